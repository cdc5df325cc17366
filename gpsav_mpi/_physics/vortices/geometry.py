"""Points and polylines in a periodic box whose lower corner is the origin."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..._space.grid import RealField
from .kernels import Indices


def wrapped(places: RealField, sides: RealField) -> RealField:
    """Into the box. What lies on a face, but for the error of finding it, goes to the lower one."""
    return places - np.floor(places / sides + 1e-4) * sides


def periodic_tree(places: RealField, sides: RealField) -> KDTree:
    inside = places % sides
    return KDTree(np.where(inside < sides, inside, 0), boxsize=sides, balanced_tree=False)


def groups_of(count: int, pairs: Indices) -> Indices:
    """Numbers the sets that the pairs join, in the order of their first members."""
    links = coo_array((np.ones(len(pairs)), tuple(pairs.reshape(-1, 2).T)), (count, count))
    return connected_components(links, directed=False)[1].astype(np.int64)


def segment_lengths(points: RealField) -> RealField:
    return np.sqrt((np.diff(points, axis=0) ** 2).sum(axis=1))


def tangents(points: RealField, reach: int) -> RealField:
    """Unit vectors, from the points ``reach`` places before and after each."""
    at = np.arange(len(points))
    chords = points[np.minimum(at + reach, at[-1])] - points[np.maximum(at - reach, 0)]
    return chords / np.maximum(np.sqrt((chords**2).sum(axis=1, keepdims=True)), 1e-300)
