"""The interface of an output, and the recorder that drives all the outputs of a run.

All ranks make the same calls, except to the static methods. Only rank 0 should touch a file.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from .._config import Config
from .._config.formula.function import FunctionError
from .._model.state import State
from .._simulation.loop import StepReport
from .._storage.header import EVOLUTION
from .._storage.output_table import KEYLESS_OUTPUTS, OUTPUTS, STEPS_PER_ROW
from .._storage.run_folder import RunFolder
from .._vortices.find import Vortices
from .measurements import Measurements, RunContext

Record = dict[str, Any]  # what a state file keeps for a resumed run, as JSON
SaveState = Callable[[Path, State, Record, Vortices | None], None]


class ResumePoint(NamedTuple):
    """The last step and time whose entries a resumed run keeps: −1 and −∞ if it keeps none."""

    step: int
    time: float
    record: Record


class Output(ABC):
    """Something that a run writes at the start, and then at intervals of simulation time.

    ``record`` is that of the state file that the run resumes from, or empty.
    """

    # An output that saves a state file comes last, since a resume assumes that the others exist.
    writes_state = False

    def __init__(self, recorder: "Recorder", interval: float | None, record: Record) -> None:
        self.recorder, self.run, self.interval = recorder, recorder.now.run, interval

    @classmethod
    def for_config(cls, recorder: "Recorder", record: Record) -> list["Output"]:
        """Return the outputs that the config asks for, if this kind has no key in [output]."""
        return []

    @abstractmethod
    def write(self, now: Measurements) -> None:
        """Add an entry for the present state. It may wait in memory until ``flush``."""

    @staticmethod
    @abstractmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        """Drop the entries after ``point``. Rank 0 calls it on --resume, even if this is off."""

    @staticmethod  # noqa: B027
    def refuse_change(config: Config, folder: RunFolder, point: ResumePoint) -> None:
        """Raise InputError if new entries would not mean the same as those up to ``point``.

        Rank 0 calls it on --resume, before anything is changed.
        """

    def flush(self) -> Record:
        """Put all entries safely on the disk, and return what the next state file must keep."""
        return {}

    def columns(self, now: Measurements) -> dict[str, float]:
        """Return what this output adds to each row of diagnostics.csv."""
        return {}

    def is_due(self, step: StepReport) -> bool:
        return self.interval is not None and step.reaches_multiple(self.interval)

    def is_due_like_a_row(self, step: StepReport) -> bool:
        """Return whether the interval has passed or, if there is none, a fixed count of steps."""
        if self.interval is None:
            return self.recorder.now.state.step % STEPS_PER_ROW == 0
        return step.reaches_multiple(self.interval)

    def finish(self, now: Measurements) -> None:  # noqa: B027
        """Write whatever the last step calls for, though no interval ends there."""


class Recorder:
    """The outputs that a run's config asks for. ``now`` has the figures of the present state.

    Each of ``others`` makes a further output, such as a callback.
    """

    def __init__(
        self,
        now: Measurements,
        record: Record,
        save_state: SaveState,
        others: Sequence[Callable[["Recorder"], Output]] = (),
    ) -> None:
        self.now, self._save_state = now, save_state
        config = now.run.config
        given = config.output.intervals
        outputs = [
            _class_of(kind.code)(self, given.get(kind.key), record)
            for kind in OUTPUTS
            if kind.is_always_on or (kind.key in given and (config.time or not kind.needs_time))
        ]
        for code in KEYLESS_OUTPUTS:
            outputs += _class_of(code).for_config(self, record)
        outputs += [make(self) for make in others]
        self.outputs = sorted(outputs, key=lambda output: output.writes_state)
        self.intervals = [output.interval for output in outputs if output.interval]

    def write_all(self) -> None:
        for output in self.outputs:
            output.write(self.now)

    def after_step(self, step: StepReport) -> None:
        self.now = replace(self.now)  # a copy in which nothing has been measured
        failures = []
        for output in self.outputs:
            try:
                if output.is_due(step):
                    output.write(self.now)
            except FunctionError as error:  # a resume will not come back for the other outputs
                failures.append(error)
        if failures:
            raise failures[0]

    def finish(self) -> None:
        for output in self.outputs:
            output.finish(self.now)

    def flush(self) -> Record:
        """Flush every output, and return the record for the state file that must follow."""
        record = {"stage": EVOLUTION}
        for output in self.outputs:
            add_new_keys(record, output.flush(), output)
        return record

    def save(self, path: Path) -> Record:
        """Write the state and the list of its vortices, and return the record that was stored."""
        self._save_state(path, self.now.state, record := self.flush(), self.now.vortices)
        return record


def refuse_changed_outputs(config: Config, folder: RunFolder, point: ResumePoint) -> None:
    """Raise InputError if ``config`` changes the meaning of an output. Call it on one rank."""
    for output in _all_classes():
        output.refuse_change(config, folder, point)


def add_new_keys(shared: dict[str, Any], own: dict[str, Any], output: Output) -> None:
    """Add an output's columns or record to those of the others, none of which it may replace."""
    if taken := shared.keys() & own.keys():
        raise TypeError(f"{type(output).__name__} must rename {min(taken)!r}, which is taken")
    shared |= own


def cut_outputs(run: RunContext, point: ResumePoint) -> None:
    """Drop from every output's files what was written after ``point``. Call it on one rank."""
    for output in _all_classes():
        output.cut_after(run, point)


def _all_classes() -> list[type[Output]]:
    return [_class_of(code) for code in (*(kind.code for kind in OUTPUTS), *KEYLESS_OUTPUTS)]


def _class_of(code: str) -> type[Output]:
    module, name = code.split(".")
    return getattr(import_module(f"{__package__}.{module}"), name)
