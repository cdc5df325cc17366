"""The SAV Gauss-collocation step of Cui, Wang and Jiang (their Scheme 4.1), for any terms."""

import numpy as np

from ..._errors import NumericalError
from ..._model.equation import Equation
from ..._model.losses import ENERGY, add_losses
from ..._model.state import SavedState, State, components_of
from ..._space.grid import RealField
from ..registry import solves_in_part
from ..solver.stage_solver import StageEquations, StageSums
from ..solver.stopping_rule import NotConverged
from .collocation import Collocation
from .dissipation import Dissipation
from .energy_shift import turn_phase
from .predictor import Predictor
from .projection import ProjectedStep, Projection

# The share of a step's allowed error that may be left unsolved: usually, and in a measured step.
_UNSOLVED, _UNSOLVED_IF_MEASURED = 0.25, 0.03
_MOST_UNSOLVED = 1e-5
_STEPS_PER_RENEWAL = 8  # of the auxiliary variables, under a tolerance while no energy is kept


class Sav(Collocation):
    """The SAV Gauss scheme, of any even order."""

    def __init__(self, equation: Equation, state: State, order: int, c0: float) -> None:
        super().__init__(equation, state, order // 2, c0)
        self._butcher = self.method.integrate @ self.method.from_nodes
        self._dissipation = Dissipation(equation, self.method) if equation.dissipates else None
        self.shift.energy_is_kept = not equation.driven
        self._partial: tuple[Predictor, Projection] | None = None
        self._tolerance = self._least_indicator = 0.0
        self._own_sensitivities: dict[str, float] | None = None  # as this scheme last left them

    def set_tolerance(self, tolerance: float) -> None:
        super().set_tolerance(tolerance)
        self._tolerance = tolerance
        equation, state, drive, slopes = self.equation, self.state, self.drive, self.solver.slopes
        interacts = equation.driven or drive.at_stages.strengths[:, equation.terms.nonlinear].any()
        if interacts and solves_in_part(tolerance, equation):
            self.solver.sweep_in_double_precision()
            spare = slopes.reshape(-1)[: state.psi.size].reshape(state.psi.shape)
            predictor = Predictor(self, self._storage, slopes)
            self._partial = predictor, Projection(self, self._storage, spare)

    @property
    def error_indicators(self) -> list[float]:
        """The size of the step's highest term, but no less than the allowed error of a step.

        Otherwise what is left unsolved would pass for a change of the motion.
        """
        return [max(self.solver.highest_term, self._least_indicator)]

    @property
    def unsolved(self) -> float:
        return self.solver.unsolved if self._partial else 0.0

    def gap_error_rate(self) -> float:
        return self.auxiliaries.error_rate(self.drive.at(self.state.time).strengths)

    def close_wide_gaps(self) -> None:
        if 0 < self._tolerance < self.gap_error_rate():
            self.auxiliaries.renew()
            self.shift.invalidate()

    def synchronise(self) -> None:
        """Catch up with changes to the state, and renew auxiliary variables that have gone stale.

        Another model may have stepped the state, with terms too weak to keep the gaps small.
        """
        super().synchronise()
        state = self.state
        if state.internal.sensitivities is self._own_sensitivities:
            return
        # Of a q that was given, or read from an older file, nothing is known but its gap.
        if not state.internal.sensitivities:
            self.close_wide_gaps()
        if self.auxiliaries.renew_stale(self.drive.at(state.time).strengths).any():
            self.shift.invalidate()
        self._own_sensitivities = state.internal.sensitivities

    def advance(self, step: float, end: float) -> None:
        state, drive, auxiliaries = self.state, self.drive, self.auxiliaries
        shifts = self._sample(step, end)
        if not (self.equation.driven or self.equation.dissipates):
            self._collocate(step, shifts)
            return
        before = SavedState(state)
        try:
            start = drive.numbers_in(drive.start).strengths
            self._account_for_renewal(auxiliaries.renew_stale(drive.at_stages.strengths), start)
            self._collocate(step, shifts)
        except (NotConverged, NumericalError):
            before.restore()
            raise
        strengths = drive.at(end).strengths
        if self._is_renewal_due(step, end):
            self._account_for_renewal(auxiliaries.renew(), strengths)
        self._account_for_renewal(auxiliaries.renew_stale(strengths), strengths)
        self._own_sensitivities = state.internal.sensitivities

    def _is_renewal_due(self, step: float, end: float) -> bool:
        """Return whether to renew all the auxiliary variables after this step.

        Under a tolerance, renewals keep the gaps from adding up wherever no energy is conserved.
        """
        if not self._tolerance:
            return False
        if self.switches.is_at(end, step):
            return True
        changes_energy = self.equation.dissipates or self.drive.is_changing
        return changes_energy and (self.state.step + 1) % _STEPS_PER_RENEWAL == 0

    def _account_for_renewal(self, changes: RealField, strengths: RealField) -> None:
        """Record a renewal's change of the modified energy as work or loss, to keep the balance."""
        energy = float(strengths[self.equation.terms.nonlinear] @ changes)
        if self.equation.dissipates:
            add_losses(self.state, {ENERGY: -energy})
        else:
            self.state.work += energy
        if energy:
            self.shift.note_state()

    def _collocate(self, step: float, shifts: RealField) -> None:
        """Solve the collocation equations of one step, and update the state.

        For each integral F that is not quadratic, with its strength c and σ_i = (2F(U_i) + C)^½:

        k_i = −i (L_h U_i + Σ c (Q_i / σ_i) ∂F/∂Ū_i)        U_i = ψ + τ Σ a_ij k_j
        l_i = 2 Re⟨k_i, ∂F/∂Ū_i⟩ / σ_i                      Q_i = q + τ Σ a_ij l_j
        ψ ← ψ + τ Σ b_i k_i                                 q ← q + τ Σ b_i l_i

        In the paper F = ½∫|ψ|⁴ and c = β. Damping and losses add to k_i. L_h is lowered by the
        energy shift, whose phase is put back at the end.
        """
        state, drive, solver, terms = self.state, self.drive, self.solver, self.equation.terms
        a, b, nonlinear = self._butcher, self.method.weights, terms.nonlinear
        q, constants = self.auxiliaries.for_step()
        numbers, dissipation = drive.at_stages, self._dissipation
        plain = np.zeros((len(b), terms.count + terms.components))
        plain[:, : terms.count] = numbers.strengths * ~terms.is_detuning
        if dissipation:
            losing = dissipation.begin(state.time, step, numbers, shifts[1:-1])

        def sigma_and_tau_l(sums: StageSums) -> tuple[RealField, RealField]:
            sigma = np.sqrt(2 * sums.integrals[:, nonlinear] + constants)
            return sigma, sums.integral_changes[:, nonlinear] / sigma

        def strengths(sums: StageSums, used: RealField | None) -> RealField:
            g, (sigma, tau_l) = plain.copy(), sigma_and_tau_l(sums)
            g[:, nonlinear] *= (q + a @ tau_l) / sigma
            if dissipation:
                gains = None if used is None else used[:, terms.count :]
                g[:, terms.count :] = dissipation.gains(losing, sums, gains)
            return g

        if drive.traps.varies or drive.loss_profiles.varies:
            solver.set_fields(drive.traps.at_stages, drive.loss_profiles.at_stages)
        if self._partial:
            predictor, projection = self._partial
            projected = projection.begin(step, shifts[1])
            allowed = self._start_partial_solve(predictor, projected, shifts)
            angles = self._angles(step, shifts)
        else:
            angles, allowed = self._predict(step, shifts), 0.0
        offsets = shifts[1:-1] - numbers.strengths @ terms.to_detunings
        given = StageEquations(
            step, numbers.omega.copy(), numbers.damping.copy(), offsets, strengths, allowed
        )
        sums, g = solver.solve(state.psi, given)
        _, tau_l = sigma_and_tau_l(sums)

        if dissipation:
            changes = solver.energy_changes(state.psi, given, g)
            add_losses(state, dissipation.account(losing, sums, g[:, terms.count :], changes))
        if self.equation.driven:
            integrals, rise = sums.integrals.copy(), a @ tau_l
            integrals[:, nonlinear] = self.auxiliaries.integrals + rise * (q + rise / 2)
            state.work += drive.jump_work_at_start()
            state.work += drive.work(solver.slopes, integrals, sums.masses, shifts)
        psi = components_of(state)
        psi += solver.slopes[:, 0]  # τ Σ b_i k_i is K's first coefficient
        turn_phase(state.grid, psi, angles)
        self.auxiliaries.accept(q, b @ tau_l)
        if self._partial:
            projection.restore(projected, solver.mass_changes)
        state.previous, state.previous_step = None, 0.0
        state.work += drive.jump_work_at_end()
        self.shift.note_state()

    def _start_partial_solve(
        self, predictor: Predictor, step: ProjectedStep, shifts: RealField
    ) -> float:
        """Give the solver its first guess, and return the error that it may leave."""
        allowance = min(self._tolerance * step.length, _MOST_UNSOLVED / _UNSOLVED)
        self._least_indicator = allowance = allowance * step.error_share
        predictor.predict(self.state.psi, step.length)
        self.solver.start_from_values(step.length * self._butcher @ shifts[1:-1])
        return (_UNSOLVED_IF_MEASURED if self.is_measured else _UNSOLVED) * allowance

    def energy(self, observed: dict[str, float]) -> float:
        terms, now = self.equation.terms, self.drive.at(self.state.time)
        columns = ["kinetic_energy", "trap_energy", "rotation_energy"]
        columns += [
            term.column
            for term, place in terms.places.items()
            if not term.is_loss and place.start >= terms.nonlinear.stop
        ]
        nonlinear = now.strengths[terms.nonlinear] @ self.auxiliaries.integrals
        return sum(observed[name] for name in columns) + float(nonlinear)
