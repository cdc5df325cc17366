"""Find the file from which a run resumes. Only `rewind_folder` changes the run's folder."""

import math
import shlex
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..._config import Config, physics_differences
from ..._config.schema import TimeTable
from ..._errors import InputError
from ..._model.state import State
from ..._outputs.measurements import RunContext
from ..._outputs.output import ResumePoint, cut_outputs, refuse_changed_outputs
from ..._space.collective import on_root
from ..._space.grid import Grid
from ..._storage.header import EVOLUTION, SEARCH, DamagedFileError, Header, read_header
from ..._storage.run_folder import RunFolder, remove, rename, set_aside, vortex_file
from ..._storage.state_file import read_fields, read_state
from .stored_config import parse_stored


@dataclass
class StartingPoint:
    """Where a job begins: the state file at `path`, or the config if there is no path."""

    path: Path | None = None
    record: dict[str, Any] = field(default_factory=dict)
    state: State | None = None
    search_fields: dict[str, np.ndarray] = field(default_factory=dict)
    damaged: dict[Path, str] = field(default_factory=dict)  # the files passed over, and why
    time: TimeTable | None = None  # the [time] table of the run so far
    new_time_keys: list[str] = field(default_factory=list)  # those changed since, besides the end
    new_outputs: list[str] = field(default_factory=list)  # the observables and views added since

    @property
    def stage(self) -> str | None:
        return self.record.get("stage")

    @property
    def needs_search(self) -> bool:
        return self.stage != EVOLUTION and not self.record.get("converged")

    @property
    def resume_point(self) -> ResumePoint:
        """How much of the outputs stays. A run at step 0 writes its first entries again."""
        if self.stage == EVOLUTION and self.state and self.state.step > 0:
            return ResumePoint(self.state.step, self.state.time, self.record)
        return ResumePoint(-1, -math.inf, self.record)

    def take_state(self) -> State | None:
        """Return the state and forget it, so that its memory is freed when the caller is done."""
        state, self.state = self.state, None
        return state


def find_start(folder: RunFolder, config: Config, grid: Grid) -> StartingPoint:
    """Load the furthest state file that is not damaged, if any. All ranks call it together."""
    damaged = {}
    for path in on_root(grid.comm, folder.restart_files):
        try:
            start = _load(path, folder, config, grid)
        except DamagedFileError as error:
            damaged[path] = error.cause
        else:
            start.damaged = damaged
            return start
    on_root(grid.comm, lambda: _check_rows_without_a_state(folder, config))
    return StartingPoint(damaged=damaged)


def rewind_folder(run: RunContext, start: StartingPoint) -> None:
    """Put the folder back as it was when the file of `start` was written. Call it on one rank."""
    folder, log = run.folder, run.log
    for path, cause in start.damaged.items():
        set_aside(path)
        log.warn(f"{path} is damaged ({cause}). Set aside as {path.name}.damaged; falling back.")

    state = start.state if start.stage == EVOLUTION else None
    if state and start.path == folder.final:  # so that final.h5 exists only in a finished run
        rename(folder.final, folder.checkpoints.path(state.step))
    remove(vortex_file(folder.final))
    if not start.needs_search:
        folder.search_checkpoints.keep_last(0)
    cut_outputs(run, start.resume_point)


def _load(path: Path, folder: RunFolder, config: Config, grid: Grid) -> StartingPoint:
    header = on_root(grid.comm, lambda: _checked_header(path, folder, config))
    stored = parse_stored(header.config, path, folder.path)
    start = StartingPoint(path, header.record, time=stored.time)
    if start.stage == EVOLUTION and start.time and config.time:
        old, new = vars(start.time), vars(config.time)
        changed = [key for key in new if key != "end" and old[key] != new[key]]
        start.new_time_keys = [f"time.{key}" for key in changed]
    if start.stage == SEARCH:
        fields = read_fields(path, header, grid, header.fields)
        start.search_fields = {name.removeprefix("search/"): fields[name] for name in fields}
    else:
        start.state = read_state(path, header, grid)
    on_root(grid.comm, lambda: refuse_changed_outputs(config, folder, start.resume_point))
    before = {*stored.observables, *stored.views}
    start.new_outputs = [
        name for name in (*config.observables, *config.views) if name not in before
    ]
    return start


def _checked_header(path: Path, folder: RunFolder, config: Config) -> Header:
    """Return the file's header, or raise InputError if `config` cannot resume from the file."""
    header = read_header(path)
    if "stage" not in header.record:
        raise InputError(
            f"{path} was not written by gpsav run, so there is no run to resume. To start from it, "
            f"give --continue-from {path} and choose another folder with --out."
        )
    stored = parse_stored(header.config, path, folder.path)
    _check_physics(stored, config, folder, StartingPoint(path, header.record))
    return header


def _check_rows_without_a_state(folder: RunFolder, config: Config) -> None:
    """Raise InputError if starting afresh would replace the diagnostics of other physics."""
    if folder.diagnostics.exists() and folder.config.is_file():
        text = folder.config.read_text("utf-8", errors="replace")
        stored = parse_stored(text, folder.config, folder.path)
        _check_physics(stored, config, folder, StartingPoint())


def _check_physics(stored: Config, config: Config, folder: RunFolder, start: StartingPoint) -> None:
    """Raise InputError if `config` has other physics than the `stored` config of the run."""
    keys = physics_differences(stored, config)
    old, new = stored.ground_state, config.ground_state
    if not start.needs_search and old and new and old.tolerance != new.tolerance:
        keys.append("ground_state.tolerance")  # too late: the search is over
    if not keys:
        return
    remedy = "To run the new values from the start, give another folder with --out"
    if start.stage == EVOLUTION and _suits_continuation(stored, config):
        remedy = (
            "To go on from its last state with the new values, replace --resume by --continue-from "
            f"{shlex.quote(str(folder.path))}, and give another folder with --out and a later "
            "time.end"
        )
    raise InputError(
        f"cannot resume {folder.path}: it was run with other values of {', '.join(keys)} "
        f"(see {folder.config}). {remedy}. To discard the old run, use --overwrite."
    )


def _suits_continuation(old: Config, new: Config) -> bool:
    """Return whether --continue-from could apply the change from the old config to the new.

    It would ignore a new preparation, and cannot change the number of axes or of components.
    """
    has_same_grid = (old.grid.points, old.grid.bounds) == (new.grid.points, new.grid.bounds)
    evolves_alike = has_same_grid and old.model == new.model and old.time is not None
    fits = len(old.grid.points) == len(new.grid.points) and old.components == new.components
    return new.time is not None and fits and not evolves_alike
