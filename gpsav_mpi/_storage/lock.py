"""Keep a second job out of a run's folder. The system frees the lock when its holder dies."""

import fcntl
import os
import socket
import time
from contextlib import suppress
from pathlib import Path

from .._errors import InputError
from .disk import storage_errors

# Both kinds of lock are taken: on GPFS only lockf works across nodes, and the first release knows
# only flock. Each has its own file, since NFS turns one kind into the other and the two conflict.
_KINDS = {".lock": "flock", ".lockf": "lockf"}
_CONFLICTS = (BlockingIOError, PermissionError)  # POSIX lets lockf raise either
_WAIT_SECONDS = 2.0  # the ranks of a killed job take a moment to die


class FolderLock:
    """The lock on a run's folder. Use it on one rank.

    A folder that was made only for the lock is removed when the lock is released.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._made: list[Path] = []
        self._descriptors: dict[str, int] = {}

    def acquire(self) -> bool:
        """Lock the folder, and return False if the file system has no locks.

        Raise InputError if another run holds the lock.
        """
        with storage_errors("write to", self._folder):
            lineage = [self._folder, *self._folder.parents]
            self._made = [path for path in lineage if not path.exists()]
            if not (existing := lineage[len(self._made)]).is_dir():
                raise InputError(
                    f"output.directory: {existing} is a file. Name a folder, here or with --out."
                )
            give_up = time.monotonic() + _WAIT_SECONDS
            for name in _KINDS:
                while self._is_taken(name):
                    if time.monotonic() > give_up:
                        holder = _holder(self._folder, name) or "another run"
                        raise InputError(
                            f"{self._folder} is in use by {holder}. Wait for it or stop it, or "
                            "choose another folder with --out."
                        )
                    time.sleep(0.1)
        return bool(self._descriptors)

    @property
    def kinds(self) -> list[str]:
        """The kinds of lock that are held: "flock", "lockf", both or neither."""
        return [_KINDS[name] for name in self._descriptors]

    def release(self) -> None:
        while self._descriptors:
            name, descriptor = self._descriptors.popitem()
            with suppress(OSError):
                (self._folder / name).unlink()
            os.close(descriptor)
        with suppress(OSError):  # not empty
            for folder in self._made:
                folder.rmdir()

    def _is_taken(self, name: str) -> bool:
        """Try to lock the file ``name``, and return whether another process was in the way.

        After False the lock is held, unless the file system lacks that kind of lock.
        """
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / name
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            getattr(fcntl, _KINDS[name])(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            # The last holder may have removed this file after we opened it.
            if not os.path.samestat(os.fstat(descriptor), path.stat()):
                raise FileNotFoundError
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, (*_CONFLICTS, FileNotFoundError)):
                return True
            path.unlink(missing_ok=True)  # no such lock here; the errno varies (524 on a Cray)
            return False
        self._descriptors[name] = descriptor
        with suppress(OSError):  # the text only tells a second job who holds the lock
            os.ftruncate(descriptor, 0)
            os.write(descriptor, _describe_self().encode())
        return False


def lock_holder(folder: Path) -> str | None:
    """Return a description of the process that holds a folder's lock, or None if none does."""
    return next(filter(None, (_holder(folder, name) for name in _KINDS)), None)


def _holder(folder: Path, name: str) -> str | None:
    with suppress(OSError), (folder / name).open("rb") as file:
        try:
            getattr(fcntl, _KINDS[name])(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except _CONFLICTS:
            return file.read(200).decode(errors="replace") or "another run"
    return None


def _describe_self() -> str:
    job = os.environ.get("SLURM_JOB_ID")
    process = f"process {os.getpid()} on {socket.gethostname()}"
    return f"SLURM job {job} ({process})" if job else process
