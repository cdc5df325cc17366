"""What a scheme must offer, and what all of them share: the drive and step doubling."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._measure.box import peak_densities
from .._measure.observables import Observer
from .._model.equation import Equation
from .._model.state import State, components_of
from .._operators.symbols import split_symbols
from .._space.grid import Field, Grid, RealField
from .auxiliary import Auxiliaries
from .drive.drive import Drive
from .gauss import gauss


class StepError(NamedTuple):
    """Relative L2 errors of ψ."""

    local: float  # what the step adds
    standing: float = 0.0  # what the state is off by already, if the scheme can tell
    weight: float = 1.0  # what both have been multiplied by, if the state is only a remnant


class Scheme(ABC):
    """A scheme is made from an equation, a state, an order and a c0, and listed in _schemes.py."""

    finite_differences = False
    # While this is set, a scheme that leaves its equations partly unsolved leaves far less, so
    # that step doubling sees the error of the step's length alone.
    is_measured = False

    def __init__(
        self, equation: Equation, state: State, stages: int, c0: float, storage: NDArray[Any]
    ) -> None:
        """The drive is sampled at so many Gauss nodes. ``storage`` is that of its exchange."""
        grid = state.grid
        self.equation, self.state, self.order = equation, state, 2 * stages
        self.method = gauss(stages)
        self.symbols = split_symbols(grid, self.finite_differences)
        self.observer = Observer(grid, equation, storage)
        self.long_range = self.observer.long_range
        self.auxiliaries = Auxiliaries(equation, state, c0, self.observer)
        self.auxiliaries.synchronise()
        self.drive = Drive(
            equation, state, self.method, self.observer, self.symbols, self.auxiliaries
        )
        self.switches = self.drive.switches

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
    @abstractmethod
    def error_indicators(self) -> list[float]:
        """Figures of the last step, any of which can tell that the error of a step has grown.

        They cost next to nothing. The error goes with each to the power (order + 1)/(order/2).
        """

    @property
    def sweeps(self) -> int:
        """How many it has taken so far."""
        return 0

    @property
    def unsolved(self) -> float:
        """The relative error of ψ that came of solving the last step only in part."""
        return 0.0

    def gap_error_rate(self) -> float:
        """The relative error of ψ in a unit of time that the auxiliary variables' gaps cause."""
        return 0.0

    def close_wide_gaps(self) -> None:  # noqa: B027
        """Take the auxiliary variables from ψ, if their gaps alone would exceed the tolerance."""

    def set_shift(self, constant: float) -> None:  # noqa: B027
        """Take this constant from V while stepping, if that makes any difference."""

    def set_tolerance(self, tolerance: float) -> None:  # noqa: B027
        """The steps will be chosen to leave this error in a unit of time."""

    def synchronise(self) -> None:
        """The user may have replaced ψ, or another scheme stepped it, since the last step."""
        self.auxiliaries.synchronise()

    def forget(self) -> None:  # noqa: B027
        """The last step was taken back, so it is no guide to the next."""

    def precompile(self) -> None:  # noqa: B027
        """Use the kernels that two ordinary steps do not."""

    def step_error(self, step: float, end: float, whole: Field, pieces: int) -> StepError:
        """The error of ``whole``, the result of a step from the state, by step doubling.

        ``pieces`` is twice the number that ``whole`` was taken in. The state is used up.
        """
        state, shares = self.state, self._shares(pieces)
        times = (state.time + (end - state.time) * np.cumsum(shares[:-1])).tolist()
        for share, time in zip(shares, [*times, end], strict=True):
            self.advance(step * share, time)
            state.time = time
        left = sum(share * (share * pieces / 2) ** self.order for share in shares)
        return StepError(self._distance_to(whole) / (1 - left))

    def _distance_to(self, other: Field) -> float:
        """The distance of the state's ψ from ``other``, relative to that.

        With a reservoir it is the worst among the groups of ``Drive.judged_masses``.
        """
        state = self.state
        if not self.equation.has_reservoir:
            return relative_distance(state.grid, state.psi, other)
        pairs = zip(components_of(state), other.reshape(components_of(state).shape), strict=True)
        sums = np.transpose([_squared_norms(state.grid, *pair) for pair in pairs])
        squares, norms = self.drive.sum_over_groups(sums)
        return float(np.sqrt(squares / norms).max())

    def _shares(self, pieces: int) -> list[float]:
        return [1 / pieces] * pieces

    def mean_field_rate(self) -> float:
        """A bound on the interactions' potential, where the gas is densest."""
        terms, now = self.equation.terms, self.drive.at(self.state.time)
        peaks = peak_densities(self.state.grid, self.state.psi)
        if kernel := self.equation.kernel:
            peaks += [kernel.highest * peak for peak in peaks]
        strengths = abs(now.strengths) * (terms.degrees > 1)
        return float(max(terms.total("potential", peaks, g=strengths.tolist())))


def relative_distance(grid: Grid, first: Field, second: Field) -> float:
    """‖first − second‖ / ‖second‖."""
    squares, norm = _squared_norms(grid, first, second).tolist()
    return float(np.sqrt(squares / norm))


def _squared_norms(grid: Grid, first: Field, second: Field) -> RealField:
    """Σ|first − second|² and Σ|second|², in pieces so that no temporary is as large as a field."""
    count = 1 + first.size // 2**15
    pairs = zip(*(np.array_split(each.ravel(), count) for each in (first, second)), strict=True)
    sums = [[np.vdot(gap := a - b, gap).real, np.vdot(b, b).real] for a, b in pairs]
    return grid.layout.sum(np.sum(sums, axis=0))
