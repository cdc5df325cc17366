"""Tunnels: holes that go right through a 3D gas, each reported as one line along its middle.

A line in the gas ends on a tunnel's shore. It goes straight through any other hole.
"""

from typing import NamedTuple

import numpy as np

from ..._compiled.jit import kernel
from ..._space.periodic import periodic_tree
from .groups import groups_of
from .records import FACE, GHOST, IN_HOLE, SHARED, WELL_WITHIN, Chains, Flags, Indices, Records
from .sections import HoleCuts

_WIDEST_STEP = 3  # in planes, between a hole's sections: a line or a dip may open it in between
_DEEPEST_POCKET = 3  # a hole that shows in no more planes than this is a passing dip in the gas


class Tunnels(NamedTuple):
    """The tunnels with circulation, as chains of made-up faces at their sections' centres."""

    faces: Records
    chains: Chains
    is_bridged: Flags  # for each real face: its line crosses a hole there that is no tunnel


def take_tunnels(faces: Records, sections: HoleCuts, sides: Indices) -> Tunnels:
    """Mark the zeros in holes as ghosts, in place, and return the tunnels that stand for them."""
    rows = np.flatnonzero(faces["kind"] == IN_HOLE)
    if not (len(rows) and len(sections.areas)):
        return Tunnels(*_chains(sections, [], sides), np.zeros(len(faces), bool))
    # Sections with one normal that overlap from plane to plane make a tube.
    tubes = groups_of(len(sections.areas), _overlaps(sections, sides))
    tree = periodic_tree(np.c_[sections.centres, sections.normals], [*sides, 3])
    own = tubes[tree.query(np.c_[faces["centre"][rows], faces["key"][rows] % 3])[1]]
    is_in_spray = np.bincount(tubes, sections.is_deep) == 0
    is_pocket = (is_in_spray | (np.bincount(tubes) <= _DEEPEST_POCKET))[own]
    faces["kind"][rows[is_pocket]], faces["is_enclosed"][rows[is_pocket]] = SHARED, False

    stretches, leaves_cloud, joins_gas = _stretches(faces)
    faces["kind"][stretches >= 0] = GHOST
    is_in_hole = ~is_pocket & (stretches[rows] >= 0)
    passing, own = stretches[rows[is_in_hole]], own[is_in_hole]
    tunnels = np.unique(own[leaves_cloud[passing]])
    joins_gas[passing[np.isin(own, tunnels)]] = False
    by_tube = np.argsort(tubes, kind="stable")
    starts = np.searchsorted(tubes[by_tube], [tunnels, tunnels + 1])
    paths = _one_per_tunnel(sections, [by_tube[a:b] for a, b in starts.T], sides)
    return Tunnels(*_chains(sections, paths, sides), joins_gas[stretches])


@kernel
def _stretches(faces: Records) -> tuple[Indices, Flags, Flags]:
    """Give a number to each stretch of a strand that lies in a hole, and −1 to the other faces.

    Also return, for each stretch, whether it leaves the cloud or goes round the box, and whether
    both its ends are in the gas. The hole of a ring trap is closed only in the planes across it, so
    a strand is taken to stay in the hole until dense gas goes round it again.
    """
    preceding, numbers = np.full(len(faces) + 1, -1), np.full(len(faces), -1)
    for row in range(len(faces)):
        preceding[faces[row].following] = row
    leaves_cloud, joins_gas = np.zeros((2, len(faces) + 1), np.bool_)
    count, advance = 0, np.zeros(3, np.int64)
    for seed in range(len(faces)):
        if numbers[seed] >= 0 or faces[seed].kind != IN_HOLE or faces[seed].depth <= 0:
            continue
        ends_in_gas, advance[:] = 0, 0
        for forwards in (True, False):
            row = seed if forwards else preceding[seed]
            while row >= 0 and numbers[row] < 0 and faces[row].depth > 0:
                face = faces[row]
                if face.is_enclosed and face.kind != IN_HOLE and face.depth > WELL_WITHIN:
                    ends_in_gas += 1
                    break
                numbers[row] = count
                advance[face.key % 3] += face.winding
                row = face.following if forwards else preceding[row]
        is_ring = row >= 0 and numbers[row] == count and not advance.any()
        leaves_cloud[count], joins_gas[count] = ends_in_gas < 2 and not is_ring, ends_in_gas == 2
        count += 1
    return numbers, leaves_cloud, joins_gas


def _overlaps(sections: HoleCuts, sides: Indices) -> Indices:
    """Return the pairs of sections in nearby planes of which one holds the other's centre."""
    radii, pairs = np.sqrt(sections.areas / np.pi), [np.empty((0, 2), np.int64)]
    for normal in np.unique(sections.normals):
        rows, along = np.flatnonzero(sections.normals == normal), np.arange(3) == normal
        stretch = np.where(along, 2 * radii.max(), 1)  # keeps the planes apart
        tree = periodic_tree(sections.centres[rows] * stretch, sides * stretch)
        for step in range(-_WIDEST_STEP, _WIDEST_STEP + 1):
            gaps, nearest = tree.query((sections.centres[rows] + step * along) * stretch)
            pairs.append(np.column_stack([rows, rows[nearest]])[gaps < radii[rows]])
    return np.concatenate(pairs)


def _one_per_tunnel(sections: HoleCuts, tubes: list[Indices], sides: Indices) -> list[Indices]:
    """Return one tube for each tunnel, since a slanted tunnel gives tubes of several normals."""
    tubes = sorted(tubes, key=lambda rows: (-len(rows), sections.areas[rows].sum()))
    numbers = np.full(len(sections.areas), len(tubes))
    for number, rows in enumerate(tubes):
        numbers[rows] = number
    tree, kept = periodic_tree(sections.centres, sides), []
    for number, rows in enumerate(tubes):
        waist = rows[sections.areas[rows].argmin()]
        radius = (sections.areas[waist] / np.pi) ** 0.5
        near = tree.query_ball_point(sections.centres[waist], radius)
        if numbers[near].min() == number:
            kept.append(rows)
    return kept


def _chains(sections: HoleCuts, tubes: list[Indices], sides: Indices) -> tuple[Records, Chains]:
    """Return made-up faces, one for each plane of each tube with circulation, and their chains.

    Each chain runs along the vorticity.
    """
    paths, loops, charges = [], [], []
    for rows in tubes:
        # Lines that end on the shore change the circulation along it. The narrowest part decides.
        values, which = np.unique(sections.charges[rows], return_inverse=True)
        if not (charge := int(values[np.bincount(which, sections.areas[rows] ** -2).argmax()])):
            continue
        normal, rows = sections.normals[rows[0]], rows[np.argsort(-sections.areas[rows])]
        planes, widest = np.unique(sections.centres[rows, normal], return_index=True)
        steps = np.diff(planes, prepend=planes[-1] - sides[normal])
        paths.append(np.roll(rows[widest], -steps.argmax())[:: np.sign(charge)])
        loops.append(steps.max() <= _WIDEST_STEP)
        charges.append(abs(charge))
    starts = np.cumsum([0, *map(len, paths)])
    faces = np.zeros(starts[-1], FACE)
    faces["centre"] = sections.centres[np.concatenate([starts[:0], *paths])]
    faces["kind"], faces["is_certain"] = IN_HOLE, True
    is_loop, is_bundle = np.array(loops, bool), np.ones(len(paths), bool)
    return faces, Chains(np.arange(len(faces)), starts, is_loop, np.array(charges, int), is_bundle)
