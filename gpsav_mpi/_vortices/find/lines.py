"""The last stage in 3D, which cuts strands where the cloud ends, and makes vortex lines of them."""

import numpy as np

from ..._compiled.jit import kernel
from ..._space.grid import Grid, RealField
from .bundles import bundled
from .polylines import polylines
from .records import GHOST, SINGLE, Chains, Flags, Indices, Records, Trimmed
from .result import Surroundings, VortexLine, Vortices
from .sections import HoleCuts
from .strands import squared_distance
from .tunnels import take_tunnels

# In cells. A plane that a line grazes may show its zero as a ghost, so the line skips that face.
# If the ghosts go on further than this, the line really has ended on a vacuum.
_LONGEST_SKIP = 4.0


def trace_lines(grid: Grid, faces: Records, holes: HoleCuts) -> Vortices:
    """Return the lines that the joined faces make, and then a line for each tunnel."""
    sides = np.array(grid.points)
    tunnels = take_tunnels(faces, holes, sides)
    trimmed = _trimmed(faces, tunnels.is_bridged, sides)
    by_key = np.argsort(faces["key"], kind="stable")
    chains = bundled(faces, _chains(trimmed, by_key), sides)
    lines, velocities = _draw_lines(grid, faces, chains, trimmed)
    # A tunnel is drawn as a bundle is, through centres alone, so it has no use for ``trimmed``.
    in_holes, unknown = _draw_lines(grid, tunnels.faces, tunnels.chains, trimmed)
    rows = len(lines) + np.arange(len(in_holes))
    surroundings = Surroundings(np.concatenate([velocities, unknown]), hole_rows=rows)
    return Vortices(3, lines=(*lines, *in_holes), _surroundings=(surroundings,))


def _draw_lines(
    grid: Grid, faces: Records, chains: Chains, trimmed: Trimmed
) -> tuple[list[VortexLine], RealField]:
    """Return the lines through the chains of faces, and the velocity at each of their points."""
    if not len(chains.order):
        return [], np.empty((0, 3))
    spacing = np.array(grid.spacing)
    drawn = polylines(faces, chains, trimmed, np.array(grid.points), spacing)
    points = drawn.points
    for axis, (low, _) in enumerate(grid.bounds):
        points[:, axis] = low + spacing[axis] * points[:, axis]
    columns = (drawn.starts[:-1], drawn.starts[1:], drawn.closed, drawn.lengths, chains.charges)
    lines = [
        VortexLine(points[start:end], closed, length, charge)
        for start, end, closed, length, charge in zip(*(c.tolist() for c in columns), strict=True)
        if end > start
    ]
    return lines, _velocities(faces, drawn.sources)


@kernel
def _velocities(faces: Records, rows: Indices) -> RealField:
    """Return the velocity of the zero in each of these faces, or NaN if it shares its core."""
    result = np.empty((len(rows), 3))
    for at, row in enumerate(rows):
        for axis in range(3):
            result[at, axis] = faces[row].velocity[axis] if faces[row].kind == SINGLE else np.nan
    return result


@kernel
def _trimmed(faces: Records, is_bridged: Flags, sides: Indices) -> Trimmed:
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
        is_linked = is_kept[ahead] or is_bridged[ahead]
        while ahead >= 0 and faces[ahead].depth > 0 and not is_kept[ahead]:
            ahead = faces[ahead].following
        if ahead < 0 or not is_kept[ahead]:
            continue
        if is_linked or squared_distance(face.place, faces[ahead].place, sides) <= _LONGEST_SKIP**2:
            following[this] = ahead
    return Trimmed(is_kept, following, before, after)


@kernel
def _chains(trimmed: Trimmed, by_key: Indices) -> Chains:
    """Return the kept faces in chains along their strands, in the same order on any ranks."""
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
                order[filled], filled = face, filled + 1
                is_left[face], face = False, following[face]
            loops[strands], strands = takes_loops, strands + 1
            starts[strands] = filled
    ones = np.ones(strands, np.int64)
    return Chains(order[:filled], starts[: strands + 1], loops[:strands], ones, ones < 0)
