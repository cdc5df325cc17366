"""The full Fourier transform of a distributed field."""

import math
from itertools import pairwise
from typing import Self

import numpy as np

from .grid import Field, Grid
from .plans import aligned, plan


class Fourier:
    """Unscaled transforms between the buffers ``field`` and ``spectrum``, which may overlap.

    Either transform destroys its input. ``modes`` holds the signed mode numbers of this rank's
    block of the spectrum, and ``wavenumbers`` their k, with one array for each axis. Use the
    object in a ``with`` block, which frees the MPI types.
    """

    def __init__(self, grid: Grid) -> None:
        blocks = [comm.size for comm in grid.layout.subcomm]
        whole = [axis for axis, count in enumerate(blocks) if count == 1]
        # The first axis to be gathered takes over the split of the second, so it must be the
        # one that is known to have enough points.
        split = sorted(set(range(len(blocks))) - set(whole), key=lambda axis: -blocks[axis])
        pencils = [grid.layout.pencil]
        for axis in split:
            pencils.append(pencils[-1].pencil(axis))
        size = max(math.prod(pencil.subshape) for pencil in pencils)
        memory = [aligned((size,), np.complex128) for _ in pencils[:2]]
        self._buffers: list[Field] = [
            memory[stage % 2][: math.prod(pencil.subshape)].reshape(pencil.subshape)
            for stage, pencil in enumerate(pencils)
        ]
        stages = zip(self._buffers, [tuple(whole), *((axis,) for axis in split)], strict=True)
        self._forward, self._backward = zip(*(plan(*stage) for stage in stages), strict=True)
        self._transfers = [a.transfer(b, np.complex128) for a, b in pairwise(pencils)]
        starts, counts = pencils[-1].substart[-grid.ndim :], pencils[-1].subshape[-grid.ndim :]
        self.field = self._buffers[0].reshape(grid.local_shape)
        self.spectrum = self._buffers[-1].reshape(counts)
        self.modes = tuple(
            (np.arange(start, start + count) + points // 2) % points - points // 2
            for start, count, points in zip(starts, counts, grid.points, strict=True)
        )
        self.wavenumbers = tuple(
            2 * np.pi / (high - low) * modes
            for modes, (low, high) in zip(self.modes, grid.bounds, strict=True)
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        for transfer in self._transfers:
            transfer.destroy()

    def forward(self) -> None:
        """Transform ``field`` into ``spectrum``."""
        self._forward[0]()
        for stage, transfer in enumerate(self._transfers):
            transfer.forward(self._buffers[stage], self._buffers[stage + 1])
            self._forward[stage + 1]()

    def backward(self) -> None:
        """Transform ``spectrum`` into ``field``, without dividing by the number of points."""
        for stage, transfer in reversed(list(enumerate(self._transfers))):
            self._backward[stage + 1]()
            transfer.backward(self._buffers[stage + 1], self._buffers[stage])
        self._backward[0]()
