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
    """The relative L2 errors of ψ that the check of one step has found."""

    local: float  # what the step adds
    standing: float = 0.0  # what the state is off by already, if the scheme can tell
    weight: float = 1.0  # a factor already in both, below 1 once losses have taken most mass


class Scheme(ABC):
    """The base class of the time-stepping schemes, which are listed in registry.py.

    A subclass is constructed from an equation, a state, an order and a c0.
    """

    finite_differences = False
    # While this is set, a scheme that leaves its equations partly unsolved leaves far less, so
    # that step doubling sees the error of the step's length alone.
    is_measured = False

    def __init__(
        self, equation: Equation, state: State, stages: int, c0: float, storage: NDArray[Any]
    ) -> None:
        """Set up the parts that all schemes share.

        The drive is sampled at ``stages`` Gauss nodes. ``storage`` is the buffer of the scheme's
        exchange between ranks, which the observer borrows.
        """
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
        """Advance the state to the time ``end``, but leave ``state.time`` for the caller to set.

        ``step`` is the step's length, free of the round-off in the two times. On any failure the
        state is left as it was.
        """

    @abstractmethod
    def energy(self, observed: dict[str, float]) -> float:
        """Return the scheme's own discrete energy, given the observables."""

    @property
    @abstractmethod
    def error_indicators(self) -> list[float]:
        """Figures from the last step, a rise in any of which shows that a step's error has grown.

        They cost next to nothing. The error scales as each to the power (order + 1)/(order/2).
        """

    @property
    def sweeps(self) -> int:
        """The number of sweeps that the scheme's solver has taken so far."""
        return 0

    @property
    def unsolved(self) -> float:
        """The relative error of ψ that came of solving the last step only in part."""
        return 0.0

    def gap_error_rate(self) -> float:
        """Return the relative error of ψ per unit time that the auxiliary variables' gaps cause."""
        return 0.0

    def close_wide_gaps(self) -> None:  # noqa: B027
        """Renew the auxiliary variables from ψ, if their gaps alone would exceed the tolerance."""

    def set_shift(self, constant: float) -> None:  # noqa: B027
        """Subtract this constant from V while stepping, if the scheme uses an energy shift."""

    def set_tolerance(self, tolerance: float) -> None:  # noqa: B027
        """Tell the scheme the error per unit time that the steps will be chosen for."""

    def synchronise(self) -> None:
        """Catch up with changes to the state: the user's edits of ψ, or another scheme's steps."""
        self.auxiliaries.synchronise()

    def discard_guess(self) -> None:  # noqa: B027
        """Discard the first guess that the last step left, because that step was undone."""

    def precompile(self) -> None:  # noqa: B027
        """Compile the kernels that two ordinary steps do not use, by calling them."""

    def step_error(self, step: float, end: float, whole: Field, pieces: int) -> StepError:
        """Estimate by step doubling the error of ``whole``, the result of a step from the state.

        ``pieces`` is twice the number of steps that ``whole`` was taken in. The state is
        overwritten by the finer steps.
        """
        state, shares = self.state, self._shares(pieces)
        times = (state.time + (end - state.time) * np.cumsum(shares[:-1])).tolist()
        for share, time in zip(shares, [*times, end], strict=True):
            self.advance(step * share, time)
            state.time = time
        left = sum(share * (share * pieces / 2) ** self.order for share in shares)
        return StepError(self._distance_to(whole) / (1 - left))

    def _distance_to(self, other: Field) -> float:
        """Return ‖ψ − other‖ / ‖other‖, for the state's ψ.

        With a reservoir, return the worst among the groups of ``Drive.judged_masses``.
        """
        state = self.state
        if not self.equation.has_reservoir:
            return relative_distance(state.grid, state.psi, other)
        pairs = zip(components_of(state), other.reshape(components_of(state).shape), strict=True)
        sums = np.transpose([_squared_norms(state.grid, *pair) for pair in pairs])
        squares, norms = self.drive.sum_over_groups(sums)
        return float(np.sqrt(squares / norms).max())

    def _shares(self, pieces: int) -> list[float]:
        """Return the lengths of step doubling's finer steps, as fractions of the whole step."""
        return [1 / pieces] * pieces

    def mean_field_rate(self) -> float:
        """Return a bound on the interactions' potential, where the gas is densest."""
        terms, now = self.equation.terms, self.drive.at(self.state.time)
        peaks = peak_densities(self.state.grid, self.state.psi)
        if kernel := self.equation.kernel:
            peaks += [kernel.highest * peak for peak in peaks]
        strengths = abs(now.strengths) * (terms.degrees > 1)
        return float(max(terms.total("potential", peaks, g=strengths.tolist())))


def relative_distance(grid: Grid, first: Field, second: Field) -> float:
    """Return ‖first − second‖ / ‖second‖."""
    squares, norm = _squared_norms(grid, first, second).tolist()
    return float(np.sqrt(squares / norm))


def _squared_norms(grid: Grid, first: Field, second: Field) -> RealField:
    """Return Σ|first − second|² and Σ|second|², without a temporary as large as a field."""
    count = 1 + first.size // 2**15
    pairs = zip(*(np.array_split(each.ravel(), count) for each in (first, second)), strict=True)
    sums = [[np.vdot(gap := a - b, gap).real, np.vdot(b, b).real] for a, b in pairs]
    return grid.layout.sum(np.sum(sums, axis=0))
