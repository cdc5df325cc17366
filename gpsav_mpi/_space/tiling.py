"""How a rank's block is cut into pieces that stay in cache while they are worked on."""

import math
from collections.abc import Sequence

from .decomposition import largest_block

_PLANE_TILE_VALUES = 2**15
_LINE_TILE_VALUES = 2**16
_PADDED_TILE_VALUES = 2**14
# With pencils each tile is an exchange of its own, so few and large is better.
_PENCIL_TILE_VALUES = 2**19
# Of the factors that splitting puts on spectra: those of a step and its parts, and their values.
KEPT_TABLES, LARGEST_KEPT_TABLE = 30, 2**16
# Smaller messages, or more of them, cost more to start than their overlap saves.
_MESSAGE_BYTES, _MOST_BANDS = 2**18, (8, 4)
_MOST_SHARING = 16  # those bytes may go to so many ranks, since one call starts them all


def planes_per_tile(points: Sequence[int], process_grid: Sequence[int], batch: int) -> int:
    """The same on all ranks, because those that share x-planes transform them together."""
    planes, *plane = largest_block(points, process_grid)
    budget = _PLANE_TILE_VALUES if process_grid[1] == 1 else _PENCIL_TILE_VALUES
    most = max(1, budget // (batch * math.prod(plane)))
    return math.ceil(planes / math.ceil(planes / most))


def padded_planes_per_tile(padded: Sequence[int], planes: int, process_grid: Sequence[int]) -> int:
    """For a convolution on a grid of ``padded`` points. The same on all ranks."""
    budget = _PADDED_TILE_VALUES if process_grid[1] == 1 else _PENCIL_TILE_VALUES * process_grid[1]
    return min(planes, max(1, budget // math.prod(padded[1:])))


def lines_per_tile(length: int, lines: int, batch: int) -> int:
    """An odd number of 16-value runs: FFTW is slow on strides that are powers of two."""
    runs = max(3, min(lines, _LINE_TILE_VALUES // (batch * length)) // 16)
    return min(lines, 16 * (runs - 1 + runs % 2))


def bands_of_exchange(message_bytes: int, others: int) -> tuple[int, int]:
    """How many ways to cut what one rank sends each of the others: by planes, and by columns."""
    blocks = max(1, message_bytes * min(others, _MOST_SHARING) // _MESSAGE_BYTES)
    columns = min(math.isqrt(blocks), _MOST_BANDS[1])
    return min(blocks // columns, _MOST_BANDS[0]), columns


def pieces(length: int, size: int) -> list[tuple[int, int]]:
    """The start and the length of each piece."""
    return [(start, min(size, length - start)) for start in range(0, length, size)]
