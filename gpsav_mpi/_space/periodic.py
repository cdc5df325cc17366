"""Points in a periodic box whose lower corner is the origin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .grid import RealField


def wrapped(places: RealField, sides: Any) -> RealField:
    """Return the images of ``places`` in the box.

    A place on a face, to within its error, goes to the lower face.
    """
    return places - np.floor(places / sides + 1e-4) * sides


def nearest_image(offsets: RealField, sides: Any) -> RealField:
    """Return the shortest periodic image of each offset."""
    return offsets - np.round(offsets / sides) * sides


def periodic_tree(places: RealField, sides: Any) -> Any:
    """Return a k-d tree of ``places`` that measures distances across the faces too."""
    from scipy.spatial import KDTree  # slow to load, and a gas without vortices needs none

    inside = places % sides
    return KDTree(np.where(inside < sides, inside, 0), boxsize=sides, balanced_tree=False)


def pairs_within(
    places: RealField, sides: Any, reach: float
) -> tuple[NDArray[np.int64], RealField]:
    """Return the index pairs of the places at most ``reach`` apart, and their distances."""
    if len(places) < 2:
        return np.empty((0, 2), np.int64), np.empty(0)
    pairs = periodic_tree(places, sides).query_pairs(reach, output_type="ndarray")
    offsets = nearest_image(places[pairs[:, 0]] - places[pairs[:, 1]], sides)
    return pairs, np.linalg.norm(offsets, axis=1)
