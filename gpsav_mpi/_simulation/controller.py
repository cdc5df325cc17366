"""What fixed steps and steps under a tolerance share: the error estimate and its warnings."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from .._model.accuracy import DEFAULT_TOLERANCE, WARNING_ERROR
from .._stepping.integrator import MOST_HALVINGS, Integrator
from .._stepping.schedule import exact_distance
from .._stepping.split.scheme import Split
from .energy_watch import EnergyWatch
from .estimate import ErrorEstimate
from .trial import Trial

# The error that a recommended setting aims at, safely under the one that is warned of.
RECOMMENDED_ERROR = 0.2 * WARNING_ERROR


class Controller(ABC):
    """A way of choosing steps, which takes them with ``integrator`` and estimates their error.

    All ranks make the same decisions.
    """

    may_reject: bool  # whether a step can be taken back and tried again shorter
    longest_interval: int  # in steps, between two measurements of the error

    def __init__(self, integrator: Integrator, warn: Callable[[str], None]) -> None:
        self._integrator = integrator
        self._scheme, self._state = integrator.scheme, integrator.state
        self._accuracy, self._warn = self._state.internal.accuracy, warn
        self._estimate = ErrorEstimate(self._scheme, integrator.signature, self.longest_interval)
        self._trial = Trial(self._scheme, may_undo=self.may_reject)
        self._watch: EnergyWatch | None = None
        if isinstance(scheme := self._scheme, Split):
            self._watch = EnergyWatch(scheme, self._warn_of_resonance, every_step=self.may_reject)

    def advance(self, end: float, output_intervals: Sequence[float]) -> None:
        """Take one step towards ``end``. If this raises, the state is the last good one."""
        self._integrator.synchronise()
        self._estimate.synchronise()
        if watch := self._watch:
            watch.before_step()
            is_due = watch.is_due
        self._advance(end, output_intervals)
        if watch:
            watch.after_step(self._accuracy.last_step, check=is_due or self._state.time == end)
        error, remaining = self._accuracy.error, end - self._state.time
        least = error + self._rate_ahead() * remaining
        if least > WARNING_ERROR and self._is_first_warning("error"):
            # The warning waits until it is sure. Its remedy must allow for more of the same.
            expected = max(least, error + error / self._elapsed() * remaining)
            size = f"{100 * expected:.2g} %" if expected < 0.995 else "100 % or more"
            self._warn(
                f"the steps are too long: the error of psi from time stepping is expected to reach "
                f"{size} by t = {end:g} (it is {error:.1e} at t = {self._state.time:.6g}). "
                f"Run it again {self._remedy(expected, end)}."
            )

    @abstractmethod
    def _advance(self, end: float, output_intervals: Sequence[float]) -> None:
        """Choose one step and take it, and add its error to the estimate."""

    @abstractmethod
    def _remedy(self, expected: float, end: float) -> str:
        """Return words that name a setting which would cut the ``expected`` error far enough."""

    def resonance_advice(self, figure: float) -> str | None:
        """Return advice on a poor figure of the box or the grid, if a resonance can explain it."""
        return self._watch.resonance_advice(figure) if self._watch else None

    def _warn_of_resonance(self, text: str) -> None:
        if self._is_first_warning("resonance"):
            self._warn(text)

    def _rate_ahead(self) -> float:
        """Return a low estimate of the error per unit of time in the rest of the run."""
        return self._estimate.rate

    def _step_to(self, target: float, step: float) -> None:
        """Take a step of length ``step`` that ends exactly at the time ``target``."""
        state, start = self._state, self._state.time
        # The drive must be sampled at the very time that the state gets, or a jump there is missed.
        length = exact_distance(start, target, step) if self._scheme.equation.driven else step
        # Where steps may be rejected, one that cannot be solved shortens the later ones too.
        self._integrator.advance(length, 0 if self.may_reject else MOST_HALVINGS)
        state.time = target
        self._estimate.note_step(start, step)

    def _elapsed(self) -> float:
        """Return the time since the estimate began, or the last step's length if that is more."""
        accuracy = self._accuracy
        return max(self._state.time - (accuracy.since or 0.0), accuracy.last_step)

    def _tolerance_for(self, end: float) -> float:
        """Return a tolerance, a power of ten, that would be tight enough for the whole run."""
        duration = self._elapsed() + end - self._state.time
        return min(DEFAULT_TOLERANCE, 10.0 ** math.floor(math.log10(RECOMMENDED_ERROR / duration)))

    def _is_first_warning(self, warning: str) -> bool:
        """Return whether this kind of warning has not been given yet, and record it as given.

        Each warning is given once for the same settings, across restarts too.
        """
        warned = self._accuracy.sampling.warned
        if warning in warned:
            return False
        warned.append(warning)
        return True
