"""The points of each vortex line, from the chain of faces that it pierces."""

from typing import NamedTuple

import numpy as np

from ..._compiled.jit import inlined, kernel
from ..._space.grid import RealField
from .records import Chains, Flags, Indices, Records, Trimmed

# In cells. Anything shorter is a line that grazes the cloud's edge, or a loop round one grid edge.
_SHORTEST = 3.0


class Polylines(NamedTuple):
    """The points of all lines, in cells.

    Line n has ``points[starts[n] : starts[n + 1]]``. A line that is dropped has no points.
    """

    points: RealField
    sources: Indices  # the face that each point came from
    starts: Indices
    closed: Flags
    lengths: RealField


@kernel
def polylines(
    faces: Records, chains: Chains, trimmed: Trimmed, sides: Indices, spacing: RealField
) -> Polylines:
    """Draw a line through each chain of faces, and drop lines that are too short or uncertain."""
    count = len(chains.loops)
    points = np.empty((len(chains.order) + 2 * count, 3))
    sources, starts = np.empty(len(points), np.int64), np.zeros(count + 1, np.int64)
    closed, lengths, one_cell = np.zeros(count, np.bool_), np.zeros(count), np.ones(3)
    for line in range(count):
        rows = chains.order[chains.starts[line] : chains.starts[line + 1]]
        loops = chains.loops[line]
        path = _path(faces, rows, loops, chains.is_bundle[line], trimmed, sides)
        # An endless line is a loop that goes round the periodic box.
        first = _entry_into_box(path, sides) if loops else -1
        is_endless, first = first >= 0, max(first, 0)
        closed[line], lengths[line] = loops and not is_endless, _length(path, spacing)
        is_certain = False
        for row in rows:
            is_certain |= faces[row].is_certain
        is_long = _length(path, one_cell) >= _SHORTEST
        if chains.is_bundle[line]:  # a few scattered centres are no line
            is_long &= len(rows) > _SHORTEST
        is_kept = is_certain and (is_endless or is_long)
        start = starts[line]
        end = starts[line + 1] = start + is_kept * (len(path) - closed[line])
        for at in range(end - start):
            along = (first + at) % len(rows) if loops else min(at, len(rows) - 1)
            sources[start + at] = rows[along]
        if is_kept:
            _list_from(path, first, sides, points[start:end])
    return Polylines(points[: starts[-1]], sources[: starts[-1]], starts, closed, lengths)


@inlined
def _append(path: RealField, size: int, place: RealField, sides: Indices) -> int:
    """Append the image of ``place`` nearest to the path's last point. Return the new size."""
    for axis in range(3):
        images = np.rint((place[axis] - path[size - 1, axis]) / sides[axis]) if size else 0.0
        path[size, axis] = place[axis] - images * sides[axis]
    return size + 1


@inlined
def _move_to_edge(path: RealField, end: int, inner: int, outside: float, inside: float) -> None:
    """Move a path's end from outside the cloud to where the depth between the two points is 0."""
    share = 1 / (1 - inside / min(outside, -1e-30))
    for axis in range(3):
        path[end, axis] += share * (path[inner, axis] - path[end, axis])


@inlined
def _smooth(path: RealField, loops: bool) -> None:
    """Average each point with its neighbours: the scatter of cores' centres would add length."""
    last = len(path) - 1
    for axis in range(3):
        own = path[:, axis]
        before, bend = own[0], (own[1] - own[0]) - (own[last] - own[last - 1])
        for at in range(1, last):
            before, own[at] = own[at], (before + 2 * own[at] + own[at + 1]) / 4
        own[0] += loops * bend / 4
        own[last] += loops * bend / 4


@kernel
def _path(
    faces: Records, rows: Indices, loops: bool, is_bundle: bool, trimmed: Trimmed, sides: Indices
) -> RealField:
    """Return one line's points, without jumps at the box's faces.

    A loop ends on its first point, or on a periodic image of that point.
    """
    path, size = np.empty((len(rows) + 2, 3)), 0
    before = -1 if loops or is_bundle else trimmed.outside_before[rows[0]]
    after = -1 if loops or is_bundle else trimmed.outside_after[rows[-1]]
    if before >= 0:
        size = _append(path, size, faces[before].place, sides)
    for row in rows:
        size = _append(path, size, faces[row].centre if is_bundle else faces[row].place, sides)
    if loops:
        size = _append(path, size, path[0], sides)
    for _ in range(2 if is_bundle and size > 2 else 0):
        _smooth(path[:size], loops)
    if before >= 0:
        _move_to_edge(path, 0, 1, faces[before].depth, faces[rows[0]].depth)
    if after >= 0:
        size = _append(path, size, faces[after].place, sides)
        _move_to_edge(path, size - 1, size - 2, faces[after].depth, faces[rows[-1]].depth)
    return path[:size]


@inlined
def _length(path: RealField, spacing: RealField) -> float:
    total = 0.0
    for at in range(len(path) - 1):
        square = 0.0
        for axis in range(3):
            square += ((path[at + 1, axis] - path[at, axis]) * spacing[axis]) ** 2
        total += np.sqrt(square)
    return total


@inlined
def _entry_into_box(loop: RealField, sides: Indices) -> int:
    """Return the point at which an endless line enters the periodic box, or −1 for a ring."""
    along = first = 0
    for axis in range(3):
        if abs(loop[-1, axis] - loop[0, axis]) > abs(loop[-1, along] - loop[0, along]):
            along = axis
    if abs(loop[-1, along] - loop[0, along]) < 0.5:
        return -1
    for at in range(len(loop) - 1):
        if (loop[at, along] + 0.01) % sides[along] < (loop[first, along] + 0.01) % sides[along]:
            first = at
    return first


@inlined
def _list_from(path: RealField, first: int, sides: Indices, points: RealField) -> None:
    """Copy a path from its point ``first`` on, as the image whose middle lies in the box."""
    last = len(path) - 1
    for axis in range(3):
        own, period = points[:, axis], path[last, axis] - path[0, axis]
        for at in range(len(own)):
            beyond = first + at - last
            own[at] = path[beyond, axis] + period if beyond > 0 else path[first + at, axis]
        shift = np.floor(own.mean() / sides[axis] + 1e-4) * sides[axis]
        for at in range(len(own)):
            own[at] -= shift
