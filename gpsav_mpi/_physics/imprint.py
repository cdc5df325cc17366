"""Put vortices and noise into a prepared state."""

from collections.abc import Iterable, Sequence

import numpy as np

from .._space.grid import Field, Grid
from .noise import smooth_noise

Vortex = tuple[Sequence[float], int]


def vortex_factor(grid: Grid, vortices: Iterable[Vortex], core: float) -> Field:
    """The product of (w / sqrt(|w|² + core²))^charge, w = x + iy from each vortex.

    It does not vary with z, and broadcasts over a field.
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


def imprint_vortices(grid: Grid, psi: Field, vortices: Iterable[Vortex], mean_field: float) -> None:
    """Add straight vortices to one component, and keep its mass.

    The cores are about as wide as the healing length, where ``mean_field`` is the peak of mβ|ψ|².
    """
    density = np.abs(psi) ** 2
    mass = grid.integrate(density)
    x, y = grid.coordinates[:2]
    spread = sum(
        grid.integrate(density * (c - grid.integrate(density * c) / mass) ** 2) / mass
        for c in (x, y)
    )
    # Without repulsion a core is as wide as the cloud.
    core = (max(mean_field, 0.0) + 1 / max(spread, min(grid.spacing) ** 2)) ** -0.5
    psi *= vortex_factor(grid, vortices, core)
    normalize(grid, psi, mass)


def add_noise(grid: Grid, psi: Field, amplitude: float, seed: int) -> None:
    """Multiply by 1 + amplitude · noise, and keep the mass."""
    mass = grid.inner(psi, psi).real
    psi *= 1 + amplitude * smooth_noise(grid, seed)
    normalize(grid, psi, mass)
