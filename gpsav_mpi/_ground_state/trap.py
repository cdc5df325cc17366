"""The trap as the rotating frame feels it."""

import numpy as np

from .._errors import InputError
from .._space.grid import Grid, RealField


def effective_potential(grid: Grid, potential: RealField, omega: float) -> RealField:
    """V − Ω²(x² + y²)/2. Its minimum is a lower bound on the linear operator."""
    x, y = grid.coordinates[:2]
    return potential - 0.5 * omega**2 * (x**2 + y**2)


def check_confinement(grid: Grid, potential: RealField, omega: float) -> None:
    """Refuse a rotation that would throw the condensate against the sides of the box."""
    if omega == 0:
        return
    effective = effective_potential(grid, potential, omega)
    x, y = grid.coordinates[:2]
    on_side = np.isin(x, grid.axes[0][[0, -1]]) | np.isin(y, grid.axes[1][[0, -1]])
    lowest, lowest_on_side = -grid._max(
        [-effective.min(), -effective.min(where=on_side, initial=np.inf)]
    )
    round_off = 1e-12 * omega**2 * np.abs(grid.bounds[:2]).max() ** 2
    if lowest_on_side <= lowest + round_off:
        raise InputError(
            f"omega = {omega:g} is faster than the trap can hold: V − Ω²(x² + y²)/2 is lowest at "
            "the side of the box, so there is no ground state. Keep |omega| below the weakest "
            "trap frequency in the plane, add a steeper term such as (x^2 + y^2)^2 to the "
            "potential, or widen the box if the trap only rises further out."
        )
