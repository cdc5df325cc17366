"""Steps that end on the multiples of a given length, and on the drive's switches."""

import math
from collections.abc import Callable, Sequence

from .._errors import NumericalError
from .._stepping.integrator import Integrator
from .._stepping.kicks import pieces_for
from .._stepping.schedule import next_time, step_size
from .._stepping.solver.stopping_rule import NotConverged
from .choices import round_down
from .controller import RECOMMENDED_ERROR, Controller
from .estimate import ROUND_OFF
from .pulses import DriveError, drive_error
from .trial import Trial

# A weak pulse may be the very thing that is studied, so it is warned of long before 1 %.
_NOTICEABLE_PULSE = 1e-5
_MOST_TRIES = 6


class FixedStep(Controller):
    """Steps of a given length, whose error is estimated and warned of but not controlled."""

    may_reject = False
    longest_interval = 128

    def __init__(self, integrator: Integrator, step: float, warn: Callable[[str], None]) -> None:
        super().__init__(integrator, warn)
        self._step = step

    def _advance(self, end: float, output_intervals: Sequence[float]) -> None:
        time, estimate = self._state.time, self._estimate
        target = next_time(time, end, self._step)
        if (switch := self._scheme.switches.first_within(time, target)) is not None:
            target = switch
        step = step_size(time, target, self._step)
        is_cut = step < (1 - 1e-6) * self._step and self._is_cut_by_switch(time)
        if is_cut and (count := pieces_for(self._scheme, target)) > 1:
            step /= count
            target = time + step
        drive = drive_error(self._scheme, target, max(self._accuracy.sampling.error, ROUND_OFF))
        self._trial.begin()
        try:
            self._step_to(target, step)
        except NumericalError:
            self._trial.undo()
            raise
        wanted = estimate.wants_measurement(step)
        if wanted and (measured := self._trial.error(step, self._integrator.halvings)):
            estimate.add_measured(step, measured, drive.error)
        else:
            estimate.add_unmeasured(step, drive.error)
        self._note_pulse(drive)

    def _is_cut_by_switch(self, time: float) -> bool:
        """Return whether a switch lies between the multiples of the step around ``time``."""
        multiple = next_time(time, math.inf, self._step)
        return self._scheme.switches.first_within(multiple - self._step, multiple) is not None

    def _note_pulse(self, drive: DriveError) -> None:
        """Record a step that would follow a pulse which this step could not, and warn once."""
        if drive.width is None or drive.error < _NOTICEABLE_PULSE:
            return
        sampling, enough = self._accuracy.sampling, round_down(min(drive.width, self._step) / 3)
        sampling.pulse_step = min(enough, sampling.pulse_step or enough)
        if self._is_first_warning("pulse"):
            hint = "; if it jumps or kinks there, list the time in switch_times"
            jump = hint if self._scheme.equation.is_opaque else ""
            self._warn(
                f"near t = {drive.time:.6g} the drive changes faster than a step of {self._step:g} "
                f"can follow, which leaves an error of about {drive.error:.0e} in psi. Run it "
                f"again with time.tolerance = 1e-6, or with time.step = {enough:g}{jump}."
            )

    def _remedy(self, expected: float, end: float) -> str:
        step = self._accuracy.sampling.pulse_step or self._sufficient_step(expected)
        if self._watch and self.resonance_advice(self._accuracy.error**2):
            step = min(step, self._watch.safe_step())
        return f"with time.step = {step:g}, or with time.tolerance = {self._tolerance_for(end):g}"

    def _sufficient_step(self, expected: float) -> float:
        """Return a step that would cut the ``expected`` error to the recommended one.

        Shorter steps are tried out, since the error falls by the scheme's order only once the step
        is short.
        """
        order, needed = self._scheme.order, RECOMMENDED_ERROR / expected
        step, gain = self._step, 1.0
        rate = self._error_rate(step)
        for _ in range(_MOST_TRIES):
            step = round_down(step * min((needed / gain) ** (1 / order), 0.9))
            shorter = self._error_rate(step)
            if not (rate and shorter):
                break
            if (gain := shorter / rate) <= 2 * needed:
                break
        return step

    def _error_rate(self, step: float) -> float | None:
        """Measure the error per unit of time of a trial step, which is then taken back."""
        scheme, state = self._scheme, self._state
        end = state.time + step
        if scheme.switches.first_within(state.time, end) is not None:
            return None
        self._trial.begin()
        check = Trial(scheme, may_undo=False)
        check.begin()
        try:
            scheme.advance(step, end)
            state.time = end
            measured = check.error(step)
        except (NotConverged, NumericalError):
            return None
        finally:
            self._trial.undo()
            scheme.discard_guess()
        return measured.local / step if measured and measured.local > ROUND_OFF else None
