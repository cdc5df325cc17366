"""Compute a config's observables and views from the states that a run has stored."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

from .._config import Config, dump_config, physics_differences
from .._config.formula.function import can_evaluate
from .._errors import InputError
from .._model.model import Model
from .._outputs.measurements import Measurements, RunContext
from .._outputs.observables import Observables, measure_observables
from .._outputs.output import ResumePoint
from .._outputs.views import header_of, measure_view
from .._run import wording
from .._run.prepare.inputs import check_tables
from .._run.prepare.model import build_model
from .._run.prepare.state import build_grid
from .._run.restart.stored_config import as_continued, parse_stored
from .._space.collective import on_root
from .._storage import disk, growing_file
from .._storage.frames import Frame, list_frames
from .._storage.header import read_header
from .._storage.lock import FolderLock
from .._storage.log import RunLog
from .._storage.run_folder import RunFolder, remove
from .._storage.state_file import read_state
from .._storage.table import GrowingTable, write_table
from .._storage.views import append_entries, read_view

Row = dict[str, float]


def measure_snapshots(
    config: Config, source: RunFolder, out: Path | None, comm: MPI.Intracomm
) -> list[str]:
    """Write the observables and views of the states in ``source``, and return lines to print.

    They go into that folder, or into the new folder ``out``. All ranks call it together.
    """
    target, log = RunFolder(out or source.path), RunLog(None, speaks=comm.rank == 0)
    is_elsewhere = target.path.resolve() != source.path.resolve()
    if is_elsewhere:
        on_root(comm, lambda: _refuse_unless_new(target.path))
    config = _without_functions(config, log.warn)
    frames = on_root(comm, lambda: _checked_frames(config, source, log.warn))
    run = RunContext(config, build_grid(config, comm), target, log)
    with ExitStack() as stack:
        lock = FolderLock(target.path)
        stack.callback(lock.release)
        run.on_root(lock.acquire)
        views = run.on_root(lambda: [name for name in config.views if _is_new(run, name, frames)])
        earlier = run.on_root(lambda: _earlier_rows(run, frames))
        # Each file appears whole or not at all.
        drafts = {name: disk.partial_path(target.view(name)) for name in views}
        for draft in drafts.values() if comm.rank == 0 else ():
            stack.callback(disk.discard, draft)
        model = build_model(config.model)
        rows = [_measure(run, model, frame, drafts) for frame in frames]
        run.on_root(lambda: _publish(run, drafts, earlier, rows))
        if is_elsewhere:
            run.on_root(lambda: _name_the_source(run, source))

    written = [target.measured] if config.observables else []
    count = wording.counted(len(frames), "state")
    kept = [target.view(name) for name in config.views if name not in views]
    return [f"Wrote {path}, from {count}" for path in (*written, *map(target.view, views))] + [
        f"Kept {path}, which has times that the snapshots lack" for path in kept
    ]


def _refuse_unless_new(out: Path) -> None:
    with disk.storage_errors("read", out):
        if out.exists() and (out.is_file() or any(out.iterdir())):
            raise InputError(
                f"--out: {out} is not empty, and could hold another run's results. Name a new "
                "folder, or remove that one."
            )


def _name_the_source(run: RunContext, source: RunFolder) -> None:
    """Write a config and a log, so that the folder opens like a run's and tells its origin."""
    disk.write_text(run.folder.config, dump_config(run.config, with_directory=False))
    disk.write_text(run.folder.log, f"--- gpsav-mpi measured {source.path.resolve()}\n")


def _without_functions(config: Config, warn: Callable[[str], None]) -> Config:
    """Leave out the quantities that were Python functions, which a stored config only names."""
    observables = {name: each for name, each in config.observables.items() if can_evaluate(each)}
    views = {name: each for name, each in config.views.items() if can_evaluate(each.quantity)}
    if left := [*config.observables.keys() - observables, *config.views.keys() - views]:
        warn(f"leaving out {', '.join(sorted(left))}: a stored config has no Python functions.")
    return replace(config, observables=observables, views=views)


def _checked_frames(config: Config, source: RunFolder, warn: Callable[[str], None]) -> list[Frame]:
    """Return the run's states, or raise InputError if ``config`` cannot measure them."""
    if not (config.observables or config.views):
        raise InputError(
            "the config has no [observables] and no views. Name one that has, or add one, as in "
            '--set "observables.shear=x*y*density" or --set views.top.integrate=z.'
        )
    if not (frames := list_frames(source.path, warn)):
        raise InputError(f"{source.path} holds no states yet. Wait for its first snapshot.")
    header = read_header(frames[-1].path)
    stored = parse_stored(header.config, frames[-1].path, source.path)
    if keys := physics_differences(stored, as_continued(config, source)):
        raise InputError(
            f"{source.path} was run with other values of {', '.join(keys)}. Keep those of "
            f"{source.config}, and give a new value a name of its own."
        )
    Observables.refuse_change(config, source, ResumePoint(header.step, header.time, header.record))
    check_tables(config)
    for warning in config.warnings:
        warn(warning)
    return frames


def _is_new(run: RunContext, name: str, frames: Sequence[Frame]) -> bool:
    """Return whether to write a view. One with times that no snapshot has is never replaced."""
    if not (path := run.folder.view(name)).exists():
        return True
    remedy = "Give the view another name, or name another folder with --out."
    if path not in run.folder.view_files():
        raise InputError(f"views.{name}: {path} is not from a run, and would be replaced. {remedy}")
    with disk.storage_errors("read", path):
        stored = read_view(path)
    if stored and stored[0].definition != header_of(run.config, name).definition:
        raise InputError(f"views.{name}: {path} already shows {stored[0].definition}. {remedy}")
    return stored is None or set(stored[1]) <= {frame.time for frame in frames}


def _earlier_rows(run: RunContext, frames: Sequence[Frame]) -> dict[float, Row]:
    """Return an earlier call's rows by time, or raise InputError if some would be lost."""
    rows = {row["t"]: row for row in GrowingTable(run.folder.measured).rows()}
    remedy = "or name another folder with --out."
    if run.config.observables and run.folder.measured.exists() and not rows:
        raise InputError(f"{run.folder.measured} is not from gpsav measure. Rename it, {remedy}")
    for time in rows.keys() - {frame.time for frame in frames}:
        for name in run.config.observables:
            if not math.isnan(rows[time].get(name, math.nan)):
                raise InputError(
                    f"observables.{name}: {run.folder.measured} has this column at t = {time:g}, "
                    f"where there is no snapshot. Give it another name, {remedy}"
                )
    return rows


def _measure(run: RunContext, model: Model, frame: Frame, drafts: dict[str, Path]) -> Row:
    """Add a state's entry to each view's draft, and return its row of observables."""
    state = read_state(frame.path, run.on_root(lambda: read_header(frame.path)), run.grid)
    now = Measurements(run, model, state, dict)
    entries = {name: measure_view(now, name) for name in drafts}

    def append() -> None:
        for name, values in entries.items():
            assert values is not None
            append_entries(drafts[name], header_of(run.config, name), [(state.time, values)])

    run.on_root(append)
    return {"step": state.step, "t": state.time, **measure_observables(now)}


def _publish(
    run: RunContext, drafts: dict[str, Path], earlier: dict[float, Row], rows: list[Row]
) -> None:
    for name, draft in drafts.items():
        with disk.storage_errors("write", path := run.folder.view(name)):
            remove(growing_file.redo_log(path))
            disk.publish(draft, path)
    if run.config.observables:
        merged = earlier | {row["t"]: earlier.get(row["t"], {}) | row for row in rows}
        names = list(dict.fromkeys(name for row in merged.values() for name in row))
        cells = (
            [int(row["step"]), *(row.get(name, math.nan) for name in names[1:])]
            for _, row in sorted(merged.items())
        )
        write_table(run.folder.measured, names, cells)
