"""The SAV Gauss-collocation step of Cui, Wang and Jiang (their Scheme 4.1)."""

import numpy as np

from .._physics.model import Model
from .._physics.state import State
from .._space.grid import RealField
from .scheme import Scheme
from .stage_solver import StageIntegrals


class Sav(Scheme):
    def __init__(self, model: Model, state: State, stages: int, c0: float) -> None:
        super().__init__(model, state, stages)
        self._c0 = c0
        self._butcher = self.method.integrate @ self.method.from_nodes
        if not self.drive.trap_moves:
            self.solver.set_trap(self.drive.potential)

    def advance(self, step: float) -> None:
        """With σ_i = (∫|U_i|⁴ + C0)^½ at each stage:

        k_i = −i (L_h U_i + β (Q_i / σ_i) |U_i|² U_i)        U_i = ψ + τ Σ a_ij k_j
        l_i = 2 Re⟨k_i, |U_i|² U_i⟩ / σ_i                    Q_i = q + τ Σ a_ij l_j
        ψ ← ψ + τ Σ b_i k_i                                  q ← q + τ Σ b_i l_i
        """
        state, drive, solver = self.state, self.drive, self.solver
        a, b, q = self._butcher, self.method.weights, state.q
        assert q is not None

        def sigma(integrals: StageIntegrals) -> RealField:
            return np.sqrt(integrals.quartic + self._c0)

        def tau_l(integrals: StageIntegrals) -> RealField:
            return 2 * integrals.quartic_rate / sigma(integrals)

        def strength(integrals: StageIntegrals) -> RealField:
            return drive.beta * (q + a @ tau_l(integrals)) / sigma(integrals)

        drive.sample(state.time, step)
        if drive.trap_moves:
            solver.set_trap(drive.potential)
        solver.predict(step)
        integrals = solver.solve(state.psi, step, drive.omega, float(b @ drive.beta), strength)

        if self.model.driven:
            quartic = (q + a @ tau_l(integrals)) ** 2 - self._c0
            state.work += drive.work(state.psi, solver.slopes, quartic, self.observer, self.symbols)
        np.add(state.psi, solver.slopes[0], out=state.psi)  # τ Σ b_i k_i is K's first coefficient
        state.q = q + float(b @ tau_l(integrals))
        state.previous, state.previous_step = None, 0.0

    def energy(self, observed: dict[str, float]) -> float:
        assert self.state.q is not None
        linear = sum(observed[f"{part}_energy"] for part in ("kinetic", "trap", "rotation"))
        return linear + self.model.beta_at(self.state.time) / 2 * (self.state.q**2 - self._c0)
