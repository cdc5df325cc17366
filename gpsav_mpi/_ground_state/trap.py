"""The trap as the rotating frame feels it."""

import numpy as np

from .._errors import InputError
from .._space.grid import Grid, RealField


def effective_potential(
    grid: Grid, potential: RealField, omega: float, particle_mass: float = 1.0
) -> RealField:
    """V − mΩ²(x² + y²)/2. Its minimum is a lower bound on the linear operator."""
    return potential - 0.5 * particle_mass * omega**2 * sum(r**2 for r in grid.coordinates[:2])


def check_confinement(grid: Grid, traps: RealField, omega: float, masses: RealField) -> None:
    """Refuse a rotation that would throw a component, of these particle masses, at the sides."""
    for c, mass in enumerate(masses if omega else ()):
        _check_component(grid, traps[c % len(traps)], omega, mass)


def _check_component(grid: Grid, potential: RealField, omega: float, mass: float) -> None:
    effective = effective_potential(grid, potential, omega, mass)
    x, y = grid.coordinates[:2]
    on_side = np.isin(x, grid.axes[0][[0, -1]]) | np.isin(y, grid.axes[1][[0, -1]])
    lowest, lowest_on_side = -grid.layout.max(
        [-effective.min(), -effective.min(where=on_side, initial=np.inf)]
    )
    round_off = 1e-12 * mass * omega**2 * np.abs(grid.bounds[:2]).max() ** 2
    if lowest_on_side <= lowest + round_off:
        m = "m" * bool(mass != 1)
        raise InputError(
            f"omega = {omega:g} is faster than the trap can hold: V − {m}Ω²(x² + y²)/2 is lowest "
            "at the side of the box, so there is no ground state. Keep |omega| below the weakest "
            "trap frequency in the plane, add a steeper term such as (x^2 + y^2)^2 to the "
            "potential, or widen the box if the trap only rises further out."
        )
