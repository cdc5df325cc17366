"""Vortices in 2D: the zeros that share a core or a hole add up to one."""

import numpy as np
from scipy.spatial import KDTree

from ..._space.grid import RealField
from .faces import Faces
from .geometry import groups_of, periodic_tree, wrapped
from .kernels import Indices
from .probe import Probe

SAME_VORTEX = 1.5  # in cells: the grid cannot tell such zeros apart
_NEIGHBOURS = 6
_UP = np.array([0.0, 0.0, 1.0])


def locate_points(faces: Faces, probe: Probe) -> tuple[RealField, Indices]:
    """Places, in cells, and charges."""
    groups, zeros = _cores(faces, probe), faces.zeros
    _, first, sizes = np.unique(groups, return_index=True, return_counts=True)
    offsets = probe.nearest_image(zeros - zeros[first][groups])
    places = zeros[first] + np.transpose([np.bincount(groups, a) for a in offsets.T]) / np.c_[sizes]
    charges = np.bincount(groups, faces.windings).astype(np.int64)
    is_real = (charges != 0) & (np.bincount(groups, faces.depths) > 0)
    is_flat = np.bincount(groups, faces.is_flat) == sizes
    is_wide = (
        np.bincount(groups, faces.is_adrift | (abs(offsets).max(axis=1) > 2 * SAME_VORTEX)) > 0
    )
    for group in np.flatnonzero(is_real & (is_flat | is_wide)):
        centre = probe.hole_about(places[group], _UP, is_flat[group])
        is_real[group] = centre is not None
        places[group] = 0 if centre is None else centre
    return wrapped(places[is_real], probe.sides)[:, :2], charges[is_real]


def _cores(faces: Faces, probe: Probe) -> Indices:
    """A number for each zero, which those of one core share."""
    zeros = faces.zeros
    pairs = periodic_tree(zeros, probe.sides).query_pairs(SAME_VORTEX, output_type="ndarray")
    groups, shallow = groups_of(len(zeros), pairs), np.flatnonzero(faces.is_shallow)
    while len(shallow) > 1:
        tree: KDTree = periodic_tree(zeros[shallow], probe.sides)
        nearest = tree.query(tree.data, min(_NEIGHBOURS + 1, len(shallow)))[1]
        tried = np.column_stack([np.repeat(shallow, nearest.shape[1]), shallow[nearest.ravel()]])
        tried = tried[groups[tried[:, 0]] != groups[tried[:, 1]]]
        pairs = np.concatenate(
            [
                pairs,
                tried[
                    probe.are_joined(
                        zeros[tried[:, 0]], zeros[tried[:, 1]], faces.darks[tried].max(axis=1)
                    )
                ],
            ]
        )
        groups = groups_of(len(zeros), pairs)
        # A crowd of zeros can hide the next crowd on the same shore, so go on with one of each.
        firsts = np.unique(groups[shallow], return_index=True)[1]
        shallow = shallow[firsts] if len(firsts) < len(shallow) else shallow[:0]
    return groups
