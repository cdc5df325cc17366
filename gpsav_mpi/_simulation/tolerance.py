"""Steps as long as a tolerance allows, changed seldom.

Each decision follows from the state and its stored record, never from a clock or a count of
sweeps. So a restart, on any number of ranks, takes the steps of the unbroken run.
"""

import math
from collections.abc import Callable, Sequence

from .._errors import NumericalError
from .._stepping.integrator import Integrator, StepFailed
from .._stepping.schedule import next_output, time_rounding
from .choices import round_down
from .controller import Controller
from .estimate import ROUND_OFF
from .pulses import drive_error

_AIM = 0.7  # of the tolerance, to leave room for the error to vary
_WORTH_GROWING, _MOST_GROWTH, _MOST_SHRINKING = 1.25, 3.0, 0.1
_STEPS_HELD = 48  # after the step had to shrink, it does not grow again for so many
# The τ β max|ψ|² beyond which the iteration slows down as much as the step grows.
_MEAN_FIELD_TURN = 0.5
# A step that is cut short is allowed the error of this share of a whole one. Otherwise no step
# could cross a jump that was not listed.
_SHORT_STEP_ALLOWANCE = 0.1
_WORTH_MEASURING = 0.2  # of the usual step. Between switches that are closer, the error is tiny.
_STEPS_AHEAD = 4  # how far ahead a switch is prepared for
# A Python function gives no sign of where a pulse lies, so it is looked at this often.
_OPAQUE_SPACING, _MOST_LOOKS = 0.002, 128
# The run fails after _MOST_CRAWLED steps at a pace that would need _ENDLESS more to reach the end.
_ENDLESS, _MOST_CRAWLED = 1e8, 2000
_MOST_TRIES = 80


class Tolerance(Controller):
    """Steps that keep the error per unit of time under ``tolerance``, none over ``longest``."""

    may_reject = True
    longest_interval = 32

    def __init__(
        self,
        integrator: Integrator,
        tolerance: float,
        longest: float | None,
        warn: Callable[[str], None],
    ) -> None:
        super().__init__(integrator, warn)
        self._tolerance, self._longest = tolerance, longest or math.inf
        self._spacing = _OPAQUE_SPACING if self._scheme.equation.is_opaque else None
        # Other settings, with coarser steps, may have left wide gaps in the auxiliary variables.
        if self._accuracy.sampling.settings != integrator.signature:
            self._scheme.close_wide_gaps()

    def _advance(self, end: float, output_intervals: Sequence[float]) -> None:
        choice, time = self._accuracy.choice, self._state.time
        choice.accurate = choice.accurate or self._first_step()
        stop = min([end, *(next_output(time, end, interval) for interval in output_intervals)])
        self._trial.begin()
        for _ in range(_MOST_TRIES):
            limits = (choice.accurate, choice.solvable, self._longest)
            usual = min(limit for limit in limits if limit)
            step, target = self._even_step(stop, min(usual, choice.driven or math.inf))
            if self._try(step, target, usual):
                self._refuse_to_crawl(step, end)
                return
            if step < 64 * time_rounding(time, target):
                break
        causes = "a collapse (beta < 0) or a coefficient that blows up"
        if self._scheme.equation.has_moving_formulas:
            causes += ", or for a sharp edge that moves, such as x > t: smooth that with tanh"
        raise NumericalError(
            f"no step from t = {time:.10g}, however short, meets time.tolerance = "
            f"{self._tolerance:g}. Look for {causes}."
        )

    def _even_step(self, stop: float, longest: float) -> tuple[float, float]:
        """Return the length and the end of the first of equal steps to ``stop``, or to a switch."""
        time = self._state.time
        horizon = min(stop, time + _STEPS_AHEAD * longest)
        if (switch := self._scheme.switches.first_within(time, horizon)) is not None:
            stop = switch
        count = max(1, math.ceil((stop - time) / longest - 1e-6))
        step = (stop - time) / count
        if abs(step - self._accuracy.last_step) <= time_rounding(time, time + step):
            step = self._accuracy.last_step  # a scheme may have tables for this very length
        return step, stop if count == 1 else time + step

    def _try(self, step: float, target: float, usual: float) -> bool:
        """Try a step, and return whether it was kept. If it was not, lower a limit on the step.

        ``usual`` is the length that a step has when no stop or pulse cuts it short.
        """
        choice, estimate, order = self._accuracy.choice, self._estimate, self._scheme.order
        allowed = max(self._tolerance * max(step, _SHORT_STEP_ALLOWANCE * usual), 2 * ROUND_OFF)
        spacing = self._spacing and max(self._spacing, step / _MOST_LOOKS)
        drive = drive_error(self._scheme, target, allowed / 4, spacing)
        if drive.error > allowed:
            share = 0.5 if drive.width else (_AIM * allowed / drive.error) ** (1 / order)
            choice.driven = round_down(step * min(max(share, 0.25), 0.8))
            return False
        self._scheme.is_measured = estimate.is_due
        try:
            self._step_to(target, step)
        except StepFailed:
            choice.solvable, choice.held = round_down(step / 2), _STEPS_HELD
            return False
        except NumericalError:
            self._trial.undo()
            raise

        is_suspect = self._watch is not None and self._watch.error_of_step() > allowed
        if (
            is_suspect
            or (estimate.is_outdated and step > _WORTH_MEASURING * usual)
            # The short steps through a pulse say little of the long ones after it.
            or step > _MOST_GROWTH * self._accuracy.sampling.step
            or estimate.wants_measurement(step)
            or estimate.expected_error(step) > allowed
        ):
            self._scheme.is_measured = True
            measured = self._trial.error(step)
            if measured is None or not self._can_afford(measured.local, allowed):
                self._trial.undo()
                self._scheme.discard_guess()
                self._adjust(step, math.inf if measured is None else measured.local, allowed)
                return False
            estimate.add_measured(step, measured, drive.error)
            self._adjust(step, measured.local, allowed)
        else:
            estimate.add_unmeasured(step, drive.error)
        choice.held = max(choice.held - 1, 0)
        if choice.driven and drive.error < allowed / 2 ** (order + 1):
            choice.driven = 2 * choice.driven if choice.driven < usual else None
        return True

    def _can_afford(self, error: float, allowed: float) -> bool:
        """Return whether an error is allowed, or is covered by what earlier steps left unused."""
        accuracy = self._accuracy
        saved = self._tolerance * (self._state.time - (accuracy.since or 0.0)) - accuracy.error
        return error <= max(allowed, min(saved, 4 * allowed))

    def _adjust(self, step: float, error: float, allowed: float) -> None:
        """Shorten or lengthen the coming steps, given the measured error of this one."""
        choice, sampling = self._accuracy.choice, self._accuracy.sampling
        assert choice.accurate is not None
        factor = (_AIM * allowed / max(error, 1e-300)) ** (1 / self._scheme.order)
        if error < ROUND_OFF:
            factor = max(factor, 1.0) if allowed < 100 * ROUND_OFF else _MOST_GROWTH
        limit = self._mean_field_limit()
        proposed = round_down(min(step * min(max(factor, _MOST_SHRINKING), _MOST_GROWTH), limit))
        if error > allowed or step > _WORTH_GROWING * limit:
            choice.accurate = proposed
            # The first step is only a guess, so cutting it shows no rise of the error.
            choice.held = _STEPS_HELD if len(sampling.rates) > 1 else 0
            return
        if choice.solvable and not choice.held:
            choice.solvable = round_down(_WORTH_GROWING * choice.solvable)
        is_settling = sampling.interval < self.longest_interval / 4
        worth = 2.0 if choice.held else 1.05 if is_settling else _WORTH_GROWING
        if proposed >= worth * choice.accurate:
            choice.accurate = proposed
            self._estimate.measure_soon()

    def _first_step(self) -> float:
        """Return a guess at the first step: a quarter of a radian at the state's fastest rate.

        That step's error is measured before it is kept.
        """
        scheme, state = self._scheme, self._state
        sums = scheme.observer.spectral_sums(state.psi)
        row = scheme.drive.row_at(state.time)
        widest = max(high - low for low, high in state.grid.bounds)
        kinetic = max(sums.kinetic.sum() / scheme.drive.masses.sum(), 2 * (math.pi / widest) ** 2)
        coupling = abs(scheme.drive.numbers_in(row).strengths) @ scheme.equation.terms.is_mixing
        return round_down(0.25 / float(4 * kinetic + coupling + scheme.mean_field_rate()))

    def _mean_field_limit(self) -> float:
        """Return the step beyond which the interactions slow the solver too much for any gain."""
        rate = self._scheme.mean_field_rate()
        return _MEAN_FIELD_TURN / rate if rate else math.inf

    def _refuse_to_crawl(self, step: float, end: float) -> None:
        """Raise NumericalError if the steps have long been too short ever to reach ``end``."""
        choice, time = self._accuracy.choice, self._state.time
        is_crawling = step < self._longest / 2 and end - time > _ENDLESS * step
        choice.crawled = choice.crawled + 1 if is_crawling else max(choice.crawled - 2, 0)
        if choice.crawled > _MOST_CRAWLED:
            choice.crawled = 0
            raise NumericalError(
                f"near t = {time:.10g}, time.tolerance allows steps of only {step:.1e}, which "
                f"would never reach t = {end:g}. Smooth a noisy drive, loosen the tolerance, or "
                "give a time.step and no time.tolerance."
            )

    def _rate_ahead(self) -> float:
        return min(self._estimate.rate, self._tolerance)

    def _remedy(self, expected: float, end: float) -> str:
        return f"with time.tolerance = {min(self._tolerance_for(end), self._tolerance / 10):g}"
