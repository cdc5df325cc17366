"""The transpose between whole x-planes and whole x-lines, overlapped with the work on them.

It moves a batch of fields at once, and the same values as mpi4py-fft's Transfer between the same
two pencils. It is faster because tiles are packed while they are in cache, a rank's own share is
never sent, and what is finished travels while the rest is worked on.

The values that one rank has for another are cut into bands of planes and bands of columns. Where
two bands cross is a block, and one non-blocking Alltoallv moves that block for all ranks.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import DTypeLike, NDArray

from .._compiled.jit import inlined, lean_kernel
from .._compiled.lanes import LANES, load, store
from .grid import Grid
from .plans import aligned
from .tiling import bands_of_exchange

_Block = tuple[int, int]  # its band of planes and its band of columns
# The columns of a table of blocks: where each is in the storage, and what it covers.
_PLACE, _FIRST_ROW, _ROWS, _FIRST_COLUMN, _COLUMNS = range(5)


class Exchange:
    """A buffer that takes tiles of x-planes and gives tiles of x-lines, or the reverse.

    Tiles of planes are indexed [field, plane, column], and tiles of lines [field, x, column]. A
    column is one (y, z) point. Put all tiles of one kind, in order, and then get all of the other.
    Exchanges that are never in use at once can share ``storage``.
    """

    def __init__(
        self, grid: Grid, batch: int, dtype: DTypeLike, storage: NDArray[Any] | None = None
    ) -> None:
        self.comm = comm = grid.layout.subcomm[0]
        self.pencil = grid.layout.pencil.pencil(0)
        rank, self.columns = comm.rank, math.prod(self.pencil.subshape[1:])
        planes, columns = np.array(comm.allgather((grid.layout.block[0], self.columns))).T
        message = int(batch * planes.min() * columns.min()) * np.dtype(dtype).itemsize
        self._bands = bands = bands_of_exchange(message, comm.size - 1)
        plane_edges, column_edges = _edges(planes, bands[0], 1), _edges(columns, bands[1], LANES)
        self._plane_edges = plane_edges[:, rank].tolist()
        self._column_edges = column_edges[:, rank].tolist()

        in_lines = _table(plane_edges + _starts(planes), column_edges[:, [rank]])
        in_planes = _table(plane_edges[:, [rank]], column_edges + _starts(columns))
        line_counts, plane_counts = (
            batch * table[..., _ROWS] * table[..., _COLUMNS] for table in (in_lines, in_planes)
        )
        elsewhere, line_size = np.arange(comm.size) != rank, int(line_counts.sum())
        line_places, plane_places = _starts(line_counts), _starts(plane_counts * elsewhere)
        in_lines[..., _PLACE] = line_places
        in_planes[..., _PLACE] = np.where(elsewhere, line_size + plane_places, line_places)
        self._in_lines, self._in_planes = in_lines.reshape(-1, 5), in_planes.reshape(-1, 5)

        size = line_size + int((plane_counts * elsewhere).sum())
        self.storage = aligned((size,), dtype) if storage is None else storage
        self._buffer = self.storage.view(dtype)[:size]
        self._messages = {
            block: (
                [self._buffer[line_size:], (plane_counts[block] * elsewhere, plane_places[block])],
                [self._buffer[:line_size], (line_counts[block] * elsewhere, line_places[block])],
            )
            for block in product(range(bands[0]), range(bands[1]))
            if comm.size > 1
        }
        self._to_lines: dict[_Block, MPI.Request] = {}
        self._to_planes: dict[_Block, MPI.Request] = {}
        # The planes that are needed last travel while the first are worked on. They are held back
        # until then, or a reduction in between would queue behind them.
        self._early_bands = (bands[0] + 1) // 2
        self._late_blocks = [block for block in self._messages if block[0] >= self._early_bands]
        self._held_back: list[_Block] = []

    @contextmanager
    def in_place(self, fields: NDArray[Any]) -> Iterator[bool]:
        """Use ``fields`` as the storage, as if they had been put, if this rank has whole x-lines.

        Yield whether it has.
        """
        own = self._buffer
        if self.comm.size == 1:
            self._buffer = fields.reshape(-1)
        try:
            yield self.comm.size == 1
        finally:
            self._buffer = own

    def put(self, tile: NDArray[Any], first_plane: int) -> None:
        """Store a tile of planes, and start to send the bands that it completes."""
        _pack(tile, (first_plane, 0), self._buffer, self._in_planes)
        if self._messages:
            finished = _finished(self._plane_edges, first_plane, tile.shape[1])
            self._send(product(finished, range(self._bands[1])), self._to_lines, 1)

    def get_lines(self, tile: NDArray[Any], first_column: int) -> None:
        """Fill a tile of lines, once its values have arrived."""
        if self._to_lines:
            self._wait(self._to_lines, 1, self._column_edges, first_column + tile.shape[2])
        _unpack(tile, (0, first_column), self._buffer, self._in_lines)

    def put_lines(self, tile: NDArray[Any], first_column: int) -> None:
        """Store a tile of lines, and start to send the early planes of the bands it completes."""
        _pack(tile, (0, first_column), self._buffer, self._in_lines)
        if self._messages:
            finished = _finished(self._column_edges, first_column, tile.shape[2])
            early = [(i, j) for j in finished for i in range(self._early_bands)]
            self._send(early, self._to_planes, -1)
            self._held_back = self._late_blocks

    def get(self, tile: NDArray[Any], first_plane: int) -> None:
        """Fill a tile of planes, once its values have arrived."""
        if self._held_back:
            self._send(self._held_back, self._to_planes, -1)
            self._held_back = []
        if self._to_planes:
            self._wait(self._to_planes, 0, self._plane_edges, first_plane + tile.shape[1])
        _unpack(tile, (first_plane, 0), self._buffer, self._in_planes)

    def finish(self) -> None:
        """Complete the messages under way, for a caller that will not get what it has put."""
        self._held_back = []
        for requests in (self._to_lines, self._to_planes):
            MPI.Request.Waitall([requests.pop(block) for block in list(requests)])

    def _send(self, blocks: Iterable[_Block], requests: dict[_Block, Any], direction: int) -> None:
        """Start to move the blocks: to lines if ``direction`` is 1, and to planes if it is −1."""
        for block in blocks:
            if len(self._messages) == 1:  # nothing to overlap, and this call is the better tuned
                self.comm.Alltoallv(*self._messages[block][::direction])
            else:
                requests[block] = self.comm.Ialltoallv(*self._messages[block][::direction])
        self._make_progress()

    def _wait(self, requests: dict[_Block, Any], axis: int, edges: list[int], end: int) -> None:
        """Wait for the bands of the planes (axis 0) or the columns (axis 1) before ``end``."""
        bands = len(edges) if end == edges[-1] else bisect_left(edges, end)
        if needed := [block for block in requests if block[axis] < bands]:
            MPI.Request.Waitall([requests.pop(block) for block in needed])
        else:
            self._make_progress()

    def _make_progress(self) -> None:
        """Poll the open requests, since MPI moves data only while it is being called."""
        if requests := [*self._to_lines.values(), *self._to_planes.values()]:
            MPI.Request.Testall(requests)


def _starts(counts: NDArray[Any]) -> NDArray[Any]:
    """Return where each run begins, if runs of these lengths are laid end to end."""
    return np.cumsum(counts).reshape(counts.shape) - counts


def _edges(lengths: NDArray[Any], bands: int, multiple: int) -> NDArray[Any]:
    """Return the edges that cut each rank's length into bands, indexed [edge, rank].

    The inner edges are multiples of ``multiple``, so a band may be empty.
    """
    inner = np.outer(np.arange(bands), lengths) // (bands * multiple) * multiple
    return np.vstack([inner, lengths])


def _table(row_edges: NDArray[Any], column_edges: NDArray[Any]) -> NDArray[Any]:
    """Return the table of blocks, indexed [band of planes, band of columns, rank, entry]."""
    rows = (row_edges[:-1, None], np.diff(row_edges, axis=0)[:, None])
    columns = (column_edges[:-1], np.diff(column_edges, axis=0))
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(0, *rows, *columns), axis=-1))


def _finished(edges: list[int], first: int, count: int) -> range:
    """Return the bands that end within the ``count`` planes or columns from ``first`` on."""
    return range(first and bisect_right(edges, first) - 1, bisect_right(edges, first + count) - 1)


@inlined
def _copy_run(source: NDArray[Any], target: NDArray[Any]) -> None:
    for start in range(0, len(source), LANES):
        store(target, (start,), load(source, (start,)))


@inlined
def _copy(
    tile: NDArray[Any],
    corner: tuple[int, int],
    buffer: NDArray[Any],
    blocks: NDArray[Any],
    packing: bool,
) -> None:
    """Copy a tile into each block that it overlaps if ``packing``, and else out of each.

    A block is indexed [field, row, column]. ``corner`` is the tile's first row and column.
    """
    for k in range(len(blocks)):
        top, rows = blocks[k, _FIRST_ROW] - corner[0], blocks[k, _ROWS]
        left, columns = blocks[k, _FIRST_COLUMN] - corner[1], blocks[k, _COLUMNS]
        start, stop = max(left, 0), min(left + columns, tile.shape[2])
        for field in range(len(tile) if start < stop else 0):
            for row in range(max(top, 0), min(top + rows, tile.shape[1])):
                place = blocks[k, _PLACE] + (field * rows + row - top) * columns - left
                ours, packed = tile[field, row, start:stop], buffer[place + start : place + stop]
                if packing:
                    _copy_run(ours, packed)
                else:
                    _copy_run(packed, ours)


@lean_kernel
def _pack(tile: NDArray[Any], corner: tuple[int, int], buffer: NDArray[Any], blocks: Any) -> None:
    _copy(tile, corner, buffer, blocks, True)


@lean_kernel
def _unpack(tile: NDArray[Any], corner: tuple[int, int], buffer: NDArray[Any], blocks: Any) -> None:
    _copy(tile, corner, buffer, blocks, False)
