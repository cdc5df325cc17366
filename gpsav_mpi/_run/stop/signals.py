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

# These are global because signal handlers are.
_arrivals: dict[int, float] = {}  # when each stop signal first came
_wakings: list[float] = []  # when the process went on after being suspended


def received_signal() -> int:
    """Return the number of the first stop signal that this process got, or 0."""
    return next(iter(list(_arrivals)), 0)


def has_woken_since(moment: float) -> bool:
    """Return whether this process woke from suspension after ``moment`` on the monotonic clock."""
    return bool(_wakings) and _wakings[-1] > moment


@contextmanager
def stop_signals(*, ignore_afterwards: bool) -> Iterator[None]:
    """Record stop signals within the block, instead of letting them end the process.

    With `ignore_afterwards` they are ignored after the block, so that a late signal cannot replace
    the exit code of a finished run.
    """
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
            # A handler that was not set from Python is None, and cannot be put back.
            signal.signal(
                number, signal.SIG_IGN if ignore_afterwards else handler or signal.SIG_DFL
            )
        _arrivals.clear()


def _note(number: int, frame: FrameType | None) -> None:
    now = time.monotonic()
    first = _arrivals.setdefault(number, now)
    if number == signal.SIGINT and now - first > _ECHO_SECONDS:
        raise KeyboardInterrupt  # a second Ctrl-C does not wait for the checkpoint
