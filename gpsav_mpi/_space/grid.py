"""A periodic box, spread over the ranks of a communicator."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .collective import together
from .decomposition import choose_process_grid

Field = NDArray[np.complex128]
RealField = NDArray[np.float64]


class Grid:
    """An evenly spaced periodic grid in 2D or 3D. The upper bounds are not grid points.

    A field is a plain array of shape ``local_shape``: this rank's block, indexed [x, y, z].
    """

    def __init__(
        self,
        points: Sequence[int],
        bounds: Sequence[Sequence[float]],
        *,
        comm: MPI.Intracomm | None = None,
        process_grid: Sequence[int] | None = None,
    ) -> None:
        _check_box(points, bounds)
        self.comm = MPI.COMM_WORLD if comm is None else comm
        self.points = tuple(int(count) for count in points)
        self.bounds = tuple((float(low), float(high)) for low, high in bounds)
        self.ndim = len(self.points)
        self.spacing = tuple(
            (high - low) / count
            for count, (low, high) in zip(self.points, self.bounds, strict=True)
        )
        self.cell_volume = math.prod(self.spacing)
        self.axes = tuple(
            low + step * np.arange(count)
            for count, (low, _), step in zip(self.points, self.bounds, self.spacing, strict=True)
        )
        self.process_grid = choose_process_grid(self.points, self.comm.size, process_grid)
        along_x, along_z = self.process_grid
        self._subcomm = _split(self.comm, (along_x, 1, along_z)[: self.ndim])
        self._pencil = Pencil(self._subcomm, self.points, axis=1)
        self.local_shape: tuple[int, ...] = self._pencil.subshape
        self.local_slices = tuple(
            slice(start, start + count)
            for start, count in zip(self._pencil.substart, self.local_shape, strict=True)
        )
        self.coordinates = np.ix_(
            *(axis[block] for axis, block in zip(self.axes, self.local_slices, strict=True))
        )

    def __repr__(self) -> str:
        return f"Grid(points={self.points}, bounds={self.bounds})"

    def zeros(self) -> Field:
        """A complex field of zeros."""
        return np.zeros(self.local_shape, np.complex128)

    def sample(self, function: Callable[..., ArrayLike]) -> Field:
        """The complex field ``function(x, y[, z])``."""
        field = self.zeros()
        with together(self.comm):
            field[...] = function(*self.coordinates)
        return field

    def integrate(self, values: ArrayLike) -> Any:
        """The integral of a field over the whole box, on every rank."""
        local = np.broadcast_to(values, self.local_shape).sum()
        return self._sum(local).item() * self.cell_volume

    def inner(self, first: NDArray[Any], second: NDArray[Any]) -> complex:
        """The integral of ``first`` times the conjugate of ``second``, on every rank."""
        # Plane by plane, since one long running sum loses digits.
        local = np.sum([np.vdot(b, a) for a, b in zip(first, second, strict=True)])
        return complex(self._sum(local)) * self.cell_volume

    def gather(self, field: NDArray[Any]) -> NDArray[Any] | None:
        """The whole field on rank 0, None elsewhere. For grids that fit in one rank's memory."""
        blocks = self.comm.gather((self.local_slices, field), root=0)
        if blocks is None:
            return None
        whole = np.empty(self.points, field.dtype)
        for place, block in blocks:
            whole[place] = block
        return whole

    def _sum(self, values: ArrayLike) -> NDArray[Any]:
        return self._reduce(values, MPI.SUM)

    def _max(self, values: ArrayLike) -> NDArray[Any]:
        return self._reduce(values, MPI.MAX)

    def _reduce(self, values: ArrayLike, operation: MPI.Op) -> NDArray[Any]:
        result = np.array(values, order="C")
        if self.comm.size > 1:
            self.comm.Allreduce(MPI.IN_PLACE, result, op=operation)
        return result


@cache
def _splits_key() -> int:
    def free(comm: MPI.Comm, key: int, splits: dict[Any, Subcomm]) -> None:
        for split in splits.values():
            split.destroy()

    return MPI.Comm.Create_keyval(delete_fn=free)


def _split(comm: MPI.Intracomm, blocks: tuple[int, ...]) -> Subcomm:
    """One communicator an axis. Kept on ``comm``, because MPI has only so many to give."""
    splits: Any = comm.Get_attr(_splits_key())
    if splits is None:
        splits = {}
        comm.Set_attr(_splits_key(), splits)
    if blocks not in splits:
        cartesian = comm.Create_cart(list(blocks), reorder=False)
        splits[blocks] = Subcomm(cartesian)
        cartesian.Free()
    return splits[blocks]


def _check_box(points: Sequence[int], bounds: Sequence[Sequence[float]]) -> None:
    if np.ndim(points) != 1 or len(points) not in (2, 3):
        raise InputError(f"points needs two or three counts, such as (64, 64), not {points!r}")
    if not all(isinstance(count, Integral) and count >= 2 for count in points):
        raise InputError(f"points must be whole numbers of at least 2, not {points!r}")
    if len(bounds) != len(points) or any(np.shape(pair) != (2,) for pair in bounds):
        raise InputError(
            f"bounds needs one (low, high) pair for each of the {len(points)} axes, not {bounds!r}"
        )
    if not all(math.isfinite(high - low) and low < high for low, high in bounds):
        raise InputError(f"bounds must be finite, with low < high, not {bounds!r}")
