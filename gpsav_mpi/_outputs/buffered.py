"""What the outputs with a growing HDF5 file share."""

import time
from abc import abstractmethod
from pathlib import Path

from .._storage import growing_file
from .._storage.disk import storage_error
from .._storage.log import RunLog
from .._storage.run_folder import remove, set_aside
from .._storage.transfer import HDF5_ERRORS
from .output import Output, Record, Recorder

_MOST_SECONDS, _MOST_BYTES = 30, 2**25  # that may wait to be written


class BufferedOutput(Output):
    """An output whose entries wait on rank 0, since each safe write to its file is slow."""

    def __init__(self, recorder: Recorder, interval: float | None, record: Record) -> None:
        super().__init__(recorder, interval, record)
        self._written_at = time.monotonic()

    @abstractmethod
    def write_waiting(self) -> None:
        """Append the waiting entries to the file. Only rank 0 calls it."""

    def flush(self) -> Record:
        self.run.on_root(self.write_waiting)
        self._written_at = time.monotonic()
        return {}

    def flush_if_due(self, waiting_bytes: int = 0) -> None:
        is_due = time.monotonic() - self._written_at > _MOST_SECONDS or waiting_bytes > _MOST_BYTES
        if self.run.on_root(lambda: is_due):
            self.flush()


def set_aside_if_damaged(path: Path, log: RunLog) -> None:
    """Move a growing file out of the way if it cannot be read, so that a new one can begin."""
    try:
        if path.exists():
            with growing_file.reading(path) as file:
                file.get("t", ())[:]
    except HDF5_ERRORS as error:
        if getattr(error, "errno", None):
            raise storage_error("read", path, error) from error
        set_aside(path)
        remove(growing_file.redo_log(path))
        log.warn(f"{path} is damaged. Set aside as {path.name}.damaged; a new one starts here.")
