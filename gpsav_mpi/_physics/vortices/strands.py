"""Pierced faces, joined cell by cell into strands of unit charge, and cut where the cloud ends."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._space.grid import RealField
from . import kernels
from .faces import Faces
from .geometry import segment_lengths
from .kernels import Indices

# In cells. Anything shorter is a line that grazes the cloud's edge, or a loop round one grid edge.
_SHORTEST = 3.0


class Strand(NamedTuple):
    """Its points go on across the faces of the box. One that ``loops`` repeats its first point,
    or an image of it."""

    zeros: RealField
    crossings: RealField
    loops: bool
    dark: float
    is_shallow: bool  # these three hold for most of its faces
    is_flat: bool
    is_adrift: bool


def trace_strands(faces: Faces, sides: Indices) -> list[Strand]:
    corners = np.transpose(np.unravel_index(faces.keys // 3, tuple(sides)))
    corners[np.arange(len(corners)), faces.keys % 3] -= 1
    above, below = (
        faces.keys // 3,
        np.ravel_multi_index(tuple(corners.T), tuple(sides), mode="wrap"),
    )
    entered, left = (
        np.where(faces.windings > 0, *cells) for cells in ((above, below), (below, above))
    )
    following = kernels.successors(entered, left, np.argsort(left, kind="stable"), faces.crossings)
    order, starts = kernels.chains(following)
    is_inside = np.add.reduceat(1 * (faces.depths[order] > 0), starts[:-1]) > 1
    strands = []
    for first, end in np.column_stack([starts[:-1], starts[1:]])[is_inside].tolist():
        chain = order[first:end]
        for part, loops in _inside(chain, following[chain[-1]] == chain[0], faces.depths):
            strand = _strand(faces, part, loops, sides)
            if segment_lengths(strand.zeros).sum() >= _SHORTEST:
                strands.append(strand)
    return strands


def _inside(chain: Indices, loops: bool, depths: RealField) -> Iterator[tuple[Indices, bool]]:
    """The stretches in the cloud, each with any next face outside at either end."""
    is_inside = depths[chain] > 0
    if loops:
        turn = int(is_inside.argmin())
        chain = np.concatenate([chain[turn:], chain[: turn + 1]])
        if is_inside.all():
            yield chain, True
            return
        is_inside = depths[chain] > 0
    edges = np.flatnonzero(np.diff(is_inside, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2).tolist():
        yield chain[max(first - 1, 0) : end + 1], False


def _strand(faces: Faces, chain: Indices, loops: bool, sides: Indices) -> Strand:
    zeros, crossings, depths = faces.zeros[chain], faces.crossings[chain], faces.depths[chain]
    images = np.cumsum(np.round(np.diff(crossings, axis=0) / sides), axis=0) * sides
    for points in (zeros, crossings):
        points[1:] -= images
        for end, inner in ((0, 1), (-1, -2)):
            if depths[end] <= 0:
                points[end] += (
                    depths[end] / (depths[end] - depths[inner]) * (points[inner] - points[end])
                )
    flags = (faces.is_shallow, faces.is_flat, faces.is_adrift)
    return Strand(
        zeros,
        crossings,
        loops,
        faces.darks[chain].max(),
        *(2 * each[chain].sum() > len(chain) for each in flags),
    )
