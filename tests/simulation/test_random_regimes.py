"""Random models that change in mid-run, against an integrator that shares nothing with them.

Run this file as a script for as many more as wanted:

    PYTHONPATH=tests python tests/simulation/test_random_regimes.py COUNT [SEED]
"""

import math
import sys
import warnings
from itertools import count, cycle, islice
from typing import NamedTuple

import pytest
from cases import relative_gap
from random_models import END, Case, Family

from gpsav_mpi import NumericalError, Simulation, State
from gpsav_mpi._config.schema import KEYS
from gpsav_mpi._model.terms import OPTIONS, TERMS

MIXTURE, LOSSY_MIXTURE = Family(1, 2, False), Family(1, 2, True)
GAS, LOSSY_GAS = Family(1, 1, False), Family(1, 1, True)
LOSSY_PLANE, PLANE_MIXTURE = Family(2, 1, True), Family(2, 2, False)
FAMILIES = (MIXTURE, LOSSY_MIXTURE, GAS, LOSSY_GAS, LOSSY_PLANE, PLANE_MIXTURE)

# These small grids have a true solution of their own, which is all that the steps are judged on.
pytestmark = pytest.mark.filterwarnings("ignore:the (box|grid) may be too")


class Outcome(NamedTuple):
    name: str
    over_allowance: float  # the true error over tolerance × T
    estimate_over_error: float

    @property
    def is_sound(self):
        return self.over_allowance < 2 and self.estimate_over_error > 0.3


def tolerance_for(case, scheme, seed):
    if scheme == "split" and case.family.dissipates:  # it then has order 2
        return (1e-3, 3e-4)[seed % 2]
    return (1e-4, 1e-5, 1e-6, 1e-7)[seed % 4]


def outcomes(case, seed):
    model, exact = case.model(), case.exact()
    for scheme in ("hsav", "split"):
        tolerance = tolerance_for(case, scheme, seed)
        simulation = Simulation(model, case.state(), scheme=scheme, tolerance=tolerance)
        name = f"{case.name}, {scheme} at {tolerance:g}"
        try:
            simulation.run(END)
        except NumericalError as failure:
            yield Outcome(f"{name} ({failure})", math.inf, 0.0)
            continue
        error = relative_gap(simulation.state.psi.reshape(exact.shape), exact)
        yield Outcome(
            name,
            error / (tolerance * END),
            simulation.measure()["error_estimate"] / error,
        )


def cases(family, changes, *marks):
    return [
        pytest.param(family, key, profile, seed, id=f"{family}-{key}-{profile}", marks=marks)
        for seed, (key, profile) in enumerate(changes)
    ]


def each_key(family, *profiles):
    """Every coefficient of the family once, with the profiles taken in turn."""
    return list(zip(family.keys, cycle(profiles)))


ABRUPT = ("on", "off and on", "weak, then strong", "off")
GRADUAL = ("ramp up", "smooth ramp", "pulse", "ramp down")
DIPS = [("chemical_potential", "dip"), ("chemical_potential", "dip of one")]
WIDE, SLOW = pytest.mark.wide, pytest.mark.slow


@pytest.mark.parametrize(
    ("family", "key", "profile", "seed"),
    [
        *cases(LOSSY_GAS, each_key(LOSSY_GAS, "off and on", "ramp up") + DIPS[:1]),
        pytest.param(MIXTURE, "potential", "on", 1003, id="long steps after a pulse"),
        *cases(MIXTURE, each_key(MIXTURE, *ABRUPT) + each_key(MIXTURE, *GRADUAL), WIDE),
        *cases(LOSSY_MIXTURE, each_key(LOSSY_MIXTURE, *ABRUPT) + DIPS, WIDE),
        *cases(LOSSY_PLANE, each_key(LOSSY_PLANE, "ramp down", "on"), WIDE),
        *(case for family in FAMILIES for case in cases(family, family.changes, SLOW)),
    ],
)
def test_both_schemes_keep_the_tolerance_and_know_their_error(family, key, profile, seed):
    for outcome in outcomes(Case(family, key, profile, seed), seed):
        assert outcome.is_sound, outcome


@pytest.mark.parametrize("scheme", ["hsav", "split"])
@pytest.mark.parametrize(
    ("family", "key", "profile", "seed"),
    [
        *cases(MIXTURE, each_key(MIXTURE, "off and on")),
        *cases(LOSSY_GAS, each_key(LOSSY_GAS, "on") + DIPS[:1], WIDE),
        *cases(LOSSY_MIXTURE, [("coupling", "on"), DIPS[1]], WIDE),
        *cases(LOSSY_PLANE, [(key, "on") for key in TERMS if TERMS[key].is_nonlocal], WIDE),
        *(case for family in FAMILIES for case in cases(family, each_key(family, *ABRUPT), SLOW)),
    ],
)
def test_a_run_equals_one_rebuilt_from_psi_after_each_switch(family, key, profile, seed, scheme):
    case = Case(family, key, profile, seed)
    options = {"scheme": scheme, "tolerance": tolerance_for(case, scheme, seed)}
    unbroken, rebuilt = case.state(), case.state()
    Simulation(case.model(), unbroken, **options).run(END)
    for end in sorted({*case.switches, END}):
        rebuilt = State(rebuilt.grid, rebuilt.psi.copy(), time=rebuilt.time)
        Simulation(case.model(), rebuilt, **options).run(end)
    assert relative_gap(rebuilt.psi, unbroken.psi) < options["tolerance"] * END


def test_every_key_of_the_model_is_changed_in_some_family():
    """A term joins by itself. A new key that is no term must be taught to the reference."""
    changed = {key for family in FAMILIES for key, _ in family.changes}
    assert changed == set(KEYS["model"]) - {"particle_mass", "switch_times", *OPTIONS}


def sweep(models, first_seed):
    """Print a line for each run. The 2D families take longer, and join every fourth round."""
    every = (
        (family, key, profile, seed + number)
        for seed in count(first_seed)
        for family in FAMILIES
        if family.ndim == 1 or seed % 4 == 0
        for number, (key, profile) in enumerate(family.changes)
    )
    warnings.simplefilter("ignore")
    for *change, seed in islice(every, models):
        for outcome in outcomes(Case(*change, seed), seed):
            verdict = "ok" if outcome.is_sound else "FAILED"
            print(f"{verdict} {outcome[1]:.3g} {outcome[2]:.3g} {outcome.name}", flush=True)


if __name__ == "__main__":
    sweep(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
