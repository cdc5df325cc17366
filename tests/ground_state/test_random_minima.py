"""The default search against an independent minimiser, from random starts.

Run this file as a script for as many more as wanted:

    PYTHONPATH=tests python tests/ground_state/test_random_minima.py COUNT [SEED]
"""

import sys

import numpy as np
import pytest
from method_of_lines import Lines, coordinates
from scipy.optimize import minimize

from gpsav_mpi import Grid, Model, find_ground_state
from gpsav_mpi._model.terms import TERMS

STARTS = 6
# The power of the density in each energy, which is 1/power of ⟨ψ, its gradient⟩.
POWERS = {"potential": 1, "coupling": 1, "beta": 2, "dipolar": 2}
# Every other term with an energy joins a gas by itself, and gives that energy by its own formulas.
FURTHER = [key for key, term in TERMS.items() if not (term.is_loss or key in POWERS)]
KINDS = (
    *("two in 1D", "three in 1D", "coupled in 1D", "two in 2D", "dipoles in 2D"),
    *(f"{'two' if TERMS[key].is_for_mixtures else 'dipoles'} with {key} in 2D" for key in FURTHER),
)


class Gas:
    """A stable gas in a bowl, with or without a barrier, in a box that is not about the origin."""

    def __init__(self, kind, seed):
        self.random = random = np.random.default_rng([seed, *kind.encode()])
        count = {"three": 3, "dipoles": 1}.get(kind.split()[0], 2)
        self.points, half = ([64], 8) if "1D" in kind else ([28, 24], 5.5)
        centre = random.uniform(-5, 5, len(self.points))
        self.bounds = [(at - half, at + half) for at in centre]
        r = [r - at for r, at in zip(coordinates(self.points, self.bounds), centre, strict=True)]
        bowl = sum(random.uniform(0.7, 1.3) * each**2 / 2 for each in r)
        barrier = random.choice([0, random.uniform(2, 10)]) * np.exp(-(r[0] ** 2))
        self.envelope = np.exp(-bowl / 5)
        self.values, self.options = {"potential": bowl + barrier}, {}
        self.masses = random.uniform(0.2, 0.6, count)
        if kind.startswith("dipoles"):
            beta = random.uniform(2, 20, (1, 1))
            self.values |= {"beta": beta, "dipolar": beta * random.uniform(0.5, 1) + 2}
            self.options = {
                "dipole_axis": tuple(random.normal(size=3)),
                "dipolar_boundary": "periodic",
                "thickness": random.uniform(0.3, 1),
            }
        else:
            own = np.sqrt(random.uniform(10, 40, count))
            mutual = np.triu(random.uniform(-0.4, 2.5, (count, count)), 1)
            self.values["beta"] = np.outer(own, own) * (np.eye(count) + mutual + mutual.T)
        if kind.startswith("coupled"):
            link, detuning = random.uniform(-0.5, 0.5, 2)
            self.values["coupling"] = np.array([[0, link], [link, detuning]])
            self.masses = self.masses.sum(keepdims=True)
        for key in (key for key in FURTHER if key in kind.split()):
            shape = {"number": (), "list": (count,), "matrix": (count, count)}[TERMS[key].form]
            half_strength = np.array(random.uniform(1, 5, shape))
            self.values[key] = half_strength + half_strength.T
        constants = {key: lambda t, value=value: value for key, value in self.values.items()}
        self.lines = Lines(self.points, self.bounds, constants, [1] * count, self.options)

    def searched(self):
        mass = self.masses.tolist() if len(self.masses) > 1 else self.masses[0]
        model = Model(**self.values, **self.options)
        return find_ground_state(Grid(self.points, self.bounds), model, mass=mass)

    def energy_and_slope(self, flat):
        """The field is first smoothed, as a preconditioner, and then scaled to the mass."""
        lines, smoothing = self.lines, (1 + self.lines.kinetic / 4) ** -0.5

        def per_mass(sums):
            return lines.by_component(sums if len(self.masses) > 1 else sums.sum())

        raw, masses = lines.multiply(smoothing, flat.reshape(lines.shape)).real, self.masses
        scales = np.sqrt(lines.by_component(masses) / per_mass(lines.overlaps(raw, raw)))
        forces = lines.forces(psi := scales * raw, 0)
        energy = sum(
            lines.overlaps(psi, force).sum() / POWERS[key]
            if key in POWERS
            else lines.declared_energy(key, psi, 0)
            for key, force in forces.items()
        )
        gradient = sum(forces.values())
        mu = per_mass(lines.overlaps(psi, gradient)) / lines.by_component(masses)
        slope = 2 * lines.spacing.prod() * lines.multiply(smoothing, scales * (gradient - mu * psi))
        return energy, slope.real.ravel()

    def lowest_from_random_starts(self):
        """By L-BFGS. Without rotation, a real field loses nothing."""
        lines, energies = self.lines, []
        for _ in range(STARTS):
            noise = lines.multiply(
                np.exp(-lines.kinetic), self.random.normal(size=lines.shape)
            ).real
            start = (self.envelope * np.exp(2 * noise / noise.std())).ravel()
            options = {"maxiter": 600, "ftol": 1e-12, "gtol": 1e-8}
            start /= np.linalg.norm(start)
            found = minimize(
                self.energy_and_slope, start, jac=True, method="L-BFGS-B", options=options
            )
            energies.append(found.fun)
        return min(energies)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(kind, seed, marks=[pytest.mark.wide] if seed or "2D" in kind else [])
        for kind in KINDS
        for seed in range(4)
    ],
)
def test_no_random_start_beats_the_search(kind, seed):
    gas = Gas(kind, seed)
    found = gas.searched()
    assert found.converged and not found.is_saddle
    lowest = gas.lowest_from_random_starts()
    assert found.energy < lowest + 1e-5
    assert found.energy > 0.9 * lowest  # or the two would not be minimising the same energy


def sweep(gases, first_seed):
    """Print a line for each gas, with how far the search's energy is above the other's."""
    for number in range(gases):
        kind, seed = KINDS[number % len(KINDS)], first_seed + number // len(KINDS)
        gas = Gas(kind, seed)
        found = gas.searched()
        excess = found.energy - gas.lowest_from_random_starts()
        verdict = "ok" if found.converged and excess < 1e-5 else "FAILED"
        print(f"{verdict} {excess:.2g} {found.iterations} {kind}, seed {seed}", flush=True)


if __name__ == "__main__":
    sweep(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
