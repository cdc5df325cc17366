"""End a job whose file system has stopped answering, before it wastes its allocated time."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

from .._errors import InputError, StorageError

_SETTING, _DEFAULT_SECONDS = "GPSAV_IO_TIMEOUT", 300.0
_SLOWEST_BYTES_A_SECOND = 1e7
_TICK_SECONDS = 0.5


@dataclass(eq=False)
class _Task:
    """A file operation that is being watched, and the seconds that it may take."""

    text: str
    seconds: float
    ticks: int = 0  # counted in place of clock time, which would include a job's suspension


_tasks: list[_Task] = []
_timeouts: list[float] = []  # in seconds; empty while no watchdog runs


@contextmanager
def watchdog() -> Iterator[None]:
    """Run a thread that ends the process if an operation under ``watched`` takes too long.

    Only the gpsav command uses it, since a library must not end its caller's process.
    """
    text = os.environ.get(_SETTING) or str(_DEFAULT_SECONDS)
    try:
        seconds = float(text)
    except ValueError:
        seconds = math.nan
    if not seconds > 0:
        raise InputError(f"{_SETTING} must be a positive number of seconds or inf, not {text!r}.")
    done = threading.Event()
    threading.Thread(target=_watch, args=(done,), daemon=True).start()
    _timeouts.append(seconds)
    try:
        yield
    finally:
        _timeouts.pop()
        done.set()


@contextmanager
def watched(action: str, path: Path, size: int = 0) -> Iterator[None]:
    """Put a time limit on the block, if a watchdog runs. The limit grows with ``size`` bytes."""
    if not _timeouts:
        yield
        return
    task = _Task(f"{action} {path}", _timeouts[-1] + size / _SLOWEST_BYTES_A_SECOND)
    # Start the backstop first, so that the time to compile it does not count as a stall.
    with _backstop(task) if size > 0 and task.seconds < 1e6 else nullcontext():
        _tasks.append(task)
        try:
            yield
        finally:
            _tasks.remove(task)


def _backstop(task: _Task) -> AbstractContextManager[None]:
    """Return a timer for a task that needs no Python, since HDF5 can stop all Python threads."""
    from .._compiled.countdown import countdown  # imported late, since it loads numba

    seconds = 2 * task.seconds + 5
    return countdown(seconds, _timeout_message(task, seconds), StorageError.exit_code)


def _watch(done: threading.Event) -> None:
    while not done.wait(_TICK_SECONDS):
        for task in _tasks[-1:]:
            task.ticks += 1
            if task.ticks * _TICK_SECONDS > task.seconds:
                os.write(2, _timeout_message(task, task.seconds))
                os._exit(StorageError.exit_code)


def _timeout_message(task: _Task, seconds: float) -> bytes:
    return (
        f"gpsav: error: cannot {task.text}: a rank or the file system has not answered for "
        f"{seconds:.0f} s. Earlier checkpoints are intact: go on with --resume. If the disk is "
        f"only slow, set {_SETTING} to more seconds.\n"
    ).encode(errors="backslashreplace")
