"""Vortices in 2D."""

import numpy as np

from ..._space.grid import Field, Grid, RealField
from ..._space.halo import patches
from . import kernels
from .faces import Faces
from .kernels import Indices

_PATCH = 8
# In cells. One face winds at most once, so a multiple vortex shows as single ones this close.
_SAME_VORTEX = 1.5


def locate_points(grid: Grid, psi: Field, faces: Faces) -> tuple[RealField, Indices]:
    """Positions and charges."""
    corners = faces.corners[:, :2] - (_PATCH // 2 - 1)
    zeros = np.ascontiguousarray(faces.zeros[:, :2] - corners)
    # The fast flow far from the axis bends ψ within a cell, which misleads a bilinear fit.
    kernels.polish_zeros(np.ascontiguousarray(patches(grid, psi, corners, _PATCH)), zeros)
    zeros, charges = _merge(zeros + corners, faces.windings)
    return np.array(grid.bounds)[:, 0] + zeros * grid.spacing, charges


def _merge(zeros: RealField, windings: Indices) -> tuple[RealField, Indices]:
    """Add up the zeros that the grid cannot tell apart; opposite ones cancel."""
    group = np.arange(len(zeros))
    order = np.argsort(zeros[:, 0])
    for gap in range(1, len(zeros)):
        first, second = order[:-gap], order[gap:]
        separations = zeros[second] - zeros[first]
        if separations[:, 0].min() >= _SAME_VORTEX:
            break
        for pair in np.flatnonzero(np.hypot(*separations.T) < _SAME_VORTEX):
            kept, dropped = sorted((group[first[pair]], group[second[pair]]))
            group[group == dropped] = kept
    charges = np.bincount(group, windings).astype(np.int64)
    real = charges != 0
    sums = np.stack([np.bincount(group, along)[real] for along in zeros.T], axis=-1)
    return sums / np.bincount(group)[real, None], charges[real]
