"""Measurements that run under mpirun: ``python -m benchmarks.ranks NAME`` prints one as JSON."""

import json
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from mpi4py import MPI

from gpsav_mpi import Stepper
from gpsav_mpi._space import split_transform, tiling
from gpsav_mpi._space.exchange import Exchange
from gpsav_mpi._space.layout import Layout

from .step_cost import refined
from .timing import Timer, advance, in_turns, seconds, spread_of_groups, step_timer, time_ratio

POINTS = 128
_PROBLEM, _STEP = refined(POINTS)
_WORLD = MPI.COMM_WORLD


def _warm_stepper(scheme: str = "hsav", comm: MPI.Intracomm = _WORLD) -> Stepper:
    stepper = Stepper(_PROBLEM.model(), _PROBLEM.state(comm), scheme=scheme)
    advance(stepper, _STEP, 2)
    return stepper


def _on_first_rank(timer: Timer | None) -> Timer:
    """The others sleep, because a rank that waits in MPI keeps its core busy."""

    def timed() -> float:
        elapsed, done = timer() if timer else 0.0, _WORLD.Ibarrier()
        while not done.Test():
            time.sleep(0.005)
        return float(_WORLD.bcast(elapsed))

    return timed


def against_one_rank() -> dict[str, Any]:
    result: dict[str, Any] = {}
    for scheme in ("hsav", "split"):
        alone = None if _WORLD.rank else step_timer(_warm_stepper(scheme, MPI.COMM_SELF), _STEP)
        one, all_ = in_turns(
            _on_first_rank(alone), step_timer(_warm_stepper(scheme), _STEP), repeats=15
        )
        result[scheme] = {
            "times_faster": spread_of_groups(one / all_),
            "one_rank_seconds": float(np.median(one)),
            "seconds": float(np.median(all_)),
        }
    return result


def overlap() -> dict[str, Any]:
    """A step's seconds with the exchange hidden and in one blocking call, and the bytes sent."""
    hidden = _warm_stepper()
    with patch.object(tiling, "_MOST_BANDS", (1, 1)):
        blocking = _warm_stepper()
    rows = in_turns(step_timer(hidden, _STEP), step_timer(blocking, _STEP), repeats=7)
    before = _bytes_sent()
    advance(hidden, _STEP, 2)
    return {
        "hidden": rows[0].tolist(),
        "blocking": rows[1].tolist(),
        "bytes_a_step": (_bytes_sent() - before) / 2,
    }


def _bytes_sent() -> int:
    """Over this host's network devices."""
    devices = [line.split(":") for line in Path("/proc/net/dev").read_text().splitlines()[2:]]
    return sum(int(counts.split()[8]) for name, counts in devices if name.strip() != "lo")


def shares() -> dict[str, float]:
    """A step's time by kind. What is not a transform, an exchange or a reduction is a kernel."""
    spent: Counter[str] = Counter()

    def clocked(function: Callable[..., Any], kind: str) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            began = time.perf_counter_ns()
            result = function(*arguments)
            spent[kind] += time.perf_counter_ns() - began
            return result

        return call

    plan = split_transform.plan
    replacements: list[tuple[Any, str, Callable[..., Any]]] = [
        (split_transform, "plan", lambda *given: [clocked(f, "transforms") for f in plan(*given)]),
        (Layout, "_reduce_in_place", clocked(Layout._reduce_in_place, "reductions")),
    ]
    for kind, names in {
        "packing": "put get put_lines get_lines",
        "exchanges": "_send _wait",
    }.items():
        replacements += [(Exchange, n, clocked(getattr(Exchange, n), kind)) for n in names.split()]
    for owner, name, replacement in replacements:
        setattr(owner, name, replacement)

    stepper = _warm_stepper()
    spent.clear()
    whole = 1e9 * advance(stepper, _STEP, 8)[0]
    spent["packing"] -= spent["exchanges"]  # which are called from within
    spent["kernels"] = round(whole) - spent.total()
    return {kind: part / whole for kind, part in spent.items()}


def against_transfer() -> dict[str, float]:
    """How many times faster the packed exchange takes every plane to the x-lines and back."""
    grid = _PROBLEM.grid()
    exchange = Exchange(grid, 1, np.complex128)
    transfer = grid.layout.pencil.transfer(exchange.pencil, np.complex128)
    field, lines = grid.zeros() + 1, np.ones(exchange.pencil.subshape, np.complex128)
    tile, columns = field[:1].reshape(1, 1, -1).copy(), lines.reshape(1, POINTS, -1)
    pieces = tiling.pieces(exchange.columns, tiling.lines_per_tile(POINTS, exchange.columns, 1))
    by_width = {count: np.ones((1, POINTS, count), np.complex128) for _, count in pieces}
    line_tiles = [(first, by_width[count]) for first, count in pieces]

    def packed() -> None:
        for plane in range(len(field)):
            exchange.put(tile, plane)
        for first, line_tile in line_tiles:
            exchange.get_lines(line_tile, first)
            exchange.put_lines(line_tile, first)
        for plane in range(len(field)):
            exchange.get(tile, plane)

    def by_transfer() -> None:
        for plane in field:
            np.copyto(plane.reshape(tile.shape), tile)
        transfer.forward(field, lines)
        for first, line_tile in line_tiles:
            part = columns[..., first : first + line_tile.shape[2]]
            np.copyto(line_tile, part)
            np.copyto(part, line_tile)
        transfer.backward(lines, field)
        for plane in field:
            np.copyto(tile, plane.reshape(tile.shape))

    ratio = time_ratio(lambda: seconds(by_transfer), lambda: seconds(packed), 15)
    transfer.destroy()
    return ratio


if __name__ == "__main__":
    measurements = (against_one_rank, overlap, shares, against_transfer)
    figures = {each.__name__: each for each in measurements}[sys.argv[1]]()
    if _WORLD.rank == 0:
        print(json.dumps(figures))
