"""The vortices over time, in tracks.csv, events.csv and tracks.h5. Use this module on one rank."""

import csv
import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from .._vortices.track.entry import PER_VORTEX, Entry, Event, Reals
from . import growing_file
from .disk import storage_errors, write_text
from .run_folder import RunFolder


class TrackFiles:
    """The writer of the three files of tracks. Entries wait in memory until ``flush``."""

    def __init__(self, folder: RunFolder, ndim: int, is_mixture: bool) -> None:
        self._folder, self._is_mixture, self._ndim = folder, is_mixture, ndim
        self._entries: list[Entry] = []
        self._tracks: list[Sequence[Any]] = []
        self._events: list[Sequence[Any]] = []
        self.waiting_bytes = 0

    def add(self, entry: Entry, centroids: Reals, events: Sequence[Event]) -> None:
        columns = [entry.ids, entry.charges, *centroids.T]
        columns += [entry.lengths, 1 * entry.closed] if self._ndim == 3 else []
        columns += [entry.components] if self._is_mixture else []
        rows = sorted(zip(*(column.tolist() for column in columns), strict=True))
        self._tracks += [(entry.time, *row) for row in rows]
        for event in events:
            ids = (" ".join(map(str, sorted(each))) for each in (event.before, event.after))
            own = [event.component] if self._is_mixture else []
            self._events.append((entry.time, event.kind, *event.place.tolist(), *ids, *own))
        self._entries.append(entry)
        self.waiting_bytes += entry.points.nbytes + 300 * len(rows)

    def flush(self) -> None:
        if not (entries := self._entries):
            return
        axes, own = list("xyz"[: self._ndim]), ["component"] if self._is_mixture else []
        of_lines = ["length", "closed"] if self._ndim == 3 else []
        _append(self._folder.tracks, ["t", "id", "charge", *axes, *of_lines, *own], self._tracks)
        _append(self._folder.events, ["t", "kind", *axes, "before", "after", *own], self._events)
        with growing_file.editing(self._folder.track_points) as file:
            names = (*PER_VORTEX, "points")
            rows = {name: np.concatenate([getattr(e, name) for e in entries]) for name in names}
            counts = np.array([(len(each.ids), len(each.points)) for each in entries], np.int64)
            ends = _ends(file, len(file.get("t", ()))) + counts.cumsum(axis=0)
            growing_file.append(file, rows | {"t": [each.time for each in entries], "ends": ends})
        self._entries, self._tracks, self._events, self.waiting_bytes = [], [], [], 0


def read_entry(file: h5py.File, number: int) -> Entry:
    """Return the vortices at one time, which is entry ``number`` of an open tracks.h5."""
    (first, first_point), (end, end_point) = _ends(file, number), _ends(file, number + 1)
    rows = {name: file[name][first:end] for name in PER_VORTEX}
    return Entry(float(file["t"][number]), **rows, points=file["points"][first_point:end_point])


class Tail(NamedTuple):
    """The last two entries of a run's tracks, and the first id that is free."""

    before_last: Entry | None
    last: Entry | None
    next_id: int


NO_TRACKS = Tail(None, None, 1)


def read_tail(folder: RunFolder) -> Tail:
    """Return what is needed to continue a run's tracks.

    If tracks.h5 is missing or empty, only the next id is known, from tracks.csv.
    """
    with (
        storage_errors("read", folder.track_points),
        suppress(FileNotFoundError),
        growing_file.reading(folder.track_points) as file,
    ):
        if count := len(file.get("t", ())):
            before_last = read_entry(file, count - 2) if count > 1 else None
            next_id = int(file["ids"][()].max(initial=0)) + 1
            return Tail(before_last, read_entry(file, count - 1), next_id)
    return Tail(None, None, max((int(row["id"]) for row in _rows(folder.tracks)), default=0) + 1)


def read_events(path: Path) -> list[dict[str, Any]]:
    """Return each row of events.csv as a dictionary by column, with the ids as lists."""
    kinds: dict[str, Any] = {"kind": str, "component": int}
    kinds |= dict.fromkeys(("before", "after"), lambda text: list(map(int, text.split())))
    return [
        {name: kinds.get(name, float)(text) for name, text in row.items()} for row in _rows(path)
    ]


def cut_tracks(folder: RunFolder, time: float) -> None:
    """Drop what came after ``time`` from the three files, and any partly written last row."""
    for path in filter(Path.exists, (folder.tracks, folder.events)):
        with storage_errors("write", path), path.open("r+b") as file:
            size = len(file.readline())
            for line in file:
                is_torn = not line.endswith(b"\n") or b"\0" in line
                if is_torn or float(line.partition(b",")[0]) > time:
                    break
                size += len(line)
            file.truncate(size)
    if folder.track_points.exists():
        with growing_file.editing(folder.track_points) as file:
            count = int(np.searchsorted(file.get("t", ())[:], time, "right"))
            vortices, points = _ends(file, count)
            lengths = {"t": count, "ends": count, "points": points}
            for name, dataset in file.items():
                dataset.resize(lengths.get(name, vortices), axis=0)


def _ends(file: h5py.File, entries: int) -> Any:
    """Return how many vortices, and how many points, the first ``entries`` entries hold."""
    return file["ends"][entries - 1] if entries else np.zeros(2, np.int64)


def _rows(path: Path) -> Iterable[dict[str, str]]:
    with (
        storage_errors("read", path),
        suppress(FileNotFoundError),
        path.open(errors="replace") as file,
    ):
        yield from csv.DictReader(line for line in file if line.endswith("\n"))


def _append(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    if not path.exists():
        write_text(path, ",".join(header) + "\n")
    with storage_errors("write", path), path.open("a", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)
        file.flush()
        os.fsync(file.fileno())
