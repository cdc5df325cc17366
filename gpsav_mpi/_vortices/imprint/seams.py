"""The harmonic correction that makes an imprint periodic, by undoing its jumps at the box's faces.

The imprint holds every vortex in the box and near it, so its jumps are smooth. The correction
stands for all further images, and for the vortices of a doubly periodic plane it gives the phase
of Jacobi's theta function.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..._model.density import density
from ..._space.fourier import Fourier
from ..._space.grid import Field, Grid, RealField

# Gives the logarithm of the imprint at these coordinates, for cores of these squared sizes.
Logarithm = Callable[[Sequence[RealField], RealField], Field]
# In cells. Jumps are sampled a little off the grid points, where vortices are often placed.
_OFFSETS = (0.031, 0.043, 0.017)


def seam_correction(
    grid: Grid, logarithm: Logarithm, cores: RealField, periodic: Sequence[bool]
) -> Field:
    """Return the field that, added to the imprint's logarithm, removes its jumps at the faces.

    The field solves Laplace's equation in central differences. Only the ``periodic`` axes are
    corrected, and ``cores`` holds the squared core size at each point.
    """
    with Fourier(grid) as fourier:
        fourier.field[...] = 0
        for axis in np.flatnonzero(periodic).tolist():
            at_first, before_first = _jumps(grid, logarithm, cores, axis) / grid.spacing[axis] ** 2
            source, own = np.moveaxis(fourier.field, axis, 0), grid.local_slices[axis]
            others = tuple(part for a, part in enumerate(grid.local_slices) if a != axis)
            source[0] -= before_first[others] * (own.start == 0)
            source[-1] += at_first[others] * (own.stop == grid.points[axis])
        fourier.forward()
        waves = zip(np.ix_(*fourier.wavenumbers), grid.spacing, strict=True)
        laplacian = -sum((2 * np.sin(k * h / 2) / h) ** 2 for k, h in waves)
        fourier.spectrum /= np.where(laplacian, laplacian * np.prod(grid.points), np.inf)
        fourier.backward()
        return fourier.field


def _jumps(grid: Grid, logarithm: Logarithm, cores: RealField, axis: int) -> Field:
    """Return the change of the imprint's logarithm over one period along ``axis``.

    It is taken at the first layer of grid points, and at the layer just before that, outside the
    box. Every rank gets the whole of both layers.
    """
    low, high = grid.bounds[axis]
    own, shape = grid.local_slices[axis], np.delete(grid.points, axis)
    others = tuple(part for a, part in enumerate(grid.local_slices) if a != axis)
    places = [r + _OFFSETS[a] * grid.spacing[a] for a, r in enumerate(grid.coordinates)]
    jumps = np.zeros((2, *shape), np.complex128)
    ends = (0, own.start == 0), (-1, own.stop == grid.points[axis])
    for layer, (end, is_held) in enumerate(ends):
        if is_held:
            at, sizes = low - layer * grid.spacing[axis], cores.take([end], axis)
            before, after = (
                logarithm([*places[:axis], np.full([1] * grid.ndim, r), *places[axis + 1 :]], sizes)
                for r in (at + 1e-3 * grid.spacing[axis] + np.array([0, high - low]))
            )
            jumps[layer][others] = (after - before).squeeze(axis)
    jumps = grid.layout.sum(jumps)
    for along in range(jumps.ndim):
        jumps.imag = np.unwrap(jumps.imag, axis=along)
    return jumps


def take_out_turns(grid: Grid, logarithm: Field, psi: Field, periodic: Sequence[bool]) -> None:
    """Subtract whole turns of phase along the periodic axes, to leave the least mean flow.

    Any number of such turns would be periodic. ``logarithm`` is changed in place.
    """
    with Fourier(grid) as fourier:
        np.exp(logarithm, out=fourier.field)
        fourier.field *= abs(psi)
        fourier.forward()
        power = density(fourier.spectrum)
        sums = [power.sum(), *((power * modes).sum() for modes in np.ix_(*fourier.modes))]
    mass, *momenta = grid.layout.sum(sums)
    for axis in np.flatnonzero(periodic).tolist():
        turns = round(momenta[axis] / mass + 1e-3)
        logarithm.imag -= 2 * np.pi * turns * grid.coordinates[axis] / np.ptp(grid.bounds[axis])
