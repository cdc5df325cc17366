"""What finding and following vortices costs: beside the steps, on rank 0, and as they multiply."""

import json
import tracemalloc
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from mpi4py import MPI

from gpsav_mpi import State, Stepper, find_vortices
from gpsav_mpi._config import load_config
from gpsav_mpi._run.prepare.model import build_model
from gpsav_mpi._space.grid import Grid
from gpsav_mpi._vortices.find import FinderSettings, Vortices, vortices_on_root
from gpsav_mpi._vortices.track.tracker import Tracker

from .launch import python
from .timing import advance, in_turns, seconds, spread, step_timer

Action = Callable[[], object]


def tangle(points: int, charge: int, comm: MPI.Intracomm = MPI.COMM_WORLD) -> tuple[Stepper, float]:
    """The Taylor-Green flow, once its multiple lines have come apart. Gives its step too."""
    config = load_config(
        "configs/taylor-green.toml", [f"parameters.points={points}", f"parameters.charge={charge}"]
    )
    assert config.initial and config.time and config.time.step
    state = State(Grid(config.grid.points, config.grid.bounds, comm=comm), config.initial.psi)
    stepper = Stepper(build_model(config.model), state, scheme="split")
    advance(stepper, 2 * config.time.step, 60)
    return stepper, config.time.step


def tracking() -> dict[str, Any]:
    result: dict[str, Any] = {}
    for points in (96, 128, 192):
        stepper, step = tangle(points, charge=2)
        state, tracker = stepper.state, Tracker(stepper.state.grid, 1.0, None, 1)

        def track(state: State = state, tracker: Tracker = tracker) -> float:
            return seconds(lambda: tracker.add(find_vortices(state), state.time))

        track()
        steps, tracks = in_turns(step_timer(stepper, step, 2), track)
        cells = find_vortices(state).total_length / state.grid.spacing[0]
        result[f"{points}^3"] = {
            "cells of line": round(cells),
            "per cent of ten split steps": spread(10 * tracks / steps),
            "ms": spread(1e3 * tracks),
        }
    return result


def left_to_first_rank() -> dict[str, Any]:
    return json.loads(python("-m", "benchmarks.first_rank", ranks=2))


def tenfold() -> dict[str, Any]:
    """The time and the peak memory of ten times the points or the vortices, over the fewer's."""
    cases = {
        "noisy cloud, 48^3 to 104^3": (_noisy_cloud((48,) * 3), _noisy_cloud((104,) * 3)),
        "noisy cloud, 320^2 to 1012^2": (_noisy_cloud((320,) * 2), _noisy_cloud((1012,) * 2)),
        "matching 12,800 to 128,000 vortices": (_pairs(80), _pairs(253)),
    }
    result = {}
    for name, (small, large) in cases.items():
        small(), large()
        times = in_turns(lambda: seconds(small), lambda: seconds(large))  # noqa: B023
        result[name] = {
            "time": spread(times[1] / times[0]),
            "memory": _peak_bytes(large) / _peak_bytes(small),
            "seconds of the larger": spread(times[1]),
        }
    return result


def _noisy_cloud(points: tuple[int, ...]) -> Action:
    """Find and follow the zeros of a cloud with white noise at 8 % of its amplitude."""
    grid, random = Grid(points, [(-1, 1)] * len(points)), np.random.default_rng(0)
    cloud = np.sqrt(np.maximum(1 - 2 * sum(r**2 for r in grid.coordinates), 0))
    noise = random.normal(size=(2, *points, 2)) @ [1, 1j] * 0.08 / np.sqrt(2)
    states = State(grid, cloud + noise[0]), State(grid, cloud + noise[0] + 0.1 * noise[1])

    def find_and_follow() -> None:
        tracker = Tracker(grid, 1.0, None, 1)
        for number, state in enumerate(states):
            tracker.add(vortices_on_root(state, FinderSettings()), number * grid.spacing[0] ** 2)

    return find_and_follow


def _pairs(side: int) -> Action:
    """Follow a square array of pairs from one entry to the next, while a fifth annihilate."""
    grid, random = Grid((8 * side,) * 2, [(0, 5 * side)] * 2), np.random.default_rng(0)
    centres = 5 * np.argwhere(np.ones((side, side))) + random.uniform(2, 3, (side**2, 2))
    places = np.concatenate([centres - 0.5, centres + 0.5])
    charges, survives = np.repeat([1, -1], side**2), np.tile(random.random(side**2) > 0.2, 2)
    moved = places + random.normal(0, 0.1, places.shape)
    entries = Vortices(2, places, charges), Vortices(2, moved[survives], charges[survives])

    def follow() -> None:
        tracker, times = Tracker(grid, 1.0, None, 1), count(0.0, 0.25)
        for entry in entries:
            tracker.add(entry, next(times))

    return follow


def _peak_bytes(action: Action) -> int:
    tracemalloc.start()
    try:
        action()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
