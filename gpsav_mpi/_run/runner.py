"""One `gpsav run`: check the input, lock the folder, and go through the stages."""

import os
import platform
import shlex
import sys
import time
from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from typing import Literal

import h5py
from mpi4py import MPI

from .._config import Config
from .._errors import GpsavError, InputError, NumericalError, RunStopped
from .._outputs.callbacks import CallbackRequest
from .._space.collective import on_root
from .._space.decomposition import choose_process_grid
from .._space.grid import Grid
from .._stepping.schedule import reached
from .._storage.disk import write_text
from .._storage.header import EVOLUTION
from .._storage.lock import FolderLock
from .._storage.log import RunLog
from .._storage.run_folder import RunFolder, remove
from .._version import __version__
from . import wording
from .evolution import Evolution, finish_without_evolution
from .job import Job
from .plan import resources
from .plan.describe import describe_plan
from .prepare.imprint import imprint_after_search
from .prepare.inputs import check_tables
from .prepare.state import Messages, atom_warnings, begin_preparation, build_grid
from .restart.continuation import restart_warnings
from .restart.resume import StartingPoint, find_start, rewind_folder
from .restart.stored_config import as_continued
from .search_stage import run_search
from .stop.checkpoint_timer import CheckpointTimer, StoppedEarly

Mode = Literal["new", "resume", "overwrite"]

STOPPED_EARLY = RunStopped.exit_code


def run(
    config: Config,
    comm: MPI.Intracomm,
    *,
    mode: Mode,
    began: float,
    seconds: float | None,
    callbacks: Sequence[CallbackRequest] = (),
) -> int:
    """Carry out the run that `config` describes, and return the exit code.

    If `seconds` is given, the job may take that long from `began`, on the monotonic clock. All
    ranks call it together.
    """
    table, folder = config.grid, RunFolder(config.output.directory)
    if mode == "resume":  # only the path is sent, since the config may hold Python functions
        source = on_root(comm, lambda: as_continued(config, folder).continue_from)
        config = config if source is None else config.continued_from(source)
    config.refuse_missing_functions()
    process_grid = choose_process_grid(table.points, comm.size, table.process_grid)
    resources.check_memory(config, process_grid, comm)
    grid = build_grid(config, comm)
    lock = FolderLock(folder.path)
    try:
        locked = on_root(comm, lock.acquire)
        on_root(comm, lambda: _refuse_to_lose_files(folder, config, mode))
        start = find_start(folder, config, grid) if mode == "resume" else StartingPoint()
        if _already_finished(start, folder, config, grid):
            return 0
        messages = Messages(warnings=list(config.warnings))
        if start.path is None:
            start.state = begin_preparation(config, grid, messages)
            messages.warnings += on_root(comm, lambda: restart_warnings(config))
            messages.warnings += atom_warnings(config, start.state)
        else:
            messages.lines += on_root(comm, lambda: check_tables(config))

        # The input is sound. None of the run's files has been changed so far.
        deadline = None if seconds is None else began + seconds
        file_bytes = resources.disk_needs(config).state_file
        timer = CheckpointTimer(comm, deadline, config.output.checkpoint_every, file_bytes)
        job = Job(config, grid, folder, RunLog(folder.log, speaks=comm.rank == 0), timer, callbacks)
        job.on_root(lambda: _open_folder(job, start, mode, seconds))
        for line in messages.lines:
            job.log.say(line)
        for warning in messages.warnings:
            job.log.warn(warning)
        if not locked:
            job.log.warn(
                "this file system has no locks, so nothing keeps a second job out of the folder. "
                "On Lustre, ask for the mount option flock."
            )
        return _run_and_report(job, start, began)
    finally:
        lock.release()


def _refuse_to_lose_files(folder: RunFolder, config: Config, mode: Mode) -> None:
    """Raise InputError if the run would replace the user's files, its input or an earlier run.

    An earlier run may be replaced or continued if `mode` asks for that.
    """
    own = folder.own_files(config.views)
    # A lone run.log is taken as a run's: it is written first, and is empty if the disk was full.
    if (namesakes := [path for path in own if path != folder.log]) and not folder.holds_run():
        raise InputError(
            f"{namesakes[0]} is not from a run, and a run in {folder.path} would replace it. "
            "Choose another folder with --out, or rename the file."
        )
    if own and mode == "new":
        raise InputError(
            f"{folder.path} already holds a run. Add --resume to go on with it, --overwrite to "
            "replace it, or --out DIR to use another folder."
        )
    source = config.continue_from or (config.initial.file if config.initial else None)
    if source is not None and source.resolve() in {path.resolve() for path in own}:
        key = "--continue-from" if config.continue_from else "initial.file"
        raise InputError(
            f"{key}: {source} is one of the files that this run would replace. "
            "Choose another folder with --out, or copy the file elsewhere first."
        )


def _already_finished(start: StartingPoint, folder: RunFolder, config: Config, grid: Grid) -> bool:
    """Return whether a resumed run has nothing left to do, and print that if so.

    Raise InputError if the run is already past time.end.
    """
    if start.stage != EVOLUTION or start.state is None:
        return False
    now = start.state.time
    end, step = (config.time.end, config.time.step) if config.time else (0.0, None)
    if start.path == folder.final and reached(now, end, step):
        if grid.comm.rank == 0:
            print(f"{folder.path} is finished, at t = {now:.10g}. A later time.end extends it.")
            if start.new_time_keys:
                keys = ", ".join(start.new_time_keys)
                warning = f"no step was taken with the new {keys}; --overwrite runs it again."
                print(f"warning: {warning}", file=sys.stderr)
            if start.new_outputs:
                warning = f"nothing was written for {', '.join(start.new_outputs)}"
                remedy = "`gpsav measure` computes observables and views from the snapshots."
                print(f"warning: {warning}; {remedy}", file=sys.stderr)
        return True
    if not reached(end, now, step):
        raise InputError(
            f"time.end: the run in {folder.path} is already at t = {now!r}, past {end:g}. "
            "Give an end no earlier than that, or start again with --overwrite."
        )
    return False


def _open_folder(job: Job, start: StartingPoint, mode: Mode, seconds: float | None) -> None:
    """Make the folder ready for `mode`, begin the log and store the config. Call it on one rank."""
    config, folder, log = job.config, job.folder, job.log
    folder.remove_partial_files()
    written = sum(path.lstat().st_size for path in folder.own_files(config.views))
    resources.refuse_full_disk(config, reclaimed=written if mode == "overwrite" else 0)
    if mode == "overwrite":
        remove(*folder.own_files(config.views))
        written = 0

    now = datetime.now().astimezone()
    log.note(f"--- gpsav-mpi started at {now:%Y-%m-%d %H:%M:%S %z} on {platform.node()}")
    log.note(_describe_environment())
    log.say(f"gpsav-mpi {__version__}")
    for line in describe_plan(config, job.grid.process_grid):
        log.say(line)
    if seconds is not None:
        job.report("Time limit", wording.duration(seconds))
    if warning := resources.disk_warning(config, written=written):
        log.warn(warning)
    if mode == "resume":
        rewind_folder(job, start)
        text = f"Resuming from {start.path}" if start.path else "Nothing to resume; starting afresh"
        log.say(text)
        if start.new_time_keys:
            log.say(f"From here on with the new {', '.join(start.new_time_keys)}")
    write_text(folder.config, job.config_text)


def _run_and_report(job: Job, start: StartingPoint, began: float) -> int:
    """Run the stages, log their outcome and their cost, and return the exit code."""
    code = 0
    try:
        _run_stages(job, start)
    except StoppedEarly as stop:
        job.log.say(f"{stop} Run again with --resume to go on.")
        code = STOPPED_EARLY
    except GpsavError as error:
        job.log.note(f"error: {error}")
        if isinstance(error, InputError):  # exit code 2 promises that nothing was touched
            raise NumericalError(str(error)) from error
        raise
    finally:
        job.log.clear_bar()

    peak = job.grid.comm.allreduce(resources.peak_memory(), MPI.MAX)
    cost = (
        f"{wording.duration(time.monotonic() - began)} in all, "
        f"{wording.duration(job.writing_seconds)} of it writing; "
        f"peak memory {wording.size(peak)} a rank"
    )
    job.report("Cost", cost)
    if code == 0:
        place = shlex.quote(str(job.folder.path))
        job.report("Results", f"{job.folder.path}; to see them: gpsav plot {place}")
    return code


def _run_stages(job: Job, start: StartingPoint) -> None:
    """Run the stages that remain after `start`: the search, the imprint and the evolution."""
    config = job.config
    searching = config.ground_state is not None and start.needs_search
    state = run_search(job, start) if searching else start.take_state()
    assert state is not None
    if config.ground_state is not None and start.stage != EVOLUTION:
        imprint_after_search(config, state)
    if config.time is None:
        finish_without_evolution(job, state)
    else:
        record = dict(start.record) if state.step > 0 else {}
        Evolution(job, state, record, start.time if record else None).run()


def _describe_environment() -> str:
    """Return the lines of run.log that give the command, the SLURM job and the versions."""
    packages = ("numpy", "numba", "mpi4py", "mpi4py-fft", "h5py")
    build = "parallel" if h5py.get_config().mpi else "serial"
    versions = ", ".join(f"{name} {version(name)}" for name in packages)
    lines = {
        "Command": shlex.join(sys.orig_argv),
        "SLURM job": os.environ.get("SLURM_JOB_ID"),
        "Versions": f"Python {platform.python_version()}, {versions}",
        "MPI": MPI.Get_library_version().strip("\0").splitlines()[0].partition(",")[0],
        "HDF5": f"{h5py.version.hdf5_version}, {build}",
    }
    return "\n".join(wording.labelled(label, text) for label, text in lines.items() if text)
