"""The density |ψ|², and the integral of its square."""

import numpy as np

from .._space.grid import Field, Grid, RealField


def density(psi: Field) -> RealField:
    return psi.real**2 + psi.imag**2


def quartic_integral(grid: Grid, psi: Field) -> float:
    """Return ∫|ψ|⁴, where |ψ|² is the density of all components together."""
    planes = grid.layout.planes(psi)
    sums = [np.sum(density(planes[:, piece]).sum(axis=0) ** 2) for piece in grid.layout.pieces()]
    return float(grid.layout.sum(np.sum(sums))) * grid.cell_volume
