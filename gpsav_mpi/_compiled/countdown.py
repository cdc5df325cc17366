"""A timer that ends the process, even while a library holds the interpreter's lock.

It counts short naps and reads no clock, so the time for which a job is suspended does not count.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import types

from .jit import background_kernel

_NAP_MILLISECONDS = 100

_poll = types.ExternalFunction("poll", types.intc(types.uintp, types.ulong, types.intc))
_write = types.ExternalFunction("write", types.intp(types.intc, types.uintp, types.uintp))
_exit = types.ExternalFunction("_exit", types.void(types.intc))


@contextmanager
def countdown(seconds: float, message: bytes, exit_code: int) -> Iterator[None]:
    """Print ``message`` and end the process if the block takes longer than ``seconds``."""
    listener, speaker = os.pipe()
    # C's struct pollfd. It asks for no event, since a closed pipe is always reported.
    pipe = np.array([listener, 0], np.intc)
    has_begun = np.zeros(1, np.bool_)
    naps = round(1000 * seconds / _NAP_MILLISECONDS)
    arguments = (has_begun, pipe, naps, np.frombuffer(message, np.uint8), exit_code)
    thread = threading.Thread(target=_count_naps, args=arguments, daemon=True)
    try:
        thread.start()
        while thread.is_alive() and not has_begun[0]:  # to begin, it needs the interpreter's lock
            time.sleep(1e-4)
        yield
    finally:
        os.close(speaker)
        thread.join()
        os.close(listener)


@background_kernel
def _count_naps(has_begun: Any, pipe: Any, naps: int, message: Any, exit_code: int) -> None:
    """Wait for the pipe to close. If ``naps`` naps pass first, print the message and exit."""
    has_begun[0] = True
    for _ in range(naps):
        if _poll(pipe.ctypes.data, 1, _NAP_MILLISECONDS) > 0:
            return
    _write(2, message.ctypes.data, len(message))
    _exit(exit_code)
