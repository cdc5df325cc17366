"""End a job whose file system has stopped answering, before it burns its allocation."""

import faulthandler
import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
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
_patience: list[float] = []  # empty while nothing watches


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
    _patience.append(seconds)
    try:
        yield
    finally:
        _patience.pop()
        done.set()


@contextmanager
def watched(action: str, path: Path, size: int = 0) -> Iterator[None]:
    if not _patience:
        yield
        return
    task = _Task(f"{action} {path}", _patience[-1] + size / _SLOWEST_BYTES_A_SECOND)
    # Some calls to HDF5 stop all of Python's threads. This timer needs none, but says less.
    if needs_timer := size > 0 and task.seconds < 1e6:
        faulthandler.dump_traceback_later(2 * task.seconds + 5, exit=True, file=2)
    _tasks.append(task)
    try:
        yield
    finally:
        _tasks.remove(task)
        if needs_timer:
            faulthandler.cancel_dump_traceback_later()


def _watch(done: threading.Event) -> None:
    while not done.wait(_TICK_SECONDS):
        for task in _tasks[-1:]:
            task.ticks += 1
            if task.ticks * _TICK_SECONDS > task.seconds:
                message = (
                    f"gpsav: error: cannot {task.text}: a rank or the file system has not answered "
                    f"for {task.seconds:.0f} s. Earlier checkpoints are intact: go on with "
                    f"--resume. If the disk is only slow, set {_SETTING} to more seconds.\n"
                )
                os.write(2, message.encode(errors="backslashreplace"))
                os._exit(StorageError.exit_code)
