"""The work of a tracked row that rank 0 does alone. It runs under mpirun, and prints JSON."""

import json
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from mpi4py import MPI

from gpsav_mpi import Grid, State
from gpsav_mpi._storage.run_folder import RunFolder
from gpsav_mpi._storage.tracks import TrackFiles
from gpsav_mpi._vortices.find import FinderSettings, finder, strands, vortices_on_root
from gpsav_mpi._vortices.track.nearest import NearestPoints
from gpsav_mpi._vortices.track.tracker import Tracker

from .timing import REPEATS, advance, spread
from .vortices import tangle

_WORLD, _ROWS = MPI.COMM_WORLD, 3
_PARTS = {
    "joining ends": (strands, "_join_ends"),
    "drawing lines": (finder, "trace_lines"),
    "matching": (Tracker, "add"),
    "centroids": (Tracker, "places_of"),
    "listing": (TrackFiles, "add"),
    "shared search": (NearestPoints, "find"),  # within the matching, but done by all ranks
}


def _timed(function: Callable[..., Any], name: str, spent: dict[str, float]) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        began = time.perf_counter()
        result = function(*arguments)
        spent[name] += time.perf_counter() - began
        return result

    return timed


def _row(state: State, tracker: Tracker, files: TrackFiles) -> tuple[dict[str, float], float]:
    """Rank 0's seconds in each part of one row, and the length of the lines."""
    spent: dict[str, float] = defaultdict(float)
    with ExitStack() as patches:
        for name, (owner, attribute) in _PARTS.items():
            timed = _timed(getattr(owner, attribute), name, spent)
            patches.enter_context(patch.object(owner, attribute, timed))
        found = vortices_on_root(state, FinderSettings())
        if _WORLD.rank == 0:
            entry, events = tracker.add(found, state.time)
            files.add(entry, tracker.places_of(entry), events)
        else:
            tracker.assist()
    spent["matching"] -= spent.pop("shared search", 0)
    return spent, found.total_length


def main() -> None:
    """Every rank steps a whole copy, so that a step on one core is timed beside each row."""
    stepper, step = tangle(128, charge=3, comm=MPI.COMM_SELF)
    whole = stepper.state
    grid = Grid(whole.grid.points, whole.grid.bounds)
    states, shares = [], []
    for _ in range(_ROWS):
        advance(stepper, step, 10)
        states.append(State(grid, whole.psi[grid.local_slices].copy(), time=whole.time))
    with tempfile.TemporaryDirectory() as folder:
        files = TrackFiles(RunFolder(Path(folder)), 3, is_mixture=False)
        for _ in range(1 + REPEATS):
            tracker = Tracker(grid, 1.0, None, 1, comm=_WORLD)
            _row(states[0], tracker, files)
            for state in states[1:]:
                one_step = advance(stepper, step, 2)[0] / 2
                spent, length = _row(state, tracker, files)
                shares.append({name: 100 * part / one_step for name, part in spent.items()})
    if _WORLD.rank == 0:
        parts = {name: np.array([row[name] for row in shares[_ROWS - 1 :]]) for name in shares[-1]}
        figures = {
            "cells of line": round(length / grid.spacing[0]),
            "per cent of one core's split step": spread(sum(parts.values())),
            **{f"of which {name}": spread(values) for name, values in parts.items()},
        }
        print(json.dumps(figures))


if __name__ == "__main__":
    main()
