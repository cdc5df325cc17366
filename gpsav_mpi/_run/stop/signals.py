"""Turn USR1, USR2, TERM and Ctrl-C into a flag that the run looks at between steps."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

# MPICH's ch3 device keeps USR1 for itself.
_STOP_SIGNALS = (signal.SIGUSR1, signal.SIGUSR2, signal.SIGTERM, signal.SIGINT)
# A launcher may pass on the Ctrl-C that the terminal has just delivered.
_ECHO_SECONDS = 1.0

# Handlers belong to the process, and so does their record: when each signal first came.
_arrivals: dict[int, float] = {}
_wakings: list[float] = []  # when it went on after being suspended


def received_signal() -> int:
    """The first stop signal that this process got, or 0."""
    return next(iter(list(_arrivals)), 0)


def has_woken_since(moment: float) -> bool:
    """Whether this process was suspended, and woke after ``moment`` on the monotonic clock."""
    return bool(_wakings) and _wakings[-1] > moment


@contextmanager
def stop_signals(*, ignore_afterwards: bool) -> Iterator[None]:
    """With `ignore_afterwards`, a late signal cannot replace the exit code of a finished run."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = {number: signal.signal(number, _note) for number in _STOP_SIGNALS}
    on_waking = signal.signal(signal.SIGCONT, lambda *_: _wakings.append(time.monotonic()))
    signal.siginterrupt(signal.SIGCONT, False)  # a write that was under way goes on
    try:
        yield
    finally:
        signal.signal(signal.SIGCONT, on_waking or signal.SIG_DFL)
        _wakings.clear()
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_IGN if ignore_afterwards else handler)
        _arrivals.clear()


def _note(number: int, frame: FrameType | None) -> None:
    now = time.monotonic()
    first = _arrivals.setdefault(number, now)
    if number == signal.SIGINT and now - first > _ECHO_SECONDS:
        raise KeyboardInterrupt  # a second Ctrl-C does not wait for the checkpoint
