"""The SAV Gauss-collocation step of Cui, Wang and Jiang (their Scheme 4.1), for any terms."""

import numpy as np

from .._physics.equation import Equation
from .._physics.losses import add_losses
from .._physics.state import State, components_of
from .._space.grid import RealField
from .collocation import Collocation
from .dissipation import Dissipation
from .energy_shift import turn_phase
from .stage_solver import StageEquations, StageSums


class Sav(Collocation):
    def __init__(self, equation: Equation, state: State, order: int, c0: float) -> None:
        super().__init__(equation, state, order // 2, c0)
        self._butcher = self.method.integrate @ self.method.from_nodes
        self._dissipation = Dissipation(equation, self.method) if equation.dissipates else None
        self.shift.energy_is_kept = not equation.driven
        self.solver.set_fields(self.drive.traps.at_stages, self.drive.layers.at_stages)

    def advance(self, step: float, end: float) -> None:
        """For each integral F that is not quadratic, with its strength c and σ_i = (2F(U_i) + C)^½:

        k_i = −i (L_h U_i + Σ c (Q_i / σ_i) ∂F/∂Ū_i)        U_i = ψ + τ Σ a_ij k_j
        l_i = 2 Re⟨k_i, ∂F/∂Ū_i⟩ / σ_i                      Q_i = q + τ Σ a_ij l_j
        ψ ← ψ + τ Σ b_i k_i                                 q ← q + τ Σ b_i l_i

        In the paper F = ½∫|ψ|⁴ and c = β. Damping and losses add to k_i. L_h is lowered by the
        energy shift, whose phase is put back at the end.
        """
        state, drive, solver, terms = self.state, self.drive, self.solver, self.equation.terms
        a, b, nonlinear = self._butcher, self.method.weights, terms.nonlinear
        q, constants = self.auxiliaries.for_step()
        shifts = self._sample(step, end)
        numbers, dissipation = drive.at_stages, self._dissipation
        plain = np.zeros((len(b), terms.count + terms.components))
        plain[:, : terms.count] = numbers.strengths * ~terms.is_level
        if dissipation:
            dissipation.begin(state.time, step, numbers, shifts[1:-1])

        def sigma_and_tau_l(sums: StageSums) -> tuple[RealField, RealField]:
            sigma = np.sqrt(2 * sums.integrals[:, nonlinear] + constants)
            return sigma, sums.integral_changes[:, nonlinear] / sigma

        def strengths(sums: StageSums, used: RealField | None) -> RealField:
            g, (sigma, tau_l) = plain.copy(), sigma_and_tau_l(sums)
            g[:, nonlinear] *= (q + a @ tau_l) / sigma
            if dissipation:
                gains = None if used is None else used[:, terms.count :]
                g[:, terms.count :] = dissipation.gains(sums, gains)
            return g

        if drive.traps.varies or drive.layers.varies:
            solver.set_fields(drive.traps.at_stages, drive.layers.at_stages)
        angles = self._predict(step, shifts)
        offsets = shifts[1:-1] - numbers.strengths @ terms.to_levels
        given = StageEquations(
            step, numbers.omega.copy(), numbers.damping.copy(), offsets, strengths
        )
        sums, g = solver.solve(state.psi, given)
        _, tau_l = sigma_and_tau_l(sums)

        if dissipation:
            energy_changes = solver.energy_changes(given, g)
            add_losses(state, dissipation.account(sums, g[:, terms.count :], energy_changes))
        if self.equation.driven:
            integrals, rise = sums.integrals.copy(), a @ tau_l
            integrals[:, nonlinear] = self.auxiliaries.integrals + rise * (q + rise / 2)
            state.work += drive.jump_work_at_start()
            state.work += drive.work(solver.slopes, integrals, sums.masses, shifts)
        psi = components_of(state)
        psi += solver.slopes[:, 0]  # τ Σ b_i k_i is K's first coefficient
        turn_phase(state.grid, psi, angles)
        self.auxiliaries.accept(q, b @ tau_l)
        state.previous, state.previous_step = None, 0.0
        state.work += drive.jump_work_at_end()
        self.shift.note_state()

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
