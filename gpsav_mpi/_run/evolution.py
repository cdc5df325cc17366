"""The last stage of a run: step to time.end, writing rows, snapshots and checkpoints on the way."""

import math
import time
from pathlib import Path

from .._config.formula.function import FunctionError
from .._config.schema import TimeTable
from .._errors import NumericalError
from .._measure.box import periodic_axes
from .._measure.observables import measure
from .._model.model import Model, equation_of
from .._model.state import State
from .._outputs.measurements import Measurements, refuse_overflow
from .._outputs.output import Record
from .._simulation.box_watch import note_figures
from .._simulation.loop import ControlledLoop, StepReport
from .._stepping.schedule import count_steps, reached
from .._stepping.stepper import Stepper
from . import wording
from .job import Job
from .prepare.model import build_model
from .prepare.state import step_settings
from .stop.checkpoint_timer import StoppedEarly

_HALVINGS_SHOWN = 3  # halved steps that are printed; later ones go to run.log alone


def finish_without_evolution(job: Job, state: State) -> None:
    """End a run that has no [time] table: each output gets one entry, and the state is final."""
    model, accuracy = build_model(job.config.model), state.internal.accuracy
    values = refuse_overflow({"step": 0, "t": 0.0, **measure(model, state)})
    recorder = job.recorder(Measurements(job, model, state, lambda: values), {})
    recorder.write_all()
    equation = equation_of(model)
    now = equation.instant(job.grid, 0.0)
    accuracy.periodic_axes = periodic_axes(job.grid, state.psi, now.traps)
    note_figures(accuracy, values, 0.0, now.omega, equation.is_open, job.log.warn)
    recorder.save(job.folder.final)
    job.log.say("Finished with the prepared state, since the config has no [time] table")
    _say_vortices(job, "At the end", recorder.now)
    for label, text in wording.error_lines(accuracy):
        job.report(label, text)


def _say_vortices(job: Job, label: str, now: Measurements) -> None:
    """Log the vortices of the present state, if the finder is on and finds any."""
    if now.vortices is not None and now.vortices.count:
        job.report(label, wording.describe_vortices(now.vortices, job.config.scales))


def _modified_energy(model: Model, state: State, table: TimeTable) -> float:
    """Return the state's discrete energy as the scheme of `table` defines it."""
    stepper = Stepper(model, state, scheme=table.scheme, order=2, c0=table.c0)
    return stepper.measure()["modified_energy"]


class Evolution:
    """The time steps of one job, with its outputs, checkpoints, progress and closing summary.

    If the run is resumed, ``record`` is the record in its state file, and ``before`` is the [time]
    table that the run had until now.
    """

    def __init__(self, job: Job, state: State, record: Record, before: TimeTable | None) -> None:
        table, model = job.config.time, build_model(job.config.model)
        assert table is not None
        self._job, self._state, self._time = job, state, table
        if before is not None and before.scheme != table.scheme:
            # Each scheme has its own discrete energy. Do not count the difference as drift.
            old, new = (_modified_energy(model, state, each) for each in (before, table))
            record["initial"]["modified_energy"] += new - old
        self._loop = ControlledLoop(model, state, step_settings(table), job.log.warn)
        self._recorder = job.recorder(Measurements(job, model, state, self._observe), record)
        self._steps = self._sweeps = self._halved_steps = 0
        self._stepping_seconds = 0.0
        self._resumed_at = state.time
        self._began_at = state.time if state.step == 0 else 0.0
        self._shortest_step, self._longest_step = math.inf, 0.0

    def run(self) -> None:
        """Step to time.end and write final.h5.

        Raise StoppedEarly on a signal or near the wall-time limit, and NumericalError if a step
        or a user's function fails. A checkpoint is written first in both cases.
        """
        job, state = self._job, self._state
        try:
            reason = self._step_to_the_end()
        except (NumericalError, FunctionError) as error:
            path = self._checkpoint(self._recorder.flush())
            raise NumericalError(
                f"{error}\nThe last good state (t = {state.time:.10g}, step {state.step}) "
                f"is in {path}."
            ) from error
        if reason:
            path = self._checkpoint(record := self._recorder.flush())
            self._summarise(record)
            raise StoppedEarly(
                f"Stopped {reason} at t = {state.time:.10g} of {self._time.end:g}; wrote {path}."
            )
        record = self._recorder.save(job.folder.final)
        when = wording.instant(state.time, job.config.scales)
        job.log.say(f"Finished at {when}, step {state.step}")
        self._summarise(record)

    def _observe(self) -> dict[str, float]:
        """Measure the observables, and pass them to the check of the box and the resolution."""
        self._loop.box.note(observables := refuse_overflow(self._loop.measure()))
        return observables

    def _step_to_the_end(self) -> str | None:
        """Take the steps, and return the reason if the job had to stop before the end."""
        job, state, end, recorder = self._job, self._state, self._time.end, self._recorder
        if state.step == 0:
            recorder.write_all()
            _say_vortices(job, "At the start", recorder.now)
        to_do = self._steps_left()
        count = "" if to_do is None else f": {wording.counted(to_do, 'step')}"
        job.log.say(f"Evolving from t = {state.time:g} to {end:g}{count}")
        job.log.begin_stage()

        began = step_began = time.monotonic()
        for step in self._loop.steps(end, recorder.intervals):
            self._count_step(step, time.monotonic() - step_began)
            recorder.after_step(step)
            if self._steps == 1:
                began = time.monotonic()  # leave out the first step, which also loads the kernels
            self._show_progress(time.monotonic() - began)
            due, reason = job.timer.look()
            if due and not reached(state.time, end, self._time.step):
                if reason:
                    return reason
                self._checkpoint(recorder.flush())
            step_began = time.monotonic()
        recorder.finish()
        return None

    def _count_step(self, step: StepReport, seconds: float) -> None:
        """Add a step to the figures of the closing summary, and log it if it was halved."""
        log = self._job.log
        self._steps += 1
        self._sweeps += step.sweeps
        self._stepping_seconds += seconds
        self._shortest_step = min(step.length, self._shortest_step)
        self._longest_step = max(step.length, self._longest_step)
        if step.halvings:
            self._halved_steps += 1
            write = log.say if self._halved_steps <= _HALVINGS_SHOWN else log.note
            write(
                f"  step {self._state.step}, to t = {step.ended:.10g}, did not converge "
                f"whole and was retried in halves ({wording.counted(step.halvings, 'halving')})"
            )

    def _steps_left(self) -> int | None:
        """Return the number of steps to time.end, or None if a tolerance chooses the steps.

        The times at which the drive switches may add a few steps.
        """
        if self._time.tolerance or self._time.step is None:
            return None
        return count_steps(self._state.time, self._time.end, self._time.step)

    def _show_progress(self, seconds_since_first: float) -> None:
        state, remaining = self._state, self._steps_left()
        text = f"t = {state.time:.6g}  step {state.step}"
        if remaining is None:
            mean_step = (state.time - self._resumed_at) / self._steps
            remaining = math.ceil((self._time.end - state.time) / mean_step)
            fraction = (state.time - self._began_at) / (self._time.end - self._began_at)
        else:
            text += f"/{state.step + remaining}"
            fraction = state.step / (state.step + remaining)
        if self._steps > 1:
            seconds = remaining * seconds_since_first / (self._steps - 1)
            text += f"  {wording.duration(seconds)} left"
        self._job.log.progress(text, fraction)

    def _checkpoint(self, record: Record) -> Path:
        job, state = self._job, self._state
        return job.checkpoint(job.folder.checkpoints, state.step, state, record)

    def _summarise(self, record: Record) -> None:
        """Log the closing summary: drifts, error estimates, vortices and the cost of the steps."""
        config, found = self._job.config, self._recorder.now.known_vortices
        lines = {
            "Largest drift": wording.conservation(record["largest"], driven=config.traits.driven),
            **dict(wording.error_lines(self._state.internal.accuracy)),
        }
        if self._job.grid.ndim > 1 and found is not None:
            lines["At the end"] = wording.describe_vortices(found, config.scales)
        if self._steps:
            lengths = dict.fromkeys(f"{s:.3g}" for s in (self._shortest_step, self._longest_step))
            chosen = f" of {' to '.join(lengths)}" if self._time.tolerance else ""
            sweeps = f" and {self._sweeps / self._steps:.1f} sweeps" if self._sweeps else ""
            lines["Stepping"] = (
                f"{wording.counted(self._steps, 'step')}{chosen} in "
                f"{wording.duration(self._stepping_seconds)}, "
                f"{self._stepping_seconds / self._steps:.3g} s{sweeps} a step"
            )
        if self._halved_steps:
            lines["Halved"] = (
                f"{wording.counted(self._halved_steps, 'step')}, listed in run.log; "
                "a smaller time.step would waste less work"
            )
        for label, text in lines.items():
            self._job.report(label, text)
