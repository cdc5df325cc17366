"""What the stages of one `gpsav run` share, and how they write state files."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._config import dump_config
from .._model.state import State
from .._outputs.callbacks import Callback, CallbackRequest
from .._outputs.measurements import Measurements, RunContext
from .._outputs.output import Record, Recorder
from .._storage.run_folder import Series, vortex_file
from .._storage.state_file import write_state
from .._storage.table import write_table
from .._vortices.find import Vortices
from . import wording
from .stop.checkpoint_timer import CheckpointTimer


@dataclass
class Job(RunContext):
    """The context of one `gpsav run`, with the means to write its state files and to time that."""

    timer: CheckpointTimer
    callbacks: Sequence[CallbackRequest] = ()
    writing_seconds: float = 0.0

    @property
    def config_text(self) -> str:
        """The config as it is stored in the folder and in state files, without its directory."""
        return dump_config(self.config, with_directory=False)

    def recorder(self, now: Measurements, record: Record) -> Recorder:
        """Return a recorder of the config's outputs and of the callbacks."""
        callbacks = [partial(Callback, request=each) for each in self.callbacks]
        return Recorder(now, record, self.save, callbacks)

    def report(self, label: str, text: str) -> None:
        """Print and log a line of text with a label in front."""
        self.log.say(wording.labelled(label, text))

    def save(
        self,
        path: Path,
        state: State,
        record: Mapping[str, Any],
        vortices: Vortices | None = None,
        extra_fields: Mapping[str, np.ndarray] | None = None,
    ) -> None:
        """Write a state file, and its table of vortices if given. All ranks call it together."""
        began = time.monotonic()
        # The state file comes last: once it exists, a resumed run takes the rest as done.
        if vortices is not None:
            self.on_root(lambda: write_table(vortex_file(path), vortices.header, vortices.rows()))
        write_state(
            path,
            state,
            config=self.config_text,
            record=record,
            extra_fields=extra_fields,
            scales=self.config.scales,
        )
        seconds = time.monotonic() - began
        self.writing_seconds += seconds
        self.timer.wrote_file(seconds)

    def checkpoint(
        self,
        series: Series,
        number: int,
        state: State,
        record: Mapping[str, Any],
        extra_fields: Mapping[str, np.ndarray] | None = None,
    ) -> Path:
        """Write checkpoint `number` of the series, remove the oldest, and return the new path."""
        path = series.path(number)
        self.save(path, state, record, extra_fields=extra_fields)
        self.on_root(lambda: series.keep_last(self.config.output.keep_checkpoints))
        self.timer.wrote_checkpoint()
        self.log.note(f"  wrote {path.relative_to(self.folder.path)}")
        return path
