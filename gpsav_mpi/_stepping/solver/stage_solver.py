"""The outer iteration, which solves the collocation equations for the slopes K.

    K = τ W⁻¹[−(i + γ) G(U) + (ν − R(U)) U],        U = ψ + W X K

G is the gradient of the energy, with strengths g that may depend on integrals of U, as may the
gain ν. R is the losses' rate.

This is iterative refinement (Wilkinson, Rounding Errors in Algebraic Processes, 1963): a residual
in double precision, then sweeps in single precision until they have used up its digits, twice or
three times a step. The residual alone defines the answer; the sweeps only decide how fast it is
reached. A nonlocal term's Φ is treated alike: renewed for each residual, and moved by the sweeps.

A solve that may stop short of round-off sweeps in double precision, and needs only one residual.
In single precision its result would hold rounding noise that depends on the number of ranks.
"""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..._compiled.jit import pinned
from ..._model.equation import Equation
from ..._operators.long_range import LongRange
from ..._operators.symbols import Symbol, multiply
from ..._operators.term_kernels import with_terms
from ..._space.grid import Field, Grid, RealField
from ..._space.plans import aligned
from ..._space.split_transform import PlaneTile, SplitTransform
from ..gauss import LONGEST_EXTRAPOLATION, Gauss, extrapolation
from . import stage_kernels as kernels
from .stage_kernels import GaussStages, StageTerms
from .stopping_rule import LastSolve, NotConverged, StoppingRule
from .sweeps import SweepPlan, Sweeps

# g and ν come from sums over the grid; chasing their round-off would keep the sweeps from settling.
_STRENGTH_NOISE = 3e-15  # of g
_GAIN_NOISE = 2e-16  # in τν, as a share of ‖Δψ‖/‖ψ‖
# ν is read from the slopes, so it is only as good as they are, and updates between sweeps would
# mostly chase their error. So at first it is held, and K is rescaled after each outer iteration.
# Strong damping needs more than that.
_OUTER_WITH_HELD_GAINS = 3
# The share of a correction that comes back through Φ is this times τ · strength · density.
_PHI_FEEDBACK = 0.3
_UNDONE = 0.1  # about the share of a change of ν that the rescaling misses


class StageSums(NamedTuple):
    """Integrals of the stage values, with a row for each stage."""

    integrals: RealField  # ∫f_a
    masses: RealField  # by component; found only for a model that is driven or dissipates
    integral_changes: RealField  # τ d/dt of the integrals, for the energies
    mass_changes: RealField  # τ d/dt of the masses

    @classmethod
    def unpack(cls, sums: RealField, integrands: int) -> "StageSums":
        """Name the columns of what the kernel ``stage_sums`` has added up."""
        values, changes = sums[:, : sums.shape[1] // 2], sums[:, sums.shape[1] // 2 :]
        first, rest = slice(integrands), slice(integrands, None)
        return cls(values[:, first], values[:, rest], changes[:, first], changes[:, rest])


# From the sums to a row of g and ν for each stage. The second argument holds the rows that the
# sums were reached with, or None if K is only a prediction.
Strengths = Callable[[StageSums, RealField | None], RealField]


class StageEquations(NamedTuple):
    """The coefficients of one step's collocation equations. Arrays have a row for each stage."""

    step: float
    omega: RealField
    damping: RealField
    offsets: RealField  # by component: constants to subtract from the traps
    strengths: Strengths
    allowed_error: float = 0.0  # in K, relative to ψ. If 0, K is solved to round-off.


class _Solve(NamedTuple):
    """What one solve has found out from its first guess, and keeps to its end."""

    given: StageEquations
    plan: SweepPlan
    rule: StoppingRule
    squares: float  # Σ|ψ|²
    effects_per_unit: RealField  # roughly how far a unit of each g and ν moves ψ, relative to ψ
    phi_feedback: float  # the share of a correction that comes back through Φ


class StageSolver:
    """The solver of the collocation equations.

    It keeps K, in ``slopes``, from one solve to the next, as the start of the iteration.
    """

    def __init__(
        self,
        grid: Grid,
        equation: Equation,
        method: Gauss,
        symbols: tuple[Symbol, Symbol],
        storage: Field,
        long_range: LongRange,
        fields: tuple[RealField, RealField],
    ) -> None:
        self._grid, self._method, self._terms = grid, method, equation.terms
        count, stages = equation.components, len(method.nodes)
        self._symbols = [
            (symbols[0].for_mass(mass), symbols[1].for_mass(mass))
            for mass in equation.particle_masses
        ]
        self._transform = SplitTransform(grid, count * stages, np.complex128, storage)
        self.slopes = aligned((count, stages, *grid.local_shape), np.complex128)
        self._slopes = grid.layout.planes(self.slopes)
        self._spare = aligned((self._transform.tiles[0][1].values.size,), np.complex128)
        self._new_sweeps = partial(
            Sweeps, grid, equation, method, self._symbols, self._slopes, storage, long_range
        )
        self._long_range, self._phi = long_range, long_range.room(stages)
        self._traps, self._profiles = map(self._as_planes, fields)
        self._sweeps = self._new_sweeps((self._traps, self._profiles))
        self._residual, self._energy_changes = (
            pinned(with_terms(kernel, self._terms, equation.dissipates))
            for kernel in (kernels.residual, kernels.energy_changes)
        )
        self._stage_values, self._multiply = pinned(kernels.stage_values), pinned(multiply)
        self._largest_rotation = sum(
            float(grid.layout.max(abs(part.rows[1]).max() * abs(part.columns[1]).max()))
            for part in symbols
        )
        self._has_gain = equation.is_damped
        self._noise = np.zeros(self._terms.count + count)
        loses_mass = equation.has_reservoir or self._terms.energies.stop < self._terms.count
        # The rows add up the components whose masses together must stay the same.
        self._kept_masses = self._terms.joined(np.ones(self._terms.count)) * (not loses_mass)
        self._kept_masses = np.unique(self._kept_masses, axis=0)
        self._prediction: tuple[Callable[..., None], tuple[Any, ...]] | None = None
        self._differentiate = np.ascontiguousarray(np.linalg.inv(method.integrate))
        self._extrapolation = lru_cache(maxsize=8)(partial(extrapolation, method))
        self._last_step = 0.0
        self._last_solve = LastSolve()
        self.sweep_count = 0
        self.highest_term = 0.0  # ‖K's last coefficient‖ / ‖ψ‖
        self.unsolved = 0.0  # about the error of K, relative to ψ
        self.mass_changes = np.zeros(count)

    def sweep_in_double_precision(self) -> None:
        self._sweeps = self._new_sweeps((self._traps, self._profiles), np.complex128)

    def set_fields(self, traps: RealField, profiles: RealField) -> None:
        """Use these traps and loss profiles from now on, without copying them.

        They are indexed [stage, row, x, y, z], with one stage if they are constant in time.
        """
        self._traps, self._profiles = self._as_planes(traps), self._as_planes(profiles)
        self._sweeps.set_fields(self._traps, self._profiles)

    def _as_planes(self, fields: RealField) -> RealField:
        return fields.reshape(*fields.shape[:2], *self._slopes.shape[1:])

    def predict(
        self, step: float, again: bool, angles: RealField, shift_changes: RealField
    ) -> None:
        """Start the next solve from the last solution, carried on past the end of its step.

        With ``again``, the next step starts where the last one did. Since then each component has
        been multiplied by exp(−i angle), and its energy shift has risen by its ``shift_changes``.
        """
        if 0 < step <= LONGEST_EXTRAPOLATION * self._last_step:
            matrix = self._extrapolation(step / self._last_step, 0.0 if again else 1.0)
            arguments = matrix, np.exp(-1j * angles), step * shift_changes
            self._prediction = kernels.extrapolate, arguments
        elif self._last_step:
            self.discard_guess()

    def start_from_values(self, angles: RealField) -> None:
        """Start the next solve from stage values that were put in ``slopes``, and nothing else.

        They are still to be multiplied by exp(i angle), indexed [stage, component].
        """
        self._prediction = kernels.slopes_from_values, (self._differentiate, np.exp(1j * angles))
        self._last_solve = LastSolve()

    def discard_guess(self) -> None:
        """Start the next solve from K = 0."""
        self.slopes[...] = 0
        self._prediction, self._last_step, self._last_solve = None, 0.0, LastSolve()

    def solve(self, psi: Field, given: StageEquations) -> tuple[StageSums, RealField]:
        """Solve for K. Return the stages' sums, and the rows of g and ν that they belong to."""
        try:
            with np.errstate(all="ignore"):  # a diverging iteration is reported as such
                solution = self._refine(*self._begin(self._stages(psi), given))
        except NotConverged:
            self._transform.exchange.finish()
            self._sweeps.abandon()
            self.discard_guess()
            raise
        self._last_step = given.step
        return solution

    def energy_changes(self, psi: Field, given: StageEquations, g: RealField) -> RealField:
        """Return τ times the rate at which dissipation changes the shifted energy, by stage."""
        changes = np.zeros(len(g))
        self._energy_changes(changes, self._stages(psi), self._pointwise(given, g), given.step)
        return self._grid.layout.sum(changes) * self._grid.cell_volume

    def _stages(self, psi: Field) -> GaussStages:
        planes, method = self._grid.layout.planes(psi), self._method
        return GaussStages(planes, self._slopes, method.integrate, method.to_nodes, self._phi)

    def _refine(self, solve: _Solve, sums: StageSums, g: RealField) -> tuple[StageSums, RealField]:
        """Alternate residuals and sweeps until K is solved. Return the stages' sums and g."""
        given, rule, stages, count = solve.given, solve.rule, solve.plan.stages, self._terms.count
        for outer in itertools.count():
            mass_changes, change = self._find_residual(solve, g), np.zeros(g.shape)
            holds_gains = self._has_gain and outer < _OUTER_WITH_HELD_GAINS
            if holds_gains and outer:
                exact = self._grid.layout.sum(mass_changes) * self._grid.cell_volume
                target = given.strengths(sums._replace(mass_changes=exact), g)
                change[:, count:] = self._significant(g, target)[:, count:]
            g = self._sweep(solve, g, change, holds_gains)
            sums = self._unpack(self._sweeps.close(solve.plan))
            target = given.strengths(sums, g)
            change = self._significant(g, target)
            rescales = holds_gains and bool(change[:, count:].any())
            if rescales:
                self._apply_gains(stages, given.step * change[:, count:])
                # What that leaves undone cannot change the mass, so the loosest bound will do.
                change[:, count:] *= _UNDONE * rule.tolerance_over_loosest
            rule.record_g(self._effect_of(solve, change))
            if rule.is_solved:
                break
            g = target
            for first, tile in self._transform.tiles:
                self._put_stage_values(stages, first, tile)
            if self._terms.convolved:
                self._renew_phi(stages)
                renewed = given.strengths(self._unpack(self._sum_again(stages)), None)
                g[:, self._terms.nonlinear] = renewed[:, self._terms.nonlinear]
        if rescales:
            sums, g[:, count:] = self._unpack(self._sum_again(stages)), target[:, count:]
        self._last_solve, self.unsolved = rule.outcome(self._finish(solve)), rule.unsolved
        return sums, g

    def _begin(
        self, stages: GaussStages, given: StageEquations
    ) -> tuple[_Solve, StageSums, RealField]:
        """Predict K, and set up the sweeps and their stopping rule. Also return the sums and g."""
        terms, step, omega = self._terms, given.step, given.omega
        raw, sizes = self._start(stages)
        squares, moved = sizes.T.tolist()
        total = sum(squares)
        relative_change = math.sqrt(sum(moved) / total)
        sums = self._unpack(raw)
        g = given.strengths(sums, None)
        mean_omega = float(omega[0] + self._method.weights @ (omega - omega[0]))
        plan = self._sweeps.begin_step(stages, self._pointwise(given, g), squares, step, mean_omega)
        mismatch = 0.5 * step * max([abs(each - mean_omega) for each in omega.tolist()])
        mismatch *= self._largest_rotation
        if self._has_gain:
            mismatch += float(np.ptp(given.damping))
        mismatch = self._sweeps.rounding + min(mismatch, 1e-2)
        rule = StoppingRule(relative_change, mismatch, self._last_solve, given.allowed_error)

        density = 2 * max(map(sum, raw[:, terms.contact].tolist())) / total
        shares = [(own / total) ** 0.5 for own in squares]
        effects_per_unit = step * np.array([*terms.rates(density).tolist(), *shares])
        nonlocal_g = abs(g[:, : terms.count] * terms.is_nonlocal).max() if terms.convolved else 0.0
        phi_feedback = _PHI_FEEDBACK * step * density * nonlocal_g
        self._noise[terms.count :] = _GAIN_NOISE * relative_change / step
        return _Solve(given, plan, rule, total, effects_per_unit, phi_feedback), sums, g

    def _sweep(
        self, solve: _Solve, g: RealField, change: RealField, holds_gains: bool
    ) -> RealField:
        """Run the inner iteration, with a first ``change`` of g. Return the g that it ends with."""
        sweeps, rule, no_change = self._sweeps, solve.rule, np.zeros(g.shape)
        rule.begin_outer_iteration()
        self._record(solve, sweeps.open(solve.plan))
        while not rule.has_swept_enough:
            moves_phi = rule.wants_phi(solve.phi_feedback)
            correction, fresh = sweeps.follow(solve.plan, g, change, rule.wants_g, moves_phi)
            before, g, change = g, g + change, no_change
            if fresh is None:
                rule.record_no_g()
            else:
                target = solve.given.strengths(self._unpack(fresh), before)
                if holds_gains:
                    target[:, self._terms.count :] = g[:, self._terms.count :]
                change = self._significant(g, target)
                rule.record_g(self._effect_of(solve, change))
            self._record(solve, correction)
        return g

    def _record(self, solve: _Solve, correction: float) -> None:
        """Count a sweep, and give the stopping rule its size. ``correction`` is Σ|δ|²."""
        self.sweep_count += 1
        solve.rule.record(math.sqrt(correction / solve.squares) if correction >= 0 else math.nan)

    def _significant(self, g: RealField, target: RealField) -> RealField:
        """Return the change from ``g`` to ``target``, with zeros where it is only round-off."""
        change = target - g
        kernels.drop_noise(change, g, _STRENGTH_NOISE, self._noise)
        return change

    def _effect_of(self, solve: _Solve, change: RealField) -> float:
        """Return roughly how far a change of g and ν moves ψ in the step, relative to ψ."""
        return kernels.weighted_size(change, self._method.weights, solve.effects_per_unit)

    def _apply_gains(self, stages: GaussStages, changes: RealField) -> None:
        """Update K for a change of τν, which only rescales U but for the nonlinear terms."""
        method = self._method
        growths = method.integrate @ method.from_nodes @ changes
        kernels.rescale(stages, method.from_nodes, changes, growths)

    def _renew_phi(self, stages: GaussStages) -> None:
        kernels.stage_densities(stages)
        self._long_range.convolve(self._phi)

    def _sum_again(self, stages: GaussStages) -> RealField:
        sums = np.zeros(self._sweeps.sums_shape)
        for first, tile in self._transform.tiles:
            self._sweeps.add_stage_sums(sums, first, tile, stages, self._profiles)
        return self._grid.layout.sum(sums)

    def _finish(self, solve: _Solve) -> float:
        """Set ``highest_term`` and ``mass_changes``, and return the mass defect.

        That is the largest change of a mass that should be conserved, relative to the total mass.
        """
        totals = np.zeros((len(self.slopes), 2))
        kernels.step_sums(totals, solve.plan.stages.psi, self._slopes)
        self._grid.layout.sum_in_place(totals)
        self.mass_changes = totals[:, 0] * self._grid.cell_volume
        self.highest_term = (sum(totals[:, 1].tolist()) / solve.squares) ** 0.5
        return max(map(abs, (self._kept_masses @ totals[:, 0]).tolist())) / solve.squares

    def _pointwise(self, given: StageEquations, g: RealField) -> StageTerms:
        return StageTerms(self._traps, self._profiles, given.offsets, g, given.damping)

    def _unpack(self, raw: RealField) -> StageSums:
        return StageSums.unpack(raw * self._grid.cell_volume, self._terms.count)

    def _start(self, stages: GaussStages) -> tuple[RealField, RealField]:
        """Predict K and put the stage values into the exchange.

        Return the stage sums, and each component's Σ|ψ|² and Σ|K₀|².
        """
        psi, slopes, shape = stages.psi, self._slopes, self._sweeps.sums_shape
        scalars = np.zeros(2 * len(psi) + math.prod(shape))
        sizes, sums = scalars[: 2 * len(psi)].reshape(-1, 2), scalars[2 * len(psi) :].reshape(shape)
        for first, tile in self._transform.tiles:
            planes = tile.values.shape[1]
            if self._prediction is not None:
                kernel, arguments = self._prediction
                kernel(slopes, first, planes, psi, *arguments)
            if not self._terms.convolved:
                self._sweeps.add_stage_sums(sums, first, tile, stages, self._profiles)
            kernels.sizes(sizes, first, planes, psi, slopes)
            self._put_stage_values(stages, first, tile)
        self._prediction = None
        self._grid.layout.sum_in_place(scalars)
        if not 0 < sum(sizes[:, 0].tolist()) < math.inf:
            raise NotConverged("met a value that is not finite")
        if self._terms.convolved:
            self._renew_phi(stages)
            sums = self._sum_again(stages)
        return sums, sizes

    def _put_stage_values(self, stages: GaussStages, first: int, tile: PlaneTile) -> None:
        self._stage_values(tile.values, first, stages)
        self._transform.exchange.put(tile.values, first)

    def _find_residual(self, solve: _Solve, g: RealField) -> RealField:
        """Compute the residual for the opening sweep, from the stage values in the exchange.

        If the model dissipates, return this rank's share of τ d/dt of each Σ|U|², as the equation
        has it. The sums of the slopes agree with that only once they are solved.
        """
        mass_changes = np.zeros((len(g), len(self._symbols)))
        transform, given, stages = self._transform, solve.given, solve.plan.stages

        def differentiate(tile: Field, row: int, column: int, direction: int) -> None:
            for c, symbols in enumerate(self._symbols):
                fields = tile[c * len(g) : (c + 1) * len(g)]
                self._multiply(fields, row, column, symbols[direction], given.omega)

        transform.along_x(lambda tile, first: differentiate(tile, 0, first, 1))
        pointwise, from_nodes = self._pointwise(given, g), self._method.from_nodes
        for first, tile in transform.tiles:
            self._stage_values(tile.values, first, stages)
            tile.forward()
            differentiate(tile.spectrum, first, 0, 0)
            tile.backward()
            along_x = self._spare[: tile.values.size].reshape(tile.values.shape)
            transform.exchange.get(along_x, first)
            self._residual(
                self._sweeps.residual,
                mass_changes,
                first,
                (tile.values, along_x),
                stages,
                pointwise,
                from_nodes,
                given.step,
                solve.plan.unit,
            )
        return mass_changes
