"""Where a method can fail: a long run on a fine grid, and hard walls."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gpsav_mpi import Grid, Model, NumericalError, Simulation, State, Stepper, find_ground_state
from gpsav_mpi._space.grid import RealField

from .problems import Problem
from .splitting import splitting
from .timing import advance

_LATTICE = Problem("lattice", 96, 9, (0.845, 0.845), 200, 0.7, 40, 0, True)
_STEP = 0.04
_WALLS: dict[str, Callable[[RealField, RealField], RealField]] = {
    "box": lambda x, y: 1000.0 * ((abs(x) >= 5) | (abs(y) >= 5)),
    "box as a sum": lambda x, y: 1000.0 * (abs(x) >= 5) + 1000.0 * (abs(y) >= 5),
    "round": lambda x, y: 1000.0 * (np.hypot(x, y) > 5),
    "tanh": lambda x, y: 500 * (1 + np.tanh((np.hypot(x, y) - 5) / 0.1)),
}


def long_run() -> dict[str, Any]:
    """The relative change of the Hamiltonian of a quenched lattice by T = 40."""
    result: dict[str, Any] = {}
    for points in (96, 192):
        problem = replace(_LATTICE, name=f"lattice-{points}", points=points)
        figures = result[f"{points}²"] = {}
        for order in (4, 6):
            psi = splitting(problem, order, round(problem.end / _STEP))(problem.state().psi)
            figures[f"plain, order {order}"] = _energy_change(problem, State(problem.grid(), psi))
            figures[f"split, order {order}"] = _outcome(problem, scheme="split", order=order)
        figures["split, tolerance"] = _outcome(problem, scheme="split", order=6, tolerance=1e-5)
        figures["hsav, order 6"] = _outcome(problem, order=6)
    return result


def _energy_change(problem: Problem, state: State) -> str:
    start, end = (Stepper(problem.model(), each).measure() for each in (problem.state(), state))
    return f"{abs(end['hamiltonian'] / start['hamiltonian'] - 1):.1e}"


def _outcome(problem: Problem, **options: Any) -> str:
    state = problem.state()
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            Simulation(problem.model(), state, step=_STEP, **options).run(problem.end)
            ending = f"after {state.step} steps"
        except NumericalError:
            ending = f"stopped at t = {state.time:.1f}"
    said = " ".join(str(each.message) for each in caught)
    warned = "".join(f", warned at {t}" for t in re.findall(r"by (t = \S+) time splitting", said))
    return f"{_energy_change(problem, state)}, {ending}{warned}"


def hard_walls() -> dict[str, Any]:
    """Sweeps a step at order 4, for a vortex in a gas at β = 500 between walls of height 1000."""
    grid, result = Grid((96, 96), [(-6, 6)] * 2), {}
    x, y = grid.coordinates
    for name, wall in _WALLS.items():
        model = Model(beta=500, potential=wall)
        psi = find_ground_state(grid, model).state.psi
        psi *= (x - 2 + 1j * y) / np.sqrt((x - 2) ** 2 + y**2 + 0.2)
        result[name] = advance(Stepper(model, State(grid, psi)), 0.005, 10)[1] / 10
    return result
