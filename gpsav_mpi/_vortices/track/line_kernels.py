"""The tracker's passes over every point of every line, which rank 0 makes alone.

Line n of an entry has the points ``starts[n] : starts[n + 1]``.
"""

import math

import numpy as np

from ..._compiled.jit import inlined, kernel
from ..find.records import Flags
from .entry import Indices, Reals

_POINTS_COMPARED = 2000  # a sample of them shows well enough how near the next line is


@inlined
def _following(at: int, first: int, end: int, is_closed: bool) -> int:
    """Return the next point along a line. The last point of an open line is its own next."""
    return at + 1 if at + 1 < end else first if is_closed else at


@inlined
def _distance(points: Reals, a: int, b: int) -> float:
    x, y, z = points[b, 0] - points[a, 0], points[b, 1] - points[a, 1], points[b, 2] - points[a, 2]
    return math.sqrt(x * x + y * y + z * z)


@kernel
def with_directions(points: Reals, starts: Indices, closed: Flags, weight: float) -> Reals:
    """Return six columns: each point, and ``weight`` times its line's unit tangent there."""
    result = np.empty((len(points), 6))
    for line in range(len(closed)):
        first, end = starts[line], starts[line + 1]
        for at in range(first, end):
            tail = at - (at + 1 == end and at > first and not closed[line])
            head = _following(_following(tail, first, end, closed[line]), first, end, closed[line])
            scale = weight / (_distance(points, tail, head) + 1e-30)
            for axis in range(3):
                result[at, axis] = points[at, axis]
                result[at, 3 + axis] = scale * (points[head, axis] - points[tail, axis])
    return result


@kernel
def centroids_of(points: Reals, starts: Indices, closed: Flags) -> Reals:
    """Return the mean place of each line, with its points weighted by length."""
    result = np.zeros((len(closed), 3))
    for line in range(len(closed)):
        first, end, length = starts[line], starts[line + 1], 0.0
        for at in range(first, end):
            ahead = _following(at, first, end, closed[line])
            step = _distance(points, at, ahead) + 1e-30
            length += step
            for axis in range(3):
                result[line, axis] += step * (points[at, axis] + points[ahead, axis])
        for axis in range(3):
            result[line, axis] /= 2 * length
    return result


@kernel
def partners_of(
    gaps: Reals,
    nearest: Indices,
    back: Indices,
    owners: tuple[Indices, Indices],
    charges: tuple[Indices, Indices],
    core: float,
) -> Indices:
    """Return, for each point, the line of its ``nearest`` point in the other entry, or −1.

    The pairing must be mutual: ``back``, the nearest point seen from the other entry, must lie on
    the point's own line. Several lines may come from one multiple line, so this is waived within
    ``core`` of a line of higher charge. ``owners`` and ``charges`` each hold this entry's array and
    then the other entry's.
    """
    own_lines, other_lines = owners
    own_charges, other_charges = charges
    partners = np.full(len(gaps), -1)
    for at in range(len(gaps)):
        own, other = own_lines[at], other_lines[nearest[at]]
        is_part = own_charges[own] < other_charges[other] and gaps[at] < core
        if gaps[at] < np.inf and (is_part or own_lines[back[nearest[at]]] == own):
            partners[at] = other
    return partners


@kernel
def shared_lengths(
    points: Reals, starts: Indices, closed: Flags, partners: Indices, others: int
) -> tuple[Indices, Reals]:
    """Return the pairs (partner, line), and the length along which the line has that partner."""
    pairs, lengths = np.empty((len(points), 2), np.int64), np.zeros(len(points))
    slots, count = np.full(others, -1), 0
    for line in range(len(closed)):
        first, end, first_slot = starts[line], starts[line + 1], count
        for at in range(first, end):
            partner, ahead = partners[at], _following(at, first, end, closed[line])
            if partner >= 0 and slots[partner] < first_slot:
                slots[partner], pairs[count, 0], pairs[count, 1] = count, partner, line
                count += 1
            if partner >= 0:
                lengths[slots[partner]] += _distance(points, at, ahead)
    return pairs[:count], lengths[:count]


@kernel
def first_joint(
    rows: Indices, starts: Indices, partners: Indices, groups: Indices, group: int
) -> int:
    """Return a point where one of the lines ``rows`` changes partner within ``group``, or −1."""
    for line in rows:
        last = -1
        for at in range(starts[line], starts[line + 1]):
            if partners[at] >= 0 and groups[partners[at]] == group:
                if last >= 0 and partners[at] != partners[last]:
                    return (last + at) // 2
                last = at
    return -1


@kernel
def to_other_line(
    points: Reals, starts: Indices, lengths: Reals, rows: Indices, sides: Reals, cell: float
) -> Reals:
    """Return the distance from each of the points ``rows`` to the nearest other line.

    A distant stretch of the point's own line counts as another line.
    """
    result = np.full(len(rows), np.inf)
    stride, turns = 1 + len(points) // _POINTS_COMPARED, 1 / sides
    for n, row in enumerate(rows):
        line = np.searchsorted(starts, row, "right") - 1
        first, end = starts[line], starts[line + 1]
        for other in range(0, len(points), stride):
            square = 0.0
            for axis in range(3):
                offset = points[row, axis] - points[other, axis]
                square += (offset - sides[axis] * np.rint(offset * turns[axis])) ** 2
            if square < result[n] ** 2:
                gap, apart = math.sqrt(square), abs(row - other)
                along = min(apart, end - first - apart) * lengths[line] / (end - first)
                if not first <= other < end or along > 3 * gap + 3 * cell:
                    result[n] = gap
    return result
