"""What the stages of one `gpsav run` share, and how they write state files."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from .._config import Config, dump_config
from .._model.state import State
from .._space.collective import on_root
from .._space.grid import Grid
from .._storage.log import RunLog
from .._storage.run_folder import RunFolder, Series, vortex_file
from .._storage.state_file import write_state
from .._storage.table import write_table
from .._vortices.find import Vortices
from .stop.checkpoint_timer import Watch

Result = TypeVar("Result")


@dataclass
class Job:
    config: Config
    grid: Grid
    folder: RunFolder
    log: RunLog
    watch: Watch
    writing_seconds: float = 0.0

    @property
    def config_text(self) -> str:
        return dump_config(self.config, with_directory=False)

    def on_root(self, function: Callable[[], Result]) -> Result:
        return on_root(self.grid.comm, function)

    def save(
        self,
        path: Path,
        state: State,
        record: Mapping[str, Any],
        *,
        vortices: Vortices | None = None,
        extra_fields: Mapping[str, np.ndarray] | None = None,
    ) -> None:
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
        self.watch.wrote_file(seconds)

    def checkpoint(
        self,
        series: Series,
        number: int,
        state: State,
        record: Mapping[str, Any],
        extra_fields: Mapping[str, np.ndarray] | None = None,
    ) -> Path:
        path = series.path(number)
        self.save(path, state, record, extra_fields=extra_fields)
        self.on_root(lambda: series.keep_last(self.config.output.keep_checkpoints))
        self.watch.wrote_checkpoint()
        self.log.note(f"  wrote {path.relative_to(self.folder.path)}")
        return path
