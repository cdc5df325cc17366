"""The records that the stages of the vortex finder pass on. Places are in cells."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]
Records = NDArray[np.void]

# The density contours, in units of the threshold, at which a closed path round a zero is sought.
CONTOURS = (1.0, 1 / 30, 1 / 1000)
HOLES_ONLY = 1  # the index of the contour whose paths count only if they go round a hole
WELL_WITHIN = np.log(3)  # nearer the edge than this depth, ripples make and unmake zeros

# What a zero is, as the plane of its face shows it.
GHOST = 0  # no closed path in the gas goes round it
SINGLE = 1  # a vortex of its own
SHARED = 2  # one of several zeros in a core, which cannot be told apart
IN_HOLE = 3  # one of the zeros in a hole

# A cell face round which the phase winds.
FACE = np.dtype(
    [
        ("key", np.int64),  # 3 × the number of its lowest corner, plus the axis of its normal
        ("following", np.int64),  # the row of the next face along the line; −1 for none
        ("section", np.int64),  # the least key among the faces that share its core or hole
        ("place", np.float64, 3),  # of the zero
        ("centre", np.float64, 3),  # of its core or hole
        ("velocity", np.float32, 3),  # of the zero, for unit mass in a frame at rest
        ("depth", np.float32),  # in the cloud: log(surrounding density / threshold)
        ("rise", np.float32),  # of the density on the way to the next zero, over the threshold
        ("winding", np.int8),
        ("kind", np.int8),
        ("is_enclosed", np.bool_),  # the gas goes all round it, in its plane
        ("is_certain", np.bool_),  # it is enclosed, or well within the cloud
        ("is_crowded", np.bool_),  # an opposite zero lies beside it, as in noise
    ],
    align=True,
)

# A stretch of dark cells along one row of a grid plane.
RUN = np.dtype(
    [
        ("plane", np.int32),
        ("row", np.int32),
        ("start", np.int32),
        ("stop", np.int32),
        ("charge", np.int32),  # the sum of the cells' windings
        ("zeros", np.int32),  # how many of the cells wind
        ("in_cloud", np.int32),  # how many of the cells are in the cloud
        ("deep", np.int32),  # how many of the cells lie deep in the cloud
        ("dark_points", np.int32),  # how many have their lowest corner below the contour
        ("deficit", np.float64),  # the sum of 1 − density/contour over those corners
        ("moment", np.float64),  # that sum, weighted by the distance from the start
    ],
    align=True,
)


class Trimmed(NamedTuple):
    """The strands after they are cut to the cloud. Each array has an item for each face.

    ``following`` is the next face that is kept. Where a strand enters or leaves the cloud at a
    face, ``outside_before`` or ``outside_after`` is its neighbour just outside. −1 stands for none.
    """

    is_kept: Flags
    following: Indices
    outside_before: Indices
    outside_after: Indices


class Chains(NamedTuple):
    """Lines as lists of faces. Line n has the faces ``order[starts[n] : starts[n + 1]]``."""

    order: Indices
    starts: Indices
    loops: Flags
    charges: Indices
    is_bundle: Flags  # the line runs through the centres of its faces' cores, not their zeros


def plane_axes(normal: int) -> tuple[int, int, int]:
    """Return the axes that count the planes with this normal, their rows, and a row's cells."""
    return ((0, 1, 2), (1, 0, 2), (2, 0, 1))[normal]
