"""The stage that judges each zero by the dark patch round it, in the plane of its face.

The ranks share out the planes. Each gets the zeros and the runs of dark cells of its own planes,
and never the field.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..._space.grid import Grid, RealField
from ..._space.periodic import nearest_image, pairs_within
from .cloud import JUST_ABOVE
from .groups import groups_of
from .patches import Patches
from .records import (
    GHOST,
    HOLES_ONLY,
    IN_HOLE,
    SHARED,
    SINGLE,
    WELL_WITHIN,
    Flags,
    Indices,
    Records,
    plane_axes,
)

# In cells. Like zeros this near are one multiple vortex, which the grid has broken up.
_SAME_CORE = 1.5
# Zeros are one core if the density between them is below this share of the threshold. A zero that
# stands out more is a vortex even with no closed path round it, as on a dark line to a wall.
_BLURRED = 0.01
_NOISE_REACH = 2.0  # a zero with an opposite one this near is on the scale of the grid


class HoleCuts(NamedTuple):
    """The cross-sections of holes in grid planes, with or without circulation, in cells."""

    centres: RealField
    areas: RealField
    charges: Indices
    normals: Indices
    patches: Indices  # each one's number among the patches at the threshold; −1 at a lower contour
    is_deep: Flags  # dense gas lies round it, and not only spray

    @classmethod
    def joined(cls, parts: Iterable["HoleCuts"]) -> "HoleCuts":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


class Planes:
    """This rank's share of the grid planes with one normal, with their ``faces`` judged.

    ``dark_patches`` holds the planes' patches at each contour. All ranks make it together.
    """

    def __init__(self, grid: Grid, normal: int, faces: Records, runs: list[Records]) -> None:
        self._comm, self._axes = grid.comm, list(plane_axes(normal))
        self._sides = np.array((*grid.points, 1)[:3])
        shape, ranks = tuple(self._sides[self._axes].tolist()), grid.comm.size
        owners = self._cells(faces)[:, 0] * ranks // shape[0]
        self.faces, self._counts = _sent_to(grid.comm, faces, owners)
        self.dark_patches = [
            Patches(_sent_to(grid.comm, each, each["plane"] * ranks // shape[0])[0], shape)
            for each in runs
        ]
        if len(self.faces):
            self._judge()

    def faces_returned(self) -> Records:
        """Send the judged faces back to the ranks that found them, and return this rank's.

        All ranks call it together.
        """
        senders = np.repeat(np.arange(self._comm.size), self._counts)
        return _sent_to(self._comm, self.faces, senders)[0]

    def holes(self) -> HoleCuts:
        """Return the holes in these planes, each at the first contour that encloses it."""
        found = []
        for number, dark in enumerate(self.dark_patches):
            rows = np.flatnonzero(dark.is_hole)
            rows = rows[self._enclosing(dark.first_cells[rows], number)[0] == number]
            patches = rows if number == 0 else np.full(len(rows), -1)
            centres = dark.centres[rows][:, np.argsort(self._axes)]
            normals = np.full(len(rows), self._axes[0])
            areas, charges = dark.areas[rows], dark.charges[rows]
            found.append(HoleCuts(centres, areas, charges, normals, patches, dark.is_deep[rows]))
        return HoleCuts.joined(found)

    def _cells(self, faces: Records) -> Indices:
        """Return the plane, the row and the column of each face."""
        corners = np.unravel_index(faces["key"] // 3, tuple(self._sides))
        return np.column_stack([corners[axis] for axis in self._axes])

    def _enclosing(self, cells: Indices, last: int) -> tuple[Indices, Indices]:
        """Return the first contour with a closed path round each cell, and the cell's patch there.

        The contours up to number ``last`` are tried. Both are −1 where there is no such path.
        """
        contours, patches = np.full((2, len(cells)), -1)
        for number in range(last, -1, -1):
            dark = self.dark_patches[number]
            own = dark.at(cells)
            # Below the threshold a path could run through the spray outside, which proves nothing.
            counts = dark.is_hole if number == HOLES_ONLY else dark.is_within
            is_enclosed = counts[own] if number else ~dark.is_open[own]
            contours[is_enclosed], patches[is_enclosed] = number, own[is_enclosed]
        return contours, patches

    def _judge(self) -> None:
        """Set each face's kind, section and centre, and whether it is crowded."""
        faces, count = self.faces, len(self.faces)
        cells = self._cells(faces)
        contours, patches = self._enclosing(cells, len(self.dark_patches) - 1)
        centres = np.empty((count, 3))
        is_blurred = faces["rise"] < _BLURRED
        is_merged = is_blurred & (contours >= 0)
        kinds = np.where((contours < 0) & is_blurred, GHOST, SINGLE)
        kinds[(contours != 0) & (faces["depth"] < 2 * np.log(JUST_ABOVE))] = GHOST
        faces["is_enclosed"] = contours == 0
        faces["is_certain"] = (contours == 0) | (faces["depth"] > WELL_WITHIN)
        for number, dark in enumerate(self.dark_patches):
            rows = np.flatnonzero(contours == number)
            is_merged[rows] |= (dark.is_hole | dark.is_broken_core)[patches[rows]]
            rows = rows[dark.is_hole[patches[rows]]]
            centres[rows[:, None], self._axes] = dark.centres[patches[rows]]
            kinds[rows] = IN_HOLE

        # The zeros of a hole or a broken core form one section, as do a patch's blurred zeros.
        patch_ids = patches * len(self.dark_patches) + contours
        candidates = np.flatnonzero(is_merged & (kinds == SINGLE))
        is_merged[self._distinct_pairs(candidates, patch_ids)] = False
        merged = np.flatnonzero(is_merged)
        patch_ids = patch_ids[merged]
        _, first, group = np.unique(patch_ids, return_index=True, return_inverse=True)
        alike, opposite = self._close_pairs(cells[:, 0], np.flatnonzero(kinds == SINGLE))
        faces["is_crowded"][opposite] = ~is_merged[opposite]
        links = np.concatenate([np.column_stack([merged, merged[first][group]]), alike])
        groups = groups_of(count, links)

        sizes = np.bincount(groups)
        kinds[(kinds == SINGLE) & (sizes[groups] > 1)] = SHARED
        faces["kind"], faces["section"], faces["centre"] = kinds, faces["key"], faces["place"]
        shared = np.flatnonzero(sizes[groups] > 1)
        faces["section"][shared], faces["centre"][shared] = self._means(shared, groups[shared])
        faces["centre"][kinds == IN_HOLE] = centres[kinds == IN_HOLE]

    def _distinct_pairs(self, rows: Indices, patch_ids: Indices) -> Indices:
        """Return the faces among ``rows`` that form a lone, well separated, opposite pair.

        Lone means that no other of these faces lies in the pair's patch. A pair that is about to
        annihilate lies in a dark trough, but is no soliton yet.
        """
        rows = rows[np.argsort(patch_ids[rows], kind="stable")]
        _, first, counts = np.unique(patch_ids[rows], return_index=True, return_counts=True)
        a, b = rows[first[counts == 2]], rows[first[counts == 2] + 1]
        offsets = nearest_image(self.faces["place"][a] - self.faces["place"][b], self._sides)
        is_distinct = np.linalg.norm(offsets, axis=1) > _NOISE_REACH
        is_distinct &= self.faces["winding"][a] != self.faces["winding"][b]
        return np.append(a[is_distinct], b[is_distinct])

    def _close_pairs(self, planes: Indices, rows: Indices) -> tuple[Indices, Indices]:
        """Return the like pairs among ``rows`` that are one core, and the close opposite pairs."""
        apart = 2 * _NOISE_REACH  # so that no pair spans two planes
        places, sides = self.faces["place"][rows][:, self._axes], self._sides[self._axes]
        places[:, 0] = apart * planes[rows]
        pairs, gaps = pairs_within(places, sides * [apart, 1, 1], _NOISE_REACH)
        pairs = rows[pairs]
        is_alike = np.equal(*self.faces["winding"][pairs].T)
        return pairs[is_alike & (gaps < _SAME_CORE)], pairs[~is_alike]

    def _means(self, rows: Indices, groups: Indices) -> tuple[Indices, RealField]:
        """Return, for each of the faces ``rows``, the least key and the mean place in its group."""
        keys, places = self.faces["key"][rows], self.faces["place"][rows]
        by_key = np.argsort(keys)
        _, first, sizes = np.unique(groups[by_key], return_index=True, return_counts=True)
        numbers = np.unique(groups, return_inverse=True)[1]
        leaders = by_key[first][numbers]
        offsets = nearest_image(places - places[leaders], self._sides)
        means = np.transpose([np.bincount(numbers, each) / sizes for each in offsets.T])
        return keys[leaders], places[leaders] + means.reshape(-1, 3)[numbers]


def _sent_to(comm: MPI.Intracomm, records: Records, ranks: Indices) -> tuple[Records, Indices]:
    """Send each record to its rank. Return the records that arrive, and each sender's count."""
    sent = np.bincount(ranks, minlength=comm.size)
    if comm.size == 1:
        return records, sent
    counts = np.empty_like(sent)
    comm.Alltoall(sent, counts)
    outgoing = records.take(np.argsort(ranks, kind="stable")).view(np.int64)
    incoming, words = np.empty(counts.sum(), records.dtype), records.itemsize // 8
    comm.Alltoallv([outgoing, sent * words], [incoming.view(np.int64), counts * words])
    return incoming, counts
