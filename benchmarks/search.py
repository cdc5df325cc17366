"""Example 6.3's ground state from nothing, on one rank and on two."""

import json
import sys
import time
from typing import Any

from gpsav_mpi import Grid, Model, find_ground_state

from .launch import python

_TURNS = 3


def _search(points: int, **options: Any) -> dict[str, float]:
    grid = Grid((points,) * 3, [(-10, 10)] * 3)
    model = Model(beta=400, omega=0.8, potential=lambda x, y, z: (x**2 + y**2 + z**2) / 2)
    began = time.perf_counter()
    found = find_ground_state(grid, model, **options)
    return {"seconds": time.perf_counter() - began, "energy": found.energy}


def coarse_to_fine() -> dict[str, Any]:
    """Each time is the least of its turns, in a process that has loaded its kernels."""

    def best(points: int, ranks: int, turns: int) -> dict[str, float]:
        output = python("-m", "benchmarks.search", str(points), str(turns), ranks=ranks)
        return min(json.loads(output), key=lambda each: each["seconds"])

    coarse = best(64, 2, _TURNS)
    alone, fine = best(64, 1, 2), best(128, 2, 1)
    return {
        "64³": coarse,
        "128³": fine,
        "time_of_128_over_64": fine["seconds"] / coarse["seconds"],
        "speed_of_two_ranks_over_one": alone["seconds"] / coarse["seconds"],
    }


if __name__ == "__main__":
    from mpi4py import MPI

    count, turns = sys.argv[1:]
    _search(int(count), max_iterations=30)
    figures = [_search(int(count)) for _ in range(int(turns))]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))
