"""What error control delivers and costs: the estimate, and a tolerance against fixed steps."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from gpsav_mpi import Model, Simulation, State, Stepper, find_ground_state
from gpsav_mpi._config import load_config
from gpsav_mpi._run.prepare.model import build_model
from gpsav_mpi._run.prepare.state import build_grid
from gpsav_mpi._simulation.box_watch import BoxWatch
from gpsav_mpi._space.grid import Field
from gpsav_mpi._stepping.drive.drive import Drive
from gpsav_mpi._stepping.integrator import Integrator

from .problems import EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, Problem
from .timing import advance, in_turns, seconds, spread

TOLERANCES = (1e-4, 1e-6, 1e-8, 1e-10)
_ORDERS = (12, 10, 8, 6, 4)
_FINALISTS = 3
_RUNG = 1.2  # between the step counts of the fixed settings


@dataclass(frozen=True)
class Case:
    model: Model
    start: State
    end: float
    reference_steps: int  # at order 14


class Run(NamedTuple):
    psi: Field
    estimate: float
    steps: int
    seconds: float


def _example(problem: Problem, reference_steps: int) -> Case:
    return Case(problem.model(), problem.state(), problem.end, reference_steps)


def _stirrer() -> Case:
    config = load_config("configs/stirrer.toml")
    model, grid = build_model(config.model), build_grid(config, EXAMPLE_1.grid().comm)
    return Case(model, find_ground_state(grid, model.at(0)).state, 2.0, 400)


def _no_interaction() -> Case:
    problem = replace(EXAMPLE_1, points=64, stiffness=(0.5, 0.5), beta=0)
    start = State(problem.grid(), lambda x, y: np.exp(-problem.trap(x - 1, y)))
    return Case(problem.model(), start, 10.0, 200)


CASES: dict[str, Callable[[], Case]] = {
    "6.1": partial(_example, EXAMPLE_1, 150),
    "6.2": partial(_example, EXAMPLE_2, 200),
    "6.3": partial(_example, EXAMPLE_3, 70),
    "stirrer": _stirrer,
    "no-interaction": _no_interaction,
}


def solve(case: Case, **options: Any) -> Run:
    state = State(case.start.grid, case.start.psi.copy())
    simulation = Simulation(case.model, state, **options)
    with warnings.catch_warnings(action="ignore"):  # some rungs are far too coarse
        elapsed = seconds(lambda: simulation.run(case.end))
    return Run(state.psi, simulation.measure()["error_estimate"], state.step, elapsed)


def error_measure(case: Case) -> Callable[[Run], float]:
    exact = solve(case, order=14, step=case.end / case.reference_steps).psi
    return lambda run: float(np.linalg.norm(run.psi - exact) / np.linalg.norm(exact))


def against_fixed_steps(name: str) -> dict[str, Any]:
    """The opponent knows the true error, checks nothing, and takes the fastest order and step.

    It must match the error that the tolerance gave, or in a second race only 2 × tolerance × T.
    """
    case = CASES[name]()
    error_of = error_measure(case)
    chosen = {tolerance: solve(case, tolerance=tolerance) for tolerance in TOLERANCES}
    bounds = {each: (error_of(run), 2 * each * case.end) for each, run in chosen.items()}
    fewest = max(3, chosen[TOLERANCES[0]].steps // 3)
    best, ratios = _best_fixed(case, error_of, [*chain(*bounds.values())], fewest)
    result: dict[str, Any] = {}
    for tolerance, run in chosen.items():
        finalists = sorted({each for bound in bounds[tolerance] for each in best[bound]})
        timers = [partial(_bare_seconds, case, *each) for each in finalists]
        own, *rows = in_turns(partial(_seconds, case, tolerance), *timers, repeats=3)
        times = dict(zip(finalists, rows, strict=True))
        medians = {each: np.median(row) for each, row in times.items()}
        equal, within = (min(best[bound], key=medians.__getitem__) for bound in bounds[tolerance])
        result[f"{tolerance:g}"] = {
            "error_over_tolerance_T": error_of(run) / (tolerance * case.end),
            "estimate_over_error": run.estimate / error_of(run),
            "times_faster_at_equal_error": spread(times[equal] / own),
            "times_faster_within_bound": spread(times[within] / own),
            "steps": run.steps,
            "best_fixed": "order {}, {} steps".format(*equal),
        }
    return result | {"fixed_estimate_over_error": spread(ratios), "fixed_runs": len(ratios)}


def _seconds(case: Case, tolerance: float) -> float:
    return solve(case, tolerance=tolerance).seconds


def _bare_seconds(case: Case, order: int, count: int) -> float:
    stepper = Stepper(case.model, State(case.start.grid, case.start.psi.copy()), order=order)
    return advance(stepper, case.end / count, count)[0]


def _best_fixed(
    case: Case, error_of: Callable[[Run], float], bounds: list[float], fewest: int
) -> tuple[dict[float, list[tuple[int, int]]], list[float]]:
    """For each bound a few orders with their step counts, and each run's estimate over its error.

    One timing is too noisy to name the fastest, so the caller races them.
    """
    runs: list[tuple[float, int, int, float]] = []  # seconds, order, count and error
    ratios = []

    def fastest(bound: float) -> float:
        return min((each[0] for each in runs if each[3] <= bound), default=math.inf)

    for order in _ORDERS:
        count, before = fewest, math.inf
        while True:
            run = solve(case, order=order, step=case.end / count)
            error = error_of(run)
            runs.append((run.seconds, order, count, error))
            if 1e-11 < error < 0.1:
                ratios.append(run.estimate / error)
            # By how much the order says that the step must shrink to meet each bound.
            needed = {each: (error / each) ** (1 / order) for each in bounds if error > each}
            in_reach = any(run.seconds * n**0.5 < fastest(each) for each, n in needed.items())
            # A shorter step needs fewer sweeps, so the time may fall before it rises.
            if run.seconds > before and not in_reach:
                break
            jump = min(needed.values(), default=1.0) / _RUNG
            count, before = math.ceil(count * max(_RUNG, min(jump, 2))), run.seconds
    runs.sort()
    return {
        bound: [(order, count) for _, order, count, error in runs if error <= bound][:_FINALISTS]
        for bound in bounds
    }, ratios


def estimate_cost() -> dict[str, Any]:
    """The share of a run of 2,000 steps at order 4 that goes on checking it."""
    result = {}
    for name, step in (("6.1", 0.01), ("6.2", 0.001), ("stirrer", 0.005)):
        case = replace(CASES[name](), end=2000 * step)
        solve(replace(case, end=2 * step), step=step)  # loads the kernels
        with (
            _clocked(Integrator, "advance") as stepping,
            _clocked(Drive, "look_ahead") as sampling,  # which the step would otherwise do
            _clocked(BoxWatch, "look") as box,
        ):
            whole = solve(case, step=step).seconds
        others = sum(stepping + sampling + box)
        result[name] = {"estimate": 1 - others / whole, "box": sum(box) / whole}
    return result


@contextmanager
def _clocked(owner: type, name: str) -> Iterator[list[float]]:
    """The seconds of each call of a method. Two whole runs would differ by more than its share."""
    method, spent = getattr(owner, name), []

    def timed(*arguments: Any, **options: Any) -> None:
        spent.append(seconds(lambda: method(*arguments, **options)))

    with patch.object(owner, name, timed):
        yield spent
