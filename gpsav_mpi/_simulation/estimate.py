"""The running estimate of the error from time stepping.

Now and then a step is repeated as two halves, and the difference of the results measures its error.
The steps in between are given that error, scaled by how far the scheme's error indicators have
changed. The estimate is the sum over all steps, as if no error ever cancelled or amplified another.

An auxiliary variable drifts from the integral that it stands for. The whole step and its halves
share that gap, so the error that it causes is measured separately and added.
"""

from typing import Any

import numpy as np

from .._model.accuracy import Sampling, StepChoice
from .._model.losses import absorbed_for_good
from .._stepping.scheme import Scheme, StepError

ROUND_OFF = 2e-15  # a measured error below this says nothing about the step
_LEAST_INDICATOR = 1e-12
_FIRST_INTERVAL, _INTERVAL_GROWTH = 3, 4
# A measurement costs about two steps, so one in this many takes 2 % of a run.
_STEPS_PER_CREDIT = 100
_MOST_CREDIT = 4.0
# A rise or fall of the expected error by these factors calls for a measurement, if there is
# credit for one. A surge does so regardless.
_RISE, _FALL, _SURGE = 8, 30, 1000
_MOST_GUESSED = 0.8  # the share of the estimate that one measurement may carry under a drive
# A coefficient outdates a measurement if it grows so many times, and by so many radians a step.
_STRONGER, _LEAST_TURN = 1.45, 1e-3


class ErrorEstimate:
    """The bookkeeping of the estimate, which also decides when a step is to be measured.

    Its record is kept in the state. If that was made with other ``settings``, the measurements
    start afresh.
    """

    def __init__(self, scheme: Scheme, settings: list[Any], longest_interval: int) -> None:
        self._scheme, self._longest_interval = scheme, longest_interval
        self._accuracy, self._settings = scheme.state.internal.accuracy, settings
        self._indicators: list[float] = []
        self._coefficients: list[float] = []
        self._unsolved = 0.0

    def synchronise(self) -> None:
        """Bring the record up to date, since other settings or no simulation may have led here."""
        state, accuracy = self._scheme.state, self._accuracy
        if accuracy.since is None:
            accuracy.since, accuracy.is_partial = state.time, state.step > 0
        if accuracy.sampling.settings != self._settings:
            accuracy.sampling, accuracy.choice = Sampling(self._settings), StepChoice()
        if accuracy.discounted and not absorbed_for_good(self._scheme.equation, state):
            accuracy.error, accuracy.discounted = accuracy.error + accuracy.discounted, 0.0

    @property
    def _sampling(self) -> Sampling:
        return self._accuracy.sampling

    @property
    def is_due(self) -> bool:
        """Whether the schedule calls for a measurement of the step that is being taken."""
        return self._sampling.steps_since + 1 >= self._sampling.interval

    @property
    def is_outdated(self) -> bool:
        """Whether the model has changed since the last measurement, in a way that may matter."""
        return self._sampling.is_outdated

    @property
    def rate(self) -> float:
        """The error per unit of time to expect, taken as the least of the last few measurements.

        A single measurement could be of a brief event, and under a drive so could two.
        """
        sampling, needed = self._sampling, 3 if self._scheme.equation.driven else 2
        if len(sampling.rates) < needed:
            return 0.0
        return min(*sampling.rates[-needed:], sampling.error / sampling.step)

    def expected_error(self, step: float) -> float:
        """Predict the error of the step just taken, without measuring it."""
        sampling = self._sampling
        if not sampling.step:
            return self._scheme.error_indicators[0]  # an upper bound, until a measurement succeeds
        by_length = (step / sampling.step) ** (self._scheme.order + 1)
        growth = self._indicated_growth()
        return sampling.error * max(growth, min(by_length, _FALL * growth))

    def wants_measurement(self, step: float) -> bool:
        """Return whether the step just taken should have its error measured."""
        sampling = self._sampling
        if self.is_due or not sampling.step:
            return True
        expected = self.expected_error(step)
        if max(expected, sampling.error) < ROUND_OFF:
            return False
        if expected > _SURGE * sampling.error:
            return True
        has_fallen = step > sampling.step / 1.5 and self._indicated_growth() < 1 / _FALL
        has_risen = expected > _RISE * sampling.error
        # Most of the estimate must not rest on one measurement, which may be of a passing pulse.
        is_weighty = expected * sampling.steps_since > _MOST_GUESSED * self._accuracy.error
        if is_weighty and self._scheme.equation.driven:
            return True
        return sampling.credit >= 1 and (has_fallen or has_risen or sampling.is_outdated)

    def add_unmeasured(self, step: float, drive_error: float) -> None:
        """Add a step's predicted error to the estimate, or ``drive_error`` if that is larger."""
        expected = self.expected_error(step)
        if self._sampling.step:
            expected = min(expected, _SURGE * self._sampling.error)
        self._add(step, max(expected, drive_error))
        self._sampling.steps_since += 1

    def add_measured(self, step: float, measured: StepError, drive_error: float) -> None:
        """Add a step's measured error to the estimate, and predict later steps from it."""
        sampling, accuracy = self._sampling, self._accuracy
        error = max(measured.local, 1e-17)
        if self.is_due:
            if sampling.step and step < 1.5 * sampling.step:
                # The error rose unnoticed, so take it to have done so evenly.
                missed = max(0.0, error - self.expected_error(step))
                accuracy.error += missed * sampling.steps_since / 2
            interval = max(_FIRST_INTERVAL, _INTERVAL_GROWTH * sampling.interval)
            sampling.interval = min(interval, self._longest_interval)
            sampling.rates = [*sampling.rates[-2:], error / step]
        sampling.step, sampling.error, sampling.error_indicators = step, error, self._indicators
        sampling.coefficients, sampling.is_outdated = self._coefficients, False
        sampling.weight = measured.weight
        sampling.gap_rate = measured.weight * self._scheme.gap_error_rate()
        sampling.steps_since, sampling.credit = 0, max(sampling.credit - 1, 0.0)
        self._add(step, max(measured.local, drive_error))
        accuracy.error = max(accuracy.error, measured.standing)

    def note_step(self, start: float, step: float) -> None:
        """Keep the error indicators of the step just taken.

        Call it after each step, before the steps of a measurement replace them.
        """
        self._indicators = [max(each, _LEAST_INDICATOR) for each in self._scheme.error_indicators]
        self._unsolved = self._scheme.unsolved
        if self._scheme.equation.driven:
            self._note_model(start, step)

    def _note_model(self, start: float, step: float) -> None:
        """Mark the last measurement as outdated if the model changed, which indicators may miss."""
        sampling, drive = self._sampling, self._scheme.drive
        now = drive.coefficient_rates()
        self._coefficients, then = now.tolist(), np.array(sampling.coefficients)
        has_grown = len(then) != len(now) or (step * (now - _STRONGER * then) > _LEAST_TURN).any()
        is_unseen = drive.is_changing and drive.has_faint_component()
        if has_grown or is_unseen or drive.switches.is_at(start, step):
            sampling.is_outdated = True

    def measure_soon(self) -> None:
        self._sampling.interval = 0

    def _add(self, step: float, error: float) -> None:
        error += self._unsolved + step * self._sampling.gap_rate
        self._accuracy.error += error
        self._accuracy.discounted += error * (1 / self._sampling.weight - 1)
        self._accuracy.last_step = step
        self._sampling.credit = min(self._sampling.credit + 1 / _STEPS_PER_CREDIT, _MOST_CREDIT)

    def _indicated_growth(self) -> float:
        """Return the factor by which the indicators say a step's error has grown since measured."""
        order = self._scheme.order
        pairs = zip(self._indicators, self._sampling.error_indicators, strict=True)
        return max(now / measured for now, measured in pairs) ** ((order + 1) / (order / 2))
