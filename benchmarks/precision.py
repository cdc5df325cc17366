"""Time to a given error: our solver, XMDS2 and time splitting on the paper's three examples."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

import numpy as np

from gpsav_mpi import Stepper
from gpsav_mpi._space.grid import Field

from .problems import EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, Problem, largest_gap
from .splitting import splitting
from .timing import advance, best_of_turns, seconds
from .xmds import Settings, run_xmds

OURS, XMDS = "gpsav", "XMDS2"
_SPLIT, _EXPLICIT, _PICTURE = (Settings("RK9", kinetic) for kinetic in ("split", "ex", "ip"))
_ADAPTIVE = Settings("ARK89", "split")

# Numbers of steps, or tolerances. The ladders bracket the cheapest run that meets the target.
_OUR_STEPS: dict[Problem, dict[int, list[int]]] = {
    EXAMPLE_1: {4: [150, 300, 600], 6: [75, 150, 360], 10: [40, 55, 66, 90], 12: [47]},
    EXAMPLE_2: {4: [200, 800], 6: [50, 140, 340], 8: [120, 178, 260], 10: [116, 150]},
    EXAMPLE_3: {4: [50, 200], 6: [34, 90], 8: [34, 52], 10: [36, 50]},
}
_XMDS_STEPS: dict[Problem, dict[Settings, list[float]]] = {
    EXAMPLE_1: {
        _SPLIT: [136, 140, 200],
        _EXPLICIT: [140],
        _PICTURE: [100, 200],
        _ADAPTIVE: [1e-5, 1e-6, 1e-7, 1e-9],
    },
    EXAMPLE_2: {
        _SPLIT: [250, 260, 400],
        _EXPLICIT: [260],
        _PICTURE: [220],
        _ADAPTIVE: [1e-6, 5e-7, 2e-7],
    },
    EXAMPLE_3: {_SPLIT: [114, 117, 120], _EXPLICIT: [120], _PICTURE: [80], _ADAPTIVE: [1e-7]},
}
_SPLITTING_STEPS: dict[Problem, dict[int, list[int]]] = {
    EXAMPLE_1: {2: [150, 600, 2400], 4: [150, 600, 2400]},
    EXAMPLE_2: {2: [200, 800, 3200], 4: [200, 800, 3200]},
    EXAMPLE_3: {2: [50, 200], 4: [50, 200]},
}
_SHORT_SECONDS = 2.0  # shorter runs are noisy, and cheap to repeat
_REFERENCE = {EXAMPLE_1: (14, 100), EXAMPLE_2: (14, 100), EXAMPLE_3: (14, 50)}

Run = Callable[[], tuple[Field, float]]


@dataclass
class Point:
    solver: str
    variant: str
    control: float
    error: float
    seconds: float


def _run_ours(problem: Problem, order: int, steps: int) -> tuple[Field, float]:
    stepper = Stepper(problem.model(), problem.state(), order=order)
    elapsed, _ = advance(stepper, problem.end / steps, steps)
    return stepper.state.psi, elapsed


def _run_splitting(problem: Problem, order: int, steps: int) -> tuple[Field, float]:
    run, psi, ends = splitting(problem, order, steps), problem.state().psi, []
    elapsed = seconds(lambda: ends.append(run(psi)))
    return ends[0], elapsed


def _runs(problem: Problem) -> list[tuple[str, str, float, Run]]:
    runs: list[tuple[str, str, float, Run]] = []
    for solver, ladders, run in (
        (OURS, _OUR_STEPS, _run_ours),
        ("splitting", _SPLITTING_STEPS, _run_splitting),
    ):
        for order, counts in ladders[problem].items():
            runs += [(solver, f"order {order}", n, partial(run, problem, order, n)) for n in counts]
    start = problem.state().psi
    for settings, controls in _XMDS_STEPS[problem].items():
        for control in controls:
            runs.append(
                (XMDS, str(settings), control, partial(run_xmds, problem, settings, control, start))
            )
    return runs


def _elapsed(run: Run) -> float:
    return run()[1]


def work_precision(problem: Problem) -> dict[str, Any]:
    """Every point once; then the fastest of ours and of XMDS2's that meet the target, in turns."""
    exact, _ = _run_ours(problem, *_REFERENCE[problem])
    measured = []
    for solver, variant, control, run in _runs(problem):
        with np.errstate(all="ignore"):
            psi, elapsed = run()
            if elapsed < _SHORT_SECONDS:
                elapsed = min(elapsed, _elapsed(run))
        point = Point(solver, variant, control, largest_gap(psi, exact), elapsed)
        print(
            f"  {solver:10} {variant:12} {control:6g}  error {point.error:8.1e}  {elapsed:7.2f} s"
        )
        measured.append((point, run))

    accurate = [each for each in measured if each[0].error <= problem.target_error]
    (ours, run_ours), (theirs, run_theirs) = (
        min(
            (each for each in accurate if each[0].solver == solver),
            key=lambda each: each[0].seconds,
        )
        for solver in (OURS, XMDS)
    )
    timers = (partial(_elapsed, run_ours), partial(_elapsed, run_theirs))
    ours.seconds, theirs.seconds = best_of_turns(*timers)
    return {
        "target_error": problem.target_error,
        "ours": asdict(ours),
        "xmds": asdict(theirs),
        "times_faster": theirs.seconds / ours.seconds,
        "points": [asdict(point) for point, _ in measured],
    }
