"""The last stage of a run: step to time.end, writing rows, snapshots and checkpoints on the way."""

import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._config.schema import TimeTable
from .._errors import NumericalError
from .._measure.box import periodic_axes
from .._measure.flow import Flow, measure_flow
from .._measure.observables import measure
from .._model.model import equation_of
from .._model.state import State
from .._simulation.box_watch import note_figures
from .._stepping.schedule import count_steps, is_due, reached
from .._stepping.stepper import Stepper
from .._vortices.find import Vortices
from . import wording
from .diagnostics import Diagnostics
from .finding import describe_vortices, find_in_run
from .job import Job
from .plan.resources import STEPS_A_ROW, diagnostics_interval
from .prepare.model import build_model
from .prepare.state import build_simulation
from .recorders import Recorders
from .stop.checkpoint_timer import StoppedEarly

_HALVINGS_SHOWN = 3  # the rest go to run.log alone


def finish_without_evolution(job: Job, state: State) -> None:
    """A run with no [time] table has one row, and its prepared state is the final one."""
    model = build_model(job.config.model)
    values, accuracy = measure(model, state), state.internal.accuracy
    unevolved = {"modified_energy": values["hamiltonian"], "iterations": 0, "work": 0.0}
    unevolved |= {"error_estimate": 0.0, "step_size": 0.0}
    diagnostics, vortices = Diagnostics(job, {}), find_in_run(job, state)
    recorders = Recorders(job, equation := equation_of(model), {})
    if job.config.output.vortices_every and vortices is not None:
        recorders.add_vortices(vortices, 0.0)
    if job.config.output.spectra_every:
        recorders.add_spectra(flow := measure_flow(model, state), 0.0)
        values |= flow.energies
    recorders.flush()
    diagnostics.add({"step": 0, "t": 0.0, **values, **unevolved}, vortices)
    now = equation.instant(job.grid, 0.0)
    accuracy.periodic_axes = periodic_axes(job.grid, state.psi, now.traps)
    note_figures(accuracy, values, 0.0, now.omega, equation.is_open, job.log.warn)
    job.save(job.folder.final, state, diagnostics.record(), vortices=vortices)
    job.log.say("Finished with the prepared state, since the config has no [time] table")
    if vortices is not None and vortices.count:
        job.log.say(wording.labelled("At the end", describe_vortices(vortices, job.config.scales)))
    for label, text in wording.trust(accuracy):
        job.log.say(wording.labelled(label, text))


class Evolution:
    def __init__(
        self, job: Job, state: State, record: Mapping[str, Any], before: TimeTable | None
    ) -> None:
        """`record` and `before` say how the run got to `state`, if it is resumed."""
        table = job.config.time
        assert table is not None
        self._job, self._state, self._time = job, state, table
        self._model = build_model(job.config.model)
        self._diagnostics = Diagnostics(job, record)
        if before is not None and before.scheme != table.scheme:
            old, new = (self._energy_under(each) for each in (before, table))
            self._diagnostics.redefine_energy(new - old)
        self._simulation = build_simulation(self._model, state, table, job.log.warn)
        self._recorders = Recorders(job, equation_of(self._model), record)
        self._vortices: tuple[int, Vortices | None] | None = None
        self._flow: tuple[int, Flow] | None = None
        self._steps = self._sweeps = self._halved_steps = 0
        self._stepping_seconds = 0.0
        self._resumed_at, self._began_at = state.time, state.time if state.step == 0 else 0.0
        self._shortest_step, self._longest_step = math.inf, 0.0

    def _energy_under(self, table: TimeTable) -> float:
        stepper = Stepper(self._model, self._state, scheme=table.scheme, order=2, c0=table.c0)
        return stepper.measure()["modified_energy"]

    def run(self) -> None:
        job, state = self._job, self._state
        try:
            reason = self._step_to_the_end()
        except NumericalError as error:
            path = self._checkpoint()
            raise NumericalError(
                f"{error}\nThe last good state (t = {state.time:.10g}, step {state.step}) "
                f"is in {path}."
            ) from error
        if reason:
            path = self._checkpoint()
            self._summarise()
            raise StoppedEarly(
                f"Stopped {reason} at t = {state.time:.10g} of {self._time.end:g}; wrote {path}."
            )
        job.save(job.folder.final, state, self._record(), vortices=self._current_vortices())
        job.log.say(
            f"Finished at {wording.instant(state.time, job.config.scales)}, step {state.step}"
        )
        self._summarise()

    def _step_to_the_end(self) -> str | None:
        """Returns the reason, if it had to stop before."""
        job, state, end = self._job, self._state, self._time.end
        rows_every, output = diagnostics_interval(job.config), job.config.output
        # A snapshot comes last, since a run that resumes from it takes the others as done.
        outputs = [
            (interval, write)
            for interval, write in (
                (output.vortices_every, self._track),
                (output.spectra_every, self._add_spectra),
                (output.snapshot_every, self._snapshot),
            )
            if interval
        ]
        if state.step == 0:
            self._add_row()
            for _, write in outputs:
                write()
            if (found := self._current_vortices()) is not None and found.count:
                text = describe_vortices(found, job.config.scales)
                job.log.say(wording.labelled("At the start", text))
        to_do = self._steps_left()
        count = "" if to_do is None else f": {wording.counted(to_do, 'step')}"
        job.log.say(f"Evolving from t = {state.time:g} to {end:g}{count}")
        job.log.begin_stage()

        began = step_began = time.monotonic()
        intervals = [interval for interval, _ in outputs] + ([rows_every] if rows_every else [])
        for before in self._simulation._steps(end, intervals):
            self._count_step(time.monotonic() - step_began)
            if (
                is_due(rows_every, before, state.time)
                if rows_every
                else state.step % STEPS_A_ROW == 0
            ):
                self._add_row()
            for interval, write in outputs:
                if is_due(interval, before, state.time):
                    write()
            if self._steps == 1:
                began = time.monotonic()  # the first step also loads the kernels
            self._show_progress(time.monotonic() - began)
            due, reason = job.watch.look()
            if due and not reached(state.time, end, self._time.step):
                if reason:
                    return reason
                self._checkpoint()
            step_began = time.monotonic()
        if self._diagnostics.history.last_row_step != state.step:
            self._add_row()
        return None

    def _count_step(self, seconds: float) -> None:
        stepper, log = self._simulation._stepper, self._job.log
        self._steps += 1
        self._sweeps += stepper.iterations
        self._stepping_seconds += seconds
        step = self._state.internal.accuracy.last_step
        self._shortest_step = min(step, self._shortest_step)
        self._longest_step = max(step, self._longest_step)
        if stepper.halvings:
            self._halved_steps += 1
            (log.say if self._halved_steps <= _HALVINGS_SHOWN else log.note)(
                f"  step {self._state.step}, to t = {self._state.time:.10g}, did not converge "
                f"whole and was retried in halves ({wording.counted(stepper.halvings, 'halving')})"
            )

    def _steps_left(self) -> int | None:
        """Not known under a tolerance. Switches of the drive may add some."""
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

    def _current_vortices(self) -> Vortices | None:
        if self._vortices is None or self._vortices[0] != self._state.step:
            self._vortices = self._state.step, find_in_run(self._job, self._state)
        return self._vortices[1]

    def _current_flow(self) -> Flow:
        if self._flow is None or self._flow[0] != self._state.step:
            self._flow = self._state.step, measure_flow(self._model, self._state)
        return self._flow[1]

    def _track(self) -> None:
        if (vortices := self._current_vortices()) is not None:
            self._recorders.add_vortices(vortices, self._state.time)

    def _add_spectra(self) -> None:
        self._recorders.add_spectra(self._current_flow(), self._state.time)

    def _record(self) -> dict[str, Any]:
        self._recorders.flush()
        return self._diagnostics.record() | self._recorders.record()

    def _add_row(self) -> None:
        measured = self._simulation.measure()
        if self._job.config.output.spectra_every:
            measured |= self._current_flow().energies
        self._diagnostics.add(measured, self._current_vortices())
        self._simulation._box.note(measured)

    def _snapshot(self) -> None:
        path = self._job.folder.snapshots.path(self._state.step)
        self._job.save(path, self._state, self._record(), vortices=self._current_vortices())

    def _checkpoint(self) -> Path:
        job, state = self._job, self._state
        return job.checkpoint(job.folder.checkpoints, state.step, state, self._record())

    def _summarise(self) -> None:
        lines = {
            "Largest drift": wording.conservation(
                self._diagnostics.history.largest, driven=self._model.driven
            ),
            **dict(wording.trust(self._state.internal.accuracy)),
        }
        step, found = self._vortices or (None, None)
        if self._job.grid.ndim > 1 and found is not None and step == self._state.step:
            lines["At the end"] = describe_vortices(found, self._job.config.scales)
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
            self._job.log.say(wording.labelled(label, text))
