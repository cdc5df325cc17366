"""Solve the collocation equations  K = −iτ W⁻¹[L_h U + g|U|²U],  U = ψ + W X K,  to round-off.

This is iterative refinement: a residual in double precision, then sweeps in single precision
until they have used up its digits, twice or three times a step. The residual alone defines the
answer; the sweeps only decide how fast it is reached.
"""

import cmath
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._physics.hamiltonian import as_planes
from .._physics.symbols import Symbol, multiply
from .._space.grid import Field, Grid, RealField
from .._space.plans import aligned
from .._space.split_transform import PlaneTile, SplitTransform
from . import stage_kernels as kernels
from .convergence import Convergence, Experience, NotConverged
from .gauss import Gauss, extrapolation
from .sweeps import Sweeps

# g comes from sums over the grid; chasing their round-off would keep the sweeps from settling.
_STRENGTH_NOISE = 3e-15


class StageIntegrals(NamedTuple):
    quartic: RealField  # ∫|U|⁴ at each stage
    quartic_rate: RealField  # τ Re⟨k, |U|²U⟩


Strength = Callable[[StageIntegrals], RealField]


class StageSolver:
    """Keeps K, in ``slopes``, from one solve to the next, as the start of the iteration."""

    def __init__(self, grid: Grid, method: Gauss, symbols: tuple[Symbol, Symbol]) -> None:
        self._grid, self._method, self._symbols = grid, method, symbols
        stages = len(method.nodes)
        self._transform = SplitTransform(grid, stages, np.complex128)
        self.storage = self._transform.exchange.storage
        self.slopes = aligned((stages, *grid.local_shape), np.complex128)
        self._slopes = self.slopes.reshape(stages, grid.local_shape[0], -1)
        self._spare = aligned((self._transform.tiles[0][1].values.size,), np.complex128)
        self._sweeps = Sweeps(grid, method, symbols, self._slopes, self.storage)
        self._largest_rotation = sum(
            float(grid._max(abs(part.rows[1]).max() * abs(part.columns[1]).max()))
            for part in symbols
        )
        self._prediction: tuple[RealField, complex, float] | None = None
        self._last_step = 0.0
        self._experience = Experience()
        self._shifts = np.zeros(stages)
        self.sweep_count = 0
        self.curvature = 0.0  # ‖K's last coefficient‖ / ‖ψ‖

    def set_trap(self, potential: RealField, shifts: RealField | None = None) -> None:
        """One field for all stages, or a stack of one for each. It is used, not copied.

        ``shifts``, one for each stage, are taken from it.
        """
        self._potential = potential.reshape(-1, *self._slopes.shape[1:])
        self._shifts[:] = 0 if shifts is None else shifts
        self._sweeps.set_trap(self._potential, shifts)

    def set_energy_shift(self, shift: float) -> None:
        """Another shift for a trap that stands still."""
        if shift != self._shifts[0]:
            self._shifts[:] = shift
            self._sweeps.set_energy_shift(shift)

    def predict(
        self, step: float, *, again: bool = False, angle: float = 0.0, shift_change: float = 0.0
    ) -> None:
        """Start the next solve from the last solution, carried on past the end of its step.

        With ``again``, the next step starts where the last one did. Since then ψ has been
        multiplied by exp(−i ``angle``), and the energy shift has risen by ``shift_change``.
        """
        if 0 < step <= 2.5 * self._last_step:
            matrix = extrapolation(self._method, step / self._last_step, 0.0 if again else 1.0)
            self._prediction = matrix, cmath.exp(-1j * angle), step * shift_change
        elif self._last_step:
            self.forget()

    def forget(self) -> None:
        """Start the next solve from K = 0."""
        self.slopes[...] = 0
        self._prediction, self._last_step, self._experience = None, 0.0, Experience()

    def solve(
        self, psi: Field, step: float, omega: RealField, beta: float, strength: Strength
    ) -> StageIntegrals:
        """Find K, with Ω given at each stage and g = ``strength(integrals)``, near ``beta``."""
        try:
            with np.errstate(all="ignore"):  # a diverging iteration is reported as such
                integrals = self._refine(as_planes(psi), step, omega, beta, strength)
        except NotConverged:
            self.forget()
            raise
        self._last_step = step
        return integrals

    def _refine(
        self, psi: Field, step: float, omega: RealField, beta: float, strength: Strength
    ) -> StageIntegrals:
        sweeps, weights = self._sweeps, self._method.weights
        sums, mass, motion = self._start(psi)
        norm, typical_density = np.sqrt(mass), sums[kernels.QUARTIC].max() / mass
        mean_omega = float(omega[0] + weights @ (omega - omega[0]))
        sweeps.begin_step(psi, norm / np.prod(self._grid.points) ** 0.5, step, mean_omega, beta)
        mismatch = 0.5 * step * float(abs(omega - mean_omega).max()) * self._largest_rotation
        progress = Convergence(np.sqrt(motion / mass), min(mismatch, 1e-2), self._experience)

        def record(squares: float) -> None:
            self.sweep_count += 1
            progress.record(np.sqrt(squares) / norm)

        def change_of(g: RealField, sums: RealField | None) -> RealField:
            if sums is None:
                progress.record_no_g()
                return np.zeros_like(g)
            change = strength(self._integrals(sums)) - g
            change[abs(change) <= _STRENGTH_NOISE * abs(g)] = 0
            progress.record_g(step * typical_density * float(weights @ abs(change)))
            return change

        while True:
            g = strength(self._integrals(sums))
            self._find_residual(psi, step, omega, g)
            progress.begin_round()
            record(sweeps.open())
            change = np.zeros_like(g)
            while not progress.is_round_over:
                squares, fresh_sums = sweeps.follow(g, change, progress.wants_g)
                g = g + change
                change = change_of(g, fresh_sums)
                record(squares)
            sums = sweeps.close()
            change_of(g, sums)
            if progress.is_solved:
                totals = np.zeros(2)
                kernels.step_sums(totals, psi, self._slopes)
                defect, highest = (self._grid._sum(totals) / mass).tolist()
                self.curvature = highest**0.5
                self._experience = progress.experience(defect)
                return self._integrals(sums)
            for first, tile in self._transform.tiles:
                self._put_stage_values(psi, first, tile)

    def _integrals(self, sums: RealField) -> StageIntegrals:
        volume = self._grid.cell_volume
        return StageIntegrals(sums[kernels.QUARTIC] * volume, sums[kernels.QUARTIC_RATE] * volume)

    def _start(self, psi: Field) -> tuple[RealField, float, float]:
        """Predict K and put the stage values out. Gives the stage sums, Σ|ψ|² and Σ|K₀|²."""
        method, slopes = self._method, self._slopes
        scalars = np.zeros(2 + kernels.SUMS * len(slopes))
        sums = scalars[2:].reshape(kernels.SUMS, -1)
        for first, tile in self._transform.tiles:
            planes = tile.values.shape[1]
            if self._prediction is not None:
                kernels.extrapolate(slopes, first, planes, psi, *self._prediction)
            kernels.stage_sums(sums, first, planes, psi, slopes, method.integrate, method.to_nodes)
            kernels.sizes(scalars, first, planes, psi, slopes)
            self._put_stage_values(psi, first, tile)
        self._prediction = None
        scalars[:] = self._grid._sum(scalars)
        return sums, scalars[0], scalars[1]

    def _put_stage_values(self, psi: Field, first: int, tile: PlaneTile) -> None:
        kernels.stage_values(tile.values, first, psi, self._slopes, self._method.integrate)
        self._transform.exchange.put(tile.values, first)

    def _find_residual(self, psi: Field, step: float, omega: RealField, g: RealField) -> None:
        """From the stage values in the exchange to the residual that the sweeps open with."""
        transform, sweeps, method = self._transform, self._sweeps, self._method
        in_planes, along_x = self._symbols
        transform.along_x(lambda tile, first: multiply(tile, 0, first, *along_x, omega))
        matrices = (method.integrate, method.from_nodes)
        terms = (psi, self._slopes, self._potential, self._shifts, g, *matrices)
        for first, tile in transform.tiles:
            kernels.stage_values(tile.values, first, psi, self._slopes, method.integrate)
            tile.forward()
            multiply(tile.spectrum, first, 0, *in_planes, omega)
            tile.backward()
            returned = self._spare[: tile.values.size].reshape(tile.values.shape)
            transform.exchange.get(returned, first)
            kernels.residual(
                sweeps.residual, first, tile.values, returned, *terms, step, sweeps.unit
            )
