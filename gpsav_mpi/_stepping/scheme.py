"""What all schemes are made of: a collocation method, its solver, the drive and the shift."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._physics.model import Model
from .._physics.observables import Observer
from .._physics.state import State
from .._physics.symbols import split_symbols
from .._space.grid import Field, Grid, RealField
from .drive import Drive
from .energy_shift import EnergyShift
from .gauss import gauss
from .stage_solver import StageSolver
from .switches import Switches


class StepError(NamedTuple):
    """Relative L2 errors of ψ."""

    local: float  # what the step adds
    standing: float = 0.0  # what the state is off by already, if the scheme can tell


class Scheme(ABC):
    def __init__(
        self, model: Model, state: State, stages: int, finite_differences: bool = False
    ) -> None:
        grid = state.grid
        self.model, self.state, self.order = model, state, 2 * stages
        self.method = gauss(stages)
        self.symbols = split_symbols(grid, finite_differences)
        self.switches = Switches(model, grid.comm)
        self.solver = StageSolver(grid, self.method, self.symbols)
        self.observer = Observer(grid, self.solver.storage)
        self.drive = Drive(model, state, self.method, self.observer, self.switches)
        self.shift = EnergyShift(state, self.drive, self.observer, self.symbols)
        self._last_start: float | None = None
        self._last_shifts = np.zeros(1)
        self._last_angle = 0.0

    @abstractmethod
    def advance(self, step: float, end: float) -> None:
        """Move the state on to the time ``end``, all but its clock.

        ``step`` is the distance, free of the round-off in the two times. On any failure the state
        is left as it was.
        """

    @abstractmethod
    def energy(self, observed: dict[str, float]) -> float:
        """The scheme's own discrete energy, given the observables."""

    @property
    def curvature(self) -> float:
        """The size of the highest term of the last step's polynomial, relative to ψ.

        It is free, and goes with the step to the power order/2, so it tells when the error of a
        step may have changed.
        """
        return self.solver.curvature

    def step_error(self, step: float, end: float, whole: Field, pieces: int) -> StepError:
        """The error of ``whole``, the result of a step from the state, by step doubling.

        ``pieces`` is twice the number that ``whole`` was taken in. The state is used up.
        """
        state = self.state
        for time in np.linspace(state.time, end, pieces + 1)[1:].tolist():
            self.advance(step / pieces, time)
            state.time = time
        return StepError(relative_gap(state.grid, state.psi, whole) / (1 - 0.5**self.order))

    def _sample(self, step: float, end: float) -> RealField:
        """Sample the drive over the step. Gives the energy shift at the same times."""
        self.drive.sample(self.state.time, end)
        return self.shift.at_samples(step, self.drive.start if self.model.driven else None)

    def _predict(self, step: float, shifts: RealField) -> float:
        """Give the solver its first guess. Returns the angle that the shifts take from the step."""
        if again := self._last_start == self.state.time:
            turned, shift_before = 0.0, self._last_shifts[0]
        else:
            turned, shift_before = self._last_angle, self._last_shifts[-1]
        change = float(shifts[0] - shift_before)
        self.solver.predict(step, again=again, angle=turned, shift_change=change)
        mean = shifts[0] + self.method.weights @ (shifts[1:-1] - shifts[0])
        self._last_start, self._last_shifts = self.state.time, shifts
        self._last_angle = step * float(mean)
        return self._last_angle


def relative_gap(grid: Grid, first: Field, second: Field) -> float:
    """‖first − second‖ / ‖second‖, in pieces so that no temporary is as large as a field."""
    count = 1 + first.size // 2**15
    pairs = zip(np.array_split(first, count), np.array_split(second, count), strict=True)
    sums = [[np.vdot(gap := a - b, gap).real, np.vdot(b, b).real] for a, b in pairs]
    squares, norm = grid._sum(np.sum(sums, axis=0)).tolist()
    return float(np.sqrt(squares / norm))
