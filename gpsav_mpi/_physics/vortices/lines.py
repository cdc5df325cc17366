"""From strands to vortex lines: cut them where the cloud ends, and bundle those that are one."""

from typing import NamedTuple

import numpy as np

from ..._compiled.jit import inlined, kernel
from ..._space.grid import Grid, RealField
from .bundles import Chains, bundled
from .records import GHOST, IN_HOLE, SINGLE, Flags, Indices, Records
from .result import Surroundings, VortexLine, Vortices
from .strands import squared_distance

# In cells. Anything shorter is a line that grazes the cloud's edge, or a loop round one grid edge.
_SHORTEST = 3.0
# In cells. A plane that a line grazes may show its zero as a ghost, so the line skips that face.
# Ghosts that go on further than this are real ones: the line has ended on a vacuum.
_LONGEST_SKIP = 4.0


class _Trimmed(NamedTuple):
    """For each face: if it is kept, the next one that is, and the faces just outside the cloud."""

    is_kept: Flags
    following: Indices
    outside_before: Indices
    outside_after: Indices


def trace_lines(grid: Grid, faces: Records) -> Vortices:
    """The lines that the joined faces make."""
    sides, spacing = np.array(grid.points), np.array(grid.spacing)
    trimmed = _trimmed(faces, sides)
    by_key = np.argsort(faces["key"], kind="stable")
    chains = bundled(faces, _chains(trimmed, by_key), sides)
    points, sources, ends, closed, lengths = _polylines(faces, chains, trimmed, sides, spacing)
    points = np.array(grid.bounds)[:, 0] + points * spacing
    columns = (ends[:-1], ends[1:], closed, lengths, chains.charges)
    lines = tuple(
        VortexLine(points[start:end], is_closed, length, charge)
        for start, end, is_closed, length, charge in zip(
            *(c.tolist() for c in columns), strict=True
        )
        if end > start
    )
    kinds, limits = faces["kind"][sources], np.unique(ends)
    in_holes = np.diff(np.append(0, np.cumsum(kinds == IN_HOLE))[limits])
    velocities = faces["velocity"][sources]
    velocities[kinds != SINGLE] = np.nan
    holes = np.flatnonzero(2 * in_holes > np.diff(limits))
    return Vortices(3, lines=lines, _surroundings=(Surroundings(velocities, hole_rows=holes),))


@kernel
def _trimmed(faces: Records, sides: Indices) -> _Trimmed:
    is_kept = np.array([face.depth > 0 and face.kind != GHOST for face in faces])
    following, before, after = np.full((3, len(faces)), -1)
    for this in range(len(faces)):
        face, ahead = faces[this], faces[this].following
        if ahead < 0:
            continue
        if face.depth <= 0 and is_kept[ahead]:
            before[ahead] = this
        if not is_kept[this]:
            continue
        if faces[ahead].depth <= 0:
            after[this] = ahead
        while ahead >= 0 and faces[ahead].depth > 0 and not is_kept[ahead]:
            ahead = faces[ahead].following
        if ahead < 0 or not is_kept[ahead]:
            continue
        if (
            ahead == face.following
            or face.kind == IN_HOLE  # on a hole's shore a strand may wander far
            or faces[ahead].kind == IN_HOLE
            or squared_distance(face.place, faces[ahead].place, sides) <= _LONGEST_SKIP**2
        ):
            following[this] = ahead
    return _Trimmed(is_kept, following, before, after)


@kernel
def _chains(trimmed: _Trimmed, by_key: Indices) -> Chains:
    """The kept faces along their strands, in an order that does not depend on the ranks."""
    count, following = len(by_key), trimmed.following
    order, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    loops, is_led = np.zeros(count, np.bool_), np.zeros(count + 1, np.bool_)
    is_led[following], is_left = True, trimmed.is_kept.copy()
    filled = strands = 0
    for takes_loops in (False, True):
        for face in by_key:
            if is_left[face] and (takes_loops or not is_led[face]):
                while face >= 0 and is_left[face]:
                    order[filled], is_left[face] = face, False
                    face, filled = following[face], filled + 1
                loops[strands], strands = takes_loops, strands + 1
                starts[strands] = filled
    ones = np.ones(strands, np.int64)
    return Chains(order[:filled], starts[: strands + 1], loops[:strands], ones, ones < 0)


@inlined
def _append(path: RealField, size: int, place: RealField, sides: Indices) -> int:
    """Add the image of a place that is nearest to the path's last point. Returns the new size."""
    for axis in range(3):
        images = np.rint((place[axis] - path[size - 1, axis]) / sides[axis]) if size else 0.0
        path[size, axis] = place[axis] - images * sides[axis]
    return size + 1


@inlined
def _move_to_edge(path: RealField, end: int, inner: int, outside: float, inside: float) -> None:
    """Move a path's end from outside the cloud to where the depth between the two points is 0."""
    for axis in range(3):
        path[end, axis] += (path[inner, axis] - path[end, axis]) / (
            1 - inside / min(outside, -1e-30)
        )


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
    faces: Records, rows: Indices, loops: bool, is_bundle: bool, trimmed: _Trimmed, sides: Indices
) -> RealField:
    """One line's points, going on across the box's faces. A loop ends on its first, or its image."""
    path, size = np.empty((len(rows) + 2, 3)), 0
    before = -1 if loops or is_bundle else trimmed.outside_before[rows[0]]
    after = -1 if loops or is_bundle else trimmed.outside_after[rows[-1]]
    has_head = before >= 0 and faces[rows[0]].kind != IN_HOLE
    if has_head:
        size = _append(path, size, faces[before].place, sides)
    for row in rows:
        face = faces[row]
        is_centred = is_bundle or face.kind == IN_HOLE
        size = _append(path, size, face.centre if is_centred else face.place, sides)
    if loops:
        size = _append(path, size, path[0], sides)
    for _ in range(2 if is_bundle and size > 2 else 0):
        _smooth(path[:size], loops)
    if has_head:
        _move_to_edge(path, 0, 1, faces[before].depth, faces[rows[0]].depth)
    if after >= 0 and faces[rows[-1]].kind != IN_HOLE:
        size = _append(path, size, faces[after].place, sides)
        _move_to_edge(path, size - 1, size - 2, faces[after].depth, faces[rows[-1]].depth)
    return path[:size]


@kernel
def _polylines(
    faces: Records, chains: Chains, trimmed: _Trimmed, sides: Indices, spacing: RealField
) -> tuple[RealField, Indices, Indices, Flags, RealField]:
    """All lines' points and the faces that they came from; each line's end, closure and length."""
    count = len(chains.loops)
    points = np.empty((len(chains.order) + 2 * count, 3))
    sources, ends = np.empty(len(points), np.int64), np.zeros(count + 1, np.int64)
    closed, lengths = np.zeros(count, np.bool_), np.zeros(count)
    for line in range(count):
        rows, loops = (
            chains.order[chains.starts[line] : chains.starts[line + 1]],
            chains.loops[line],
        )
        path = _path(faces, rows, loops, chains.is_bundle[line], trimmed, sides)
        cells, last = 0.0, len(path) - 1
        for at in range(last):
            x, y, z = (
                path[at + 1, 0] - path[at, 0],
                path[at + 1, 1] - path[at, 1],
                path[at + 1, 2] - path[at, 2],
            )
            cells += np.sqrt(x * x + y * y + z * z)
            lengths[line] += np.sqrt(
                (x * spacing[0]) ** 2 + (y * spacing[1]) ** 2 + (z * spacing[2]) ** 2
            )
        along = first = 0
        for axis in range(3):
            if abs(path[last, axis] - path[0, axis]) > abs(path[last, along] - path[0, along]):
                along = axis
        is_endless = loops and abs(path[last, along] - path[0, along]) > 0.5
        for at in range(last if is_endless else 0):  # list it from one side of the box to the other
            if (path[at, along] + 0.01) % sides[along] < (path[first, along] + 0.01) % sides[along]:
                first = at
        closed[line] = loops and not is_endless
        is_certain = False
        for row in rows:
            is_certain |= faces[row].is_certain
        size = len(path) - closed[line] if is_certain and (cells >= _SHORTEST or is_endless) else 0
        start, ends[line + 1] = ends[line], ends[line] + size
        for at in range(size):
            sources[start + at] = rows[(first + at) % last if loops else min(at, len(rows) - 1)]
        for axis in range(3 if size else 0):
            own, period = points[start : start + size, axis], path[last, axis] - path[0, axis]
            for at in range(size):
                beyond = first + at - last
                own[at] = path[beyond, axis] + period if beyond > 0 else path[first + at, axis]
            shift = np.floor(own.mean() / sides[axis] + 1e-4) * sides[axis]
            for at in range(size):
                own[at] -= shift
    return points[: ends[-1]], sources[: ends[-1]], ends, closed, lengths
