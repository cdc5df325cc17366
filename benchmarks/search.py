"""Example 6.3's ground state from nothing, against the first release's search on the full grid."""

import json
import sys
import time
from typing import Any

import gpsav_mpi

from .launch import python
from .released import first_release

_TURNS = 3


def _search(package: Any, points: int, **options: Any) -> dict[str, float]:
    grid = package.Grid((points,) * 3, [(-10, 10)] * 3)
    model = package.Model(beta=400, omega=0.8, potential=lambda x, y, z: (x**2 + y**2 + z**2) / 2)
    began = time.perf_counter()
    found = package.find_ground_state(grid, model, **options)
    return {"seconds": time.perf_counter() - began, "energy": found.energy}


def coarse_to_fine() -> dict[str, Any]:
    """Each time is the least of its turns, in a process that has loaded its kernels."""

    def best(name: str, points: int, ranks: int, turns: int) -> dict[str, float]:
        output = python("-m", "benchmarks.search", name, str(points), str(turns), ranks=ranks)
        return min(json.loads(output), key=lambda each: each["seconds"])

    first_release()  # one process unpacks it
    old, new = best("first", 64, 2, 1), best("present", 64, 2, _TURNS)
    alone, fine = best("present", 64, 1, 2), best("present", 128, 2, 1)
    return {
        "64³, first release": old,
        "64³": new,
        "128³": fine,
        "speed_over_first_release": old["seconds"] / new["seconds"],
        "time_of_128_over_64": fine["seconds"] / new["seconds"],
        "speed_of_two_ranks_over_one": alone["seconds"] / new["seconds"],
    }


if __name__ == "__main__":
    from mpi4py import MPI

    name, count, turns = sys.argv[1:]
    package = first_release() if name == "first" else gpsav_mpi
    _search(package, int(count), max_iterations=30)
    figures = [_search(package, int(count)) for _ in range(int(turns))]
    if MPI.COMM_WORLD.rank == 0:
        print(json.dumps(figures))
