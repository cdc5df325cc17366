"""Random models that change in mid-run, against an integrator that shares nothing with them.

Run this file as a script for as many more as wanted:  python test_random_regimes.py COUNT [SEED]
"""

import math
import sys
import warnings
from itertools import count, islice
from typing import NamedTuple

import pytest
from cases import relative_gap
from random_models import END, Case, Family

from gpsav_mpi import NumericalError, Simulation

LINES = [Family(1, components, lossy) for components in (2, 1) for lossy in (False, True)]
PLANE = Family(2, 1, True)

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


def each_change(family, stride, *marks):
    """Every so-manyth change. A stride that is coprime to the keys' count meets them all."""
    return [
        pytest.param(family, key, profile, seed, id=f"{family}-{key}-{profile}", marks=marks)
        for seed, (key, profile) in list(enumerate(family.changes))[::stride]
    ]


@pytest.mark.parametrize(
    ("family", "key", "profile", "seed"),
    each_change(LINES[0], 5),
)
def test_both_schemes_keep_the_tolerance_and_know_their_error(family, key, profile, seed):
    for outcome in outcomes(Case(family, key, profile, seed), seed):
        assert outcome.is_sound, outcome


def sweep(cases, first_seed):
    """Print a line for each run. A case in four hundred is 2D, since those take far longer."""
    every = (
        (family, key, profile, seed + number)
        for seed in count(first_seed)
        for family in (*LINES, *[PLANE] * (seed % 4 == 0))
        for number, (key, profile) in enumerate(family.changes)
    )
    warnings.simplefilter("ignore")
    for *change, seed in islice(every, cases):
        for outcome in outcomes(Case(*change, seed), seed):
            verdict = "ok" if outcome.is_sound else "FAILED"
            print(f"{verdict} {outcome[1]:.3g} {outcome[2]:.3g} {outcome.name}", flush=True)


if __name__ == "__main__":
    sweep(int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0)
