"""Small changes to a field: straight vortices for a guess, its mass, and noise."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._errors import InputError
from .._space.grid import Field, Grid
from .noise import smooth_noise

StraightVortex = tuple[Sequence[float], int]  # its position (x, y) and its charge


def vortex_factor(grid: Grid, vortices: Iterable[StraightVortex], core: float) -> Field:
    """Return the factor that puts straight vortices along z into a field.

    It is the product of (w / sqrt(|w|² + core²))^charge, where w = x + iy is measured from each
    vortex. It does not vary with z, and broadcasts over a field.
    """
    x, y = grid.coordinates[:2]
    factor = np.ones(np.broadcast_shapes(x.shape, y.shape), np.complex128)
    for (x0, y0), charge in vortices:
        offset = (x - x0) + 1j * np.sign(charge) * (y - y0)
        factor *= (offset / np.hypot(np.abs(offset), core)) ** abs(charge)
    return factor


def normalize(grid: Grid, psi: Field, mass: float) -> None:
    """Scale ``psi``, which must not vanish, to the given mass in place."""
    psi /= grid.layout.max(np.abs(psi).max())  # so that its square neither overflows nor underflows
    psi *= np.sqrt(mass / grid.inner(psi, psi).real)


def refuse_unusable(grid: Grid, field: Field, name: str) -> None:
    """Raise InputError if a field is not finite, is zero, or is too large to compute with."""
    largest = np.abs(field).max()
    largest = grid.layout.max(largest if np.isfinite(largest) else np.inf)
    if not np.isfinite(largest):
        raise InputError(
            f"{name} is not finite at some grid points. Look for a division by zero, an overflow "
            "or a logarithm of zero."
        )
    # Beyond these, the integral of |ψ|⁴ leaves the range of a double.
    if largest < 1e-70:
        raise InputError(
            f"{name} is zero on the whole grid. Check that it is centred inside grid.bounds "
            "and wider than the grid spacing."
        )
    if largest > 1e70:
        raise InputError(
            f"{name} reaches {largest:.3g}, too large to compute with. "
            "Check the sign of its exponent, or scale it down."
        )


def add_noise(grid: Grid, psi: Field, amplitude: float, seed: int) -> None:
    """Multiply ``psi`` in place by 1 + amplitude · noise, and restore its mass."""
    mass = grid.inner(psi, psi).real
    psi *= 1 + amplitude * smooth_noise(grid, seed)
    normalize(grid, psi, mass)
