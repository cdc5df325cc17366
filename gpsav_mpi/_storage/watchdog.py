"""End a job whose file system has stopped answering, before it burns its allocation."""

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
    text: str
    seconds: float
    ticks: int = 0  # counted, so that the time for which a job is suspended is not


_tasks: list[_Task] = []
_timeouts: list[float] = []  # empty while nothing watches


@contextmanager
def watchdog() -> Iterator[None]:
    """For the command alone: a library must not end its caller's process."""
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
    if not _timeouts:
        yield
        return
    task = _Task(f"{action} {path}", _timeouts[-1] + size / _SLOWEST_BYTES_A_SECOND)
    # The backstop comes first, since the time to compile it is no stall.
    with _backstop(task) if size > 0 and task.seconds < 1e6 else nullcontext():
        _tasks.append(task)
        try:
            yield
        finally:
            _tasks.remove(task)


def _backstop(task: _Task) -> AbstractContextManager[None]:
    """Watch a task by a timer that needs no Python: some calls to HDF5 stop all its threads."""
    from .._compiled.countdown import countdown  # it loads numba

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
