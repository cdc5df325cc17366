"""The memory of time stepping, worked out without allocating any."""

import math
from collections.abc import Sequence

from .._space.decomposition import largest_block
from .._space.tiling import lines_per_tile, planes_per_tile

_COMPLEX_BYTES = 16
# Levels and whole-field temporaries of the second-order schemes.
_EXTRA_FIELDS = {"hsav": 0.0, "cnfd": 3.5, "sifd": 8.5, "lifp": 6.0}


def stepping_bytes(
    points: Sequence[int],
    process_grid: Sequence[int],
    scheme: str,
    order: int,
    driven: bool,
    has_tolerance: bool,
) -> int:
    """The peak on the fullest rank, ψ included."""
    stages = order // 2 if scheme == "hsav" else 1
    block = largest_block(points, process_grid)
    size = math.prod(block)
    exchange = 2 - 1 / process_grid[0]  # the x-lines, and the blocks for the other ranks
    fields = (
        1  # ψ
        + stages * (1.5 + exchange)  # the slopes, and a correction in single precision
        + 0.75  # the trap, and its remainder in single precision
        + (2 if has_tolerance else 1)  # to check a step, and to take it back
        + _EXTRA_FIELDS[scheme]
    )
    if driven:
        fields += 0.75 * stages + 1.25  # the trap at each stage, and a stage's value for L_z

    def tile(batch: int) -> int:
        planes = batch * planes_per_tile(points, process_grid, batch) * size // block[0]
        lines = batch * points[0] * lines_per_tile(points[0], size // points[0] + 1, batch)
        return max(planes, lines) + planes * (process_grid[1] > 1)

    # Two tiles in double precision and one in single; the observer's one with its temporaries.
    return round(_COMPLEX_BYTES * (fields * size + 2.5 * tile(stages) + 2.5 * tile(1)))
