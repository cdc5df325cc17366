"""How a rank's block is cut into pieces that stay in cache while they are worked on."""

import math
from collections.abc import Sequence

from .decomposition import largest_block

_PLANE_TILE_VALUES = 2**15
_LINE_TILE_VALUES = 2**16
_PADDED_TILE_VALUES = 2**14
# With pencils each tile is an exchange of its own, so few and large is better.
_PENCIL_TILE_VALUES = 2**19
# The splitting scheme caches tables of factors for spectra: how many, and the most values in one.
KEPT_TABLES, LARGEST_KEPT_TABLE = 30, 2**16
# Smaller messages, or more of them, cost more to start than their overlap saves.
_MESSAGE_BYTES, _MOST_BANDS = 2**18, (8, 4)
_MOST_SHARING = 16  # ranks that may share those bytes, since one call starts all their messages


def planes_per_tile(points: Sequence[int], process_grid: Sequence[int], batch: int) -> int:
    """Return the number of x-planes in a tile.

    It is the same on all ranks, because ranks that share x-planes transform them together.
    """
    planes, *plane = largest_block(points, process_grid)
    budget = _PLANE_TILE_VALUES if process_grid[1] == 1 else _PENCIL_TILE_VALUES
    most = max(1, budget // (batch * math.prod(plane)))
    return math.ceil(planes / math.ceil(planes / most))


def padded_planes_per_tile(padded: Sequence[int], planes: int, process_grid: Sequence[int]) -> int:
    """Return the number of x-planes in a tile of a convolution on ``padded`` points.

    It is the same on all ranks.
    """
    budget = _PADDED_TILE_VALUES if process_grid[1] == 1 else _PENCIL_TILE_VALUES * process_grid[1]
    return min(planes, max(1, budget // math.prod(padded[1:])))


def lines_per_tile(length: int, lines: int, batch: int) -> int:
    """Return the number of x-lines in a tile: an odd multiple of 16, or all ``lines``.

    FFTW is slow on strides that are powers of two.
    """
    runs = max(3, min(lines, _LINE_TILE_VALUES // (batch * length)) // 16)
    return min(lines, 16 * (runs - 1 + runs % 2))


def bands_of_exchange(message_bytes: int, others: int) -> tuple[int, int]:
    """Return how many bands of planes, and of columns, to cut each rank's message into."""
    blocks = max(1, message_bytes * min(others, _MOST_SHARING) // _MESSAGE_BYTES)
    columns = min(math.isqrt(blocks), _MOST_BANDS[1])
    return min(blocks // columns, _MOST_BANDS[0]), columns


def pieces(length: int, size: int) -> list[tuple[int, int]]:
    """Return the start and length of each piece, if ``length`` is cut into runs of ``size``."""
    return [(start, min(size, length - start)) for start in range(0, length, size)]
