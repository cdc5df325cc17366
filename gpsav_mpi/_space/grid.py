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
    """An evenly spaced periodic grid in 1D, 2D or 3D, split into one block for each MPI rank.

    ``points`` is the number of points along each axis, and ``bounds`` has a (low, high) pair for
    each axis. The upper bounds are not grid points, since the box is periodic. ``comm`` is the
    communicator whose ranks share the grid, by default ``MPI.COMM_WORLD``. They all create the grid
    together. ``process_grid`` forces the number of blocks along x and along z, which is otherwise
    chosen for speed. The y axis is never split, and a 1D grid needs a single rank. Arguments that
    do not describe a box, or a split that does not fit, raise ``InputError``.

    All four arguments are kept as attributes, with the defaults filled in. Four more attributes
    describe the whole grid: ``ndim`` is the number of axes, ``spacing`` has the distance between
    points along each axis, ``cell_volume`` is the product of the spacings, and ``axes`` has a 1D
    array of the coordinates along each axis.

    Three attributes describe this rank's block: ``local_shape`` is its shape, ``local_slices`` has
    its slice of each axis of the whole grid, and ``coordinates`` has its x, y and z, as arrays that
    broadcast against each other. The attribute ``layout`` is for the package's own use.

    A field is a plain NumPy array of shape ``local_shape``, indexed [x, y, z]. The components of a
    mixture are stacked along a further axis in front.

    The ground state of a 2D harmonic trap has unit mass, and a mean r² of 1:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid
    >>> grid = Grid((32, 32), [(-8, 8), (-8, 8)])
    >>> grid.spacing
    (0.5, 0.5)
    >>> psi = grid.sample(lambda x, y: np.exp(-(x**2 + y**2) / 2) / np.sqrt(np.pi))
    >>> round(grid.inner(psi, psi).real, 6)
    1.0
    >>> x, y = grid.coordinates
    >>> round(grid.integrate((x**2 + y**2) * abs(psi) ** 2), 6)
    1.0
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
        """Return a new complex field of zeros, with the shape of this rank's block."""
        return np.zeros(self.local_shape, np.complex128)

    def sample(self, function: Callable[..., ArrayLike]) -> Field:
        """Return a new complex field with the values of ``function`` on this rank's block.

        ``function`` is called with the arrays of ``coordinates``, one argument for each axis. All
        ranks call this method together.
        """
        field = self.zeros()
        with together(self.comm):
            field[...] = function(*self.coordinates)
        return field

    def integrate(self, values: ArrayLike) -> Any:
        """Return the integral of ``values`` over the whole box, on every rank.

        ``values`` is a field, or anything that broadcasts to one. A stack of components is summed
        over. All ranks call this method together.
        """
        shape = (*np.shape(values)[: -self.ndim], *self.local_shape)
        return self.layout.sum(np.broadcast_to(values, shape).sum()).item() * self.cell_volume

    def inner(self, first: NDArray[Any], second: NDArray[Any]) -> complex:
        """Return the integral of ``first`` times the conjugate of ``second``, on every rank.

        Both are fields, or stacks of components, which are summed over. All ranks call this method
        together.
        """
        # Plane by plane, since one long running sum loses digits.
        plane = math.prod(self.layout.block[1:])
        pairs = zip(np.reshape(first, (-1, plane)), np.reshape(second, (-1, plane)), strict=True)
        local = np.sum([np.vdot(b, a) for a, b in pairs])
        return complex(self.layout.sum(local)) * self.cell_volume

    def gather(self, field: NDArray[Any]) -> NDArray[Any] | None:
        """Return the whole of ``field`` on rank 0, and None on the other ranks.

        ``field`` is this rank's block, or a stack of components. The whole must fit in the memory
        of one rank. All ranks call this method together.
        """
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
