"""Start a new run from the state of another, at that state's own time."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._config import Config
from ..._errors import InputError
from ..._model.accuracy import Accuracy
from ..._space.resample import is_same
from ..._stepping.schedule import reached
from ..._storage.header import SEARCH, Header, read_header
from ..._storage.run_folder import RunFolder
from .. import wording
from .stored_config import parse_stored

FLAG = "--continue-from"


@dataclass(frozen=True)
class ContinuedFile:
    """The state file that --continue-from names, and whether its model and grid are this run's."""

    path: Path
    header: Header
    has_same_model: bool
    is_on_grid: bool

    def carried_accuracy(self) -> Accuracy:
        """Return the accuracy record that the new run starts with.

        The error so far is still in the state, so it is kept, as are the worst figures of box and
        grid. The step control starts afresh. Error that was discounted, since only a remnant of the
        gas had it, now counts in full: that remnant is the whole gas of the new run.
        """
        old = Accuracy.from_record(self.header.accuracy)
        is_partial = old.is_partial or (old.since is None and self.header.step > 0)
        has_stepped = old.since is not None or self.header.step > 0
        since = self.header.time if old.since is None else old.since
        return Accuracy(
            error=old.error + old.discounted,
            since=since,
            is_partial=is_partial,
            periodic_axes=old.periodic_axes if has_stepped else None,
            worst=old.worst,
        )


def find_continued_file(config: Config) -> ContinuedFile:
    """Return the state file that `config` continues from, or raise InputError if it is unfit.

    No field is read. Call it on one rank.
    """
    given = config.continue_from
    assert given is not None
    if given == config.output.directory:
        raise InputError(
            f"{FLAG}: {given} is this run's own folder. Give the new run another with --out, "
            f"or go on with the old one by --resume in place of {FLAG}."
        )
    path = _furthest_state(given) if given.is_dir() else given
    if not path.exists():
        raise InputError(f"{FLAG}: there is no {path}. Give a run's folder or a state file.")
    header = read_header(path)
    if header.record.get("stage") == SEARCH or header.record.get("converged") is False:
        raise InputError(
            f"{FLAG}: {path} is from a ground-state search that has not converged. Finish that "
            "run with --resume, or give the file as a guess in initial.file."
        )
    old, new = header.scales, config.scales
    if old and new and not np.allclose(old[:2], new[:2], rtol=1e-6, atol=0):
        raise InputError(
            f"{FLAG}: {path} is in other units, so its lengths and times would be misread. Keep "
            f"its species and units.frequency = {old.frequency_hz:.7g}, and write a new trap "
            "into model.potential."
        )
    bounds, points = config.grid.bounds, config.grid.points
    if len(header.bounds) != len(bounds):
        raise InputError(
            f"{FLAG}: {path} is {len(header.bounds)}D, but the grid is {len(bounds)}D. "
            f"Set grid.bounds = {[list(pair) for pair in header.bounds]}, and grid.points to suit."
        )
    if header.components != config.components:
        raise InputError(
            f"{FLAG}: {path} has {wording.counted(header.components, 'component')}, but the size "
            f"of model.beta gives {config.components}. Make the first run with as many: a "
            'component may be empty, by "0" in initial.psi or 0 in ground_state.mass.'
        )
    if config.time is None or reached(header.time, config.time.end, config.time.step):
        raise InputError(
            f"time.end: {path} is already at t = {header.time:.10g}, and the clock runs on from "
            f"there. Give a later end, such as --set time.end={max(2 * header.time, 1):g}."
        )
    stored = parse_stored(header.config, path, path.parent) if header.config else None
    has_same_model = stored is not None and stored.model == config.model
    is_on_grid = header.points == points and all(map(is_same, header.bounds, bounds, points))
    return ContinuedFile(path, header, has_same_model, is_on_grid)


def _furthest_state(directory: Path) -> Path:
    if files := RunFolder(directory).restart_files():
        return files[0]
    raise InputError(f"{FLAG}: {directory} holds no state file. Give a folder that a run wrote.")


def restart_warnings(config: Config) -> list[str]:
    """Return a warning if initial.file is at a time after 0, and may be meant to be continued.

    Call it on one rank.
    """
    if config.initial is None or (path := config.initial.file) is None:
        return []
    try:
        time = read_header(path).time
    except InputError:  # another program's file
        return []
    effects = ["the clock goes back to t = 0"]
    if config.ground_state is not None:
        effects.append("[ground_state] relaxes it, which undoes its motion")
    if config.imprint is not None:
        effects.append("[imprint] is applied to it")
    text = (
        f"initial.file holds a state at t = {time:.10g}, but {', and '.join(effects)}. "
        f"To go on from it as it is, use {FLAG} {path} in place of initial.file."
    )
    return [text] if time else []
