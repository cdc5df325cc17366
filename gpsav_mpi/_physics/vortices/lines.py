"""From strands to vortex lines: cut them where the cloud ends, and bundle those that are one."""

import numpy as np

from ..._compiled.jit import inlined, kernel
from ..._space.grid import Grid
from .bundles import bundled
from .polylines import polylines
from .records import GHOST, IN_HOLE, SINGLE, Chains, Indices, Records, Trimmed
from .result import Surroundings, VortexLine, Vortices
from .strands import squared_distance

# In cells. A plane that a line grazes may show its zero as a ghost, so the line skips that face.
# Ghosts that go on further than this are real ones: the line has ended on a vacuum.
_LONGEST_SKIP = 4.0
_MOST_GRAZING = 3  # faces in a row whose planes show a line in the gas as part of a hole beside it


def trace_lines(grid: Grid, faces: Records) -> Vortices:
    """The lines that the joined faces make."""
    sides, spacing = np.array(grid.points), np.array(grid.spacing)
    _clear_holes(faces)
    trimmed = _trimmed(faces, sides)
    by_key = np.argsort(faces["key"], kind="stable")
    chains = bundled(faces, _chains(faces, trimmed, by_key), sides)
    drawn = polylines(faces, chains, trimmed, sides, spacing)
    points = np.array(grid.bounds)[:, 0] + drawn.points * spacing
    columns = (drawn.starts[:-1], drawn.starts[1:], drawn.closed, drawn.lengths, chains.charges)
    lines = tuple(
        VortexLine(points[start:end], closed, length, charge)
        for start, end, closed, length, charge in zip(*(c.tolist() for c in columns), strict=True)
        if end > start
    )
    kinds, limits = faces["kind"][drawn.sources], np.unique(drawn.starts)
    in_holes = np.diff(np.append(0, np.cumsum(kinds == IN_HOLE))[limits])
    velocities = faces["velocity"][drawn.sources]
    velocities[kinds != SINGLE] = np.nan
    holes = np.flatnonzero(2 * in_holes > np.diff(limits))
    return Vortices(3, lines=lines, _surroundings=(Surroundings(velocities, hole_rows=holes),))


@inlined
def _is_in_hole(faces: Records, row: int) -> bool:
    return faces[row].is_enclosed and faces[row].kind in (GHOST, IN_HOLE)


@kernel
def _clear_holes(faces: Records) -> None:
    """Make ghosts of the zeros in a hole that their own planes cannot see as such.

    The hole of a ring trap is closed only in the planes across it. So a strand is taken to stay in
    the hole until the gas goes round it again.
    """
    preceding, is_done = np.full(len(faces) + 1, -1), np.zeros(len(faces), np.bool_)
    for row in range(len(faces)):
        preceding[faces[row].following] = row
    stretch = np.empty(len(faces), np.int64)
    for seed in range(len(faces)):
        if is_done[seed] or not _is_in_hole(faces, seed):
            continue
        size = ends_in_gas = 0
        for forwards in (True, False):
            row = seed if forwards else preceding[seed]
            while row >= 0 and not is_done[row] and faces[row].depth > 0:
                if faces[row].is_enclosed and not _is_in_hole(faces, row):
                    ends_in_gas += 1
                    break
                stretch[size], is_done[row], size = row, True, size + 1
                row = faces[row].following if forwards else preceding[row]
        is_grazing = ends_in_gas == 2 and size <= _MOST_GRAZING
        for row in stretch[:size]:
            if faces[row].is_enclosed == is_grazing:
                faces[row].kind = GHOST


@kernel
def _trimmed(faces: Records, sides: Indices) -> Trimmed:
    """Keep the faces in the cloud that are no ghosts, and link them along their strands."""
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
        # A line that meets a wide hole ends on its shore, since the hole is drawn at its centre.
        is_direct = ahead == face.following and IN_HOLE not in (face.kind, faces[ahead].kind)
        if is_direct or squared_distance(face.centre, faces[ahead].centre, sides) <= _LONGEST_SKIP**2:
            following[this] = ahead
    return Trimmed(is_kept, following, before, after)


@kernel
def _chains(faces: Records, trimmed: Trimmed, by_key: Indices) -> Chains:
    """The kept faces along their strands, in an order that does not depend on the ranks."""
    count, following = len(by_key), trimmed.following
    order, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    loops, is_led = np.zeros(count, np.bool_), np.zeros(count + 1, np.bool_)
    is_led[following], is_left = True, trimmed.is_kept.copy()
    filled = strands = 0
    for takes_loops in (False, True):
        for face in by_key:
            if not is_left[face] or (is_led[face] and not takes_loops):
                continue
            while face >= 0 and is_left[face]:
                if filled > starts[strands] and _turns_back(faces, order[filled - 1], face):
                    filled -= 1
                else:
                    order[filled], filled = face, filled + 1
                is_left[face], face = False, following[face]
            if filled > starts[strands]:
                loops[strands], strands = takes_loops, strands + 1
                starts[strands] = filled
    ones = np.ones(strands, np.int64)
    return Chains(order[:filled], starts[: strands + 1], loops[:strands], ones, ones < 0)


@inlined
def _turns_back(faces: Records, last: int, row: int) -> bool:
    """Whether a strand in a hole returns through the plane it came by. Only its net way counts."""
    a, b = faces[last], faces[row]
    return a.kind == IN_HOLE and a.section == b.section and a.winding != b.winding
