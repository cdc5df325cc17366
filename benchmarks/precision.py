"""Time to a given error: our two schemes, XMDS2 and a tuned splitting, on the paper's examples."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from gpsav_mpi import Stepper
from gpsav_mpi._space.grid import Field

from .problems import DIPOLAR_1, DIPOLAR_3, EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, Problem, largest_gap
from .splitting import splitting
from .timing import advance, seconds, spread
from .tolerance import CASES, solve
from .xmds import Settings, run_xmds

SPLIT, HSAV, TOLERANCE = "split", "hsav, fixed step", "hsav, tolerance"
PLAIN, XMDS = "plain splitting", "XMDS2"
_MERGED, _EXPLICIT, _PICTURE = (Settings("RK9", kinetic) for kinetic in ("split", "ex", "ip"))
_ADAPTIVE = Settings("ARK89", "split")

# By order or by XMDS2's form: numbers of steps, or tolerances. They were searched for beforehand,
# as the cheapest that meet the errors which are compared.
_LADDERS: dict[str, dict[Problem, dict[Any, list[Any]]]] = {
    SPLIT: {
        EXAMPLE_1: {4: [12, 36], 6: [23, 54, 100]},
        EXAMPLE_2: {4: [32, 82, 160], 6: [219]},
        EXAMPLE_3: {4: [11, 27], 6: [40, 69]},
        DIPOLAR_1: {6: [100, 110, 125]},
        DIPOLAR_3: {6: [33, 37]},
    },
    PLAIN: {
        EXAMPLE_1: {4: [12, 36], 6: [24, 52, 114]},
        EXAMPLE_2: {4: [35, 81, 170], 6: [220]},
        EXAMPLE_3: {4: [11, 25], 6: [39, 70]},
    },
    HSAV: {
        EXAMPLE_1: {6: [32, 70], 8: [64], 10: [66]},
        EXAMPLE_2: {4: [100], 6: [140], 8: [178], 10: [200]},
        EXAMPLE_3: {6: [18, 30], 8: [52], 10: [56]},
        DIPOLAR_1: {10: [66, 74, 82]},
        DIPOLAR_3: {8: [52]},
    },
    TOLERANCE: {
        EXAMPLE_1: {None: [1e-4, 2e-6, 3e-8, 6e-10]},
        EXAMPLE_2: {None: [1e-3, 1e-5, 7e-8, 3e-10], 10: [1e-7]},
        EXAMPLE_3: {None: [1e-4, 1e-5, 6e-8, 1e-9]},
    },
    XMDS: {
        EXAMPLE_1: {_MERGED: [136, 140], _EXPLICIT: [140], _PICTURE: [100], _ADAPTIVE: [1e-6]},
        EXAMPLE_2: {_MERGED: [250, 260, 400], _EXPLICIT: [260], _PICTURE: [220], _ADAPTIVE: [5e-7]},
        EXAMPLE_3: {_MERGED: [114, 120]},
        DIPOLAR_1: {_MERGED: [136, 142], _PICTURE: [90, 105]},
        DIPOLAR_3: {_MERGED: [122]},
    },
}
_TURNS = {EXAMPLE_1: 5, EXAMPLE_2: 5, EXAMPLE_3: 3, DIPOLAR_1: 3, DIPOLAR_3: 3}

Run = Callable[[], tuple[Field, float]]


@dataclass
class Point:
    solver: str
    setting: str
    error: float = np.inf
    seconds: list[float] = field(default_factory=list)


def _run_ours(scheme: str, problem: Problem, order: int, steps: int) -> tuple[Field, float]:
    stepper = Stepper(problem.model(), problem.state(), scheme=scheme, order=order)
    elapsed, _ = advance(stepper, problem.end / steps, steps)
    return stepper.state.psi, elapsed


def _run_within(problem: Problem, order: int | None, tolerance: float) -> tuple[Field, float]:
    run = solve(CASES[problem.name](), order=order, tolerance=tolerance)
    return run.psi, run.seconds


def _run_plain(problem: Problem, order: int, steps: int) -> tuple[Field, float]:
    run, psi, ends = splitting(problem, order, steps), problem.state().psi, []
    elapsed = seconds(lambda: ends.append(run(psi)))
    return ends[0], elapsed


def _runs(problem: Problem) -> Iterator[tuple[Point, Run]]:
    solvers: dict[str, Callable[..., tuple[Field, float]]] = {
        SPLIT: partial(_run_ours, "split"),
        PLAIN: _run_plain,
        HSAV: partial(_run_ours, "hsav"),
        TOLERANCE: _run_within,
        XMDS: partial(run_xmds, psi=problem.state().psi),
    }
    for solver, run in solvers.items():
        for variant, controls in _LADDERS[solver].get(problem, {}).items():
            for control in controls:
                point = Point(solver, f"{variant or 'default'}: {control:g}")
                yield point, partial(run, problem, variant, control)


def work_precision(problem: Problem) -> dict[str, Any]:
    """All points take turns. A ratio is between the two fastest that meet the error, by turn."""
    exact, _ = _run_ours("hsav", problem, 14, CASES[problem.name]().reference_steps)
    runs = list(_runs(problem))
    for solver in (SPLIT, HSAV if problem.dipolar else TOLERANCE):  # to load the kernels
        next(run for point, run in runs if point.solver == solver)()
    for _ in range(_TURNS[problem]):
        for point, run in runs:
            with np.errstate(all="ignore"):
                psi, elapsed = run()
            point.error = largest_gap(psi, exact)
            point.seconds.append(elapsed)
    points = [point for point, _ in runs]
    for point in points:
        median = np.median(point.seconds)
        print(f"  {point.solver:18}{point.setting:22}error {point.error:8.1e} {median:7.2f} s")

    def fastest(solver: str, error: float) -> list[float]:
        accurate = [each for each in points if each.solver == solver and each.error <= error]
        return min((each.seconds for each in accurate), key=np.median, default=[np.nan])

    def times_faster(ours: str, theirs: str, error: float) -> dict[str, float]:
        return spread(np.divide(fastest(theirs, error), fastest(ours, error)))

    target = problem.target_error
    return {
        "target_error": target,
        **{
            f"{ours} against XMDS2": times_faster(ours, XMDS, target)
            for ours in (SPLIT, HSAV, TOLERANCE)
            if problem in _LADDERS[ours]
        },
        **{
            f"split against plain at {error:g}": times_faster(SPLIT, PLAIN, error)
            for error in (1e-6, 1e-10)
            if problem in _LADDERS[PLAIN]
        },
        "points": [vars(point) for point in points],
    }
