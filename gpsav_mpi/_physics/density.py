"""The density and its square's integral."""

import numpy as np

from .._space.grid import Field, Grid, RealField


def density(psi: Field) -> RealField:
    return psi.real**2 + psi.imag**2


def quartic_integral(grid: Grid, psi: Field) -> float:
    """∫|ψ|⁴, in a few pieces so that no temporary is as large as ψ."""
    pieces = np.array_split(psi, 1 + psi.size // 2**15)
    return float(grid._sum(np.sum([np.sum(density(n) ** 2) for n in pieces]))) * grid.cell_volume
