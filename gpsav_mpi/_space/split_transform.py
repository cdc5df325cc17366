"""Transforms of a batch of fields within the x-planes, or along x alone, a tile at a time.

The linear operator has one part that is diagonal in (x, ky, kz) and one that is diagonal in
(kx, y, z), so no step needs a full transform.
"""

import math
import weakref
from collections.abc import Callable
from typing import Any

from mpi4py_fft.pencil import Transfer
from numpy.typing import DTypeLike, NDArray

from .exchange import Exchange
from .grid import Grid
from .plans import Transform, aligned, plan
from .tiling import lines_per_tile, pieces, planes_per_tile


class PlaneTile:
    """A few x-planes of each field: ``values`` and ``spectrum``, indexed [field, plane, column].

    ``forward()`` and ``backward()`` transform between the two, unscaled, and destroy their input.
    """

    def __init__(self, grid: Grid, batch: int, planes: int, memory: list[NDArray[Any]]) -> None:
        block = _shaped(memory[0], (batch, planes, *grid.layout.block[1:]))
        self._block, self.values = block, block.reshape(batch, planes, -1)
        self.spectrum = self.values
        if grid.process_grid[1] == 1:
            self.forward, self.backward = plan(block, tuple(range(2, block.ndim)))
            return

        turned = _shaped(memory[1], (batch, planes, *grid.layout.pencil.pencil(2).subshape[1:]))
        self.spectrum = turned.reshape(batch, planes, -1)
        forward_y, backward_y = plan(block, (2,))
        forward_z, backward_z = plan(turned, (3,))
        whole = (batch, planes, *grid.layout.points[1:])
        transfer = Transfer(
            grid.layout.subcomm[2], whole, block.dtype, block.shape, 2, turned.shape, 3
        )
        weakref.finalize(self, transfer.destroy)
        self.forward = lambda: (forward_y(), transfer.forward(block, turned), forward_z())
        self.backward = lambda: (backward_z(), transfer.backward(turned, block), backward_y())

    def plan_along_y(self) -> tuple[Transform, Transform]:
        """Return the forward and backward transforms of ``values`` along y alone, in place.

        Planning overwrites the tile.
        """
        return plan(self._block, (2,))


class SplitTransform:
    """The tiles and the exchange that transform a batch of fields in planes or along x.

    ``tiles`` lists each tile of planes with the index of its first plane. All tiles share the same
    memory.
    """

    def __init__(
        self, grid: Grid, batch: int, dtype: DTypeLike, storage: NDArray[Any] | None = None
    ) -> None:
        self.exchange = Exchange(grid, batch, dtype, storage)
        length, lines = grid.layout.points[0], self.exchange.columns
        planes = planes_per_tile(grid.layout.points, grid.process_grid, batch)
        width = lines_per_tile(length, lines, batch)
        plane_size = math.prod(grid.layout.block[1:])
        memory = [aligned((batch * max(planes * plane_size, length * width),), dtype)]
        if grid.process_grid[1] > 1:
            turned_size = math.prod(grid.layout.pencil.pencil(2).subshape[1:])
            memory.append(aligned((batch * planes * turned_size,), dtype))

        plane_pieces = pieces(grid.layout.block[0], planes)
        by_count = {
            count: PlaneTile(grid, batch, count, memory)
            for count in sorted({count for _, count in plane_pieces})
        }
        self.tiles = [(first, by_count[count]) for first, count in plane_pieces]

        line_pieces = pieces(lines, width)
        by_width = {}
        for count in {count for _, count in line_pieces}:
            tile = _shaped(memory[0], (batch, length, count))
            by_width[count] = (tile, *plan(tile, (1,)))
        self._line_tiles = [(first, *by_width[count]) for first, count in line_pieces]

    def along_x(
        self, action: Callable[[NDArray[Any], int], object], *, and_back: bool = True
    ) -> None:
        """Transform what was put in the exchange and call ``action(spectrum, first_column)``.

        Each spectrum is a tile indexed [field, kx, column]. With ``and_back``, what the action
        leaves in it is transformed back, unscaled, and can be had from the exchange.
        """
        exchange = self.exchange
        for first, tile, forward, backward in self._line_tiles:
            exchange.get_lines(tile, first)
            forward()
            action(tile, first)
            if and_back:
                backward()
                exchange.put_lines(tile, first)


def _shaped(memory: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """Return the start of a flat array as a view of ``shape``."""
    return memory[: math.prod(shape)].reshape(shape)


def spectrum_blocks(grid: Grid) -> tuple[list[slice], list[slice]]:
    """Return this rank's slice of each axis in the plane spectra, and in the line spectra."""
    in_planes = grid.layout.pencil.pencil(grid.layout.ndim - 1)
    along_x = grid.layout.pencil.pencil(0)
    return _slices(in_planes), _slices(along_x)


def _slices(pencil: Any) -> list[slice]:
    return [
        slice(start, start + count)
        for start, count in zip(pencil.substart, pencil.subshape, strict=True)
    ]
