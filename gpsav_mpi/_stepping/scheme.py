"""What all schemes are made of: a collocation method, its solver, the drive and the shift."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._physics.box import peak_densities
from .._physics.equation import Equation
from .._physics.observables import Observer
from .._physics.state import State
from .._physics.symbols import split_symbols
from .._space.grid import Field, Grid, RealField
from .auxiliary import Auxiliaries
from .drive import Drive
from .energy_shift import EnergyShift
from .gauss import gauss
from .stage_solver import StageSolver


class StepError(NamedTuple):
    """Relative L2 errors of ψ."""

    local: float  # what the step adds
    standing: float = 0.0  # what the state is off by already, if the scheme can tell


class Scheme(ABC):
    """A scheme is made from an equation, a state, an order and a c0, and listed in _schemes.py."""

    finite_differences = False

    def __init__(self, equation: Equation, state: State, stages: int, c0: float) -> None:
        grid = state.grid
        self.equation, self.state, self.order = equation, state, 2 * stages
        self.method = gauss(stages)
        self.auxiliaries = Auxiliaries(equation.terms, state, c0)
        self.auxiliaries.settle()
        self.symbols = split_symbols(grid, self.finite_differences)
        self.solver = StageSolver(grid, equation, self.method, self.symbols)
        self.observer = Observer(grid, equation, self.solver.storage)
        measuring = (self.observer, self.symbols, self.auxiliaries)
        self.drive = Drive(equation, state, self.method, *measuring)
        self.switches = self.drive.switches
        self.shift = EnergyShift(equation, state, self.drive, *measuring)
        self._last_start: float | None = None
        self._last_shifts = np.zeros((1, equation.components))
        self._last_angles = np.zeros(equation.components)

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

    def mean_field_rate(self) -> float:
        """A bound on the interactions' potential, where the gas is densest."""
        terms, now = self.equation.terms, self.drive.at(self.state.time)
        peaks = peak_densities(self.state.grid, self.state.psi)
        strengths = abs(now.strengths) * (terms.degrees > 1)
        return float(max(terms.total("potential", peaks, g=strengths.tolist())))

    def _sample(self, step: float, end: float) -> RealField:
        """Sample the drive over the step. Gives the energy shifts at the same times."""
        self.drive.sample(self.state.time, end)
        return self.shift.at_samples(step, self.drive.start if self.equation.driven else None)

    def _predict(self, step: float, shifts: RealField) -> RealField:
        """Give the solver its first guess. Returns the phases that the shifts take away."""
        if again := self._last_start == self.state.time:
            turned, shifts_before = 0 * self._last_angles, self._last_shifts[0]
        else:
            turned, shifts_before = self._last_angles, self._last_shifts[-1]
        self.solver.predict(step, again, turned, shifts[0] - shifts_before)
        means = shifts[0] + self.method.weights @ (shifts[1:-1] - shifts[0])
        self._last_start, self._last_shifts = self.state.time, shifts
        self._last_angles = step * means
        return self._last_angles


def relative_gap(grid: Grid, first: Field, second: Field) -> float:
    """‖first − second‖ / ‖second‖, in pieces so that no temporary is as large as a field."""
    count = 1 + first.size // 2**15
    pairs = zip(*(np.array_split(each.ravel(), count) for each in (first, second)), strict=True)
    sums = [[np.vdot(gap := a - b, gap).real, np.vdot(b, b).real] for a, b in pairs]
    squares, norm = grid.layout.sum(np.sum(sums, axis=0)).tolist()
    return float(np.sqrt(squares / norm))
