"""A folder of runs, such as a job array writes, as one table. For one rank."""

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
class Member:
    name: str
    status: str
    settings: dict[str, Any]  # by table.key
    diagnostics: Columns

    def last(self, column: str) -> float | None:
        return float(self.diagnostics[column][-1]) if column in self.diagnostics else None


@dataclass(frozen=True)
class Scan:
    """``keys`` are those whose values differ, and the members are in their order."""

    keys: list[str]
    members: list[Member]

    def table(self) -> str:
        columns = [name for name in RESULTS if any(name in m.diagnostics for m in self.members)]
        rows = [["run", *self.keys, "status", *columns]] + [
            [
                member.name,
                *(as_text(member.settings.get(key)) for key in self.keys),
                member.status,
                *(
                    as_text(member.last(name), 2 if name == "error_estimate" else 8)
                    for name in columns
                ),
            ]
            for member in self.members
        ]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def find_scan(path: Path, warn: Callable[[str], None]) -> Scan | None:
    """None if the folder is itself a run, or has none directly within it."""
    if not path.is_dir() or RunFolder(path).holds_run():
        return None
    with storage_errors("list", path):
        folders = sorted(filter(Path.is_dir, path.iterdir()))
    members = []
    for folder in map(RunFolder, folders):
        try:
            members += [_member(folder)] if folder.holds_run() else []
        except GpsavError as error:
            warn(f"skipping {folder.path}: {error}")
    if not members:
        return None
    names = dict.fromkeys(key for member in members for key in member.settings)
    keys = [k for k in names if len({repr(m.settings.get(k)) for m in members}) > 1]
    # Numbers come first, since plots go against the first key.
    keys.sort(key=lambda key: not all(isinstance(m.settings.get(key), float) for m in members))

    def place(member: Member) -> list[tuple[float, str]]:
        values = map(member.settings.get, keys)
        return [(v, "") if isinstance(v, float) else (0.0, as_text(v).rjust(40)) for v in values]

    return Scan(keys, sorted(members, key=place))


def as_text(value: Any, digits: int = 10) -> str:
    if isinstance(value, float):
        return f"{value:.{digits}g}"
    if value is None:
        return "-"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _member(folder: RunFolder) -> Member:
    run, status = open_run(folder.path), "unfinished"
    if lock_holder(folder.path):
        status = "running"
    elif folder.final.exists():
        status = "finished"
    elif folder.ground_state.exists() and not read_header(folder.ground_state).record["converged"]:
        status = "unconverged"
    return Member(folder.path.name, status, dict(_settings(run.config)), run.diagnostics)


def _settings(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        elif prefix + key != "output.directory":
            with suppress(TypeError, ValueError):
                value = value if isinstance(value, bool) else float(value)
            yield prefix + key, value
