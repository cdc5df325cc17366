"""The memory of time stepping, worked out without allocating any."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from .._schemes import SCHEMES
from .._space.decomposition import largest_block, with_planes
from .._space.tiling import lines_per_tile, planes_per_tile
from .._terms.term import Term

_COMPLEX_BYTES = 16


class Needs(NamedTuple):
    """What the memory depends on, besides the grid."""

    scheme: str
    order: int
    has_tolerance: bool
    components: int
    traps: int  # 1 if all components share one
    driven: bool
    dissipates: bool
    terms: Sequence[tuple[Term, bool]]  # each with whether it varies in time


def stepping_bytes(points: Sequence[int], process_grid: Sequence[int], needs: Needs) -> int:
    """The peak on the fullest rank, ψ included."""
    scheme, points = SCHEMES[needs.scheme], with_planes(points)
    stages = needs.order // 2 if scheme.has_orders else 1
    block = largest_block(points, process_grid)
    size = math.prod(block)
    exchange = 2 - 1 / process_grid[0]  # the x-lines, and the blocks for the other ranks
    each_component = (
        1  # ψ
        + stages * (1.5 + exchange)  # the slopes, and a correction in single precision
        + (2 if needs.has_tolerance else 1)  # to check a step, and to take it back
        + 0.5 * needs.dissipates  # the sweeps' diagonal
        + needs.driven  # a stage's value, for L_z
    )
    # A trap and its remainder in single precision, and both at each stage if it may move.
    each_trap = 0.75 + (0.75 * stages + 0.25) * needs.driven
    fields = needs.components * each_component + needs.traps * each_trap + scheme.extra_fields
    fields += sum(term.stored_fields(stages + 2 if varies else 1) for term, varies in needs.terms)

    def tile(batch: int) -> int:
        planes = batch * planes_per_tile(points, process_grid, batch) * size // block[0]
        lines = batch * points[0] * lines_per_tile(points[0], size // points[0] + 1, batch)
        return max(planes, lines) + planes * (process_grid[1] > 1)

    # Two tiles in double precision and one in single; the observer's one with its temporaries.
    tiles = 2.5 * tile(stages * needs.components) + 2.5 * tile(1)
    return round(_COMPLEX_BYTES * (fields * size + tiles))
