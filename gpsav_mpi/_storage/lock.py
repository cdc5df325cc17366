"""Keep a second job out of a run's folder. The system frees the lock when its holder dies."""

import errno
import fcntl
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from .._errors import InputError
from .disk import storage_errors

_NAME = ".lock"
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_PATIENCE_SECONDS = 2.0  # the ranks of a killed job take a moment to die


class FolderLock:
    """Use it on one rank. A folder that was made only for the lock goes away with it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._path = folder / _NAME
        self._made: list[Path] = []
        self._descriptor: int | None = None

    def acquire(self) -> bool:
        """Returns False where the file system has no locks."""
        with storage_errors("write to", self._folder):
            lineage = [self._folder, *self._folder.parents]
            self._made = [path for path in lineage if not path.exists()]
            if not (existing := lineage[len(self._made)]).is_dir():
                raise InputError(
                    f"output.directory: {existing} is a file. Name a folder, here or with --out."
                )
            give_up = time.monotonic() + _PATIENCE_SECONDS
            while True:
                self._folder.mkdir(parents=True, exist_ok=True)
                try:
                    if self._try():
                        return True
                except OSError as error:
                    if error.errno not in _NO_LOCKS:
                        raise
                    self._path.unlink(missing_ok=True)
                    return False
                if time.monotonic() > give_up:
                    raise InputError(
                        f"{self._folder} is in use by {lock_holder(self._folder) or 'another run'}"
                        ". Wait for it or stop it, or choose another folder with --out."
                    )
                time.sleep(0.1)

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = None
        with suppress(OSError):  # not empty
            for folder in self._made:
                folder.rmdir()

    def _try(self) -> bool:
        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed this file after we opened it.
            if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                self._descriptor = descriptor
        except (BlockingIOError, FileNotFoundError):
            pass
        finally:
            if self._descriptor is None:
                os.close(descriptor)
        if self._descriptor is None:
            return False
        with suppress(OSError):  # only a courtesy to whoever is kept out
            os.ftruncate(descriptor, 0)
            os.write(descriptor, _describe_self().encode())
        return True


def lock_holder(folder: Path) -> str | None:
    """Who is running in the folder, if anyone."""
    with suppress(OSError), (folder / _NAME).open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return file.read(200).decode(errors="replace") or "another run"
    return None


def _describe_self() -> str:
    job = os.environ.get("SLURM_JOB_ID")
    process = f"process {os.getpid()} on {socket.gethostname()}"
    return f"SLURM job {job} ({process})" if job else process
