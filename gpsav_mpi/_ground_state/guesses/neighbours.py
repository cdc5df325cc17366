"""Guesses with one vortex more or fewer than a state has, where that is likeliest to pay.

A vortex of charge s at a point lowers the energy by about 2πs χ − π n there. χ is the stream
function of the current in the rotating frame. This also finds a ring's hole, or a barrier.
"""

from functools import partial

import numpy as np

from ..._model.density import density
from ..._operators.fields import vortex_factor
from ..._space.grid import Field, Grid, RealField
from ..minimisers.minimiser import Minimiser
from .cloud import Guess

_EACH_SIGN = 2
_CLOUD = 0.01  # of the peak: the density that must lie round a place, in three directions of four
_MOST_POINTS = 2**22  # of a plane, which every rank holds


def neighbours(minimiser: Minimiser, psi: Field, energy_scale: float) -> list[Guess]:
    """Return guesses that add a vortex of either sign to ``psi``, which may cancel one there.

    ``psi`` has one component, and is on the minimiser's grid.
    """
    grid, psi = minimiser.grid, psi.reshape(minimiser.grid.local_shape)
    if grid.points[0] * grid.points[1] > _MOST_POINTS:
        return []
    n, stream = _column_and_stream(minimiser, psi)
    is_gas = n > _CLOUD * n.max()
    sides = sum(
        np.flip(np.maximum.accumulate(np.flip(is_gas, flips), axis), flips).astype(int)
        for axis in (0, 1)
        for flips in ((), axis)
    )
    core = (energy_scale * minimiser.hamiltonian.particle_masses[0]) ** -0.5
    x, y = np.ix_(*grid.axes[:2])
    guesses = []
    for charge in (1, -1):
        # Rounded, so that round-off cannot choose among places that a symmetry makes equal.
        gains = np.where(sides >= 3, (2 * charge * stream - n) / n.max(), -np.inf).round(4)
        for _ in range(_EACH_SIGN):
            i, j = np.unravel_index(gains.argmax(), gains.shape)
            if gains[i, j] == -np.inf:
                break
            at = (x[i, 0] + 0.11 * grid.spacing[0], y[0, j] + 0.07 * grid.spacing[1])
            gains[np.hypot(x - at[0], y - at[1]) < 4 * core] = -np.inf
            width = core * float(n[i, j] / n.max()) ** 0.5
            build = partial(_with_vortex, grid, psi, at, charge, width)
            guesses.append(Guess(f"the best so far, with a charge of {charge:+} added", build))
    return guesses


def _with_vortex(
    grid: Grid, psi: Field, at: tuple[float, float], charge: int, core: float
) -> Field:
    return psi * vortex_factor(grid, [(at, charge)], core)


def _column_and_stream(minimiser: Minimiser, psi: Field) -> tuple[RealField, RealField]:
    """Return the density and the stream function χ, summed along z, on the whole x-y plane."""
    grid, fourier, hamiltonian = minimiser.grid, minimiser.fourier, minimiser.hamiltonian

    def column(values: RealField) -> RealField:
        plane = np.zeros(grid.points[:2])
        plane[grid.local_slices[:2]] = values.reshape(*values.shape[:2], -1).sum(axis=2)
        return grid.layout.sum(plane)

    def current(axis: int) -> RealField:
        fourier.field[...] = psi
        fourier.forward()
        fourier.spectrum *= np.ix_(*fourier.wavenumbers)[axis] / np.prod(grid.points)
        fourier.backward()
        return column((psi.conj() * fourier.field).real)

    n, (x, y) = column(density(psi)), np.ix_(*grid.axes[:2])
    spin = hamiltonian.omega * hamiltonian.particle_masses[0]
    along_x, along_y = np.fft.fft2([current(0) + spin * y * n, current(1) - spin * x * n])
    kx, ky = np.ix_(*map(grid.layout.wavenumbers, (0, 1)))
    squares = np.where(kx**2 + ky**2, kx**2 + ky**2, np.inf)
    stream = np.fft.ifft2(1j * (ky * along_x - kx * along_y) / squares).real
    return n, stream - stream[0].mean()
