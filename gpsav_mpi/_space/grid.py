"""A periodic box, spread over the ranks of a communicator."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike, NDArray

from .._errors import InputError
from .collective import together
from .decomposition import choose_process_grid
from .layout import Layout

Field = NDArray[np.complex128]
RealField = NDArray[np.float64]


class Grid:
    """An evenly spaced periodic grid in 1D, 2D or 3D. The upper bounds are not grid points.

    A field is a plain array of shape ``local_shape``: this rank's block, indexed [x, y, z].
    Several components are stacked before that.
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
        # For the package's own use; not part of the public API.
        self.layout = Layout(self.comm, self.axes, self.spacing, self.process_grid)
        pencil = self.layout.pencil
        self.local_shape: tuple[int, ...] = pencil.subshape[-self.ndim :]
        self.local_slices = tuple(
            slice(start, start + count)
            for start, count in zip(pencil.substart[-self.ndim :], self.local_shape, strict=True)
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
        """The integral of a field over the whole box, on every rank. Components add up."""
        shape = (*np.shape(values)[: -self.ndim], *self.local_shape)
        return self.layout.sum(np.broadcast_to(values, shape).sum()).item() * self.cell_volume

    def inner(self, first: NDArray[Any], second: NDArray[Any]) -> complex:
        """The integral of ``first`` times the conjugate of ``second``, on every rank."""
        # Plane by plane, since one long running sum loses digits.
        plane = math.prod(self.layout.block[1:])
        pairs = zip(np.reshape(first, (-1, plane)), np.reshape(second, (-1, plane)), strict=True)
        local = np.sum([np.vdot(b, a) for a, b in pairs])
        return complex(self.layout.sum(local)) * self.cell_volume

    def gather(self, field: NDArray[Any]) -> NDArray[Any] | None:
        """The whole field on rank 0, None elsewhere. For grids that fit in one rank's memory."""
        blocks = self.comm.gather((self.local_slices, field), root=0)
        if blocks is None:
            return None
        whole = np.empty((*field.shape[: -self.ndim], *self.points), field.dtype)
        for place, block in blocks:
            whole[(..., *place)] = block
        return whole


def _check_box(points: Sequence[int], bounds: Sequence[Sequence[float]]) -> None:
    if np.ndim(points) != 1 or len(points) not in (1, 2, 3):
        raise InputError(f"points needs one, two or three counts, such as (64, 64), not {points!r}")
    if not all(isinstance(count, Integral) and count >= 2 for count in points):
        raise InputError(f"points must be whole numbers of at least 2, not {points!r}")
    if len(bounds) != len(points) or any(np.shape(pair) != (2,) for pair in bounds):
        raise InputError(
            f"bounds needs one (low, high) pair for each of the {len(points)} axes, not {bounds!r}"
        )
    if not all(math.isfinite(high - low) and low < high for low, high in bounds):
        raise InputError(f"bounds must be finite, with low < high, not {bounds!r}")
