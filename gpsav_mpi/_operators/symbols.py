"""−½Δ − Ω L_z as the sum of two operators, each diagonal after a partial transform.

    within the x-planes:  ½ky² + ½kz² − Ω x ky        along x:  ½kx² + Ω y kx

On a tile indexed [field, row, column] both are  rows[0] + columns[0] + Ω rows[1] columns[1].
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import lean_kernel
from .._compiled.lanes import LANES, load, store
from .._space.grid import Grid, RealField
from .._space.split_transform import spectrum_blocks


class Symbol(NamedTuple):
    """The multiplier of a spectrum that stands for one of the two operators above."""

    rows: NDArray[Any]
    columns: NDArray[Any]
    scale: float  # undoes the growth of a forward and a backward transform

    def for_mass(self, particle_mass: float) -> "Symbol":
        """Return the symbol with its kinetic part divided by the particle mass."""
        divisors = np.array([[particle_mass], [1.0]])
        return Symbol(self.rows / divisors, self.columns / divisors, self.scale)


def split_symbols(grid: Grid, finite_differences: bool = False) -> tuple[Symbol, Symbol]:
    """Return the symbols within the planes and along x, each on this rank's share of modes."""
    slopes, kinetic = zip(
        *(derivatives(grid, axis, finite_differences) for axis in range(grid.layout.ndim)),
        strict=True,
    )
    in_planes, along_x = spectrum_blocks(grid)
    x = grid.layout.axes[0][in_planes[0]]
    plane_kinetic = sum(on_columns(kinetic[a], a, in_planes) for a in range(1, grid.layout.ndim))
    y = on_columns(grid.layout.axes[1], 1, along_x)
    return (
        Symbol(
            np.array([np.zeros_like(x), -x]),
            np.array([plane_kinetic, on_columns(slopes[1], 1, in_planes)]),
            1 / math.prod(grid.layout.points[1:]),
        ),
        Symbol(
            np.array([kinetic[0], slopes[0]]),
            np.array([np.zeros_like(y), y]),
            1 / grid.layout.points[0],
        ),
    )


def symbol_along_y(grid: Grid) -> Symbol:
    """Return the symbol within the planes without ½kz², for planes transformed along y alone."""
    layout = grid.layout
    slope, kinetic = derivatives(grid, 1)
    columns = np.repeat([kinetic, slope], math.prod(layout.block[2:]), axis=1)
    return Symbol(split_symbols(grid)[0].rows, columns, 1 / layout.points[1])


def on_columns(values: NDArray[Any], axis: int, block: list[slice]) -> NDArray[Any]:
    """Return ``values``, a function of y or of z alone, at each of a block's columns."""
    indices = np.mgrid[tuple(block[1:])]
    return values[indices[axis - 1].ravel()]


def derivatives(
    grid: Grid, axis: int, finite_differences: bool = False
) -> tuple[RealField, RealField]:
    """Return the multipliers of −i∂ and of −½∂² along an axis."""
    k, h = grid.layout.wavenumbers(axis), grid.layout.spacing[axis]
    slope = np.sin(k * h) / h if finite_differences else k.copy()
    if len(k) % 2 == 0:
        slope[len(k) // 2] = 0  # the Nyquist mode has no direction
    return slope, 2 * (np.sin(k * h / 2) / h) ** 2 if finite_differences else k**2 / 2


@lean_kernel
def multiply(
    tile: NDArray[Any], first_row: int, first_column: int, symbol: Symbol, omega: RealField
) -> None:
    """Apply a symbol to a tile of spectra, each field with its own Ω."""
    rows, columns, scale = symbol
    for field in range(tile.shape[0]):
        for row in range(tile.shape[1]):
            on_row = rows[0, first_row + row]
            tilt = omega[field] * rows[1, first_row + row]
            for column in range(0, tile.shape[2], LANES):
                at = first_column + column
                value = on_row + load(columns, (0, at)) + tilt * load(columns, (1, at))
                here = (field, row, column)
                store(tile, here, scale * value * load(tile, here))
