"""The SAV Gauss-collocation step of Cui, Wang and Jiang (their Scheme 4.1)."""

import numpy as np

from .._physics.model import Model
from .._physics.state import State
from .._space.grid import RealField
from .energy_shift import turn_phase
from .scheme import Scheme
from .stage_solver import StageIntegrals


class Sav(Scheme):
    def __init__(self, model: Model, state: State, stages: int, c0: float) -> None:
        super().__init__(model, state, stages)
        self._c0 = c0
        self._butcher = self.method.integrate @ self.method.from_nodes
        self.shift.energy_is_kept = not model.driven
        if not self.drive.trap_moves:
            self.solver.set_trap(self.drive.potential)

    def advance(self, step: float, end: float) -> None:
        """With σ_i = (∫|U_i|⁴ + C0)^½ at each stage:

        k_i = −i (L_h U_i + β (Q_i / σ_i) |U_i|² U_i)        U_i = ψ + τ Σ a_ij k_j
        l_i = 2 Re⟨k_i, |U_i|² U_i⟩ / σ_i                    Q_i = q + τ Σ a_ij l_j
        ψ ← ψ + τ Σ b_i k_i                                  q ← q + τ Σ b_i l_i

        L_h is lowered by the energy shift, whose phase is put back at the end.
        """
        state, drive, solver = self.state, self.drive, self.solver
        a, b, q = self._butcher, self.method.weights, state.q
        assert q is not None

        def sigma(integrals: StageIntegrals) -> RealField:
            return np.sqrt(integrals.quartic + self._c0)

        def tau_l(integrals: StageIntegrals) -> RealField:
            return 2 * integrals.quartic_rate / sigma(integrals)

        shifts = self._sample(step, end)
        beta = drive.beta

        def strength(integrals: StageIntegrals) -> RealField:
            return beta * (q + a @ tau_l(integrals)) / sigma(integrals)

        if drive.trap_moves:
            solver.set_trap(drive.potential, shifts[1:-1])
        else:
            solver.set_energy_shift(float(shifts[0]))
        angle = self._predict(step, shifts)
        integrals = solver.solve(state.psi, step, drive.omega, float(b @ beta), strength)

        if self.model.driven:
            quartic = (q + a @ tau_l(integrals)) ** 2 - self._c0
            state.work += drive.jump_work_at_start(state._quartic, self.symbols)
            state.work += drive.work(solver.slopes, quartic, self.symbols, shifts)
        np.add(state.psi, solver.slopes[0], out=state.psi)  # τ Σ b_i k_i is K's first coefficient
        turn_phase(state.psi, angle)
        state.q = q + float(b @ tau_l(integrals))
        state.previous, state.previous_step = None, 0.0
        state.work += drive.jump_work_at_end(state._quartic, self.symbols)
        self.shift.note_state()

    def energy(self, observed: dict[str, float]) -> float:
        linear = sum(observed[f"{part}_energy"] for part in ("kinetic", "trap", "rotation"))
        _, beta, _ = self.drive.at(self.state.time)
        return linear + beta / 2 * self.state._quartic
