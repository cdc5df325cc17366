"""Which point vortices of two entries are the same."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from ..vortices.geometry import periodic_tree
from .entry import Box, Entry, Event, Indices, Matches

_CANDIDATES = 6


def match_points(old: Entry, new: Entry, box: Box, reach: float) -> Matches:
    """``reach`` is the furthest that any can have moved."""
    earlier = np.full(len(new.ids), -1)
    for charge in np.intersect1d(old.charges, new.charges).tolist():
        before, after = (np.flatnonzero(each.charges == charge) for each in (old, new))
        found = _assign(old.points[before], new.points[after], box, reach)
        earlier[after] = np.where(found < 0, -1, before[found])
    lost = np.setdiff1d(np.arange(len(old.ids)), earlier)
    return Matches(earlier, list(_events(old, lost, new, np.flatnonzero(earlier < 0), box, reach)))


def _assign(old: np.ndarray, new: np.ndarray, box: Box, reach: float) -> Indices:
    """With the least sum of squared moves. Ending one and starting another has a price too."""
    tree, count = periodic_tree(old, box.sides), min(_CANDIDATES, len(old))
    moves, nearest = tree.query(new, list(range(1, count + 1)))
    # Or a whole row of a lattice would shift by one, to join an exit to a birth on its far side.
    spacing = np.median(tree.query(old, [2])[0])
    limit = min(reach, max(4 * np.median(moves[:, 0]), 0.7 * spacing, 2 * box.cell))
    rows, slots = np.nonzero(moves <= limit)
    costs = np.append(moves[rows, slots] ** 2, np.full(len(new), limit**2)) + limit**2
    own = np.arange(len(new))
    places = np.append(rows, own), np.append(nearest[rows, slots], len(old) + own)
    graph = coo_array((costs, tuple(each.astype(np.int32) for each in places))).tocsr()
    chosen = min_weight_full_bipartite_matching(graph)[1]
    return np.where(chosen < len(old), chosen, -1)


def _events(
    old: Entry, lost: Indices, new: Entry, gained: Indices, box: Box, reach: float
) -> Iterator[Event]:
    """The nearest are grouped until their charges balance. The rest crossed the cloud's edge."""
    places = np.concatenate([old.points[lost], new.points[gained]])
    changes = np.append(-old.charges[lost], new.charges[gained])
    groups, balanced = {k: [k] for k in range(len(places))}, []
    tree = periodic_tree(places, box.sides)
    gaps, others = tree.query(
        places, list(range(2, 2 + _CANDIDATES)), distance_upper_bound=2 * reach
    )
    for at in np.argsort(gaps.round(6), axis=None, kind="stable")[
        : np.isfinite(gaps).sum()
    ].tolist():
        first, second = groups.get(at // _CANDIDATES), groups.get(int(others.flat[at]))
        if first and second and changes[first].sum() * changes[second].sum() < 0:
            joined = sorted(first + second)
            if (
                len(joined) == 2
                and joined[0] < len(lost) <= joined[1]
                and not changes[joined].sum()
            ):
                continue  # they were judged not to be the same vortex
            groups |= dict.fromkeys(joined, joined)
            if not changes[joined].sum():
                balanced.append(joined)
                groups = {k: group for k, group in groups.items() if group is not joined}
    for group in [*balanced, *([k] for k in groups)]:
        before = [int(lost[k]) for k in group if k < len(lost)]
        after = [int(gained[k - len(lost)]) for k in group if k >= len(lost)]
        kind = "split" if len(after) > len(before) else "merger"
        if not (before and after):
            kind = "birth" if after else "annihilation" if len(before) > 1 else "exit"
        offsets = box.nearest_image(places[group] - places[group[0]])
        yield Event(kind, places[group[0]] + offsets.mean(axis=0), before, after)
