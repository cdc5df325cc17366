"""Which lines of two entries are the same, and which have traded parts.

Each point goes with the nearest of the other entry that runs the same way. Two lines are linked if
that is mutual along a fair stretch of them.
"""

from typing import NamedTuple

import numpy as np

from ..vortices.geometry import groups_of, periodic_tree
from .entry import Box, Entry, Event, Indices, Matches, Reals

_FAIR_SHARE, _FAIR_MOVES = 0.3, 4  # of the shorter line, or of a cell plus the usual move


class _Pairing(NamedTuple):
    """For each point of an entry."""

    own: Indices  # the row of its line
    other: Indices  # that of its partner's line in the other entry; −1 unless it is mutual


def match_lines(old: Entry, new: Entry, box: Box, reach: float) -> Matches:
    count, links = len(old.ids), np.empty((0, 2), np.int64)
    if count and len(new.ids):
        pairings, usual_move = _pair_points(old, new, box, reach)
        links = _links(old, new, pairings[1], _FAIR_MOVES * (box.cell + usual_move))
    groups = groups_of(count + len(new.ids), links + np.array([0, count]))
    earlier, events = np.full(len(new.ids), -1), []
    centres = np.concatenate([old.centroids(), new.centroids()])
    ends = np.append(_has_ends(old, box), _has_ends(new, box))
    order = np.argsort(groups, kind="stable")
    for members in (
        np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(order) else ()
    ):
        before, after = members[members < count], members[members >= count] - count
        if len(before) == len(after) == 1:
            earlier[after] = before
            continue
        place = centres[members[0]]
        if len(members) == 1:
            kind = "birth" if len(after) else "annihilation" if old.closed[before[0]] else "exit"
        else:
            joints = [
                _joints(new, pairings[1], after, before),
                _joints(old, pairings[0], before, after),
            ]
            place, kind = np.concatenate([*joints, [place]])[0], "reconnection"
            if ends[before].sum() != ends[after + count].sum():  # a line grazes the cloud's edge
                kind = "split" if len(after) > len(before) else "merger"
                earlier[after[new.lengths[after].argmax()]] = before[old.lengths[before].argmax()]
        events.append(Event(kind, place, before.tolist(), after.tolist()))
    return Matches(earlier, events)


def _pair_points(old: Entry, new: Entry, box: Box, reach: float) -> tuple[list[_Pairing], float]:
    """Also gives the median move."""
    moves = periodic_tree(old.points, box.sides).query(new.points[:: 1 + len(new.points) // 1000])[
        0
    ]
    usual_move = min(float(np.median(moves)), reach)
    weight = 2 * box.cell + usual_move  # of the direction, beside the distance
    sides = np.append(box.sides, [8 * weight] * 3)
    places = [np.hstack([each.points, weight * (2 + _directions(each))]) for each in (old, new)]
    found = [periodic_tree(places[1 - k], sides).query(places[k]) for k in (0, 1)]
    owners, pairings = (old.owners, new.owners), []
    for k, (gaps, partners) in enumerate(found):
        is_mutual = (owners[k][found[1 - k][1][partners]] == owners[k]) & (gaps < reach + weight)
        pairings.append(_Pairing(owners[k], np.where(is_mutual, owners[1 - k][partners], -1)))
    return pairings, usual_move


def _directions(entry: Entry) -> Reals:
    ahead = entry.following()
    chords = entry.points[ahead[ahead]] - entry.points
    last = np.flatnonzero(ahead == np.arange(len(ahead)))
    chords[last] = chords[last - 1]
    return chords / (np.linalg.norm(chords, axis=1, keepdims=True) + 1e-30)


def _links(old: Entry, new: Entry, pairing: _Pairing, enough: float) -> Indices:
    """Rows of an earlier line and a later one."""
    steps, is_paired = (
        np.linalg.norm(new.points[new.following()] - new.points, axis=1),
        pairing.other >= 0,
    )
    keys, slots = np.unique(
        (pairing.other * len(new.ids) + pairing.own)[is_paired], return_inverse=True
    )
    before, after = np.divmod(keys, len(new.ids))
    shorter = np.minimum(old.lengths[before], new.lengths[after])
    is_fair = np.bincount(slots, steps[is_paired]) >= np.minimum(_FAIR_SHARE * shorter, enough)
    return np.column_stack([before, after])[is_fair]


def _joints(entry: Entry, pairing: _Pairing, rows: Indices, others: Indices) -> Reals:
    """The places where one of these lines passes from one of the others to another."""
    at = np.flatnonzero(np.isin(pairing.own, rows) & np.isin(pairing.other, others))
    is_joint = (np.diff(pairing.own[at]) == 0) & (np.diff(pairing.other[at]) != 0)
    return entry.points[(at[:-1][is_joint] + at[1:][is_joint]) // 2]


def _has_ends(entry: Entry, box: Box) -> Indices:
    """1 for a line that joins neither itself nor its periodic image."""
    last = entry.sizes.cumsum() - 1
    gaps = box.nearest_image(entry.points[last] - entry.points[last + 1 - entry.sizes])
    return 1 * (~entry.closed & (np.linalg.norm(gaps, axis=1) > 1e-3 * box.cell))
