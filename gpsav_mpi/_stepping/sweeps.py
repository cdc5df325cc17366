"""The inner iteration: shifted alternating-direction sweeps on corrections, in single precision.

Write M = −iτX and L_h = H_p + H_x + (V's remainder), with H_p within the x-planes and H_x along x.
From a residual R, a sweep finds the correction δ in three tridiagonal solves:

    (1 − M(H_p + p)) a = R,      (1 − M D) t = a,      (1 − M(H_x + r)) δ = (1 − M(p + r)) t

D is the remainder plus the mean field, or zero where the remainder is small. The error shrinks by
about M²(H_x − p)(H_p − r), so the shifts p and r follow the Rayleigh quotients of what the last
sweep left: each removes what is then largest, and that is what makes large steps converge.

The next residual is never formed. All of it but M H_p e, with e = δ − a, is known from these
equations, and that term joins the next solve within the planes. With p′ the next shift,

    (1 − M(H_p + p′)) v = w,    a′ = v − e,
    w = δ − t + M[(p + r) t + (p′ − p) a − (r + p′) δ] − iτ W⁻¹ (change of the pointwise terms)

So a sweep costs one transform pair and one exchange each way, and its round-off is relative to
the correction, not to ψ.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._physics.symbols import Symbol
from .._space.grid import Field, Grid, RealField
from .._space.plans import FAST_COMPLEX, aligned
from .._space.split_transform import PlaneTile, SplitTransform
from . import sweep_kernels as kernels
from .gauss import Gauss
from .separation import separate
from .stage_kernels import SUMS, add_correction, stage_sums

# τ times the trap's remainder, below which the pointwise solve saves less than it costs.
_STIFF = 0.2


class Sweeps:
    """Corrects ``slopes`` in place. Corrections are held as multiples of ``unit``."""

    def __init__(
        self,
        grid: Grid,
        method: Gauss,
        symbols: tuple[Symbol, Symbol],
        slopes: Field,
        storage: NDArray[Any],
    ) -> None:
        self._grid, self._method, self._symbols, self._slopes = grid, method, symbols, slopes
        self._real = np.zeros(0, FAST_COMPLEX).real.dtype
        self._coupling = method.coupling.astype(self._real)
        self._from_nodes = method.from_nodes.astype(self._real)
        self._integrate = method.integrate.astype(self._real)
        self._transform = SplitTransform(grid, len(slopes), FAST_COMPLEX, storage)
        self._plane_part = aligned(slopes.shape, FAST_COMPLEX)
        # In single precision the exchange leaves the upper half of its storage free.
        free = storage.view(FAST_COMPLEX)[storage.size :][: slopes.size]
        self._point_part = (
            free.reshape(slopes.shape)
            if free.size == slopes.size
            else aligned(slopes.shape, FAST_COMPLEX)
        )
        self._mean_field = aligned(slopes.shape[1:], self._real)
        self._remainder = aligned((0,), self._real)
        self.residual = self._plane_part  # free until the opening sweep has read it

    def set_trap(self, potential: RealField, shifts: RealField | None = None) -> None:
        """The trap less ``shifts``, the energy shift at each of its stages."""
        if self._remainder.shape != potential.shape:
            self._remainder = aligned(potential.shape, self._real)
        shifts = np.zeros(len(potential)) if shifts is None else shifts
        middle = float(shifts[len(shifts) // 2])
        self._trap_along_x, across, largest = separate(
            self._grid, potential, shifts[: len(potential)] - middle, self._remainder
        )
        self.largest_remainder = float(self._grid._max(largest))
        self._along_x = self._lifted(self._symbols[1], 0.0, across)
        self.set_energy_shift(middle)

    def set_energy_shift(self, shift: float) -> None:
        # In double precision, where a deep trap and its shift cancel without loss.
        self._in_planes = self._lifted(self._symbols[0], self._trap_along_x - shift, 0.0)

    def _lifted(self, symbol: Symbol, on_rows: Any, on_columns: Any) -> Symbol:
        rows, columns = symbol.rows.astype(self._real), symbol.columns.astype(self._real)
        rows[0] += on_rows
        columns[0] += on_columns
        return Symbol(rows, columns, symbol.scale)

    def begin_step(self, psi: Field, rms: float, step: float, omega: float, beta: float) -> None:
        self._psi, self._rms, self._step, self._omega = psi, rms, step, omega
        self.unit = kernels.TYPICAL_CORRECTION * rms
        self._plane_shift = self._line_shift = self._next_plane_shift = 0.0
        self._is_stiff = step * self.largest_remainder > _STIFF
        if self._is_stiff:
            middle = self._remainder[len(self._remainder) // 2]
            kernels.mean_field(self._mean_field, middle, psi, beta)

    def open(self) -> float:
        """Sweep on what was put in ``residual``. Gives Σ|δ|², for a δ that is not yet added."""

        def fill(first: int, tile: PlaneTile) -> None:
            tile.values[...] = self.residual[:, first : first + tile.values.shape[1]]

        return self._sweep(fill, np.zeros(3), is_opening=True)

    def follow(
        self, g: RealField, change: RealField, tallies: bool
    ) -> tuple[float, RealField | None]:
        """Add the last δ, move g on by ``change`` and sweep. Gives Σ|δ|² and any stage sums."""
        scalars = np.zeros(3 + SUMS * len(g))
        sums = scalars[3:].reshape(SUMS, -1)
        shifts = (self._plane_shift, self._line_shift, self._next_plane_shift)
        point_part = self._point_part if self._is_stiff else self._plane_part
        fields = (self._plane_part, point_part, self._psi, self._slopes, self._remainder)
        strengths = np.array([g, change / kernels.TYPICAL_CORRECTION, g + change]) * self._rms**2
        numbers = (strengths.astype(self._real), shifts, self._step, self._rms)
        matrices = (self._integrate, self._from_nodes, self._coupling)

        def fill(first: int, tile: PlaneTile) -> None:
            self._transform.exchange.get(tile.values, first)
            kernels.absorb(tile.values, first, *fields, *numbers, *matrices)
            if tallies:
                self._tally(sums, first, tile)

        return self._sweep(fill, scalars, is_opening=False), sums if tallies else None

    def close(self) -> RealField:
        """Add the last δ. Gives the stage sums."""
        sums = np.zeros((SUMS, len(self._slopes)))
        for first, tile in self._transform.tiles:
            self._transform.exchange.get(tile.values, first)
            add_correction(self._slopes, first, tile.values, self.unit)
            self._tally(sums, first, tile)
        return self._grid._sum(sums)

    def _tally(self, sums: RealField, first: int, tile: PlaneTile) -> None:
        matrices = (self._method.integrate, self._method.to_nodes)
        stage_sums(sums, first, tile.values.shape[1], self._psi, self._slopes, *matrices)

    def _sweep(
        self, fill: Callable[[int, PlaneTile], None], scalars: RealField, is_opening: bool
    ) -> float:
        transform, coupling, omega, step = self._transform, self._coupling, self._omega, self._step
        p = self._plane_shift = self._next_plane_shift
        within = (*self._in_planes, omega, step, p, 0.0, self._line_shift, coupling, scalars)
        pointwise = (self._point_part, self._mean_field, step, coupling)
        for first, tile in transform.tiles:
            fill(first, tile)
            tile.forward()
            kernels.solve_spectrum(tile.spectrum, first, 0, *within)
            tile.backward()
            kernels.leave_planes(tile.values, first, self._plane_part, is_opening)
            if self._is_stiff:
                kernels.solve_pointwise(tile.values, first, *pointwise)
            transform.exchange.put(tile.values, first)
        scalars[:] = self._grid._sum(scalars)
        r = self._line_shift = _rayleigh_quotient(scalars)

        line_sums = np.zeros(3)
        along = (*self._along_x, omega, step, r, p + r, p, coupling, line_sums)
        transform.along_x(lambda tile, first: kernels.solve_spectrum(tile, 0, first, *along))
        line_sums = self._grid._sum(line_sums)
        self._next_plane_shift = _rayleigh_quotient(line_sums)
        return float(line_sums[0]) * self.unit**2


def _rayleigh_quotient(sums: RealField) -> float:
    return float(sums[2]) / float(sums[1]) if sums[1] > 0 else 0.0
