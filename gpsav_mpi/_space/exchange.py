"""Trade whole x-planes for whole x-lines, a batch of fields in one contiguous Alltoallv.

It moves the same values as mpi4py-fft's Transfer between the same two pencils. It is faster
because tiles are packed while they are in cache, and a rank's own share is never sent.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._compiled.jit import inlined, lean_kernel
from .._compiled.lanes import LANES, load, store
from .grid import Grid
from .plans import aligned


class Exchange:
    """Holds ``lines``, indexed [x, field, column], and the blocks to and from the other ranks.

    A column is one (y, z) point. Exchanges that are never in use at once can share ``storage``.
    """

    def __init__(
        self, grid: Grid, batch: int, dtype: DTypeLike, storage: NDArray[Any] | None = None
    ) -> None:
        self.comm = grid.layout.subcomm[0]
        self.pencil = grid.layout.pencil.pencil(0)
        rank, planes = self.comm.rank, grid.layout.block[0]
        columns = math.prod(self.pencil.subshape[1:])
        all_planes, all_columns = np.array(self.comm.allgather((planes, columns))).T
        elsewhere = np.arange(self.comm.size) != rank

        plane_counts = planes * batch * all_columns * elsewhere
        line_counts = all_planes * batch * columns
        line_size = int(line_counts.sum())
        size = line_size + int(plane_counts.sum())
        self.storage = aligned((size,), dtype) if storage is None else storage
        self._buffer = self.storage.view(dtype)[:size]
        self.lines = self._buffer[:line_size].reshape(grid.layout.points[0], batch, columns)
        self._plane_side = [self._buffer[line_size:], (plane_counts, _starts(plane_counts))]
        self._line_side = [self.lines, (line_counts * elsewhere, _starts(line_counts))]

        places = np.where(elsewhere, line_size + _starts(plane_counts), _starts(line_counts))
        self._blocks = np.column_stack([places, _starts(all_columns), all_columns])

    def put(self, tile: NDArray[Any], first_plane: int) -> None:
        """Pack a tile of planes, indexed [field, plane, column]."""
        _copy_planes(tile, self._buffer, self._blocks, first_plane, True)

    def get(self, tile: NDArray[Any], first_plane: int) -> None:
        _copy_planes(tile, self._buffer, self._blocks, first_plane, False)

    def get_lines(self, tile: NDArray[Any], first_column: int) -> None:
        """Fill a tile of lines, indexed [field, x, column]."""
        _copy_lines(tile, self.lines, first_column, False)

    def put_lines(self, tile: NDArray[Any], first_column: int) -> None:
        _copy_lines(tile, self.lines, first_column, True)

    def to_lines(self) -> None:
        if self.comm.size > 1:
            self.comm.Alltoallv(self._plane_side, self._line_side)

    def to_planes(self) -> None:
        if self.comm.size > 1:
            self.comm.Alltoallv(self._line_side, self._plane_side)


def _starts(counts: NDArray[Any]) -> NDArray[Any]:
    return np.cumsum(counts) - counts


@inlined
def _copy_run(source: NDArray[Any], target: NDArray[Any]) -> None:
    for start in range(0, len(source), LANES):
        store(target, (start,), load(source, (start,)))


@lean_kernel
def _copy_planes(
    tile: NDArray[Any], buffer: NDArray[Any], blocks: NDArray[Any], first: int, packing: bool
) -> None:
    batch, planes, _ = tile.shape
    for rank in range(len(blocks)):
        place, start, count = blocks[rank, 0], blocks[rank, 1], blocks[rank, 2]
        place += first * batch * count
        for plane in range(planes):
            for field in range(batch):
                ours = tile[field, plane, start : start + count]
                packed = buffer[place : place + count]
                if packing:
                    _copy_run(ours, packed)
                else:
                    _copy_run(packed, ours)
                place += count


@lean_kernel
def _copy_lines(tile: NDArray[Any], lines: NDArray[Any], first: int, packing: bool) -> None:
    batch, length, count = tile.shape
    for x in range(length):
        for field in range(batch):
            ours, packed = tile[field, x], lines[x, field, first : first + count]
            if packing:
                _copy_run(ours, packed)
            else:
                _copy_run(packed, ours)
