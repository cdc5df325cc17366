"""What error control delivers and costs: the estimate, and a tolerance against fixed steps."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from gpsav_mpi import Model, Simulation, State, Stepper, find_ground_state
from gpsav_mpi._config import load_config
from gpsav_mpi._control.box_watch import BoxWatch
from gpsav_mpi._run.config_model import build_model
from gpsav_mpi._run.prepare import build_grid
from gpsav_mpi._space.grid import Field
from gpsav_mpi._stepping.drive import Drive

from .problems import EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, Problem
from .timing import best_of_turns, seconds

TOLERANCES = (1e-4, 1e-7, 1e-10)
_ORDERS = (12, 10, 8, 6, 4)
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
    """The opponent knows the true error, and takes the fastest setting within 2 × tolerance × T."""
    case = CASES[name]()
    error_of = error_measure(case)
    chosen = {tolerance: solve(case, tolerance=tolerance) for tolerance in TOLERANCES}
    best, ratios = _best_fixed(case, error_of, max(3, chosen[TOLERANCES[0]].steps // 2))
    result: dict[str, Any] = {}
    for tolerance, run in chosen.items():
        order, count = best[tolerance]
        settings: list[dict[str, Any]] = [
            {"tolerance": tolerance},
            {"order": order, "step": case.end / count},
        ]
        timers = [partial(_seconds, case, each) for each in settings]
        own, fixed = best_of_turns(*timers, repeats=2 if run.seconds > 3 else 4)
        result[f"{tolerance:g}"] = {
            "error_over_tolerance_T": error_of(run) / (tolerance * case.end),
            "estimate_over_error": run.estimate / error_of(run),
            "cost_over_best_fixed": own / fixed,
            "steps": run.steps,
            "best_fixed": f"order {order}, {count} steps, {fixed:.2f} s",
        }
    spread = {"least": min(ratios), "median": float(np.median(ratios)), "most": max(ratios)}
    return result | {"fixed_estimate_over_error": spread | {"runs": len(ratios)}}


def _seconds(case: Case, options: dict[str, Any]) -> float:
    return solve(case, **options).seconds


def _best_fixed(
    case: Case, error_of: Callable[[Run], float], fewest: int
) -> tuple[dict[float, tuple[int, int]], list[float]]:
    """The order and step count for each tolerance, and each run's estimate over its error."""
    best = dict.fromkeys(TOLERANCES, (math.inf, 0, 0))
    ratios = []
    for order in _ORDERS:
        count, before = fewest, math.inf
        while True:
            run = solve(case, order=order, step=case.end / count)
            error = error_of(run)
            if 1e-11 < error < 0.1:
                ratios.append(run.estimate / error)
            unmet = [each for each in TOLERANCES if error > 2 * each * case.end]
            for each in set(TOLERANCES) - set(unmet):
                best[each] = min(best[each], (run.seconds, order, count))
            # A shorter step needs fewer sweeps, so the time may fall before it rises.
            if run.seconds > max([before, *(best[each][0] for each in unmet)]):
                break
            # Go straight to where the order says that the next bound could first be met.
            needed = (error / (2 * unmet[0] * case.end)) ** (1 / order) if unmet else 1.0
            count = math.ceil(count * max(_RUNG, min(needed / _RUNG, 2)))
            before = run.seconds
    return {each: (order, count) for each, (_, order, count) in best.items()}, ratios


def estimate_cost() -> dict[str, Any]:
    """The share of a run of 2,000 steps at order 4 that goes on checking it."""
    result = {}
    for name, step in (("6.1", 0.01), ("6.2", 0.001), ("stirrer", 0.005)):
        case = replace(CASES[name](), end=2000 * step)
        solve(replace(case, end=2 * step), step=step)  # loads the kernels
        with (
            _clocked(Stepper, "advance") as stepping,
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
