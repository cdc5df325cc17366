"""Measurements that run under mpirun: ``python -m benchmarks.ranks`` prints them as JSON."""

import json
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from gpsav_mpi import Stepper
from gpsav_mpi._space import split_transform
from gpsav_mpi._space.exchange import Exchange
from gpsav_mpi._space.layout import Layout

from .step_cost import refined
from .timing import advance, best_of_turns, seconds

_POINTS = 128


def step_seconds() -> float:
    problem, step = refined(_POINTS)
    stepper = Stepper(problem.model(), problem.state())
    advance(stepper, step, 2)
    return best_of_turns(lambda: advance(stepper, step, 1)[0])[0]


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
        "exchanges": "to_lines to_planes",
    }.items():
        replacements += [(Exchange, n, clocked(getattr(Exchange, n), kind)) for n in names.split()]
    for owner, name, replacement in replacements:
        setattr(owner, name, replacement)

    problem, step = refined(_POINTS)
    stepper = Stepper(problem.model(), problem.state())
    advance(stepper, step, 2)
    spent.clear()
    whole = 1e9 * advance(stepper, step, 3)[0]
    return {kind: part / whole for kind, part in spent.items()} | {
        "kernels": 1 - spent.total() / whole
    }


def exchange_against_transfer() -> float:
    """How many times faster the packed exchange takes every plane from a tile and back to it."""
    grid = refined(_POINTS)[0].grid()
    exchange = Exchange(grid, 1, np.complex128)
    transfer = grid.layout.pencil.transfer(exchange.pencil, np.complex128)
    field, lines = grid.zeros() + 1, np.ones(exchange.pencil.subshape, np.complex128)
    tile = field[:1].reshape(1, 1, -1).copy()

    def packed() -> None:
        for plane in range(len(field)):
            exchange.put(tile, plane)
        exchange.to_lines()
        exchange.to_planes()
        for plane in range(len(field)):
            exchange.get(tile, plane)

    def by_transfer() -> None:
        for plane in field:
            np.copyto(plane.reshape(tile.shape), tile)
        transfer.forward(field, lines)
        transfer.backward(lines, field)
        for plane in field:
            np.copyto(tile, plane.reshape(tile.shape))

    ours, library = best_of_turns(lambda: seconds(packed), lambda: seconds(by_transfer))
    transfer.destroy()
    return library / ours


if __name__ == "__main__":
    figures = {
        "step_ms": 1e3 * step_seconds(),
        "exchange_times_faster": exchange_against_transfer(),
        "shares": shares(),
    }
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))
