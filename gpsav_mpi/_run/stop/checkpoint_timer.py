"""Decide, on all ranks alike, when to write a checkpoint and when to stop."""

import signal
import time
from collections import deque

import numpy as np
from mpi4py import MPI

from .signals import has_woken_since, received_signal

_ASSUMED_BYTES_A_SECOND = 100e6  # until a write has been timed
_MOST_EXIT_SECONDS = 30.0


class StoppedEarly(Exception):
    """The run has written a checkpoint and ends here. Raised on all ranks."""


class CheckpointTimer:
    """The clock that says when a checkpoint is due and when the job must stop.

    `deadline` is on this rank's monotonic clock. `file_bytes` is the size of a state file.
    """

    def __init__(
        self, comm: MPI.Intracomm, deadline: float | None, checkpoint_every: float, file_bytes: int
    ) -> None:
        now = time.monotonic()
        self._comm = comm
        self._checkpoint_every = checkpoint_every
        self._write_seconds = file_bytes / _ASSUMED_BYTES_A_SECOND
        self._recent_gaps: deque[float] = deque(maxlen=50)  # seconds between calls of `look`
        self._looked_at: float | None = None
        self._checkpointed_at = now
        # Some time is kept back for MPI to shut down and a job script to requeue.
        self._deadline = deadline and deadline - min(_MOST_EXIT_SECONDS, (deadline - now) / 20)

    def look(self) -> tuple[bool, str | None]:
        """Return whether a checkpoint is due, and the reason to stop after it, if any.

        All ranks call it together, after each step or iteration. The job stops when the time left
        is less than twice what a step and a write take.
        """
        now = time.monotonic()
        last = self._looked_at or now
        if has_woken_since(last):
            # Time spent suspended is not part of a step, nor does a scheduler charge it to the job.
            pause = max(now - last - max(self._recent_gaps, default=0.0), 0.0)
            self._deadline = self._deadline and self._deadline + pause
            last += pause
        self._recent_gaps.append(now - last)
        self._looked_at = now
        needed = 2 * (max(self._recent_gaps) + self._write_seconds)
        is_out_of_time = self._deadline is not None and now + needed >= self._deadline
        is_due = now - self._checkpointed_at >= self._checkpoint_every
        flags = np.array([received_signal(), is_out_of_time, is_due])
        self._comm.Allreduce(MPI.IN_PLACE, flags, op=MPI.MAX)
        signal_number, is_out_of_time, is_due = flags.tolist()
        if signal_number:
            return True, f"on {signal.Signals(signal_number).name}"
        if is_out_of_time:
            return True, "ahead of the wall-time limit"
        return bool(is_due), None

    def wrote_file(self, seconds: float) -> None:
        """Note how long a state file took to write, unless the process was suspended meanwhile."""
        if not has_woken_since(time.monotonic() - seconds):
            self._write_seconds = seconds

    def wrote_checkpoint(self) -> None:
        self._checkpointed_at = time.monotonic()
