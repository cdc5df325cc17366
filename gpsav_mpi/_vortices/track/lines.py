"""The matching of two 3D entries: which lines are the same, and which have traded parts.

Each point is paired with the nearest point of the other entry that runs the same way. Two lines are
linked if that pairing is mutual along a fair stretch of them.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._space.periodic import pairs_within
from ..find.groups import groups_of
from .entry import Box, Entry, Event, Indices, Matches, Reals, lengths_of, phase_slips
from .line_kernels import first_joint, partners_of, shared_lengths, with_directions
from .nearest import NearestPoints

# A fair stretch is this share of the shorter line, or so many times a cell plus the median move.
_FAIR_SHARE, _FAIR_MOVES = 0.3, 4
_SAMPLES = 1000  # about so many points are sampled for the median move


class _LineSet:
    """The lines of one entry, with what the matching has learnt of them.

    ``partners`` has, for each point, the row of its line in the other entry, or −1. ``groups`` has,
    for each line, a number that it shares with all the lines that are linked with it.
    """

    def __init__(self, entry: Entry, holes: Indices, box: Box) -> None:
        self.entry, self.starts = entry, entry.starts
        self.partners, self.groups = np.full(len(entry.points), -1), np.empty(0, np.int64)
        self.hole_charges = dict(zip(holes.tolist(), entry.charges[holes].tolist(), strict=True))
        self.firsts = entry.points[self.starts[:-1]]
        self.chords = entry.points[self.starts[1:] - 1] - self.firsts
        self.middles = np.add.reduceat(entry.points, self.starts[:-1]) / entry.sizes[:, None]
        gaps = lengths_of(box.nearest_image(self.chords))
        self.has_ends = ~entry.closed & (gaps > 1e-3 * box.cell)

    def circulation(self, rows: list[int]) -> int:
        """Return the sum of the charges of the holes among the lines ``rows``."""
        return sum(self.hole_charges.get(row, 0) for row in rows) if self.hole_charges else 0

    def joint(self, rows: list[int], other: "_LineSet") -> Reals | None:
        """Return a place where one of the lines ``rows`` changes partner, or None.

        Only partners in the lines' own group count. Such a place is where lines have reconnected.
        """
        group = self.groups[rows[0]]
        at = first_joint(np.array(rows), self.starts, self.partners, other.groups, group)
        return self.entry.points[at] if at >= 0 else None


class HoleRows(NamedTuple):
    """The rows of the lines that stand for holes, in the earlier entry and in the later one."""

    old: Indices
    new: Indices


def match_lines(
    old: Entry, new: Entry, box: Box, reach: float, holes: HoleRows, search: NearestPoints
) -> Matches:
    """Match the lines of two entries of one component. None can have moved beyond ``reach``."""
    before, after = _LineSet(old, holes.old, box), _LineSet(new, holes.new, box)
    count, links = len(old.ids), np.empty((0, 2), np.int64)
    if count and len(new.ids):
        usual_move = _pair_up(before, after, box, reach, search)
        links = _links(old, after, _FAIR_MOVES * (box.cell + usual_move))
    groups = groups_of(count + len(new.ids), links + np.array([0, count]))
    before.groups, after.groups = groups[:count], groups[count:]
    is_same = np.bincount(groups)[groups[links[:, 0]]] == 2
    same = links[is_same & (old.charges[links[:, 0]] == new.charges[links[:, 1]])]
    earlier = np.full(len(new.ids), -1)
    earlier[same[:, 1]] = same[:, 0]

    members: dict[int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    is_changed = np.ones(len(groups), bool)
    is_changed[same + np.array([0, count])] = False
    changed = np.flatnonzero(is_changed)
    for row, group in zip(changed.tolist(), groups[changed].tolist(), strict=True):
        members[group][row >= count].append(row if row < count else row - count)
    events, lost = [], []
    for was, now in members.values():
        change = after.circulation(now) - before.circulation(was)
        if change:
            lines, rows = (after, now) if now else (before, was)
            events += phase_slips(change, lines.middles[rows[0]], was, now)
        elif was and now:
            events.append(_exchange(before, was, after, now))
        elif now:
            events.append(Event("birth", after.middles[now[0]], was, now))
        else:
            lost += was
        if was and now:
            # A hole keeps its id, and so does a line that only gains or loses a piece at the edge.
            heir, main = _main_line(after, now), _main_line(before, was)
            is_hole = heir in after.hole_charges and main in before.hole_charges
            is_grazing = _grazes_edge(before, was, after, now)
            if is_hole or (is_grazing and old.charges[main] == new.charges[heir] and not change):
                earlier[heir] = main
    return Matches(earlier, [*events, *_vanishings(before, np.array(lost, np.int64), box, reach)])


def _main_line(lines: _LineSet, rows: list[int]) -> int:
    """Return the row of the hole among the lines ``rows``, or else of the longest line."""
    return max(rows, key=lambda row: (lines.circulation([row]), lines.entry.lengths[row]))


def _grazes_edge(before: _LineSet, was: list[int], after: _LineSet, now: list[int]) -> bool:
    """Return whether lines gained or lost ends, as they can only at the cloud's edge."""
    return sum(bool(before.has_ends[r]) for r in was) != sum(bool(after.has_ends[r]) for r in now)


def _exchange(before: _LineSet, was: list[int], after: _LineSet, now: list[int]) -> Event:
    """Return the event in which the earlier lines ``was`` became the later lines ``now``."""
    place = after.joint(now, before)
    place = before.joint(was, after) if place is None else place
    place = before.middles[was[0]] if place is None else place
    rise = after.entry.charges[now].max() - before.entry.charges[was].max()
    if rise:
        kind = "merger" if rise > 0 else "split"
    elif _grazes_edge(before, was, after, now):
        kind = "split" if len(now) > len(was) else "merger"
    else:
        kind = "reconnection"
    return Event(kind, place, was, now)


def _vanishings(lines: _LineSet, rows: Indices, box: Box, reach: float) -> Iterator[Event]:
    """Yield the events that end the lines ``rows``, which have no successors.

    A ring shrinks away, and opposite endless lines annihilate. Any other line left the cloud.
    """
    closed = lines.entry.closed
    endless = rows[~closed[rows] & ~lines.has_ends[rows]]
    centres = lines.middles[endless]
    pairs, gaps = pairs_within(centres, box.sides, 2 * reach)
    left = set(rows.tolist())
    for pair in pairs[np.argsort(gaps)]:
        both = endless[pair].tolist()
        if left.issuperset(both) and abs(lines.chords[both].sum(axis=0)).max() < box.cell:
            left.difference_update(both)
            a, b = centres[pair]
            yield Event("annihilation", a + box.nearest_image(b - a) / 2, both, [])
    for row in sorted(left):
        place = lines.firsts[row] if lines.has_ends[row] else lines.middles[row]
        yield Event("annihilation" if closed[row] else "exit", place, [row], [])


def _pair_up(old: _LineSet, new: _LineSet, box: Box, reach: float, search: NearestPoints) -> float:
    """Set the partners of both entries' points, and return the median move of a point."""
    samples = new.entry.points[:: 1 + len(new.partners) // _SAMPLES]
    moves = search.find(old.entry.points, samples, box.sides, reach)[0]
    usual_move = min(float(np.median(moves)), reach)
    weight = 2 * box.cell + usual_move  # of the direction, beside the distance
    sides, entries = np.append(box.sides, [8 * weight] * 3), (old.entry, new.entry)
    places = [with_directions(e.points, e.starts, e.closed, weight) for e in entries]
    found = [search.find(places[1 - k], places[k], sides, reach + weight) for k in (0, 1)]
    owners, charges = [e.owners for e in entries], [e.charges for e in entries]
    for own, other, lines in ((0, 1, old), (1, 0, new)):
        both = (owners[own], owners[other]), (charges[own], charges[other])
        lines.partners = partners_of(*found[own], found[other][1], *both, 2 * weight)
    return usual_move


def _links(old: Entry, new: _LineSet, enough: float) -> Indices:
    """Return the pairs of an earlier line and a later one that are linked, by row."""
    entry, count = new.entry, len(old.ids)
    pairs, shared = shared_lengths(entry.points, new.starts, entry.closed, new.partners, count)
    shorter = np.minimum(old.lengths[pairs[:, 0]], entry.lengths[pairs[:, 1]])
    return pairs[shared >= np.minimum(_FAIR_SHARE * shorter, enough)]
