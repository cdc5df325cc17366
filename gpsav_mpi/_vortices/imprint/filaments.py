"""The polylines that stand for a ring or a curve, and for its periodic images near the box."""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ..._errors import InputError
from ..._space.grid import Grid, RealField
from ..defects import Curve, Ring

# Images further than this share of the box are left to the smooth correction of seams.py.
MARGIN = 0.25
_SAGITTA = 2e-3  # of a cell: how far a segment may stray from the curve
_FEWEST, _MOST = 16, 2**14  # segments
_FAR = 1e6  # in sides of the box: how far away an open line is closed
_WAY_BACK = np.array([0.53, 0.71, 0.46])  # a direction that no line is likely to have
_MOST_BOXES = 8


class Filament(NamedTuple):
    """A ring or a curve as a polyline, with how its ends join."""

    points: RealField  # of one period, or from end to end
    period: RealField  # in sides of the box, if it joins its own image; else zeros
    is_closed: bool
    name: str  # for messages


def filament_of(defect: Ring | Curve, grid: Grid) -> Filament:
    """Return the defect as a polyline. Raise InputError if the grid cannot represent it."""
    name = "imprint.rings: a ring" if isinstance(defect, Ring) else "imprint.curves: a curve"
    curve = _ring(defect) if isinstance(defect, Ring) else _curve(defect, name)
    points = _polyline(curve, grid, name)
    sides, chord = np.ptp(grid.bounds, axis=1), points[-1] - points[0]
    if (np.ptp(points, axis=0) > _MOST_BOXES * sides).any():
        raise InputError(f"{name} spans more than {_MOST_BOXES} boxes. Check its scale.")
    period = np.round(chord / sides)
    gap = chord - period * sides
    if joins := bool((abs(gap) < 0.01 * np.array(grid.spacing)).all()):
        points = points - np.linspace(0, 1, len(points))[:, None] * gap
    if joins and np.ptp(points, axis=0).max() < min(grid.spacing):
        raise InputError(f"{name} is smaller than a cell. Enlarge it, or raise grid.points.")
    return Filament(points, period * joins, joins and not period.any(), name)


def image_paths(filament: Filament, grid: Grid, periodic: Sequence[bool]) -> list[RealField]:
    """Return a closed polyline for the filament and for each periodic image of it near the box.

    An open line is closed by a detour so far away that it makes no difference to the flow.
    """
    bounds, sides = np.array(grid.bounds), np.ptp(grid.bounds, axis=1)
    points, period = filament.points, filament.period
    low, high = bounds[:, 0] - MARGIN * sides, bounds[:, 1] + MARGIN * sides
    reach = 1 + math.ceil(max(abs(points - bounds.mean(axis=1)).max(axis=0) / sides))
    is_endless = bool(period.any() and np.array(periodic)[period != 0].all())
    found = []
    for shift in product(*(range(-reach, reach + 1) if wraps else [0] for wraps in periodic)):
        if is_endless and not 0 <= period @ shift < period @ period:
            continue  # the same line, further along
        steps = range(-reach - 1, reach + 2) if is_endless else [0]
        pieces = [points + (shift + step * period) * sides for step in steps]
        near = [
            k
            for k, piece in enumerate(pieces)
            if ((piece.max(axis=0) > low) & (piece.min(axis=0) < high))[periodic].all()
        ]
        if near:
            first, *others = pieces[near[0] : near[-1] + 1]
            path = np.concatenate([first, *(piece[1:] for piece in others)])
            if not filament.is_closed:
                path = _closed_far_away(path, period * is_endless, grid, periodic)
            found.append(path)
    return found


def _closed_far_away(
    path: RealField, period: RealField, grid: Grid, periodic: Sequence[bool]
) -> RealField:
    """Return an open path as a loop that is closed far outside the box.

    An endless line goes on along its ``period``. Any other leaves by the nearest face that is not
    periodic.
    """
    bounds, sides = np.array(grid.bounds), np.ptp(grid.bounds, axis=1)
    ways = [-period, period]
    for k in (0, -1) if not period.any() else ():
        gaps = np.where(periodic, np.inf, [path[k] - bounds[:, 0], bounds[:, 1] - path[k]] / sides)
        side, axis = np.unravel_index(gaps.round(9).argmin(), gaps.shape)
        ways[k] = (2 * side - 1) * np.eye(3)[axis]
    far = _FAR * sides.max()
    backwards, forwards = (far * sides * way / np.linalg.norm(sides * way) for way in ways)
    start, end = path[0] + backwards, path[-1] + forwards
    return np.vstack([start, path, end, far * _WAY_BACK, start])


def _ring(ring: Ring) -> Callable[[RealField], RealField]:
    """Return the function that gives a ring's points at the angles s."""
    normal = np.divide(ring.normal, np.linalg.norm(ring.normal))
    first = np.cross(np.eye(3)[abs(normal).argmin()], normal)
    first *= ring.radius / np.linalg.norm(first)
    second = np.cross(normal, first)
    return lambda s: ring.center + np.outer(np.cos(s), first) + np.outer(np.sin(s), second)


def _curve(curve: Curve, name: str) -> Callable[[RealField], RealField]:
    """Return the function that gives a curve's points at s, and checks that they are finite."""

    def points(s: RealField) -> RealField:
        parts = [each(s) if callable(each) else each for each in (curve.x, curve.y, curve.z)]
        values = np.transpose([np.broadcast_to(part, s.shape) for part in parts])
        if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise InputError(f"{name} is not real and finite for every s from 0 to 2 pi.")
        return values.astype(float)

    return points


def _polyline(curve: Callable[[RealField], RealField], grid: Grid, name: str) -> RealField:
    """Return points along the curve, halving the segments until they follow it closely.

    The first count of segments is odd, so that a curve with a round number of waves is not sampled
    only at its nodes.
    """
    s = np.linspace(0, 2 * np.pi, _FEWEST + 2)
    for _ in range(40):
        points, middles = curve(s), (s[:-1] + s[1:]) / 2
        strays = np.linalg.norm(curve(middles) - (points[:-1] + points[1:]) / 2, axis=1)
        if (is_fine := strays <= _SAGITTA * min(grid.spacing)).all():
            return points
        if len(s := np.union1d(s, middles[~is_fine])) > _MOST:
            break
    raise InputError(f"{name} jumps, or bends too often to be followed. Give a continuous curve.")
