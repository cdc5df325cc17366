"""How a grid's points lie on the ranks and in memory, and the reductions over them."""

import math
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm
from numpy.typing import ArrayLike, NDArray

from .decomposition import with_planes


class Layout:
    """This rank's block as transforms and kernels see it: a stack of planes of columns.

    A plane is one x, and a column one (y, z). A 1D grid is a single plane with x for its columns,
    so here its ``points``, ``spacing`` and ``axes`` have a first axis of one point.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        axes: tuple[NDArray[np.float64], ...],
        spacing: tuple[float, ...],
        process_grid: tuple[int, int],
    ) -> None:
        self.comm, self.process_grid = comm, process_grid
        self.points = with_planes([len(axis) for axis in axes])
        self.ndim = len(self.points)
        added = self.ndim - len(axes)
        self.axes, self.spacing = (np.zeros(1),) * added + axes, (1.0,) * added + spacing
        self.subcomm = _split(comm, (process_grid[0], 1, process_grid[1])[: self.ndim])
        self.pencil = Pencil(self.subcomm, self.points, axis=1)
        self.block: tuple[int, ...] = self.pencil.subshape
        self.planes_shape = (self.block[0], math.prod(self.block[1:]))

    def planes(self, fields: NDArray[Any]) -> NDArray[Any]:
        """Return a view of one field, or of a stack of fields, indexed [field, plane, column]."""
        if not fields.flags.c_contiguous:
            raise ValueError("a field must be C-contiguous")
        return fields.reshape(-1, *self.planes_shape)

    def pieces(self) -> list[slice]:
        """Return runs of planes, short enough that NumPy's temporaries stay in cache."""
        planes, columns = self.planes_shape
        count = max(1, 2**15 // columns)
        return [slice(first, min(first + count, planes)) for first in range(0, planes, count)]

    def wavenumbers(self, axis: int) -> NDArray[np.float64]:
        """Return the wave numbers of a whole axis, in the order of the FFT."""
        return 2 * np.pi * np.fft.fftfreq(self.points[axis], self.spacing[axis])

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        """Return the elementwise sum of ``values`` over the ranks, on every rank."""
        return self._reduce(values, MPI.SUM)

    def sum_in_place(self, values: NDArray[Any]) -> None:
        self._reduce_in_place(values, MPI.SUM)

    def max(self, values: ArrayLike) -> NDArray[Any]:
        """Return the elementwise maximum of ``values`` over the ranks, on every rank."""
        return self._reduce(values, MPI.MAX)

    def min(self, values: ArrayLike) -> NDArray[Any]:
        """Return the elementwise minimum of ``values`` over the ranks, on every rank."""
        return self._reduce(values, MPI.MIN)

    def _reduce(self, values: ArrayLike, operation: MPI.Op) -> NDArray[Any]:
        result = np.array(values, order="C")
        self._reduce_in_place(result, operation)
        return result

    def _reduce_in_place(self, values: NDArray[Any], operation: MPI.Op) -> None:
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, values, op=operation)


@cache
def _splits_key() -> int:
    """Return the MPI attribute key under which a communicator keeps its splits."""

    def free(comm: MPI.Comm, key: int, splits: dict[Any, Subcomm]) -> None:
        for split in splits.values():
            split.destroy()

    return MPI.Comm.Create_keyval(delete_fn=free)


def _split(comm: MPI.Intracomm, blocks: tuple[int, ...]) -> Subcomm:
    """Return one communicator for each axis of the process grid ``blocks``.

    They are cached on ``comm``, because MPI can make only a limited number.
    """
    splits: Any = comm.Get_attr(_splits_key())
    if splits is None:
        splits = {}
        comm.Set_attr(_splits_key(), splits)
    if blocks not in splits:
        cartesian = comm.Create_cart(list(blocks), reorder=False)
        splits[blocks] = Subcomm(cartesian)
        cartesian.Free()
    return splits[blocks]
