"""Solve the collocation equations to round-off:

    K = τ W⁻¹[−(i + γ) G(U) + (ν − R(U)) U],        U = ψ + W X K

G is the gradient of the energy, with strengths g that may depend on integrals of U, as may the
gain ν. R is the losses' rate.

This is iterative refinement (Wilkinson, Rounding Errors in Algebraic Processes, 1963): a residual
in double precision, then sweeps in single precision until they have used up its digits, twice or
three times a step. The residual alone defines the answer; the sweeps only decide how fast it is
reached.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._physics.equation import Equation
from .._physics.symbols import Symbol, multiply
from .._physics.term_kernels import with_terms
from .._space.grid import Field, Grid, RealField
from .._space.plans import aligned
from .._space.split_transform import PlaneTile, SplitTransform
from . import stage_kernels as kernels
from .gauss import LONGEST_EXTRAPOLATION, Gauss, extrapolation
from .stage_kernels import Pointwise, Stages
from .stopping_rule import LastSolve, NotConverged, StoppingRule
from .sweeps import Sweeps

# g and ν come from sums over the grid; chasing their round-off would keep the sweeps from settling.
_STRENGTH_NOISE = 3e-15  # of g
_GAIN_NOISE = 2e-16  # in τν, as a share of ‖Δψ‖/‖ψ‖


class StageSums(NamedTuple):
    """Integrals of the stage values, with a row for each stage."""

    integrals: RealField  # ∫f_a
    masses: RealField  # by component
    integral_changes: RealField  # τ d/dt of the first, for the energies
    mass_changes: RealField  # τ d/dt of the second


# From the sums to a row of g and ν for each stage. The second argument holds the rows that the
# sums were reached with, or None if K is only a prediction.
Strengths = Callable[[StageSums, RealField | None], RealField]


class StageEquations(NamedTuple):
    """What changes from step to step. The arrays have a row for each stage."""

    step: float
    omega: RealField
    damping: RealField
    offsets: RealField  # by component: constants to take from the traps
    strengths: Strengths


class StageSolver:
    """Keeps K, in ``slopes``, from one solve to the next, as the start of the iteration."""

    def __init__(
        self, grid: Grid, equation: Equation, method: Gauss, symbols: tuple[Symbol, Symbol]
    ) -> None:
        self._grid, self._method, self._terms = grid, method, equation.terms
        count, stages = equation.components, len(method.nodes)
        self._symbols = [
            (symbols[0].for_mass(mass), symbols[1].for_mass(mass))
            for mass in equation.particle_masses
        ]
        self._transform = SplitTransform(grid, count * stages, np.complex128)
        self.storage = self._transform.exchange.storage
        self.slopes = aligned((count, stages, *grid.local_shape), np.complex128)
        self._slopes = grid.layout.planes(self.slopes)
        self._spare = aligned((self._transform.tiles[0][1].values.size,), np.complex128)
        self._sweeps = Sweeps(grid, equation, method, self._symbols, self._slopes, self.storage)
        self._stage_sums, self._residual, self._energy_changes = (
            with_terms(kernel, self._terms, equation.dissipates)
            for kernel in (kernels.stage_sums, kernels.residual, kernels.energy_changes)
        )
        self._largest_rotation = sum(
            float(grid.layout.max(abs(part.rows[1]).max() * abs(part.columns[1]).max()))
            for part in symbols
        )
        self._has_gain = equation.is_damped
        loses_mass = (
            equation.is_damped and equation.holds_mu
        ) or self._terms.energies.stop < self._terms.count
        # The rows add up the components whose masses together must stay the same.
        self._kept_masses = self._terms.joined(np.ones(self._terms.count)) * (not loses_mass)
        self._kept_masses = np.unique(self._kept_masses, axis=0)
        self._prediction: tuple[RealField, Field, RealField] | None = None
        self._last_step = 0.0
        self._last_solve = LastSolve()
        self.sweep_count = 0
        self.curvature = 0.0  # ‖K's last coefficient‖ / ‖ψ‖

    def set_fields(self, traps: RealField, layers: RealField) -> None:
        """Indexed [stage, row, x, y, z], with one stage if they stand still. Used, not copied."""
        plane = self._slopes.shape[1:]
        self._traps, self._layers = (
            each.reshape(*each.shape[:2], *plane) for each in (traps, layers)
        )
        self._sweeps.set_fields(self._traps, self._layers)

    def predict(
        self, step: float, again: bool, angles: RealField, shift_changes: RealField
    ) -> None:
        """Start the next solve from the last solution, carried on past the end of its step.

        With ``again``, the next step starts where the last one did. Since then each component has
        been multiplied by exp(−i angle), and its energy shift has risen by its ``shift_changes``.
        """
        if 0 < step <= LONGEST_EXTRAPOLATION * self._last_step:
            matrix = extrapolation(self._method, step / self._last_step, 0.0 if again else 1.0)
            self._prediction = matrix, np.exp(-1j * angles), step * shift_changes
        elif self._last_step:
            self.forget()

    def forget(self) -> None:
        """Start the next solve from K = 0."""
        self.slopes[...] = 0
        self._prediction, self._last_step, self._last_solve = None, 0.0, LastSolve()

    def solve(self, psi: Field, given: StageEquations) -> tuple[StageSums, RealField]:
        """Find K. Gives the stages' sums, and the rows of g and ν that they were reached with."""
        method = self._method
        self._stages = Stages(
            self._grid.layout.planes(psi), self._slopes, method.integrate, method.to_nodes
        )
        try:
            with np.errstate(all="ignore"):  # a diverging iteration is reported as such
                solution = self._refine(given)
        except NotConverged:
            self.forget()
            raise
        self._last_step = given.step
        return solution

    def energy_changes(self, given: StageEquations, g: RealField) -> RealField:
        """At each solved stage, τ times the rate at which the shifted energy is dissipated."""
        changes = np.zeros(len(g))
        self._energy_changes(changes, self._stages, self._pointwise(given, g), given.step)
        return self._grid.layout.sum(changes) * self._grid.cell_volume

    def _refine(self, given: StageEquations) -> tuple[StageSums, RealField]:
        sweeps, weights, step, omega = self._sweeps, self._method.weights, given.step, given.omega
        raw, sizes = self._start()
        squares, moved = sizes.sum(axis=0).tolist()
        norm, relative_change = math.sqrt(squares), np.sqrt(np.divide(moved, squares))
        sums = self._unpack(raw)
        g = given.strengths(sums, None)
        mean_omega = float(omega[0] + weights @ (omega - omega[0]))
        sweeps.begin_step(self._stages, self._pointwise(given, g), sizes[:, 0], step, mean_omega)
        mismatch = 0.5 * step * float(abs(omega - mean_omega).max()) * self._largest_rotation
        if self._has_gain:
            mismatch += float(np.ptp(given.damping))
        rule = StoppingRule(float(relative_change), min(mismatch, 1e-2), self._last_solve)

        # How far a unit of each of g and ν moves ψ in the step.
        density = 2 * raw[:, 0 : self._terms.nonlinear.stop].sum(axis=1).max() / squares
        effects = step * np.append(self._terms.rates(density), np.sqrt(sizes[:, 0] / squares))
        noise = np.zeros(len(effects))
        noise[self._terms.count :] = _GAIN_NOISE * relative_change / step

        def record(correction: float) -> None:
            self.sweep_count += 1
            rule.record(math.sqrt(correction) / norm if correction >= 0 else math.nan)

        def change_of(g: RealField, target: RealField) -> RealField:
            change = target - g
            change[abs(change) <= _STRENGTH_NOISE * abs(g) + noise] = 0
            rule.record_g(float(weights @ abs(change) @ effects))
            return change

        while True:
            self._find_residual(given, g)
            rule.begin_outer_iteration()
            record(sweeps.open())
            change = np.zeros_like(g)
            while not rule.has_swept_enough:
                correction, fresh = sweeps.follow(g, change, rule.wants_g)
                before, g = g, g + change
                if fresh is None:
                    rule.record_no_g()
                    change = np.zeros_like(g)
                else:
                    change = change_of(g, given.strengths(self._unpack(fresh), before))
                record(correction)
            sums = self._unpack(sweeps.close())
            target = given.strengths(sums, g)
            change_of(g, target)
            if rule.is_solved:
                self._last_solve = rule.outcome(self._finish(squares))
                return sums, g
            g = target
            for first, tile in self._transform.tiles:
                self._put_stage_values(first, tile)

    def _finish(self, squares: float) -> float:
        """Note the curvature. Gives the largest relative change of a mass that should be kept."""
        totals = np.zeros((len(self.slopes), 2))
        kernels.step_sums(totals, self._stages.psi, self._slopes)
        defects, highest = (self._grid.layout.sum(totals) / squares).T
        self.curvature = float(highest.sum()) ** 0.5
        return float(abs(self._kept_masses @ defects).max())

    def _pointwise(self, given: StageEquations, g: RealField) -> Pointwise:
        return Pointwise(self._traps, self._layers, given.offsets, g, given.damping)

    def _unpack(self, raw: RealField) -> StageSums:
        sums, count, half = raw * self._grid.cell_volume, self._terms.count, raw.shape[1] // 2
        return StageSums(
            sums[:, :count],
            sums[:, count:half],
            sums[:, half : half + count],
            sums[:, half + count :],
        )

    def _start(self) -> tuple[RealField, RealField]:
        """Predict K and put the stage values out. Gives the stage sums, and Σ|ψ|² and Σ|K₀|²."""
        psi, slopes, shape = self._stages.psi, self._slopes, self._sweeps.sums_shape
        scalars = np.zeros(2 * len(psi) + math.prod(shape))
        sizes, sums = scalars[: 2 * len(psi)].reshape(-1, 2), scalars[2 * len(psi) :].reshape(shape)
        for first, tile in self._transform.tiles:
            planes = tile.values.shape[1]
            if self._prediction is not None:
                kernels.extrapolate(slopes, first, planes, psi, *self._prediction)
            self._stage_sums(sums, first, planes, self._stages, self._layers)
            kernels.sizes(sizes, first, planes, psi, slopes)
            self._put_stage_values(first, tile)
        self._prediction = None
        scalars[:] = self._grid.layout.sum(scalars)
        if not 0 < sizes[:, 0].sum() < math.inf:
            raise NotConverged("met a value that is not finite")
        return sums, sizes

    def _put_stage_values(self, first: int, tile: PlaneTile) -> None:
        kernels.stage_values(tile.values, first, self._stages)
        self._transform.exchange.put(tile.values, first)

    def _find_residual(self, given: StageEquations, g: RealField) -> None:
        """From the stage values in the exchange to the residual that the sweeps open with."""
        transform, sweeps, stages = self._transform, self._sweeps, len(g)

        def differentiate(tile: Field, row: int, column: int, direction: int) -> None:
            for c, symbols in enumerate(self._symbols):
                fields = tile[c * stages : (c + 1) * stages]
                multiply(fields, row, column, symbols[direction], given.omega)

        transform.along_x(lambda tile, first: differentiate(tile, 0, first, 1))
        pointwise, from_nodes = self._pointwise(given, g), self._method.from_nodes
        for first, tile in transform.tiles:
            kernels.stage_values(tile.values, first, self._stages)
            tile.forward()
            differentiate(tile.spectrum, first, 0, 0)
            tile.backward()
            along_x = self._spare[: tile.values.size].reshape(tile.values.shape)
            transform.exchange.get(along_x, first)
            self._residual(
                sweeps.residual,
                first,
                (tile.values, along_x),
                self._stages,
                pointwise,
                from_nodes,
                given.step,
                sweeps.unit,
            )
