"""A scan: a folder of runs, such as a job array writes, read as one table. Use it on one rank."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._errors import GpsavError
from .._storage.disk import storage_errors
from .._storage.header import read_header
from .._storage.lock import lock_holder
from .._storage.run_folder import RunFolder
from .run import Columns, open_run

RESULTS = ("t", "hamiltonian", "chemical_potential", "lz", "vortex_count", "error_estimate")


@dataclass(frozen=True)
class ScanRun:
    """One run of a scan: its folder's name, how far it got, its config and its diagnostics."""

    name: str
    status: str
    settings: dict[str, Any]  # by table.key
    diagnostics: Columns

    def last(self, column: str) -> float | None:
        """Return the last value in a column of the diagnostics, or None without that column."""
        return float(self.diagnostics[column][-1]) if column in self.diagnostics else None


@dataclass(frozen=True)
class Scan:
    """The runs in one folder, sorted by ``keys``, the config keys in which they differ."""

    keys: list[str]
    runs: list[ScanRun]

    def table(self) -> str:
        """Return a table to print, with each run's settings, status and last results."""
        columns = [name for name in RESULTS if any(name in run.diagnostics for run in self.runs)]
        rows = [["run", *self.keys, "status", *columns]]
        for run in self.runs:
            settings = [as_text(run.settings.get(key)) for key in self.keys]
            results = [as_text(run.last(c), 2 if c == "error_estimate" else 8) for c in columns]
            rows.append([run.name, *settings, run.status, *results])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def find_scan(path: Path, warn: Callable[[str], None]) -> Scan | None:
    """Return the scan in a folder, or None if it is itself a run or has no run directly in it."""
    if not path.is_dir() or RunFolder(path).holds_run():
        return None
    with storage_errors("list", path):
        folders = sorted(filter(Path.is_dir, path.iterdir()))
    runs = []
    for folder in map(RunFolder, folders):
        try:
            if folder.holds_run():
                runs.append(_read_run(folder))
        except GpsavError as error:
            warn(f"skipping {folder.path}: {error}")
    if not runs:
        return None
    names = dict.fromkeys(key for run in runs for key in run.settings)
    keys = [k for k in names if len({repr(run.settings.get(k)) for run in runs}) > 1]
    # Numbers come first, since plots go against the first key.
    keys.sort(key=lambda key: not all(isinstance(run.settings.get(key), float) for run in runs))

    def place(run: ScanRun) -> list[tuple[float, str]]:
        values = map(run.settings.get, keys)
        return [(v, "") if isinstance(v, float) else (0.0, as_text(v).rjust(40)) for v in values]

    return Scan(keys, sorted(runs, key=place))


def as_text(value: Any, digits: int = 10) -> str:
    """Return a setting or a result as the text of a cell. A missing value is a dash."""
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if value is None:
        return "-"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _read_run(folder: RunFolder) -> ScanRun:
    run, status = open_run(folder.path), "unfinished"
    if lock_holder(folder.path):
        status = "running"
    elif folder.final.exists():
        status = "finished"
    elif folder.ground_state.exists() and not read_header(folder.ground_state).record["converged"]:
        status = "unconverged"
    return ScanRun(folder.path.name, status, dict(_settings(run.config)), run.diagnostics)


def _settings(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each setting but output.directory by its dotted name, with numbers as floats."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        elif prefix + key != "output.directory":
            with suppress(TypeError, ValueError):
                value = value if isinstance(value, bool) else float(value)
            yield prefix + key, value
