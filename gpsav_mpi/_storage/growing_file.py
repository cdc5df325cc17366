"""An HDF5 file whose datasets grow during a run, and which a kill or a full disk cannot spoil.

HDF5 works on a copy in memory of the pages that it changes. Pages past the file's end are written
first, since a failure there harms nothing. The other pages are saved to a redo log and then put in
place, so a write that was cut short can be finished later.
"""

import errno
import io
import os
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import h5py
import numpy as np
from numpy.typing import ArrayLike

from . import disk

_PAGE = 2**12
_CHUNK_VALUES = 2**11
_MOST_READS, _PAUSE_SECONDS = 2000, 0.002

Result = TypeVar("Result")


class _Draft(io.RawIOBase):
    """A file object that keeps all writes in memory, in ``pages``, and leaves the disk alone."""

    def __init__(self, original: BinaryIO) -> None:
        self._original, self._position = original, 0
        self.size = self.old_size = original.seek(0, os.SEEK_END)
        self.pages: dict[int, bytearray] = {}
        self._seen: set[tuple[int, int]] = set()  # each page that was read, with its checksum

    def is_as_read(self) -> bool:
        """Return whether the file on disk still has its old size and every page that was read."""
        return self._original.seek(0, os.SEEK_END) == self.old_size and all(
            zlib.crc32(self._stored_page(number)) == checksum for number, checksum in self._seen
        )

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def truncate(self, size: int | None = None) -> int:
        self.size = self._position if size is None else size
        return self.size

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        for number, within, outside in self._spans(len(view)):
            view[outside] = self._page(number)[within]
        return len(view)

    def write(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")
        for number, within, outside in self._spans(len(view)):
            self.pages[number] = self._page(number)
            self.pages[number][within] = view[outside]
        self.size = max(self.size, self._position)
        return len(view)

    def _spans(self, length: int) -> Iterator[tuple[int, slice, slice]]:
        """Advance by ``length`` bytes. Yield (page number, slice of page, slice of buffer)."""
        done = 0
        while done < length:
            number, start = divmod(self._position, _PAGE)
            count = min(_PAGE - start, length - done)
            yield number, slice(start, start + count), slice(done, done + count)
            done, self._position = done + count, self._position + count

    def _page(self, number: int) -> bytearray:
        if number in self.pages:
            return self.pages[number]
        page = self._stored_page(number)
        self._seen.add((number, zlib.crc32(page)))
        return page

    def _stored_page(self, number: int) -> bytearray:
        self._original.seek(number * _PAGE)
        return bytearray(self._original.read(_PAGE).ljust(_PAGE, b"\0"))


def redo_log(path: Path) -> Path:
    return path.with_name(f".{path.name}.redo")


@contextmanager
def editing(path: Path) -> Iterator[h5py.File]:
    """Open or create a file. All changes take effect together at the end, or none does."""
    with disk.storage_errors("write", path):
        if not path.exists():
            redo_log(path).unlink(missing_ok=True)  # of a file that was moved away
            image = io.BytesIO()
            h5py.File(image, "w", libver=("v108", "v108")).close()
            disk.write_bytes(path, image.getvalue())
        with path.open("r+b", buffering=0) as original:
            _apply_log(original, redo_log(path))
            draft = _Draft(original)
            with h5py.File(draft, "r+") as file:
                yield file
            added = {n: page for n, page in draft.pages.items() if n * _PAGE >= draft.old_size}
            _write_pages(original, added)
            changed = sorted(draft.pages.keys() - added.keys())
            numbers = np.array([draft.size, len(changed), *changed], "<i8").tobytes()
            disk.write_bytes(redo_log(path), numbers + b"".join(draft.pages[n] for n in changed))
            _apply_log(original, redo_log(path))


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open a file that nothing is writing. A write that was cut short is seen as finished."""
    with path.open("rb") as original:
        draft = _Draft(original)
        if logged := _read_log(redo_log(path)):
            draft.size, draft.pages = logged
        with h5py.File(draft, "r") as file:
            yield file


def read_at_one_moment(path: Path, read: Callable[[h5py.File], Result]) -> Result:
    """Return ``read(file)`` for a file that a run may be writing.

    The writer takes no notice of readers, so a read that overlapped a write is repeated.
    """
    for _ in range(_MOST_READS):
        with path.open("rb", buffering=0) as original:
            draft, logged = _Draft(original), _read_log(redo_log(path))
            if logged:
                draft.size, draft.pages = logged
            try:
                with h5py.File(draft, "r") as file:
                    result = read(file)
            except Exception:
                if _read_log(redo_log(path)) == logged and draft.is_as_read():
                    raise
            else:
                if _read_log(redo_log(path)) == logged and draft.is_as_read():
                    return result
        time.sleep(_PAUSE_SECONDS)
    raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))


def append(file: h5py.File, rows: Mapping[str, ArrayLike]) -> None:
    """Append rows along the first axis of each named dataset. Create a dataset that is missing."""
    for name, values in zip(rows, map(np.asarray, rows.values()), strict=True):
        row = values.shape[1:]
        if name not in file:
            chunks = (max(1, _CHUNK_VALUES // int(np.prod(row))), *row)
            file.create_dataset(name, (0, *row), values.dtype, maxshape=(None, *row), chunks=chunks)
        first = len(file[name])
        file[name].resize(first + len(values), axis=0)
        file[name][first:] = values


def _read_log(log: Path) -> tuple[int, dict[int, bytearray]] | None:
    """Return the file size and the pages that a redo log holds, or None if there is no log."""
    try:
        content = log.read_bytes()
    except FileNotFoundError:
        return None
    size, count = np.frombuffer(content, "<i8", 2).tolist()
    numbers, pages = np.frombuffer(content, "<i8", count, 16).tolist(), content[16 + 8 * count :]
    return size, {n: bytearray(pages[k * _PAGE : (k + 1) * _PAGE]) for k, n in enumerate(numbers)}


def _apply_log(original: BinaryIO, log: Path) -> None:
    """Carry out the writes that a redo log holds, if there is a log, and then remove the log."""
    if logged := _read_log(log):
        _write_pages(original, logged[1])
        original.truncate(logged[0])
        log.unlink()


def _write_pages(original: BinaryIO, pages: Mapping[int, bytearray]) -> None:
    """Write pages to their places in the file, and sync the file to the disk."""
    for number in sorted(pages):
        original.seek(number * _PAGE)
        rest = memoryview(pages[number])
        while rest:
            rest = rest[original.write(rest) :]
    os.fsync(original.fileno())
