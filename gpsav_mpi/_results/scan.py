"""A scan: a folder of runs, such as `gpsav scan` writes, read as one table. Use it on one rank."""

import json
from collections.abc import Callable, Iterable, Iterator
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

    @property
    def observables(self) -> list[str]:
        """The user's own columns: the keys of [observables] in any run's config."""
        keys = dict.fromkeys(key for run in self.runs for key in run.settings)
        return [key.partition(".")[2] for key in keys if key.startswith("observables.")]

    def table(self) -> str:
        """Return a table to print, with each run's settings, status and last results."""
        names = (*RESULTS, *self.observables)
        columns = [name for name in names if any(name in run.diagnostics for run in self.runs)]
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
    scan = read_scan(map(RunFolder, folders), warn)
    return scan if scan.runs else None


def read_scan(folders: Iterable[RunFolder], warn: Callable[[str], None]) -> Scan:
    """Return the runs in these folders as a scan. A folder without a run is left out."""
    runs = []
    for folder in folders:
        try:
            if folder.holds_run():
                runs.append(_read_run(folder))
        except GpsavError as error:
            warn(f"skipping {folder.path}: {error}")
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


def latest_log(folder: RunFolder) -> str:
    """Return the part of run.log that the run's latest job wrote, or nothing without a log."""
    with suppress(OSError):
        return folder.log.read_text("utf-8", errors="replace").rpartition("\n--- gpsav-mpi")[2]
    return ""


def has_failed(folder: RunFolder) -> bool:
    """Return whether the run's latest job ended with an error."""
    return "\nerror: " in latest_log(folder)


def _read_run(folder: RunFolder) -> ScanRun:
    run, status = open_run(folder.path), "unfinished"
    if lock_holder(folder.path):
        status = "running"
    elif folder.final.exists():
        status = "finished"
    elif folder.ground_state.exists() and not read_header(folder.ground_state).record["converged"]:
        status = "unconverged"
    elif has_failed(folder):
        status = "failed"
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
