"""A checksum of a distributed field that does not depend on how the field is split."""

import math

import numpy as np

from .._space.grid import Grid
from .transfer import pieces

_POSITION = np.uint64(0x9E3779B97F4A7C15)
_SPREAD = np.uint64(0xBF58476D1CE4E5B9)
_PIECE_BYTES = 2**18  # the temporaries stay in cache


def field_checksum(grid: Grid, field: np.ndarray) -> int:
    """Return the sum, modulo 2^64, of each 64-bit word scrambled with its place in the field.

    Each operation of the scrambling is invertible, so a change to one word always shows. ``field``
    is this rank's block, and all ranks call the function together.
    """
    words_per_value = field.itemsize // 8
    first, *others = (
        np.arange(part.start, part.stop, dtype=np.uint64) for part in grid.local_slices
    )
    place_in_plane = np.zeros((), np.uint64)
    for indices, count in zip(others, grid.points[1:], strict=True):
        place_in_plane = np.add.outer(place_in_plane * np.uint64(count), indices)
    place_in_plane = np.add.outer(
        place_in_plane * np.uint64(words_per_value), np.arange(words_per_value, dtype=np.uint64)
    ).ravel()
    components = np.arange(field.size // np.prod(grid.local_shape), dtype=np.uint64)
    planes = np.add.outer(components * np.uint64(grid.points[0]), first).ravel()
    plane_start = planes * np.uint64(math.prod(grid.points[1:]) * words_per_value)
    field = field.reshape(len(planes), -1)

    total = 0
    for rows in pieces(field.shape, field.itemsize, _PIECE_BYTES):
        words = np.add.outer(plane_start[rows], place_in_plane)
        words *= _POSITION
        words += field[rows].view(np.uint64).reshape(words.shape)
        for _ in range(2):
            words ^= words >> np.uint64(32)
            words *= _SPREAD
        total += int(words.sum(dtype=np.uint64))
    return int(grid.comm.allreduce(total)) % 2**64
