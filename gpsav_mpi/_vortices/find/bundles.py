"""Bundles: strands that share a core or a hole all along, and so are one multiple line.

The line has the sum of the strands' charges.
"""

import numpy as np

from ..._compiled.jit import inlined, kernel
from .records import SINGLE, Chains, Flags, Indices, Records
from .strands import squared_distance

# A strand that is a vortex of its own for this many faces in a row stays a line of its own.
_LONGEST_APART = 8
_CLEAR = 2.0  # cells. A line may turn away from the normal of a face that it has crossed


def bundled(faces: Records, strands: Chains, sides: Indices) -> Chains:
    """Return the strands that run alone, and then one line for each bundle of the others."""
    sizes, is_bundled = np.diff(strands.starts), _are_bundled(faces, strands)
    if not is_bundled.any():
        return strands
    rows, owners = _rows_to_bundle(faces, strands, is_bundled)
    windings = faces["winding"][rows]
    sections = np.unique(faces["section"][rows], return_inverse=True)[1]
    fluxes = np.bincount(sections, windings).astype(np.int64)[sections]
    # A strand that runs against its bundle is cancelled by another.
    is_along = fluxes * windings > 0
    rows, fluxes = rows[is_along], abs(fluxes[is_along])
    sections = np.unique(sections[is_along], return_inverse=True)[1]
    starts = np.searchsorted(owners[is_along], np.arange(len(sizes) + 1))
    order, own_sizes, leaders, charges = _lead_strands(faces, rows, starts, sections, fluxes, sides)
    return Chains(
        np.append(strands.order[np.repeat(~is_bundled, sizes)], order),
        np.concatenate([[0], sizes[~is_bundled], own_sizes]).cumsum(),
        np.append(strands.loops[~is_bundled], strands.loops[leaders]),
        np.append(strands.charges[~is_bundled], charges),
        np.repeat([False, True], [int((~is_bundled).sum()), len(leaders)]),
    )


@kernel
def _rows_to_bundle(faces: Records, strands: Chains, is_bundled: Flags) -> tuple[Indices, Indices]:
    """Return the faces of the bundled strands that make up a bundle, and the strand of each.

    These are the faces that share a core or a hole, and the faces at a strand's frayed ends.
    """
    rows, owners = np.empty((2, len(strands.order)), np.int64)
    count = 0
    for strand in np.flatnonzero(is_bundled):
        own = strands.order[strands.starts[strand] : strands.starts[strand + 1]]
        shared = [at for at in range(len(own)) if faces[own[at]].kind != SINGLE]
        for at, row in enumerate(own):
            is_frayed = not (strands.loops[strand] or shared[0] <= at <= shared[-1])
            if is_frayed or faces[row].kind != SINGLE:
                rows[count], owners[count], count = row, strand, count + 1
    return rows[:count], owners[:count]


@kernel
def _are_bundled(faces: Records, strands: Chains) -> Flags:
    """Return whether each strand shares a core or a hole for most of its length."""
    result = np.zeros(len(strands.loops), np.bool_)
    for strand in range(len(result)):
        rows = strands.order[strands.starts[strand] : strands.starts[strand + 1]]
        singles = in_a_row = longest = 0
        for row in rows:
            in_a_row = in_a_row + 1 if faces[row].kind == SINGLE else 0
            singles, longest = singles + (in_a_row > 0), max(longest, in_a_row)
        # A coarse grid shows tiny loops beside a multiple line, which touch its core.
        is_splinter = singles < len(rows) < _LONGEST_APART
        result[strand] = is_splinter or (2 * singles < len(rows) and longest < _LONGEST_APART)
    return result


@inlined
def _lies_ahead(faces: Records, row: int, last: int, sides: Indices) -> bool:
    """Return whether the centre of face ``row`` lies ahead of that of face ``last``.

    It must follow along the normals of both faces, or else be more than _CLEAR cells away.
    """
    if squared_distance(faces[row].centre, faces[last].centre, sides) > _CLEAR**2:
        return True
    for face in (faces[row], faces[last]):
        axis = face.key % 3
        gap = faces[row].centre[axis] - faces[last].centre[axis]
        if face.winding * (gap - sides[axis] * np.rint(gap / sides[axis])) <= 0:
            return False
    return True


@kernel
def _lead_strands(
    faces: Records,
    rows: Indices,
    starts: Indices,
    sections: Indices,
    fluxes: Indices,
    sides: Indices,
) -> tuple[Indices, Indices, Indices, Indices]:
    """Choose the longest strand of each bundle to stand for the others, from end to end.

    Return the faces that the chosen strands keep, and for each such strand its count of faces, its
    number and its bundle's charge.
    """
    claimed_by, taken = np.full(len(rows), -1), np.empty(len(rows), np.int64)
    sizes, leaders, charges = np.empty((3, len(starts)), np.int64)
    filled = count = 0
    for strand in np.argsort(starts[:-1] - starts[1:], kind="mergesort"):
        own, first = range(starts[strand], starts[strand + 1]), filled
        claimed = shared = 0
        for at in own:
            claimed += claimed_by[sections[at]] >= 0
            shared += faces[rows[at]].kind != SINGLE
        if 2 * claimed >= shared:
            continue
        for at in own:
            is_new, claimed_by[sections[at]] = claimed_by[sections[at]] < 0, strand
            if is_new and (
                filled == first or _lies_ahead(faces, rows[at], rows[taken[filled - 1]], sides)
            ):
                taken[filled], filled = at, filled + 1
        own_fluxes = fluxes[own.start : own.stop]
        sizes[count], leaders[count] = filled - first, strand
        charges[count], count = np.bincount(own_fluxes).argmax(), count + 1
    return rows[taken[:filled]], sizes[:count], leaders[:count], charges[:count]
