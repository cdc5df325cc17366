"""What is measured on a state. All of it is worked out a tile at a time, without a spare field."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._space.grid import Field, Grid, RealField
from .._space.split_transform import SplitTransform, layouts, wavenumbers
from . import box
from .density import density
from .hamiltonian import as_planes
from .model import Model
from .state import State
from .symbols import Symbol, on_columns, split_symbols

_NEAR_NYQUIST = 0.9


class SpectralSums(NamedTuple):
    kinetic: float
    angular_momentum: float
    near_nyquist: float  # the mass there, along the worst axis


class DensitySums(NamedTuple):
    mass: float
    trap_energy: float
    quartic: float
    first_moments: list[float]
    second_moments: list[float]


class Observer:
    """``storage`` lends it the memory of an exchange that is idle between steps."""

    def __init__(self, grid: Grid, storage: NDArray[Any] | None = None) -> None:
        self._grid = grid
        self._transform = SplitTransform(grid, 1, np.complex128, storage)
        self._symbols = split_symbols(grid)
        high = [_is_near_nyquist(grid, axis) for axis in range(grid.ndim)]
        self._high_x = high[0]
        self._high_in_planes = np.array(
            [on_columns(high[axis], axis, layouts(grid)[0]) for axis in range(1, grid.ndim)]
        )

    def measure(
        self,
        psi: Field,
        potential: RealField,
        beta: float,
        omega: float,
        periodic: Sequence[bool] | None,
    ) -> dict[str, float]:
        """Energies are totals; μ, L_z and the moments are per unit mass.

        ``periodic`` marks the axes that the gas was meant to fill; None judges by this state.
        """
        grid = self._grid
        periodic = periodic or box.periodic_axes(grid, psi, potential)
        edge = box.edge_density(grid, psi, box.bounded_axes(grid, potential, omega, periodic))
        spectral = self.spectral_sums(psi)
        mass, trap, quartic, means, squares = self._density_sums(psi, potential)
        rotation, interaction = -omega * spectral.angular_momentum + 0.0, beta / 2 * quartic
        energy = spectral.kinetic + trap + rotation + interaction
        per_mass = 1 / mass if mass else math.nan
        names = "xyz"[: grid.ndim]
        return {
            "mass": mass,
            "hamiltonian": energy,
            "chemical_potential": (energy + interaction) * per_mass,
            "lz": spectral.angular_momentum * per_mass,
            **{f"{a}_mean": sum_ * per_mass for a, sum_ in zip(names, means, strict=True)},
            **{
                f"{a}_rms": (sum_ * per_mass) ** 0.5 for a, sum_ in zip(names, squares, strict=True)
            },
            "kinetic_energy": spectral.kinetic,
            "trap_energy": trap,
            "rotation_energy": rotation,
            "interaction_energy": interaction,
            "edge_density": edge,
            "nyquist_share": spectral.near_nyquist * per_mass,
        }

    def spectral_sums(
        self, psi: Field, symbols: tuple[Symbol, Symbol] | None = None
    ) -> SpectralSums:
        """By Parseval's identity. ``symbols`` replaces the spectral derivatives."""
        in_planes, along_x = symbols or self._symbols
        transform, source = self._transform, as_planes(psi)
        plane_sums, line_sums = [], []
        for first, tile in transform.tiles:
            tile.values[0] = source[first : first + tile.values.shape[1]]
            transform.exchange.put(tile.values, first)
            tile.forward()
            power = density(tile.spectrum[0])
            high = self._high_in_planes @ power.sum(axis=0)
            plane_sums.append([*_symbol_sums(power, in_planes, first, 0), *high])

        def add_lines(tile: Field, first: int) -> None:
            power = density(tile[0])
            high = self._high_x @ power.sum(axis=1)
            line_sums.append([*_symbol_sums(power, along_x, 0, first), high])

        transform.along_x(add_lines, and_back=False)
        local = [*(_add_up(line_sums) * along_x.scale), *(_add_up(plane_sums) * in_planes.scale)]
        sums = (self._grid._sum(local) * self._grid.cell_volume).tolist()
        return SpectralSums(sums[0] + sums[3], -sums[1] - sums[4], max(sums[2], *sums[5:]))

    def _density_sums(self, psi: Field, potential: RealField) -> DensitySums:
        grid, sums = self._grid, []
        axes = range(grid.ndim)
        profiles = np.zeros((grid.ndim, max(grid.points)))  # of the density, along each axis
        for first, tile in self._transform.tiles:
            planes = slice(first, first + tile.values.shape[1])
            n = density(psi[planes])
            sums.append([n.sum(), (potential[planes] * n).sum(), (n * n).sum()])
            for a in axes:
                where = grid.local_slices[a].start + first * (a == 0) + np.arange(n.shape[a])
                profiles[a, where] += n.sum(axis=tuple(b for b in axes if b != a))
        mass, trap_energy, quartic = (grid._sum(_add_up(sums)) * grid.cell_volume).tolist()
        profiles = grid._sum(profiles) * grid.cell_volume
        along = [profiles[a, : grid.points[a]] for a in axes]
        return DensitySums(
            mass,
            trap_energy,
            quartic,
            [float(grid.axes[a] @ along[a]) for a in axes],
            [float(grid.axes[a] ** 2 @ along[a]) for a in axes],
        )


def measure(model: Model, state: State) -> dict[str, float]:
    """The observables of a state, with the model's coefficients at the state's time."""
    grid, time = state.grid, state.time
    ((beta, omega),) = model._numbers_at(grid.comm, [time])
    potential, periodic = model.potential_at(grid, time), state._accuracy.periodic_axes
    return Observer(grid).measure(state.psi, potential, beta, omega, periodic)


def _is_near_nyquist(grid: Grid, axis: int) -> RealField:
    size = np.abs(wavenumbers(grid, axis))
    return (size >= _NEAR_NYQUIST * size.max()).astype(float)


def _symbol_sums(power: RealField, symbol: Symbol, row: int, column: int) -> tuple[float, float]:
    """The expectations of a symbol's kinetic part and of the part that Ω multiplies."""
    rows = symbol.rows[:, row : row + power.shape[0]]
    columns = symbol.columns[:, column : column + power.shape[1]]
    kinetic = (rows[0] * power.sum(axis=1)).sum() + (columns[0] * power.sum(axis=0)).sum()
    return kinetic, (rows[1] @ power * columns[1]).sum()


def _add_up(rows: list[list[Any]]) -> RealField:
    # Contiguous along the summed axis, where NumPy sums pairwise.
    return np.ascontiguousarray(np.transpose(rows)).sum(axis=1)
