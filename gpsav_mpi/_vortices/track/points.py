"""The matching of two 2D entries: which vortices are the same, and what became of the others.

Circulation is neither made nor destroyed within the gas. So each quantum of the earlier entry goes
on in the later one, meets an opposite quantum, or crosses an edge; and likewise backwards in time.
Of all such accounts, the one with the least sum of squared moves is taken. To vanish or to appear
counts as a further move of the usual length, which is a cell plus the vortices' median move.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..._space.periodic import periodic_tree
from ..find.groups import groups_of
from ..find.records import Flags
from ..find.result import Surroundings
from .assignment import cheapest_matching
from .entry import Box, Entry, Event, Hole, Indices, Matches, Reals, phase_slips

_CANDIDATES = 8
_WIDENING = 3  # quanta that found no partner look again, so many times as far


class _Quanta(NamedTuple):
    """The quanta of circulation of both entries. Earlier ones count with the opposite sign."""

    rows: Indices  # of their vortices, with the later entry's after the earlier one's
    places: Reals
    charges: Indices  # of their vortices
    is_later: Flags
    to_edge: Reals


def match_points(
    old: Entry,
    new: Entry,
    box: Box,
    reach: float,
    moves: Reals,
    old_holes: list[Hole],
    around: Surroundings,
) -> Matches:
    """Match the vortices of two entries of one component. None can have moved beyond ``reach``.

    ``moves`` are the earlier vortices' expected moves, at their last velocities, and are NaN where
    those are unknown. ``around`` holds the edges and the holes at the later time.
    """
    count = len(old.ids)
    usual = box.cell + min(_usual_move(old, new, moves, box), reach)
    places = np.concatenate([old.points + np.nan_to_num(moves), new.points])
    charges = np.append(old.charges, new.charges)
    holes = _lasting_holes(old_holes, around, box, usual)

    sizes = abs(charges)
    for number, row in holes.items():  # a hole's circulation is accounted for at its shore
        sizes[_rows_of(row, around.hole_rows[number], count)] = 0
    to_edge, crossings, shores = _nearest_edges(places, around, list(holes), box, usual)
    rows = np.repeat(np.arange(len(places)), sizes)
    quanta = _Quanta(rows, places[rows], charges[rows], rows >= count, to_edge[rows])
    pairs = rows[_pair_quanta(quanta, box, usual)]
    is_unpaired = np.bincount(pairs.ravel(), minlength=len(places)) < sizes

    groups = groups_of(len(places), pairs)
    same = _same_vortices(pairs, groups, is_unpaired, count)
    earlier = np.full(len(new.ids), -1)
    earlier[same[:, 1] - count] = same[:, 0]
    sizes[same] = 0

    # All the others took part in an event: with their group, or at the shore of a hole.
    members: dict[int, list[int]] = defaultdict(list)
    at_holes: dict[int, list[int]] = defaultdict(list)
    for row in np.flatnonzero(sizes).tolist():
        is_at_hole = is_unpaired[row] and shores[row] >= 0
        (at_holes[shores[row]] if is_at_hole else members[groups[row]]).append(row)
    crossings[~is_unpaired] = np.concatenate([old.points, new.points])[~is_unpaired]
    maker = _EventMaker(crossings, charges, count, box)
    events = [maker.event(group) for group in members.values()]
    for number, row in holes.items():
        later = int(around.hole_rows[number])
        if row >= 0 and later >= 0:
            earlier[later] = row
        own = _rows_of(row, later, count)
        events += maker.at_hole(own, at_holes[number], around.hole_centres[number])
    return Matches(earlier, events)


def _same_vortices(pairs: Indices, groups: Indices, is_unpaired: Flags, count: int) -> Indices:
    """Return the pairs of an earlier and a later vortex whose quanta all went with each other."""
    is_alone = (np.bincount(groups)[groups[pairs[:, 0]]] == 2) & ~is_unpaired[pairs].any(axis=1)
    goes_on = np.not_equal(*(pairs >= count).T)
    return np.sort(pairs[is_alone & goes_on], axis=1)


def _rows_of(earlier: int, later: int, count: int) -> list[int]:
    """Return a hole's rows among those of both entries. It has none without circulation."""
    return [row + first for row, first in ((earlier, 0), (later, count)) if row >= 0]


def _usual_move(old: Entry, new: Entry, moves: Reals, box: Box) -> float:
    """Return the median expected move, or else the median distance to a like earlier vortex."""
    if np.isfinite(moves).any():
        return float(np.nanmedian(np.linalg.norm(moves, axis=1)))
    gaps = []
    for charge in np.intersect1d(old.charges, new.charges):
        tree = periodic_tree(old.points[old.charges == charge], box.sides)
        gaps.append(tree.query(new.points[new.charges == charge])[0])
    return float(np.median(np.concatenate(gaps))) if gaps else 0.0


def _lasting_holes(old: list[Hole], around: Surroundings, box: Box, usual: float) -> dict[int, int]:
    """Map the number of each hole that was there before to its earlier row, or to −1.

    A hole that is new counts as a vortex for now, since a passing dip in the density looks alike.
    """
    if not (old and len(around.hole_radii)):
        return {}
    centres = np.array([hole.centre for hole in old])
    gaps, nearest = periodic_tree(centres, box.sides).query(around.hole_centres)
    back = periodic_tree(around.hole_centres, box.sides).query(centres)[1]
    return {
        number: old[other].row
        for number, other in enumerate(nearest.tolist())
        if back[other] == number
        and gaps[number] < max(old[other].radius, around.hole_radii[number]) + usual
    }


def _nearest_edges(
    places: Reals, around: Surroundings, holes: list[int], box: Box, usual: float
) -> tuple[Reals, Reals, Indices]:
    """Return each place's distance to the nearest edge, the point there, and its hole or −1."""
    no_holes = np.full(len(places), -1)
    if around.edge is None:  # the edges are unknown, so one may lie near any vortex
        return np.full(len(places), 2 * usual), places.copy(), no_holes
    counts = np.isin(around.edge_holes, [-1, *holes])
    if not counts.any():
        return np.full(len(places), np.inf), places.copy(), no_holes
    gaps, nearest = periodic_tree(around.edge[counts], box.sides).query(places)
    return gaps, around.edge[counts][nearest], around.edge_holes[counts][nearest]


def _pair_quanta(quanta: _Quanta, box: Box, usual: float) -> Indices:
    """Return the pairs of quanta that account for each other. The other quanta crossed an edge.

    Near partners are settled first, so that a distant one cannot shift a whole row of identities.
    """
    is_positive = (quanta.charges > 0) == quanta.is_later
    left, limit, found = np.arange(len(quanta.rows)), usual, [np.empty((0, 2), np.int64)]
    while is_positive[left].any() and not is_positive[left].all():
        limit = min(_WIDENING * limit, box.sides.sum())
        plus, minus = left[is_positive[left]], left[~is_positive[left]]
        tree = periodic_tree(quanta.places[minus], box.sides)
        orders = range(1, min(_CANDIDATES, len(minus)) + 1)
        gaps, columns = (each.ravel() for each in tree.query(quanta.places[plus], list(orders)))
        rows = np.repeat(np.arange(len(plus)), len(orders))
        a, b = plus[rows], minus[columns]
        goes_on = quanta.is_later[a] != quanta.is_later[b]
        is_changed = abs(quanta.charges[a]) != abs(quanta.charges[b])
        costs = np.where(goes_on, gaps**2 + is_changed * usual**2, 2 * (gaps / 2 + usual) ** 2)
        alone = (np.minimum(quanta.to_edge, limit) + usual) ** 2
        net_costs = costs - alone[a] - alone[b]
        chosen = cheapest_matching((len(plus), len(minus)), rows, columns, net_costs)
        found.append(np.column_stack([plus, minus[chosen]])[chosen >= 0])
        left = left[~np.isin(left, found[-1], kind="table") & (quanta.to_edge[left] > limit)]
    return np.concatenate(found)


class _EventMaker(NamedTuple):
    """A maker of the events that tell what happened to groups of vortices.

    The first ``earlier`` rows are the earlier entry's vortices, and the rest the later entry's.
    """

    places: Reals
    charges: Indices
    earlier: int
    box: Box

    def event(self, rows: list[int]) -> Event:
        """Return the event in which the vortices ``rows`` took part together."""
        before, after = self._by_entry(rows)
        if before and after:
            first_size, last_size = abs(self.charges[[rows[0], rows[-1]]])
            gain = len(after) - len(before) or first_size - last_size
            kind = "split" if gain > 0 else "merger"
        else:
            kind = "birth" if after else "exit" if self.charges[rows].sum() else "annihilation"
        first = self.places[rows[0]]
        place = first + self.box.nearest_image(self.places[rows] - first).mean(axis=0)
        return Event(kind, place, before, after)

    def at_hole(self, own: list[int], crossing: list[int], centre: Reals) -> list[Event]:
        """Return the events of the hole with rows ``own``, and of vortices crossing its shore."""
        change = sum(self.charges[row] * (-1 if row < self.earlier else 1) for row in own)
        if change:
            place = self.places[crossing[0]] if crossing else centre
            return phase_slips(int(change), place, *self._by_entry(own + crossing))
        absorbed = [row for row in crossing if row < self.earlier]
        return [self.event(rows) for rows in (absorbed, crossing[len(absorbed) :]) if rows]

    def _by_entry(self, rows: list[int]) -> tuple[list[int], list[int]]:
        """Split the rows into those of the earlier entry and those of the later entry."""
        later = [row - self.earlier for row in rows if row >= self.earlier]
        return [row for row in rows if row < self.earlier], later
