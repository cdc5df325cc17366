"""One component with contact interaction, side by side with the first release, in one process."""

import importlib
import subprocess
import sys
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import gpsav_mpi

from .problems import EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, FOLDER, Problem, largest_gap
from .timing import seconds, step_timer, time_ratio

_COMMIT, _NAME = "680d77f", "gpsav_first_release"
_SEARCH_ITERATIONS = 40


def first_release() -> ModuleType:
    """Its package, taken from git under another name."""
    folder = FOLDER / _NAME
    if not folder.exists():
        archive = subprocess.check_output(["git", "archive", f"{_COMMIT}:gpsav_mpi"])
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", str(folder)], input=archive, check=True)
    sys.path.append(str(FOLDER))
    return importlib.import_module(_NAME)


def _setting(package: ModuleType, problem: Problem) -> tuple[Any, Any]:
    start = problem.state()
    model = package.Model(beta=problem.beta, omega=problem.omega, potential=problem.trap)
    return model, package.State(package.Grid(start.grid.points, start.grid.bounds), start.psi)


def _search(package: ModuleType, model: Any, state: Any) -> float:
    options = {"guess": state, "max_iterations": _SEARCH_ITERATIONS}
    return seconds(lambda: package.find_ground_state(state.grid, model, **options))


def against_first_release() -> dict[str, Any]:
    packages, result = (gpsav_mpi, first_release()), {}
    fine = replace(EXAMPLE_1, name="6.1 at 128³", points=128)
    for problem, step, count, turns in (
        (EXAMPLE_1, 0.01, 4, 100),
        (EXAMPLE_2, 0.002, 8, 100),
        (EXAMPLE_3, 0.005, 1, 60),
        (fine, 0.00125, 1, 15),
    ):
        steppers = [package.Stepper(*_setting(package, problem)) for package in packages]
        timers = [step_timer(stepper, step, count) for stepper in steppers]
        result[problem.name] = {
            "step_time_ratio": time_ratio(timers[0], timers[1], turns),
            "largest_difference": largest_gap(steppers[0].state.psi, steppers[1].state.psi),
        }
        if problem is not fine:
            timers = [
                partial(_search, package, *_setting(package, problem)) for package in packages
            ]
            result[problem.name]["search_time_ratio"] = time_ratio(timers[0], timers[1], turns // 6)
    return result
