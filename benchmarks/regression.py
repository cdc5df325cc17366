"""The cost of a step beside that at another commit.

Each version runs in a process of its own. In one process, numba confuses their named tuples and
dispatches slowly for whichever came second.
"""

import importlib
import os
import subprocess
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from multiprocessing import get_context
from typing import Any

from gpsav_mpi._space.grid import Field

from .problems import EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, FOLDER, Problem, largest_gap
from .timing import REPEATS, Timer, seconds, spread, time_ratio

_LAST_RELEASE = "21a658f"
# The problem, the step, the steps in a turn, and the turns.
_CASES = (
    (replace(EXAMPLE_1, name="6.1 at 16³", points=16), 0.01, 8, 30),
    (EXAMPLE_1, 0.01, 8, 30),
    (EXAMPLE_2, 0.001, 8, 30),
    (EXAMPLE_3, 0.002, 2, 10),
)
_CONTROLS = {"fixed": {}, "tolerance": {"tolerance": 1e-6}}

_simulation: Any = None  # that of a worker process


def _unpack(commit: str) -> str:
    """Write out the package as it was at a commit, and return the name to import it by."""
    name = "gpsav_" + subprocess.check_output(["git", "rev-parse", commit], text=True)[:12]
    if not (folder := FOLDER / name).exists():
        archive = subprocess.check_output(["git", "archive", f"{commit}:gpsav_mpi"])
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", str(folder)], input=archive, check=True)
    return name


def _start(name: str, problem: Problem, psi: Field, options: dict[str, Any]) -> None:
    global _simulation
    sys.path.append(str(FOLDER))
    warnings.simplefilter("ignore", RuntimeWarning)  # the paper's own grids are coarse
    package = importlib.import_module(name)
    model = package.Model(beta=problem.beta, omega=problem.omega, potential=problem.trap)
    state = package.State(package.Grid(problem.shape, problem.grid().bounds), psi)
    _simulation = package.Simulation(model, state, **options)


def _seconds_to_run(duration: float) -> float:
    return seconds(lambda: _simulation.run(_simulation.state.time + duration))


def _psi() -> Field:
    psi: Field = _simulation.state.psi
    return psi


def _timer(worker: ProcessPoolExecutor, duration: float) -> Timer:
    return lambda: worker.submit(_seconds_to_run, duration).result()


def _compare(names: tuple[str, str]) -> dict[str, tuple[float, float]]:
    """Return each case's time ratio and largest difference in ψ, from one new pair of processes."""
    spawn, found = get_context("spawn"), {}
    with ProcessPoolExecutor(1, spawn) as new, ProcessPoolExecutor(1, spawn) as old:
        for problem, step, count, turns in _CASES:
            psi = problem.state().psi
            for scheme, (control, options) in product(("hsav", "split"), _CONTROLS.items()):
                settings = {"scheme": scheme, "step": step, **options}
                for worker, name in zip((new, old), names, strict=True):
                    worker.submit(_start, name, problem, psi, settings).result()
                ratio = time_ratio(_timer(new, count * step), _timer(old, count * step), turns)
                gap = largest_gap(*(worker.submit(_psi).result() for worker in (new, old)))
                found[f"{problem.name}, {scheme}, {control}"] = ratio["median"], gap
    return found


def against_commit() -> dict[str, Any]:
    """Time both schemes, with a fixed step and under a tolerance. Ratios over 1 are slower now."""
    names = ("gpsav_mpi", _unpack(os.environ.get("AGAINST", _LAST_RELEASE)))
    # Two processes of the same code can differ by a few per cent for as long as they live.
    rounds = [_compare(names) for _ in range(REPEATS)]
    return {
        case: {
            "time_ratio": spread([each[case][0] for each in rounds]),
            "largest_difference": max(each[case][1] for each in rounds),
        }
        for case in rounds[0]
    }
