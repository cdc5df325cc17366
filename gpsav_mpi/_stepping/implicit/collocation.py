"""What the implicit schemes share: the solver of the stage equations, and the energy shift."""

import numpy as np

from ..._model.equation import Equation
from ..._model.state import State
from ..._space.exchange import Exchange
from ..._space.grid import RealField
from ..scheme import Scheme
from ..solver.stage_solver import StageSolver
from .energy_shift import EnergyShift, turn_phase


class Collocation(Scheme):
    """The base class of the schemes that solve Gauss collocation equations."""

    def __init__(self, equation: Equation, state: State, stages: int, c0: float) -> None:
        storage = Exchange(state.grid, equation.components * stages, np.complex128).storage
        self._storage = storage
        super().__init__(equation, state, stages, c0, storage)
        fields = self.drive.traps.at_stages, self.drive.loss_profiles.at_stages
        self.solver = StageSolver(
            state.grid, equation, self.method, self.symbols, storage, self.long_range, fields
        )
        self.shift = EnergyShift(self)
        self._last_start: float | None = None
        self._last_shifts = np.zeros((1, equation.components))
        self._last_angles = np.zeros(equation.components)

    @property
    def error_indicators(self) -> list[float]:
        """The size of the highest term of the last step's polynomial, relative to ψ."""
        return [self.solver.highest_term]

    @property
    def sweeps(self) -> int:
        return self.solver.sweep_count

    def set_shift(self, constant: float) -> None:
        self.shift.given = constant

    def set_tolerance(self, tolerance: float) -> None:
        self.shift.threshold = 0.0

    def synchronise(self) -> None:
        if self.auxiliaries.synchronise():
            self.shift.invalidate()

    def discard_guess(self) -> None:
        self.solver.discard_guess()

    def precompile(self) -> None:
        turn_phase(self.state.grid, self.state.psi, np.ones(self.equation.components))

    def _sample(self, step: float, end: float) -> RealField:
        """Sample the drive over the step, and return the energy shifts at the same times."""
        self.drive.sample(self.state.time, end)
        return self.shift.at_samples(step, self.drive.start if self.equation.driven else None)

    def _predict(self, step: float, shifts: RealField) -> RealField:
        """Give the solver its first guess, and return the phases that the shifts take away."""
        if again := self._last_start == self.state.time:
            turned, shifts_before = 0 * self._last_angles, self._last_shifts[0]
        else:
            turned, shifts_before = self._last_angles, self._last_shifts[-1]
        self.solver.predict(step, again, turned, shifts[0] - shifts_before)
        self._last_start, self._last_shifts = self.state.time, shifts
        self._last_angles = self._angles(step, shifts)
        return self._last_angles

    def _angles(self, step: float, shifts: RealField) -> RealField:
        """Return the integral of each component's shift over the step: the phase to put back."""
        return step * (shifts[0] + self.method.weights @ (shifts[1:-1] - shifts[0]))
