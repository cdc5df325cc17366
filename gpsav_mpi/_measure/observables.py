"""The observables of a state, worked out a tile at a time so that no spare field is needed."""

import math
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._compiled.jit import lean_kernel
from .._compiled.lanes import LANES, dot, load, stack, total, zero_like
from .._model.density import density
from .._model.equation import Equation, Instant
from .._model.losses import remnant_weight
from .._model.model import Model, equation_of
from .._model.state import State, components_of
from .._operators.long_range import LongRange
from .._operators.symbols import Symbol, derivatives, on_columns, split_symbols
from .._space.grid import Field, Grid, RealField
from .._space.split_transform import SplitTransform, spectrum_blocks
from . import box

_NEAR_NYQUIST = 0.9


class SpectralSums(NamedTuple):
    """The integrals that are taken from ψ's spectrum, each with an entry for each component."""

    kinetic: RealField
    angular_momentum: RealField
    near_nyquist: RealField  # the mass in the shortest waves, along the worst axis
    momentum: RealField  # indexed [component, axis], with no axes unless it was asked for


class _Integrals(NamedTuple):
    """The mass, and the integrals that are reported per unit mass."""

    mass: float
    mu: float
    angular_momentum: float
    first_moments: RealField
    second_moments: RealField
    momentum: RealField


class Observer:
    """The transform and tables that measure the states of one equation on one grid.

    ``storage`` lends it the memory of an exchange that is idle between steps.
    """

    def __init__(self, grid: Grid, equation: Equation, storage: NDArray[Any] | None = None) -> None:
        self._grid, self._equation = grid, equation
        self._transform = SplitTransform(grid, 1, np.complex128, storage)
        self._symbols, self.long_range = split_symbols(grid), LongRange(grid, equation)
        high = [_is_near_nyquist(grid, axis) for axis in range(grid.layout.ndim)]
        self._high_x, block = np.flatnonzero(high[0]), spectrum_blocks(grid)[0]
        self._no_marks = np.zeros((0, 1))
        self._high_in_planes = np.array(
            [on_columns(high[axis], axis, block) for axis in range(1, len(high))]
        )
        slopes = [derivatives(grid, axis)[0] for axis in range(len(high))]
        in_planes = [on_columns(slopes[axis], axis, block) for axis in range(1, len(high))]
        self._high_and_slopes = np.array([*self._high_in_planes, *in_planes])
        along_x = self._symbols[1]
        self._slope_x = along_x._replace(rows=np.array([slopes[0], 0 * slopes[0]]))

    def measure(self, state: State, now: Instant) -> dict[str, float]:
        """Return the observables, keyed by their columns of the diagnostics.

        Energies are totals, while μ, L_z, the momentum and the moments are per unit mass.
        """
        grid, terms, psi = self._grid, self._equation.terms, state.psi
        periodic = state.internal.accuracy.periodic_axes or box.harmless_axes(grid, psi, now.traps)
        faces = box.face_weights(grid, self._equation, now, periodic)
        edge = box.edge_density(grid, psi, faces)
        spectral = self.spectral_sums(psi, with_momentum=True)
        moments = [
            _density_sums(grid, field, now.traps[c % len(now.traps)])
            for c, field in enumerate(components_of(state))
        ]
        masses, trap, means, squares = map(np.array, zip(*moments, strict=True))
        rotation = -now.omega * spectral.angular_momentum + 0.0
        energies = now.strengths * self.integrals(psi)
        linear = spectral.kinetic + trap + rotation
        mu = linear + energies @ terms.powers  # by Euler's theorem on homogeneous functions
        parts: tuple[Any, ...] = (
            masses,
            mu,
            spectral.angular_momentum,
            means,
            squares,
            spectral.momentum,
        )
        whole = _per_unit_mass(_Integrals(*(part.sum(axis=0) for part in parts)), math.nan)
        weight, mass = remnant_weight(self._equation, state), whole.pop("mass")
        found = {
            "mass": mass,
            "hamiltonian": linear.sum() + energies.sum(),
            **whole,
            "kinetic_energy": spectral.kinetic.sum(),
            "trap_energy": trap.sum(),
            "rotation_energy": rotation.sum(),
            **{t.column: energies[at].sum() for t, at in terms.places.items() if not t.is_loss},
            "edge_density": weight * edge,
            "nyquist_share": weight * spectral.near_nyquist.sum() / (mass or math.nan),
        }
        if terms.convolved:
            found["density_nyquist_share"] = weight * self.density_nyquist_share(psi)
        for c in range(state.components) if state.components > 1 else ():
            own = _per_unit_mass(_Integrals(*(part[c] for part in parts)), 0.0)
            found |= {f"{name}_{c + 1}": value for name, value in own.items()}
        return {name: float(value) for name, value in found.items()}

    def integrals(self, psi: Field) -> RealField:
        """Return ∫f_a for each integrand of an energy, and 0 for each of a loss."""
        return self._equation.terms.energy_integrals(self._grid, psi, self.long_range.of(psi)[0])

    def density_nyquist_share(self, psi: Field) -> float:
        """Return the share of ∫n² that lies in the shortest waves.

        The relative error of a nonlocal energy grows with this share. The density has twice the
        bandwidth of ψ, and the interaction kernel takes an aliased wave to point the wrong way.
        """
        n, squares, high = self.long_range.values[0], 0.0, 0.0
        self.long_range.put(self._grid.layout.planes(psi), 0)
        for own in n:
            _, _, *near_nyquist = self._grid.layout.sum(self._local_sums(own, self._symbols))
            high += max(near_nyquist)
            squares += self._grid.layout.sum(np.vdot(own, own))
        return float(high / squares) if squares else math.nan

    def spectral_sums(
        self,
        psi: Field,
        symbols: tuple[Symbol, Symbol] | None = None,
        *,
        with_momentum: bool = False,
    ) -> SpectralSums:
        """Return the kinetic energy, L_z and the mass in the shortest waves, from ψ's spectrum.

        ``symbols``, if given, replaces the spectral derivatives.
        """
        grid, symbols = self._grid, symbols or self._symbols
        local = [self._local_sums(f, symbols, with_momentum) for f in grid.layout.planes(psi)]
        kinetic, rotation, *by_axis = grid.layout.sum(local).T * grid.cell_volume
        kinetic /= self._equation.particle_masses
        near_nyquist, momentum = by_axis[: grid.layout.ndim], by_axis[grid.layout.ndim :]
        momenta = np.transpose(momentum[-grid.ndim :])  # a 1D grid is stored with an extra axis
        return SpectralSums(kinetic, -rotation, np.max(near_nyquist, axis=0), momenta)

    def _local_sums(
        self, source: NDArray[Any], symbols: tuple[Symbol, Symbol], with_momentum: bool = False
    ) -> list[float]:
        """Return this rank's sums: k²/2, −L_z, and the mass near the Nyquist mode of each axis.

        The momentum along each axis follows on request.
        """
        (in_planes, along_x), transform = symbols, self._transform
        marks = self._high_and_slopes if with_momentum else self._high_in_planes
        plane_sums, line_sums, slope_sums = np.zeros(2 + len(marks)), np.zeros(3), np.zeros(2)

        def add_lines(tile: Field, first: int) -> None:
            add_spectrum(line_sums, tile, (0, first), along_x, self._no_marks)
            line_sums[2] += density(tile[0, self._high_x]).sum()
            if with_momentum:
                add_spectrum(slope_sums, tile, (0, first), self._slope_x, self._no_marks)

        is_complex = np.iscomplexobj(source)
        with transform.exchange.in_place(source) if is_complex else nullcontext() as is_put:
            for first, tile in transform.tiles:
                tile.values[0] = source[first : first + tile.values.shape[1]]
                if not is_put:
                    transform.exchange.put(tile.values, first)
                tile.forward()
                add_spectrum(plane_sums, tile.spectrum, (first, 0), in_planes, marks)
            transform.along_x(add_lines, and_back=False)
        kinetic_x, rotation_x, high_x = line_sums * along_x.scale
        kinetic, rotation, *marked = plane_sums * in_planes.scale
        high, slopes = marked[: len(self._high_in_planes)], marked[len(self._high_in_planes) :]
        momentum = [slope_sums[0] * along_x.scale, *slopes] if with_momentum else []
        return [kinetic_x + kinetic, rotation_x + rotation, high_x, *high, *momentum]


def measure(model: Model, state: State) -> dict[str, float]:
    """Return the observables of a state, with the model's coefficients at the state's time."""
    grid, equation = state.grid, equation_of(model)
    return Observer(grid, equation).measure(state, equation.instant(grid, state.time))


def precompile_observables() -> None:
    """Compile the kernels of `measure` by using them once, on this rank alone."""
    grid = Grid((2, 2), ((0, 1), (0, 1)), comm=MPI.COMM_SELF)
    measure(Model(beta=0), State(grid, lambda x, y: 1))


def _density_sums(grid: Grid, psi: Field, potential: RealField) -> tuple[Any, ...]:
    """Return the mass, the trap's energy, and the first and second moments of one component."""
    axes, sums = range(grid.ndim), []
    profiles = np.zeros((grid.ndim, max(grid.points)))  # of the density, along each axis
    for planes in grid.layout.pieces() if grid.ndim > 1 else [slice(0, None)]:
        n = density(psi[planes])
        sums.append([n.sum(), (potential[planes] * n).sum()])
        for a in axes:
            where = grid.local_slices[a].start + planes.start * (a == 0) + np.arange(n.shape[a])
            profiles[a, where] += n.sum(axis=tuple(b for b in axes if b != a))
    # The copy is contiguous along the summed axis, where NumPy sums pairwise.
    mass, trap_energy = grid.layout.sum(np.transpose(sums).copy().sum(axis=1)) * grid.cell_volume
    profiles = grid.layout.sum(profiles) * grid.cell_volume
    along = [profiles[a, : grid.points[a]] for a in axes]
    return mass, trap_energy, *([grid.axes[a] ** k @ along[a] for a in axes] for k in (1, 2))


def _per_unit_mass(integrals: _Integrals, if_empty: float) -> dict[str, float]:
    """Return the mass and the observables per unit mass, which are ``if_empty`` with no mass."""
    per_mass = 1 / integrals.mass if integrals.mass > 1e-300 else if_empty
    means, squares = integrals.first_moments * per_mass, integrals.second_moments * per_mass
    return {
        "mass": integrals.mass,
        "chemical_potential": integrals.mu * per_mass,
        "lz": integrals.angular_momentum * per_mass + 0.0,
        **{f"{axis}_mean": mean for axis, mean in zip("xyz", means, strict=False)},
        **{f"{axis}_rms": square**0.5 for axis, square in zip("xyz", squares, strict=False)},
        **{
            f"p{axis}_mean": p * per_mass + 0.0
            for axis, p in zip("xyz", integrals.momentum, strict=False)
        },
    }


def _is_near_nyquist(grid: Grid, axis: int) -> RealField:
    """Return 1 for the modes in the top tenth of an axis's wave numbers, and 0 for the others."""
    size = np.abs(grid.layout.wavenumbers(axis))
    return ((size >= _NEAR_NYQUIST * size.max()) & (size > 0)).astype(float)


@lean_kernel
def add_spectrum(
    out: RealField, tile: Field, corner: tuple[int, int], symbol: Symbol, marks: RealField
) -> None:
    """Add weighted sums of a tile's power spectrum to ``out``.

    The weights are the symbol's kinetic part for out[0], the part that Ω multiplies for out[1], and
    each row of ``marks`` for the rest. ``corner`` is the tile's first row and column.
    """
    rows, columns, _ = symbol
    zero = zero_like(out)
    kinetic = rotation = zero
    marked = stack(zero, len(marks))
    for k in range(len(marks)):
        marked[k] = zero
    for row in range(tile.shape[1]):
        on_row, tilt = rows[0, corner[0] + row], rows[1, corner[0] + row]
        row_kinetic = row_rotation = zero
        for column in range(0, tile.shape[2], LANES):
            value, at = load(tile, (0, row, column)), corner[1] + column
            power = dot(value, value)
            row_kinetic += (on_row + load(columns, (0, at))) * power
            row_rotation += load(columns, (1, at)) * power
            for k in range(len(marks)):
                marked[k] += load(marks, (k, at)) * power
        kinetic, rotation = kinetic + row_kinetic, rotation + tilt * row_rotation
    out[0] += total(kinetic)
    out[1] += total(rotation)
    for k in range(len(marks)):
        out[2 + k] += total(marked[k])
