"""Seeded models whose physics changes in mid-run, built from the list of terms.

A model is written once, as formulas. The package reads them as a config, and the reference
evaluates them as Python.
"""

import json
from typing import NamedTuple

import numpy as np
from method_of_lines import Lines, coordinates

from gpsav_mpi import Grid, State
from gpsav_mpi._config import parse_config
from gpsav_mpi._model.terms import TERMS
from gpsav_mpi._run.prepare.model import build_model

END = 2.0
# Factors in time. Each is abrupt at the times {a} and {b} only.
PROFILES = {
    "on": "(t > {a})",
    "off": "(t < {b})",
    "off and on": "(1 - (t > {a}) * (t < {b}))",
    "weak, then strong": "(0.001 + (t >= {b}))",
    "ramp up": "min(max(t - {a}, 0) / ({b} - {a}), 1)",
    "ramp down": "min(max({b} - t, 0) / ({b} - {a}), 1)",
    "smooth ramp": "(1 + tanh((t - {b}) / 0.1)) / 2",
    "pulse": "3 * exp(-((t - {b}) / 0.02)^2)",
}
_FUNCTIONS = {"exp": np.exp, "tanh": np.tanh, "sin": np.sin, "min": min, "max": max, "i": 1j}


class Family(NamedTuple):
    """Models with one set of terms, which is then compiled only once."""

    ndim: int
    components: int
    dissipates: bool

    def __str__(self):
        return f"{self.ndim}D-{self.components}-{'lossy' if self.dissipates else 'conservative'}"

    @property
    def keys(self):
        """Every coefficient that such a model can have, but for the reservoir's μ."""
        terms = [
            key
            for key, term in TERMS.items()
            if (term.is_for_mixtures or self.components == 1)
            and (self.dissipates or not term.is_loss)
            and (self.ndim > 1 or not term.is_nonlocal)
        ]
        rotation, damping = ["omega"] * (self.ndim > 1), ["damping"] * self.dissipates
        return ["potential", *rotation, *damping, *terms]

    @property
    def changes(self):
        """Each coefficient with each profile; and a gas that all but dies out, and regrows."""
        pairs = [(key, profile) for profile in PROFILES for key in self.keys]
        if self.dissipates:
            pairs += [
                ("chemical_potential", profile) for profile in (*PROFILES, "dip", "dip of one")
            ]
        return pairs


class Case:
    """The model of a family in which one coefficient follows a profile, and others may."""

    def __init__(self, family, key, profile, seed):
        self.family, self.name = family, f"{family}, {key}: {profile}, seed {seed}"
        self._random = random = np.random.default_rng([seed, *f"{family}{key}{profile}".encode()])
        self.points = [32] if family.ndim == 1 else [14, 12]
        # A rotating frame would throw a cloud that is far from its axis.
        self.centre = random.uniform(-1, 1, family.ndim).round(2) * (30 if family.ndim == 1 else 1)
        half = 7 if family.ndim == 1 else 4.5
        self.bounds = [[at - half, at + half] for at in self.centre.tolist()]
        self.particle_masses = self._draw(0.8, 1.5, family.components).tolist()
        self.options = {}
        if family.ndim > 1:
            axis, thickness = self._draw(-1, 1, 3).tolist(), float(self._draw(0.3, 1))
            self.options = {
                "dipole_axis": axis,
                "thickness": thickness,
                "dipolar_boundary": "periodic",
            }
        self.switches, self._breaks = set(), {0.0, END}
        self.formulas = self._formulas(key, profile)
        self.psi = self._first_state(may_be_empty=not profile.startswith("dip"))

    def model(self):
        tables = {
            "grid": {"points": self.points, "bounds": self.bounds},
            "model": {"particle_mass": self.particle_masses, **self.formulas, **self.options},
            "initial": {"psi": ["1"] * self.family.components},
        }
        text = "".join(
            f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
            for name, keys in tables.items()
        )
        return build_model(parse_config(text, folder=".", name="case").model)

    def state(self):
        return State(Grid(self.points, self.bounds), self.psi.copy())

    def exact(self):
        """ψ at the end."""
        values = {key: self._function(value) for key, value in self.formulas.items()}
        lines = Lines(self.points, self.bounds, values, self.particle_masses, self.options)
        return lines.solve(self.psi, sorted(self._breaks | self.switches))

    def _draw(self, low, high, shape=()):
        return self._random.uniform(low, high, shape).round(3)

    def _formulas(self, chosen, profile):
        random, keys = self._random, self.family.keys
        if chosen == "chemical_potential" or (self.family.dissipates and random.random() < 0.3):
            keys.append("chemical_potential")
        factors = {
            key: self._factor(random.choice(list(PROFILES))) if random.random() < 0.2 else "1"
            for key in keys
        }
        if profile in PROFILES:
            factors[chosen] = self._factor(profile)
        formulas = {key: self._coefficient(key, factor) for key, factor in factors.items()}
        if (chosen, profile) == ("potential", "pulse"):
            formulas["potential"] = [f"{trap} + {self._beam()}" for trap in formulas["potential"]]
        return formulas | (self._dip(profile, formulas) if profile.startswith("dip") else {})

    def _factor(self, profile):
        a, b = float(self._draw(0.2, 0.8)), float(self._draw(1.0, 1.6))
        self.switches |= {a, b}
        self._breaks |= {b - 0.06, b + 0.06}
        return PROFILES[profile].format(a=a, b=b)

    def _beam(self):
        """It crosses the cloud in a hundredth of a time unit."""
        time = float(self._draw(0.3, 1.7))
        self._breaks |= {time - 0.03, time, time + 0.03}
        return f"20 * exp(-2 * (x - {self.centre[0]} - 300 * (t - {time}))^2)"

    def _dip(self, profile, formulas):
        """A reservoir takes the mass down by about 10⁻⁶, and brings it back."""
        self.switches |= {0.8, 1.6}
        mu = ["3 - 30 * (t < 0.8) + 29 * (t >= 0.8) * (t < 1.6)"] * self.family.components
        dip = {"damping": "0.3", "chemical_potential": mu}
        if profile == "dip of one" and len(mu) > 1:
            mu[0] = "3"
            dip["coupling"] = [
                [f"{each} * (t > 1.6)" for each in row] for row in formulas["coupling"]
            ]
        return dip

    def _coefficient(self, key, factor):
        """Random values of the key's form, each times the factor."""
        count, term = self.family.components, TERMS.get(key)
        offsets = [f"({axis} - {at})" for axis, at in zip("xy", self.centre, strict=False)]
        squared = " + ".join(f"{offset}^2" for offset in offsets)
        if key == "potential":
            return [
                f"({squared}) / 2 + {level} + {factor} * {height} * sin({offsets[0]} + {level})"
                for level, height in zip(*self._draw(-2, 2, (2, count)), strict=True)
            ]
        if term is None:
            largest = {"omega": 0.6, "damping": 0.2, "chemical_potential": 5}[key]
            values = [f"{factor} * {each}" for each in self._draw(largest / 4, largest, count)]
            return values if key == "chemical_potential" else values[0]
        if term.varies_in_space:
            return [f"{factor} * {each} * ({squared})" for each in self._draw(0.01, 0.1, count)]
        largest = 10 if term.example else 1 if term.is_complex else 3
        if term.form == "matrix":
            real, imaginary = self._draw(largest / 8, largest / 2, (2, count, count))
            real, imaginary = real + real.T, (imaginary - imaginary.T) * term.is_complex
            entries = np.vectorize(lambda a, b: f"{factor} * ({a}{f' + {b} * i' if b else ''})")
            return entries(real, imaginary).tolist()
        values = [f"{factor} * {each}" for each in self._draw(largest / 4, largest, count)]
        return values if term.form == "list" else values[0]

    def _first_state(self, may_be_empty):
        r = [
            r - at for r, at in zip(coordinates(self.points, self.bounds), self.centre, strict=True)
        ]
        parts = []
        for _ in range(self.family.components):
            shifts, speeds = self._draw(-0.7, 0.7, (2, len(r)))
            terms = zip(r, shifts, speeds, strict=True)
            blob = np.exp(sum(-((x - at) ** 2) / 2.5 + 1j * v * x for x, at, v in terms))
            parts.append(self._draw(0.3, 0.7) * (1 + self._draw(-0.5, 0.5) * r[0]) * blob)
        if may_be_empty and len(parts) > 1 and self._random.random() < 0.2:
            parts[-1] *= 0
        return np.array(parts)

    def _function(self, formulas):
        code = compile(json.dumps(formulas).replace('"', "").replace("^", "**"), "formula", "eval")
        names = _FUNCTIONS | dict(zip("xy", coordinates(self.points, self.bounds), strict=False))
        return lambda t: np.array(eval(code, names, {"t": float(t)}))
