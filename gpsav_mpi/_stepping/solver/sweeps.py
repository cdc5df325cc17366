"""The inner iteration: alternating-direction sweeps on corrections, in either precision.

The idea is Peaceman and Rachford's (J. SIAM 3, 1955), with shifts that adapt. For each component,
write M = −iτ(1 − iγ)X and L_h = H_p + H_x + (V's remainder), with H_p within the x-planes and H_x
along x. From a residual R, a sweep finds the correction δ in three tridiagonal solves:

    (1 − M(H_p + p + d)) a = R
    (1 − M(D + p + r)) t = (1 − M s) a,           s = p + r + d
    (1 − M(H_x + r + d)) δ = (1 − M s) t

D is the remainder plus the mean field and the losses. Where those are small, t = a and d = 0. Each
solve takes the other two parts to be constants: H_x ≈ p, H_p ≈ r and D ≈ d. The error that is left
goes with products of two of H_x − p, H_p − r and D − d. So the shifts follow the Rayleigh
quotients of what the last sweep left: each removes what is then largest, and that is what makes
long steps and hard walls converge.

The next residual is never formed. All of it but M H_p e, with e = δ − a, is known from these
equations, and that term joins the next solve within the planes. With p′ and d′ the next shifts,

    (1 − M(H_p + p′ + d′)) v = w,    a′ = v − e,
    w = δ − t + M[s t − (p + d) a − (r + d) δ − (p′ + d′) e] + τ W⁻¹ (change of the pointwise terms)

So a sweep costs one transform pair and one exchange each way, and its round-off is relative to
the correction, not to ψ.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._compiled.jit import pinned
from ..._model.equation import Equation
from ..._model.term_set import term_set
from ..._operators.long_range import LongRange
from ..._operators.symbols import Symbol
from ..._operators.term_kernels import with_terms
from ..._space.grid import Field, Grid, RealField
from ..._space.plans import FAST_COMPLEX, aligned
from ..._space.split_transform import PlaneTile, SplitTransform
from ..gauss import Gauss
from . import sweep_kernels as kernels
from .separation import separate
from .stage_kernels import GaussStages, StageTerms, add_correction, stage_sums
from .sweep_kernels import TYPICAL_CORRECTION, Iterate, Shifts, SweepTerms, Tableau

# τ times the largest of what the transforms leave out, below which the pointwise solve saves
# less than it costs.
_STIFF = 0.2
_FLOOR = 1e-9  # of a component's rms: too small to change its density in single precision
_UNITS = np.array([1, 1 / TYPICAL_CORRECTION, 1])[:, None, None]  # of g, its change and their sum
_RAYLEIGH_SUMS = 3  # for each component and solve

_Fill = Callable[[int, PlaneTile], None]  # puts the right-hand side in the tile of that first plane


class SweepPlan(NamedTuple):
    """What stays the same through all the sweeps of one solve."""

    stages: GaussStages
    iterate: Iterate
    pointwise: SweepTerms
    omega: float
    step: complex  # τ(1 − iγ)
    unit: float  # corrections are held as multiples of it
    scales: RealField  # convert g, its change and their sum to the units of the sweeps
    is_stiff: bool  # the pointwise solve is needed


class _Traps(NamedTuple):
    """The parts of the traps that the transforms take; see separation.py."""

    of_x: list[RealField]  # V_x of each component
    along_x: list[Symbol]  # H_x of each component, which includes V_yz
    largest_left_out: float  # of the remainder and the loss profiles


class Sweeps:
    """The inner iteration, which corrects ``slopes`` in place.

    ``fields`` are the traps and the loss profiles, indexed [stage, row, plane, column].
    """

    def __init__(
        self,
        grid: Grid,
        equation: Equation,
        method: Gauss,
        symbols: list[tuple[Symbol, Symbol]],
        slopes: Field,
        storage: NDArray[Any],
        long_range: LongRange,
        fields: tuple[RealField, RealField],
        dtype: DTypeLike = FAST_COMPLEX,
    ) -> None:
        self._grid, self._method, self._symbols, self._slopes = grid, method, symbols, slopes
        terms, self._dissipates = equation.terms, equation.dissipates
        self._next_right_side, self._stage_sums, self._pointwise_diagonal = (
            pinned(with_terms(kernel, terms, self._dissipates))
            for kernel in (kernels.next_right_side, stage_sums, kernels.pointwise_diagonal)
        )
        # These two depend only on whether the step is complex.
        self._solve_spectrum, self._solve_pointwise = (
            pinned(with_terms(kernel, term_set(("beta",), 1), self._dissipates))
            for kernel in (kernels.solve_spectrum, kernels.solve_pointwise)
        )
        count, stages = terms.components, len(method.nodes)
        self._fields_of = [slice(c * stages, (c + 1) * stages) for c in range(count)]
        self._unit_powers = np.append(2 * (terms.degrees - 1), np.zeros(count))
        self.sums_shape = (stages, 2 * (terms.count + count))
        self._real = np.zeros(0, dtype).real.dtype
        self.rounding = 1e-7 if self._real == np.float32 else 1e-15  # as a share of a correction
        matrices = (method.integrate, method.from_nodes, method.off_diagonal)
        self._tableau = Tableau(*(matrix.astype(self._real) for matrix in matrices))
        self._transform = SplitTransform(grid, len(slopes), dtype, storage)
        self._plane_part = aligned(slopes.shape, dtype)
        # In single precision the exchange leaves the upper half of its storage free.
        free = storage.view(dtype)[storage.size :][: slopes.size]
        self._point_part = (
            free.reshape(slopes.shape) if free.size == slopes.size else aligned(slopes.shape, dtype)
        )
        kind = dtype if self._dissipates else self._real
        self._diagonal = aligned((count, *slopes.shape[1:]), kind)
        self._remainder = aligned(fields[0].shape, self._real)
        self._strengths = np.empty((3, stages, terms.count + count), self._real)
        self._long_range, self._phi_changes = long_range, long_range.room(stages, self._real)
        self._density_changes = pinned(kernels.density_changes)
        self._sums_mass = equation.driven or equation.dissipates
        self.residual = self._plane_part  # free until the opening sweep has read it
        self._traps = self._separated(*fields)
        self._offsets: list[float] = []  # the constants that H_p was last lowered by
        self._in_planes: list[Symbol] = []
        # The rows are p, r and d, with an entry for each component.
        self.shifts = self.next_shifts = np.zeros((3, count))

    def set_fields(self, traps: RealField, profiles: RealField) -> None:
        self._traps, self._offsets = self._separated(traps, profiles), []

    def _separated(self, traps: RealField, profiles: RealField) -> _Traps:
        """Split the traps into the parts that the transforms take and the remainder."""
        rows = [separate(self._grid, traps, row, self._remainder) for row in range(traps.shape[1])]
        largest = max(remainder for _, _, remainder in rows)
        if profiles.size:
            largest += float(self._grid.layout.max(profiles[len(profiles) // 2].max()))
        of_x, of_yz, _ = zip(*(rows[c % len(rows)] for c in range(len(self._symbols))), strict=True)
        pairs = zip(self._symbols, of_yz, strict=True)
        along_x = [self._with_trap(own, 0.0, trap) for (_, own), trap in pairs]
        return _Traps(list(of_x), along_x, largest)

    def _lower_traps(self, offsets: list[float]) -> None:
        """Rebuild H_p of each component with V_x less its offset, if the offsets have changed."""
        if offsets != self._offsets:
            # In double precision, where a deep trap and its energy shift cancel without loss.
            parts = zip(self._symbols, self._traps.of_x, offsets, strict=True)
            self._in_planes = [self._with_trap(own, trap - by, 0.0) for (own, _), trap, by in parts]
            self._offsets = offsets

    def _with_trap(self, symbol: Symbol, on_rows: Any, on_columns: Any) -> Symbol:
        """Return a symbol in the sweeps' precision, with a trap added to its rows or columns."""
        rows, columns = symbol.rows.astype(self._real), symbol.columns.astype(self._real)
        rows[0] += on_rows
        columns[0] += on_columns
        return Symbol(rows, columns, symbol.scale)

    def begin_step(
        self, stages: GaussStages, given: StageTerms, norms: list[float], step: float, omega: float
    ) -> SweepPlan:
        """Prepare the sweeps of one solve, and return their plan.

        ``norms`` holds Σ|ψ|² by component. The transforms use one Ω and one γ for all stages.
        """
        total, middle = sum(norms), len(given.offsets) // 2
        rms = math.sqrt(total / math.prod(self._grid.points))
        scales = _UNITS * rms**self._unit_powers
        damped = 1 - 1j * float(self._method.weights @ given.damping) if self._dissipates else 1
        self._lower_traps(given.offsets[middle].tolist())
        pointwise = SweepTerms(
            self._remainder,
            given.loss_profiles,
            given.offsets - given.offsets[middle],
            self._strengths,
            np.array([_FLOOR * math.sqrt(own / total) for own in norms], self._real),
            rms,
            -1j / damped,
        )
        self.shifts = self.next_shifts = np.zeros(self.shifts.shape)
        is_stiff = abs(step * damped) * self._traps.largest_left_out > _STIFF
        parts = self._plane_part, self._point_part if is_stiff else self._plane_part
        iterate = Iterate(stages.psi, self._slopes, *parts, stages.phi, self._phi_changes)
        if is_stiff:
            self._strengths[0] = given.strengths * scales[0]
            self._pointwise_diagonal(self._diagonal, iterate, pointwise, middle)
        unit = TYPICAL_CORRECTION * rms
        return SweepPlan(stages, iterate, pointwise, omega, step * damped, unit, scales, is_stiff)

    def open(self, plan: SweepPlan) -> float:
        """Take the first sweep, on ``residual``. Return Σ|δ|², for a δ not yet added to K."""

        def fill(first: int, tile: PlaneTile) -> None:
            tile.values[...] = self.residual[:, first : first + tile.values.shape[1]]

        scalars = np.zeros(2 * _RAYLEIGH_SUMS * len(self._symbols))
        return self._sweep(plan, fill, scalars, is_opening=True)

    def follow(
        self, plan: SweepPlan, g: RealField, change: RealField, with_sums: bool, moves_phi: bool
    ) -> tuple[float, RealField | None]:
        """Add the last δ to K, add ``change`` to g and sweep. Return Σ|δ|² and any stage sums.

        With ``moves_phi``, Φ follows δ. That takes a pass of its own and a convolution a stage.
        """
        before = 2 * _RAYLEIGH_SUMS * len(self._symbols)
        scalars = np.zeros(before + math.prod(self.sums_shape))
        sums = scalars[before:].reshape(self.sums_shape)
        np.multiply((g, change, g + change), plan.scales, out=self._strengths, casting="same_kind")
        iterate, pointwise, step, tableau = plan.iterate, plan.pointwise, plan.step, self._tableau
        if moves_phi:
            for first, tile in self._transform.tiles:
                self._transform.exchange.get(tile.values, first)
                self._density_changes(tile.values, first, iterate, tableau.integrate, pointwise.rms)
            self._long_range.convolve(self._phi_changes)
        elif self._phi_changes.size:
            iterate = iterate._replace(phi_changes=self._phi_changes[:0])
        shifts = np.concatenate((self.shifts, self.next_shifts))

        def fill(first: int, tile: PlaneTile) -> None:
            self._transform.exchange.get(tile.values, first)
            self._next_right_side(tile.values, first, iterate, pointwise, shifts, step, tableau)
            if with_sums:
                self.add_stage_sums(sums, first, tile, plan.stages, pointwise.loss_profiles)

        return self._sweep(plan, fill, scalars, is_opening=False), sums if with_sums else None

    def close(self, plan: SweepPlan) -> RealField:
        """Add the last δ to K, and return the stage sums."""
        sums = np.zeros(self.sums_shape)
        for first, tile in self._transform.tiles:
            self._transform.exchange.get(tile.values, first)
            add_correction(self._slopes, first, tile.values, plan.unit)
            self.add_stage_sums(sums, first, tile, plan.stages, plan.pointwise.loss_profiles)
        self._grid.layout.sum_in_place(sums)
        return sums

    def abandon(self) -> None:
        """Complete any exchange that is under way, after a solve has failed."""
        self._transform.exchange.finish()

    def add_stage_sums(
        self, sums: RealField, first: int, tile: PlaneTile, stages: GaussStages, profiles: RealField
    ) -> None:
        """Add the stage sums of a tile's planes, with the masses only if the model needs them."""
        self._stage_sums(sums, first, tile.values.shape[1], stages, profiles, self._sums_mass)

    def _sweep(self, plan: SweepPlan, fill: _Fill, scalars: RealField, is_opening: bool) -> float:
        """Take one sweep on the right-hand side that ``fill`` provides, and return Σ|δ|².

        ``scalars`` starts with room for the Rayleigh sums, and is added up over the ranks.
        """
        transform, layout, count = self._transform, self._grid.layout, len(self._symbols)
        given = self.next_shifts
        shifts = [Shifts(p + d, 0.0, r) for p, r, d in zip(*given.tolist(), strict=True)]
        sums, point_sums = scalars[: 2 * _RAYLEIGH_SUMS * count].reshape(2, count, -1)
        for first, tile in transform.tiles:
            fill(first, tile)
            tile.forward()
            self._solve(plan, self._in_planes, shifts, sums, tile.spectrum, (first, 0))
            tile.backward()
            kernels.leave_planes(tile.values, first, self._plane_part, is_opening)
            if plan.is_stiff:
                self._solve_pointwise(
                    tile.values,
                    first,
                    self._point_part,
                    self._diagonal,
                    plan.step,
                    given,
                    self._tableau.off_diagonal,
                    point_sums,
                )
            transform.exchange.put(tile.values, first)
        layout.sum_in_place(scalars)
        (p_row, _, d_row), r_row = given.tolist(), _rayleigh_quotients(sums)
        self.shifts = np.array((p_row, r_row, d_row))

        shifts = [Shifts(r + d, p + r + d, p) for p, r, d in zip(p_row, r_row, d_row, strict=True)]
        sums = np.zeros(sums.shape)
        solve = partial(self._solve, plan, self._traps.along_x, shifts, sums)
        transform.along_x(lambda tile, first: solve(tile, (0, first)))
        layout.sum_in_place(sums)
        p_row, d_row = _rayleigh_quotients(sums), _rayleigh_quotients(point_sums)
        self.next_shifts = np.array((p_row, r_row, d_row))
        return float(sum(sums[:, 0])) * plan.unit**2

    def _solve(
        self,
        plan: SweepPlan,
        symbols: list[Symbol],
        shifts: list[Shifts],
        sums: RealField,
        tile: NDArray[Any],
        corner: tuple[int, int],
    ) -> None:
        """Do the tridiagonal solve of one direction, on a tile of all components."""
        omega, step, off_diagonal = plan.omega, plan.step, self._tableau.off_diagonal
        for c, own in enumerate(self._fields_of):
            self._solve_spectrum(
                tile[own], corner, symbols[c], omega, step, shifts[c], off_diagonal, sums[c]
            )


def _rayleigh_quotients(sums: RealField) -> list[float]:
    return [moment / weight if weight > 0 else 0.0 for _, weight, moment in sums.tolist()]
