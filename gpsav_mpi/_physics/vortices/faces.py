"""The cell faces inside the cloud that a vortex passes through."""

import cmath
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from mpi4py import MPI

from ..._compiled.jit import compile_first
from ..._space.grid import Field, Grid, RealField
from ..._space.halo import next_plane
from . import kernels
from .kernels import Indices

# A point is in the cloud if, along two axes, the density passes this share of its peak both ways.
CLOUD_LEVEL = 0.01
# Added to ψ, relative to its peak, to move a zero off the grid point or edge that it sits on.
_NUDGE = cmath.rect(1e-10, 0.7)
_NOWHERE = -(2**40)


@dataclass(frozen=True)
class Faces:
    """Each face's lowest corner, normal axis, winding about that axis, and zero (in indices)."""

    corners: Indices
    normals: Indices
    windings: Indices
    zeros: RealField


def pierced_faces(grid: Grid, psi: Field) -> Faces:
    """All ranks' faces, in an order that does not depend on how the grid is split."""
    compile_first(grid.comm, _compile)
    block = psi.reshape(*psi.shape[:2], -1)
    start = np.array([*(part.start for part in grid.local_slices), 0][:3])
    peak = float(grid.layout.max(kernels.peak_density(block)))
    extents, chord = _cloud_extents(grid, block, start, CLOUD_LEVEL * peak)
    next_x = next_plane(grid, block[0], 0)
    next_z = np.concatenate([block[:, :, 0], next_x[None, :, 0]])
    if grid.ndim == 3:
        next_z = next_plane(grid, next_z, 2)
    # In a hole of the cloud, a zero whose slope could not reach the cloud's level is a ghost too.
    floor = CLOUD_LEVEL * peak / chord**2
    inputs = (block, next_x, next_z, start, *extents, 6 - 2 * grid.ndim, _NUDGE * math.sqrt(peak))
    room, count = 0, 4096
    while count > room:
        room = count
        found, values = np.empty((room, 5), np.int64), np.empty((room, 4), np.complex128)
        count = kernels.scan_faces(*inputs, floor, found, values)
    shares = grid.comm.allgather((found[:count], _bilinear_zeros(values[:count])))
    found, offsets = (np.concatenate(part) for part in zip(*shares, strict=True))
    order = np.lexsort(found[:, 3::-1].T)
    found, offsets = found[order], offsets[order]
    zeros = found[:, :3].astype(float)
    for turn in (1, 2):
        zeros[np.arange(len(found)), (found[:, 3] + turn) % 3] += offsets[:, turn - 1]
    return Faces(found[:, :3], found[:, 3], found[:, 4], zeros)


def _cloud_extents(
    grid: Grid, block: Field, start: Indices, level: float
) -> tuple[list[Indices], int]:
    """(−first, last) dense index of every grid line through this block, and the longest chord."""
    extents = [np.full((*np.delete(block.shape, axis), 2), _NOWHERE) for axis in range(3)]
    kernels.mark_extents(block, level, start, *extents)
    chord = 1
    for extent, comm, points in zip(extents, grid.layout.subcomm, grid.points, strict=False):
        if comm.size > 1:
            comm.Allreduce(MPI.IN_PLACE, extent, op=MPI.MAX)
        spans = extent.sum(axis=-1) + 1
        # A cloud that goes on through the periodic boundary, but for a core, has no outside.
        extent[spans >= max(points - 2, 1)] = (0, points)
        chord = max(chord, spans.max())
    return extents, int(grid.layout.max(chord))


def _bilinear_zeros(corners: Field) -> RealField:
    """Where in the unit square a + b·u + c·v + d·u·v vanishes."""
    corners = corners / np.abs(corners).max(axis=1, keepdims=True)
    a, at_u, at_v, at_both = corners.T
    b, c, d = at_u - a, at_v - a, at_both - at_u - at_v + a

    def cross(first: Field, second: Field) -> RealField:
        return (first.conj() * second).imag

    # a + b·u and c + d·u must be parallel, which is a quadratic in u.
    square, linear, constant = cross(b, d), cross(a, d) + cross(b, c), cross(a, c)
    root = np.sqrt(np.maximum(linear**2 - 4 * square * constant, 0))
    half = -0.5 * (linear + np.copysign(root, linear))
    with np.errstate(all="ignore"):
        u = np.array([constant / half, half / square])
        zeros = np.stack([u, -((a + b * u) / (c + d * u)).real], axis=-1)
    distances = np.nan_to_num(np.abs(zeros - 0.5).max(axis=-1), nan=np.inf)
    nearest = zeros[distances.argmin(axis=0), np.arange(len(a))]
    return np.nan_to_num(nearest, nan=0.5).clip(0, 1)


@cache
def _compile() -> None:
    block, start = np.zeros((1, 1, 1), np.complex128), np.zeros(3, np.int64)
    extents = [np.zeros((1, 1, 2), np.int64)] * 3
    kernels.peak_density(block)
    kernels.mark_extents(block, 1.0, start, *extents)
    plane = block[0]
    kernels.scan_faces(block, plane, plane, start, *extents, 0, 0j, 0.0, extents[0][0], plane)
