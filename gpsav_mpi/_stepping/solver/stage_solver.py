"""Solve the collocation equations:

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
from .stage_kernels import Pointwise, Stages
from .stopping_rule import LastSolve, NotConverged, StoppingRule
from .sweeps import Sweeps

# g and ν come from sums over the grid; chasing their round-off would keep the sweeps from settling.
_STRENGTH_NOISE = 3e-15  # of g
_GAIN_NOISE = 2e-16  # in τν, as a share of ‖Δψ‖/‖ψ‖
# ν is read from the slopes, so it is only as good as they are, and updates between sweeps would
# mostly chase their error. So at first it is held, and K is rescaled after each outer iteration.
# Strong damping needs more than that.
_OUTER_WITH_HELD_GAINS = 3
# The share of a correction that comes back through Φ, over τ c n.
_PHI_FEEDBACK = 0.3
_UNDONE = 0.1  # about the share of a change of ν that the rescaling misses


class StageSums(NamedTuple):
    """Integrals of the stage values, with a row for each stage."""

    integrals: RealField  # ∫f_a
    masses: RealField  # by component; found only for a model that is driven or dissipates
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
    allowed_error: float = 0.0  # in K, relative to ψ. Without one they are solved to round-off.


class StageSolver:
    """Keeps K, in ``slopes``, from one solve to the next, as the start of the iteration."""

    def __init__(
        self,
        grid: Grid,
        equation: Equation,
        method: Gauss,
        symbols: tuple[Symbol, Symbol],
        storage: Field,
        long_range: LongRange,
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
        self._sweeps = self._new_sweeps()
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
        self._sweeps = self._new_sweeps(np.complex128)
        self._sweeps.set_fields(self._traps, self._profiles)

    def set_fields(self, traps: RealField, profiles: RealField) -> None:
        """Indexed [stage, row, x, y, z], with one stage if they stand still. Used, not copied."""
        plane = self._slopes.shape[1:]
        self._traps, self._profiles = (
            each.reshape(*each.shape[:2], *plane) for each in (traps, profiles)
        )
        self._sweeps.set_fields(self._traps, self._profiles)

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
            self.forget()

    def start_from_values(self, angles: RealField) -> None:
        """Start the next solve from stage values that were put in ``slopes``, and nothing else.

        They are still to be multiplied by exp(i angle), indexed [stage, component].
        """
        self._prediction = kernels.slopes_from_values, (self._differentiate, np.exp(1j * angles))
        self._last_solve = LastSolve()

    def forget(self) -> None:
        """Start the next solve from K = 0."""
        self.slopes[...] = 0
        self._prediction, self._last_step, self._last_solve = None, 0.0, LastSolve()

    def solve(self, psi: Field, given: StageEquations) -> tuple[StageSums, RealField]:
        """Find K. Gives the stages' sums, and the rows of g and ν that they were reached with."""
        method = self._method
        self._stages = Stages(
            self._grid.layout.planes(psi),
            self._slopes,
            method.integrate,
            method.to_nodes,
            self._phi,
        )
        try:
            with np.errstate(all="ignore"):  # a diverging iteration is reported as such
                solution = self._refine(given)
        except NotConverged:
            self._transform.exchange.finish()
            self._sweeps.abandon()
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
        sums, g = self._begin(given)
        rule, count = self._rule, self._terms.count
        for outer in itertools.count():
            mass_changes, change = self._find_residual(given, g), np.zeros(g.shape)
            holds_gains = self._has_gain and outer < _OUTER_WITH_HELD_GAINS
            if holds_gains and outer:
                exact = self._grid.layout.sum(mass_changes) * self._grid.cell_volume
                target = given.strengths(sums._replace(mass_changes=exact), g)
                change[:, count:] = self._significant(g, target)[:, count:]
            g = self._sweep(given, g, change, holds_gains)
            sums = self._unpack(self._sweeps.close())
            target = given.strengths(sums, g)
            change = self._significant(g, target)
            rescales = holds_gains and bool(change[:, count:].any())
            if rescales:
                self._apply_gains(given.step * change[:, count:])
                # What that leaves undone cannot change the mass, so the loosest bound will do.
                change[:, count:] *= _UNDONE * rule.tolerance_over_loosest
            rule.record_g(self._effect_of(change))
            if rule.is_solved:
                break
            g = target
            for first, tile in self._transform.tiles:
                self._put_stage_values(first, tile)
            if self._terms.convolved:
                self._renew_phi()
                renewed = given.strengths(self._unpack(self._tally_again()), None)
                g[:, self._terms.nonlinear] = renewed[:, self._terms.nonlinear]
        if rescales:
            sums, g[:, count:] = self._unpack(self._tally_again()), target[:, count:]
        self._last_solve, self.unsolved = rule.outcome(self._finish()), rule.unsolved
        return sums, g

    def _begin(self, given: StageEquations) -> tuple[StageSums, RealField]:
        """Predict K, and set up the sweeps and their stopping rule. Gives the sums and g."""
        terms, step, omega = self._terms, given.step, given.omega
        raw, sizes = self._start()
        squares, moved = sizes.T.tolist()
        self._squares = sum(squares)
        relative_change = math.sqrt(sum(moved) / self._squares)
        sums = self._unpack(raw)
        g = given.strengths(sums, None)
        mean_omega = float(omega[0] + self._method.weights @ (omega - omega[0]))
        self._sweeps.begin_step(self._stages, self._pointwise(given, g), squares, step, mean_omega)
        mismatch = 0.5 * step * max([abs(each - mean_omega) for each in omega.tolist()])
        mismatch *= self._largest_rotation
        if self._has_gain:
            mismatch += float(np.ptp(given.damping))
        mismatch = self._sweeps.rounding + min(mismatch, 1e-2)
        self._rule = StoppingRule(relative_change, mismatch, self._last_solve, given.allowed_error)

        density = 2 * max(map(sum, raw[:, terms.contact].tolist())) / self._squares
        shares = [(own / self._squares) ** 0.5 for own in squares]
        self._effects = step * np.array([*terms.rates(density).tolist(), *shares])
        self._phi_feedback = 0.0
        if terms.convolved:
            self._phi_feedback = (
                _PHI_FEEDBACK * step * density * abs(g[:, : terms.count] * terms.is_nonlocal).max()
            )
        self._noise[terms.count :] = _GAIN_NOISE * relative_change / step
        return sums, g

    def _sweep(
        self, given: StageEquations, g: RealField, change: RealField, holds_gains: bool
    ) -> RealField:
        """The inner iteration, with a first ``change`` of g. Gives the g that it ends with."""
        sweeps, rule, no_change = self._sweeps, self._rule, np.zeros(g.shape)
        rule.begin_outer_iteration()
        self._record(sweeps.open())
        while not rule.has_swept_enough:
            correction, fresh = sweeps.follow(
                g, change, rule.wants_g, rule.wants_phi(self._phi_feedback)
            )
            before, g, change = g, g + change, no_change
            if fresh is None:
                rule.record_no_g()
            else:
                target = given.strengths(self._unpack(fresh), before)
                if holds_gains:
                    target[:, self._terms.count :] = g[:, self._terms.count :]
                change = self._significant(g, target)
                rule.record_g(self._effect_of(change))
            self._record(correction)
        return g

    def _record(self, correction: float) -> None:
        self.sweep_count += 1
        self._rule.record(math.sqrt(correction / self._squares) if correction >= 0 else math.nan)

    def _significant(self, g: RealField, target: RealField) -> RealField:
        change = target - g
        kernels.drop_noise(change, g, _STRENGTH_NOISE, self._noise)
        return change

    def _effect_of(self, change: RealField) -> float:
        """Roughly how far a change of g and ν moves ψ in the step, relative to ψ."""
        return kernels.weighted_size(change, self._method.weights, self._effects)

    def _apply_gains(self, changes: RealField) -> None:
        """Let K follow a change of τν. But for the nonlinear terms, that only rescales U."""
        method = self._method
        growths = method.integrate @ method.from_nodes @ changes
        kernels.rescale(self._stages, method.from_nodes, changes, growths)

    def _renew_phi(self) -> None:
        kernels.stage_densities(self._stages)
        self._long_range.convolve(self._phi)

    def _tally_again(self) -> RealField:
        sums = np.zeros(self._sweeps.sums_shape)
        for first, tile in self._transform.tiles:
            self._sweeps.tally(sums, first, tile.values.shape[1], self._stages, self._profiles)
        return self._grid.layout.sum(sums)

    def _finish(self) -> float:
        """Note the curvature. Gives the largest relative change of a mass that should be kept."""
        totals = np.zeros((len(self.slopes), 2))
        kernels.step_sums(totals, self._stages.psi, self._slopes)
        self._grid.layout.sum_in_place(totals)
        self.mass_changes = totals[:, 0] * self._grid.cell_volume
        self.highest_term = (sum(totals[:, 1].tolist()) / self._squares) ** 0.5
        return max(map(abs, (self._kept_masses @ totals[:, 0]).tolist())) / self._squares

    def _pointwise(self, given: StageEquations, g: RealField) -> Pointwise:
        return Pointwise(self._traps, self._profiles, given.offsets, g, given.damping)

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
                kernel, arguments = self._prediction
                kernel(slopes, first, planes, psi, *arguments)
            if not self._terms.convolved:
                self._sweeps.tally(sums, first, planes, self._stages, self._profiles)
            kernels.sizes(sizes, first, planes, psi, slopes)
            self._put_stage_values(first, tile)
        self._prediction = None
        self._grid.layout.sum_in_place(scalars)
        if not 0 < sum(sizes[:, 0].tolist()) < math.inf:
            raise NotConverged("met a value that is not finite")
        if self._terms.convolved:
            self._renew_phi()
            sums = self._tally_again()
        return sums, sizes

    def _put_stage_values(self, first: int, tile: PlaneTile) -> None:
        self._stage_values(tile.values, first, self._stages)
        self._transform.exchange.put(tile.values, first)

    def _find_residual(self, given: StageEquations, g: RealField) -> RealField:
        """From the stage values in the exchange to the residual that the sweeps open with.

        If the model dissipates, it gives this rank's share of τ d/dt of each Σ|U|², as the equation
        has it. The sums of the slopes agree with that only once they are solved.
        """
        mass_changes = np.zeros((len(g), len(self._symbols)))
        transform, sweeps, stages = self._transform, self._sweeps, len(g)

        def differentiate(tile: Field, row: int, column: int, direction: int) -> None:
            for c, symbols in enumerate(self._symbols):
                fields = tile[c * stages : (c + 1) * stages]
                self._multiply(fields, row, column, symbols[direction], given.omega)

        transform.along_x(lambda tile, first: differentiate(tile, 0, first, 1))
        pointwise, from_nodes = self._pointwise(given, g), self._method.from_nodes
        for first, tile in transform.tiles:
            self._stage_values(tile.values, first, self._stages)
            tile.forward()
            differentiate(tile.spectrum, first, 0, 0)
            tile.backward()
            along_x = self._spare[: tile.values.size].reshape(tile.values.shape)
            transform.exchange.get(along_x, first)
            self._residual(
                sweeps.residual,
                mass_changes,
                first,
                (tile.values, along_x),
                self._stages,
                pointwise,
                from_nodes,
                given.step,
                sweeps.unit,
            )
        return mass_changes
