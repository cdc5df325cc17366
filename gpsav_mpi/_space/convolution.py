"""Convolution of a real distributed field by FFT, on its own grid or one doubled with zeros.

The axes are transformed from the last to the first, and each is padded only when its turn comes.
So no line that holds only zeros is transformed or sent, and the doubled grid never exists whole:
that takes 7 of the 12 units of work of its full transform.
"""

import weakref
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py_fft.pencil import Pencil, Transfer
from numpy.typing import DTypeLike, NDArray

from .._compiled.jit import lean_kernel
from .._compiled.lanes import LANES, cast_like, load, store
from .decomposition import largest_block
from .exchange import Exchange
from .grid import Grid, RealField
from .plans import aligned, plan_between
from .split_transform import spectrum_blocks
from .tiling import lines_per_tile, padded_planes_per_tile, pieces

Array = NDArray[Any]


class Convolution:
    """The transforms and buffers that multiply the spectrum of a real field by given factors.

    ``padded`` is the number of points along each axis, with the zeros. ``modes`` has the indices of
    this rank's part of the spectrum along y, and along z in 3D. Those of the last axis go up to its
    Nyquist mode, and any beyond that stand for nothing. Convolutions that are never in use at once
    can share ``storage``.
    """

    def __init__(
        self, grid: Grid, padded: tuple[int, ...], dtype: DTypeLike, storage: Array | None = None
    ) -> None:
        kind = np.result_type(dtype, np.complex64)
        # Every rank needs a share of the half spectrum, however short that is.
        half = max(padded[-1] // 2 + 1, grid.process_grid[grid.ndim - 2])
        points = (grid.points[0], *padded[1:-1], half)
        spectral = Grid(points, grid.bounds, comm=grid.comm, process_grid=grid.process_grid)
        self._exchange = Exchange(spectral, 1, kind, storage)
        self.storage = self._exchange.storage
        self.modes = [np.arange(part.start, part.stop) for part in spectrum_blocks(spectral)[1][1:]]

        most = largest_block(grid.points, grid.process_grid)[0]
        runs = pieces(grid.local_shape[0], padded_planes_per_tile(padded, most, grid.process_grid))
        by_count = {
            count: _Planes(grid, spectral, padded, count, dtype)
            for count in sorted({count for _, count in runs})
        }
        self._plane_tiles = [(slice(first, first + n), by_count[n]) for first, n in runs]

        columns = self._exchange.columns
        runs = pieces(columns, lines_per_tile(padded[0], columns, 8))
        by_width = {width: _Lines(padded[0], width, kind) for width in {n for _, n in runs}}
        self._line_tiles = [(first, by_width[width]) for first, width in runs]

    def apply(self, field: Array, factors: RealField, rows: Array) -> None:
        """Convolve this rank's block of ``field`` in place. The transforms are unscaled.

        The mode i along x, in this rank's column j, is multiplied by factors[rows[i], j].
        """
        exchange = self._exchange
        for planes, tile in self._plane_tiles:
            tile.forward(field[planes])
            exchange.put(tile.spectra, planes.start)
        for first, lines in self._line_tiles:
            exchange.get_lines(lines.values, first)
            lines.forward()
            _multiply(lines.spectra[0], first, factors, rows)
            lines.backward()
            exchange.put_lines(lines.spectra, first)
        for planes, tile in self._plane_tiles:
            exchange.get(tile.spectra, planes.start)
            tile.backward(field[planes])


class _Lines:
    """The transforms of a few lines along x, between ``values`` and ``spectra``.

    The padding of ``values`` is never written, so it stays zero.
    """

    def __init__(self, length: int, width: int, kind: DTypeLike) -> None:
        self.values, self.spectra = (aligned((1, length, width), kind) for _ in range(2))
        self.forward = plan_between(self.values, self.spectra, (1,), is_forward=True)
        self.backward = plan_between(self.spectra, self.spectra, (1,), is_forward=False)
        self.values[...] = 0


class _Planes:
    """The transforms of a few x-planes to and from ``spectra``, indexed [0, plane, column]."""

    def __init__(
        self, grid: Grid, spectral: Grid, padded: tuple[int, ...], count: int, dtype: DTypeLike
    ) -> None:
        kind, last = np.result_type(dtype, np.complex64), (grid.ndim - 1,)
        forward: list[Callable[[], object]] = []
        backward: list[Callable[[], object]] = []
        spectra = aligned((count, *spectral.local_shape[1:]), kind)
        self.spectra, rows = spectra.reshape(1, count, -1), grid.points[1:-1]

        self._own = None
        if grid.process_grid[1] > 1:  # z is split, so gather it by splitting y for a while
            self._own, whole, there, back = self._trade(grid, grid.points[2], count, dtype)
            rows = whole.shape[1:2]
            forward, backward = [there], [back]
        source, result = (aligned((count, *rows, padded[-1]), dtype) for _ in range(2))
        self._source, self._result = source[..., : grid.points[-1]], result[..., : grid.points[-1]]
        if self._own is not None:
            forward.append(lambda: np.copyto(self._source, whole))
            backward.append(lambda: np.copyto(whole, self._result))

        # Before the transform along y. In 2D there is none, and this is the spectrum.
        before = aligned(spectra.shape, kind) if grid.ndim == 3 else spectra
        shape = (count, *rows, padded[-1] // 2 + 1)
        into, out_of = (each[tuple(map(slice, shape))] for each in (before, spectra))
        if self._own is not None:
            split, half, there, back = self._trade(grid, spectral.points[2], count, kind)
            into = out_of = half[..., : shape[-1]]
        work = into if into.flags.c_contiguous else aligned(shape, kind)
        work_back = out_of if out_of.flags.c_contiguous else work
        forward.append(plan_between(source, work, last, is_forward=True))
        backward.append(plan_between(work_back, result, last, is_forward=False))
        if work is not into:
            forward.append(lambda: np.copyto(into, work))
            backward.append(lambda: np.copyto(work, out_of))
        if self._own is not None:
            filled = (slice(None), slice(grid.points[1]))
            forward += [back, lambda: np.copyto(before[filled], split)]
            backward += [there, lambda: np.copyto(split, spectra[filled])]
        if grid.ndim == 3:
            forward.append(plan_between(before, spectra, (1,), is_forward=True))
            backward.append(plan_between(spectra, spectra, (1,), is_forward=False))
        source[...] = before[...] = 0
        self._forward, self._backward = forward, backward[::-1]

    def forward(self, planes: Array) -> None:
        np.copyto(self._source if self._own is None else self._own, planes)
        for step in self._forward:
            step()

    def backward(self, planes: Array) -> None:
        for step in self._backward:
            step()
        np.copyto(planes, self._result if self._own is None else self._own)

    def _trade(self, grid: Grid, depth: int, count: int, dtype: DTypeLike) -> tuple[Any, ...]:
        """Return buffers of planes with whole y-lines and whole z-lines, and the moves each way."""
        whole_y = Pencil(grid.layout.subcomm, (grid.points[0], grid.points[1], depth), axis=1)
        first, second = (
            aligned((count, *pencil.subshape[1:]), dtype) for pencil in (whole_y, whole_y.pencil(2))
        )
        shape = (count, grid.points[1], depth)
        transfer = Transfer(grid.layout.subcomm[2], shape, dtype, first.shape, 1, second.shape, 2)
        weakref.finalize(self, transfer.destroy)
        return (
            first,
            second,
            lambda: transfer.forward(first, second),
            lambda: transfer.backward(second, first),
        )


@lean_kernel
def _multiply(spectra: Array, first: int, factors: RealField, rows: Array) -> None:
    """Multiply a tile of spectra, which begins at column ``first``, by its factors."""
    for mode in range(len(spectra)):
        for column in range(0, spectra.shape[1], LANES):
            factor = cast_like(load(factors, (rows[mode], first + column)), spectra)
            store(spectra, (mode, column), factor * load(spectra, (mode, column)))
