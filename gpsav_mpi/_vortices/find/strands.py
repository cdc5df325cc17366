"""The joining of the pierced faces, cell by cell, into strands of unit charge.

Each rank joins the faces within its block. Rank 0 joins only the ends that are left.
"""

import numpy as np

from ..._compiled.jit import inlined, kernel
from ..._space.grid import Grid, RealField
from .records import FACE, Indices, Records


def strands_on_root(grid: Grid, faces: Records) -> Records | None:
    """Return all ranks' faces on rank 0, each linked to the next. The other ranks get None."""
    comm, sides = grid.comm, np.array(grid.points)
    faces = faces.take(np.argsort(faces["key"], kind="stable"))
    entered, left = _cells_beside(faces, sides)
    corners, is_whole = np.unravel_index(entered, grid.points), np.ones(len(faces), bool)
    for corner, own, count in zip(corners, grid.local_slices, grid.points, strict=True):
        if own.stop - own.start < count:  # the block's last cells have a face in the next block
            is_whole &= (own.start <= corner) & (corner < own.stop - 1)
    following = _successors(np.where(is_whole, entered, -1), left, faces["place"].copy(), sides)
    counts = np.array(comm.allgather(len(faces)))
    first = counts[: comm.rank].sum()
    faces["following"] = np.where(following < 0, -1, first + following)
    is_led = np.zeros(len(faces) + 1, bool)
    is_led[following] = True
    own_ends = np.flatnonzero((following < 0) | ~is_led[:-1])
    shares = comm.gather(np.array([first + own_ends, is_led[own_ends]]))
    if comm.size == 1:
        return faces

    words = FACE.itemsize // 8
    whole = np.empty(counts.sum() if comm.rank == 0 else 0, FACE)
    comm.Gatherv(faces.view(np.int64), (whole.view(np.int64), counts * words))
    if shares is None:
        return None
    ends, are_led = np.concatenate(shares, axis=1)
    _join_ends(whole, ends, are_led, sides)
    return whole


def _join_ends(faces: Records, rows: Indices, is_led: Indices, sides: Indices) -> None:
    """Link the faces ``rows``, where the ranks' strands begin or end, across the blocks.

    ``is_led`` tells which of these faces already follow another.
    """
    order = np.argsort(faces["key"][rows])
    rows, ends = rows[order], faces.take(rows[order])
    entered, left = _cells_beside(ends, sides)
    entered[ends["following"] >= 0], left[is_led[order] > 0] = -1, -2
    following = _successors(entered, left, ends["place"].copy(), sides)
    faces["following"][rows[following >= 0]] = rows[following[following >= 0]]


def _cells_beside(faces: Records, sides: Indices) -> tuple[Indices, Indices]:
    """Return the numbers of the cells that the line through each face enters and leaves."""
    above, normals = np.divmod(faces["key"], 3)
    strides, counts = np.array([sides[1] * sides[2], sides[2], 1])[normals], sides[normals]
    below = above - strides * np.where(above // strides % counts, 1, 1 - counts)
    is_upward = faces["winding"] > 0
    return np.where(is_upward, above, below), np.where(is_upward, below, above)


@inlined
def squared_distance(a: RealField, b: RealField, sides: Indices) -> float:
    """Return the squared distance between the nearest periodic images of two places."""
    total = 0.0
    for axis in range(3):
        gap = b[axis] - a[axis]
        total += (gap - sides[axis] * np.rint(gap / sides[axis])) ** 2
    return total


@kernel
def _successors(entered: Indices, left: Indices, places: RealField, sides: Indices) -> Indices:
    """Return, for each face, the face by which its line leaves the cell that it enters, or −1.

    Where several lines pass through one cell, the nearest faces are joined first.
    """
    count = len(entered)
    ways_in, ways_out = np.argsort(entered, kind="mergesort"), np.argsort(left, kind="mergesort")
    following, is_taken = np.full(count, -1), np.zeros(count, np.bool_)
    first_in = first_out = 0
    while first_in < count:
        cell, end_in = entered[ways_in[first_in]], first_in
        while end_in < count and entered[ways_in[end_in]] == cell:
            end_in += 1
        while first_out < count and left[ways_out[first_out]] < cell:
            first_out += 1
        end_out = first_out
        while end_out < count and left[ways_out[end_out]] == cell:
            end_out += 1
        for _ in range(min(end_in - first_in, end_out - first_out)):
            least, chosen = np.inf, (0, 0)
            for a in ways_in[first_in:end_in]:
                for b in ways_out[first_out:end_out]:
                    gap = squared_distance(places[a], places[b], sides)
                    if following[a] < 0 and not is_taken[b] and gap < least - 1e-6:
                        least, chosen = gap, (a, b)
            following[chosen[0]], is_taken[chosen[1]] = chosen[1], True
        first_in = end_in
    return following
