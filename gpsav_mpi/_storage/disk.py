"""Files that appear whole or not at all, and I/O errors that say what to do."""

import ctypes
import errno
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import StorageError
from .watchdog import watched

# Matches the names from partial_path, and the lock files that Open MPI keeps beside such a file.
PARTIAL_NAME = re.compile(r"\..+\.[0-9a-f]{8}\.partial(\.locktest\.\d+|[-\d]+\.lock)?")

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def storage_error(action: str, path: Path, error: Exception) -> StorageError:
    """Return a StorageError that says which action failed on ``path``, why, and what to do."""
    number = getattr(error, "errno", None)
    if number in _NO_ROOM:
        remedy = "Free some space or raise the quota; the files written so far are intact."
    elif "unable to lock" in str(error).lower():
        remedy = (
            "Close the program that is writing it. If there is none, this file system has no "
            "locks: set HDF5_USE_FILE_LOCKING=FALSE."
        )
    elif number is None and action == "write":  # MPI-IO does not pass the cause on
        remedy = "Check the free space and the quota; the files written so far are intact."
    else:
        remedy = "Check that the folder exists and that you have the permission."
    cause = os.strerror(number) if number else str(error)
    return StorageError(f"cannot {action} {path}: {cause}. {remedy}")


@contextmanager
def storage_errors(action: str, path: Path, size: int = 0) -> Iterator[None]:
    """Turn an OSError in the block into a StorageError, and let the watchdog time the block.

    ``size`` is the number of bytes that are moved. Give it if they are so many that they may take
    long.
    """
    try:
        with watched(action, path, size):
            yield
    except OSError as error:
        raise storage_error(action, path, error) from error


def partial_path(path: Path) -> Path:
    """Return a hidden name beside `path`, to write under until the file is complete."""
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.partial")


def discard(path: Path) -> None:
    """Remove a file if that is possible, and ignore any failure."""
    with suppress(OSError):
        path.unlink()


def publish(partial: Path, path: Path) -> None:
    """Rename a complete file to ``path``, so that a power cut leaves the old or the new file."""
    _sync(partial)
    partial.replace(path)
    with suppress(OSError):  # some network file systems cannot sync a folder
        _sync(path.parent)


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode(errors="backslashreplace"))


def write_bytes(path: Path, content: bytes) -> None:
    """Write a file that appears whole or not at all."""
    with replacing(path) as partial:
        partial.write_bytes(content)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to. If the block succeeds, that file replaces ``path``."""
    partial = partial_path(path)
    try:
        with storage_errors("write", path):
            yield partial
            publish(partial, path)
    finally:
        discard(partial)


def reserve(path: Path, size: int) -> None:
    """Claim `size` bytes for a file, or raise OSError.

    HDF5 cannot close a file after a failed write and may then crash, so a full disk has
    to show before HDF5 meets it.
    """
    with path.open("r+b") as file:
        # Not os.posix_fallocate: where the file system cannot reserve, that writes every block.
        fallocate = getattr(ctypes.CDLL(None, use_errno=True), "fallocate", None)
        if fallocate is not None:
            if fallocate(file.fileno(), 0, ctypes.c_int64(0), ctypes.c_int64(size)) == 0:
                return
            if (number := ctypes.get_errno()) in _NO_ROOM:
                raise OSError(number, os.strerror(number))
        if shutil.disk_usage(path).free < size:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        file.truncate(size)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
