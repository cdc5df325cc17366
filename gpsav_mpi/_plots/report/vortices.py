"""The vortices that the report draws over a film of the density: points in 2D, lines in 3D."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._storage.growing_file import read_at_one_moment
from ..._storage.polylines import Polyline, cut_at_faces
from ..._storage.run_folder import vortex_file
from ..._storage.table import read_columns
from ..._storage.tracks import read_entry
from .budget import FRAME_BYTES, PACKED_BYTES, Json, Reals, evenly, fit, packed
from .source import Source

_MOST_NUMBERS = 150_000  # coordinates in one frame, beyond which playing gets slow
_FEWEST_POINTS = 5  # of a thinned line, so that a ring stays a ring


class Vortex(NamedTuple):
    """A vortex as it is drawn. Its path has one point in 2D."""

    component: int
    charge: int
    path: Reals


class History(NamedTuple):
    """The times at which a run has vortices on file, with each time's file and a reader of it."""

    times: Reals
    files: Sequence[Path]
    read: Callable[[int], list[Vortex]]


def find_history(source: Source) -> History | None:
    """Return the vortices of tracks.h5, or else those of the states, or None without either."""
    if source.ndim < 2:
        return None
    if (path := source.folder.track_points).exists():
        with source.skipping(path):
            times = read_at_one_moment(path, lambda file: np.array(file.get("t", ())))
            if len(times):
                times, files = times * source.time_unit, [path] * len(times)
                return History(times, files, lambda n: _tracked(source, n))
    frames = [frame for frame in source.frames if frame.has_vortex_list]

    def listed(number: int) -> list[Vortex]:
        _require_whole(vortex_file(frames[number].path))
        parts = list(enumerate(frames[number].parts(), 1))
        if source.ndim == 3:
            return [Vortex(c, v.charge, v.path) for c, part in parts for v in part.vortex_lines()]
        rows = [(c, row) for c, part in parts for row in part.point_vortices()]
        return [Vortex(c, int(row[2]), row[None, :2]) for c, row in rows]

    times, files = np.array([f.time for f in frames]), [vortex_file(f.path) for f in frames]
    return History(times, files, listed) if frames else None


def vortex_frames(
    source: Source,
    history: History,
    component: int | None,
    field_times: Sequence[float],
    size: float,
) -> tuple[list[Json], list[str]]:
    """Return frames of the vortices in about ``size`` bytes, and phrases for what was thinned.

    They are those of one ``component``, or of all. The entries nearest to the ``field_times`` are
    always among them, so that the vortices match the density wherever they can.
    """

    def read(number: int) -> list[Vortex] | None:
        with source.skipping(history.files[number]):
            return [each for each in history.read(number) if component in (None, each.component)]
        return None

    total = len(history.times)
    typical = max(_numbers(read(number) or []) for number in evenly(min(total, 5), total))
    count, _ = fit(size, total, [typical], _MOST_NUMBERS)
    chosen = {int(abs(history.times - time).argmin()) for time in field_times}
    chosen |= set(evenly(total if count == total else max(0, count - len(chosen)), total))
    overhead = FRAME_BYTES * (1 + 2 * source.components)
    room = min(_MOST_NUMBERS, max(100, (size / len(chosen) - overhead) / PACKED_BYTES))

    frames, widest_stride, most_dropped = [], 1, 0
    for number in sorted(chosen):
        if (vortices := read(number)) is not None:
            kept, stride = _thinned(vortices, room)
            widest_stride = max(widest_stride, stride)
            most_dropped = max(most_dropped, len(vortices) - len(kept))
            frames.append({"t": float(history.times[number]), "groups": _groups(source, kept)})
    thinned = {
        f"the vortices at {len(chosen)} of {total} times": len(chosen) < total,
        f"as few as one in {widest_stride} points of a line": widest_stride > 1,
        f"up to {most_dropped} vortices left out of a frame": most_dropped > 0,
    }
    return frames, [phrase for phrase, applies in thinned.items() if applies]


def _require_whole(path: Path) -> None:
    """Raise ValueError if a vortex list is damaged, which would pass for one of fewer vortices."""
    if len(path.read_bytes().splitlines()) != 1 + len(read_columns(path).get("x", ())):
        raise ValueError("some of its rows are damaged")


def _tracked(source: Source, number: int) -> list[Vortex]:
    entry = read_at_one_moment(source.folder.track_points, lambda file: read_entry(file, number))
    low, sides = source.bounds[:, 0], np.ptp(source.bounds, axis=1)
    vortices = []
    for component, charge, closed, points in zip(
        entry.components.tolist(), entry.charges.tolist(), entry.closed, entry.paths, strict=True
    ):
        points = np.multiply(points, source.length_unit, dtype=float)
        if source.ndim == 2:
            paths = [low + (points - low) % sides]
        else:
            paths = [piece.path for piece in cut_at_faces(Polyline(points, closed), source.bounds)]
        vortices += [Vortex(component, charge, path) for path in paths]
    return vortices


def _numbers(vortices: Sequence[Vortex]) -> int:
    """Return how many numbers the vortices take on the page, with the gap that follows each."""
    return sum(each.path.size + each.path.shape[1] for each in vortices)


def _thinned(vortices: list[Vortex], room: float) -> tuple[list[Vortex], int]:
    """Fit vortices into ``room`` numbers, by a stride and then by leaving out the shortest.

    Return those that are kept, and the stride.
    """
    if _numbers(vortices) <= room:
        return vortices, 1
    vortices = sorted(vortices, key=lambda each: -len(each.path))
    sizes, ndim = np.array([len(each.path) for each in vortices]), vortices[0].path.shape[1]
    for stride in range(1, math.ceil(sizes[0] / _FEWEST_POINTS) + 1):
        counts = np.maximum(-(-sizes // stride), np.minimum(sizes, _FEWEST_POINTS))
        fits = ndim * (counts + 1).cumsum() <= room
        if fits.all():
            break
    kept = zip(vortices, counts[fits], strict=False)
    return [v._replace(path=v.path[evenly(count, len(v.path))]) for v, count in kept], stride


def _groups(source: Source, vortices: Sequence[Vortex]) -> list[Json]:
    """Pack the vortices by component, and in 2D by sign, with a missing point after each."""
    groups: dict[tuple[int, bool], list[Reals]] = defaultdict(list)
    gap = np.full((1, source.ndim), np.nan)
    for component, charge, path in vortices:
        groups[component, source.ndim == 3 or charge > 0] += [path, gap]
    return [
        {"component": component, "positive": positive, "points": packed(np.vstack(paths))}
        for (component, positive), paths in sorted(groups.items())
    ]
