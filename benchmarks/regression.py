"""The cost of a step beside that at another commit, with both packages in one process."""

import importlib
import os
import subprocess
import sys
import warnings
from dataclasses import replace
from types import ModuleType
from typing import Any

import gpsav_mpi

from .problems import EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, FOLDER, Problem, largest_gap
from .timing import Timer, seconds, time_ratio

_LAST_RELEASE = "21a658f"


def _package_at(commit: str) -> ModuleType:
    """Import the package as it was at a commit, under another name."""
    name = "gpsav_" + subprocess.check_output(["git", "rev-parse", commit], text=True)[:12]
    if not (folder := FOLDER / name).exists():
        archive = subprocess.check_output(["git", "archive", f"{commit}:gpsav_mpi"])
        folder.mkdir(parents=True)
        subprocess.run(["tar", "-x", "-C", str(folder)], input=archive, check=True)
    sys.path.append(str(FOLDER))
    return importlib.import_module(name)


def _simulation(package: ModuleType, problem: Problem, **options: Any) -> Any:
    start = problem.state()
    model = package.Model(beta=problem.beta, omega=problem.omega, potential=problem.trap)
    state = package.State(package.Grid(start.grid.points, start.grid.bounds), start.psi)
    return package.Simulation(model, state, **options)


def _timer(simulation: Any, duration: float) -> Timer:
    return lambda: seconds(lambda: simulation.run(simulation.state.time + duration))


def against_commit() -> dict[str, Any]:
    """Time both schemes, with a fixed step and under a tolerance. Ratios over 1 are slower now."""
    packages, result = (gpsav_mpi, _package_at(os.environ.get("AGAINST", _LAST_RELEASE))), {}
    warnings.simplefilter("ignore", RuntimeWarning)  # the paper's own grids are coarse
    for problem, step, count, turns in (
        (replace(EXAMPLE_1, name="6.1 at 16³", points=16), 0.01, 8, 100),
        (EXAMPLE_1, 0.01, 8, 100),
        (EXAMPLE_2, 0.001, 8, 100),
        (EXAMPLE_3, 0.002, 2, 40),
    ):
        for scheme in ("hsav", "split"):
            for name, options in (("fixed", {}), ("tolerance", {"tolerance": 1e-6})):
                new, old = (
                    _simulation(package, problem, scheme=scheme, step=step, **options)
                    for package in packages
                )
                ratio = time_ratio(_timer(new, count * step), _timer(old, count * step), turns)
                result[f"{problem.name}, {scheme}, {name}"] = {
                    "time_ratio": ratio,
                    "largest_difference": largest_gap(new.state.psi, old.state.psi),
                }
    return result
