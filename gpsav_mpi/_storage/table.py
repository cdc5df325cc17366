"""CSV tables of numbers: the diagnostics, which grow row by row, and the vortex lists."""

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .disk import storage_errors, write_text


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[float]]) -> None:
    with storage_errors("write", path):
        path.parent.mkdir(exist_ok=True)
    write_text(path, ",".join(header) + "\n" + "".join(map(_line, rows)))


def read_columns(path: Path) -> dict[str, NDArray[np.float64]]:
    """Return a table's columns by name, without rows that were only partly written.

    The result is empty if there is no such file, or the file has no row.
    """
    columns = defaultdict(list)
    for row, _ in _whole_rows(path):
        for name, value in row.items():
            columns[name].append(value)
    return {name: np.array(values) for name, values in columns.items()}


class GrowingTable:
    """A CSV file that grows by rows, which have a ``step`` column. Use it on one rank."""

    def __init__(self, path: Path) -> None:
        self.path = path

    def append(self, row: Mapping[str, float]) -> None:
        """Add a row under the columns that the file already has, and any new ones after them."""
        if "step" not in row:
            raise TypeError(f"a row of {self.path.name} needs a step, by which a resume cuts it")
        if not self.path.exists():
            write_table(self.path, list(row), [])
        columns = self._widen(list(row))
        with storage_errors("write", self.path), self.path.open("r+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            line = _line(row.get(name, float("nan")) for name in columns).encode()
            try:
                while line:
                    line = line[file.write(line) :]
            except OSError:
                with suppress(OSError):
                    file.truncate(size)
                raise

    def _widen(self, names: list[str]) -> list[str]:
        """Add the columns among ``names`` that the file lacks, with nan in the existing rows.

        Return all of the file's columns. An earlier job may have written fewer.
        """
        with storage_errors("read", self.path), self.path.open("rb") as file:
            columns = _columns(file.readline())
            if not (added := [name for name in names if name not in columns]):
                return columns
            rows = file.read().decode(errors="replace").splitlines()
        lines = [",".join(columns + added), *(row + ",nan" * len(added) for row in rows)]
        write_text(self.path, "\n".join(lines) + "\n")
        return columns + added

    def sync(self) -> None:
        """Force the rows onto the disk. Call it before writing a state file that relies on them."""
        with storage_errors("write", self.path):
            if self.path.exists():
                with self.path.open("r+b") as file:
                    os.fsync(file.fileno())

    def rows(self) -> Iterator[dict[str, float]]:
        return (row for row, _ in self._rows_with_step())

    def cut_after(self, step: int) -> int:
        """Drop the rows after ``step`` and a partly written last row. Return how many are left."""
        count = size = 0
        for row, end in self._rows_with_step():
            if row["step"] > step:
                break
            count, size = count + 1, end
        with storage_errors("write", self.path):
            if count:
                os.truncate(self.path, size)
            else:
                self.path.unlink(missing_ok=True)
        return count

    def _rows_with_step(self) -> Iterator[tuple[dict[str, float], int]]:
        return ((row, end) for row, end in _whole_rows(self.path) if "step" in row)


def _whole_rows(path: Path) -> Iterator[tuple[dict[str, float], int]]:
    """Yield each complete row of numbers, with the offset of its end in the file.

    A row with no line break is still being written, and is skipped.
    """
    with storage_errors("read", path), suppress(FileNotFoundError), path.open("rb") as file:
        columns = _columns(file.readline())
        for line in file:
            try:
                row = dict(zip(columns, map(float, line.split(b",")), strict=True))
            except ValueError:
                continue
            if line.endswith(b"\n"):
                yield row, file.tell()


def _columns(header: bytes) -> list[str]:
    return header.decode("utf-8-sig", errors="replace").strip().split(",")


def _line(values: Iterable[float]) -> str:
    cells = (str(int(v)) if isinstance(v, Integral) else repr(float(v)) for v in values)
    return ",".join(cells) + "\n"
