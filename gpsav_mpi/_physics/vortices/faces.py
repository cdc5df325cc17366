"""The cell faces in and near the cloud that a vortex passes through, gathered on rank 0."""

import cmath
import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..._compiled.jit import compile_first
from ..._space.grid import Field, Grid, RealField
from ..._space.halo import Padded, with_halo
from . import kernels
from .kernels import Beyond, Indices

Flags = NDArray[np.bool_]
# All levels are shares of the peak density. A point is in the cloud if, along two axes, the
# density passes the first on both sides of it. Zeros that are joined below the second are one.
CLOUD, DARK = 0.01, 1e-4
# Faces are kept down to this factor below CLOUD, so that a line's end can be interpolated.
_FRINGE = 30
# It is ψ plus this, relative to its peak, whose windings are counted. That drowns the noise of a
# vacuum, and parts a zero of charge q, or a hole, into q plain ones on any grid.
_NUDGE = cmath.rect(3e-3, 0.7)
# On a coarse grid a multiple zero breaks up, wherever |ψ| is within a few times the error of
# interpolating it. So such a region counts as dark too, up to a limit.
_DOUBT, _MOST_DOUBT = 8, 0.1
_FLAT = 5e-3  # the least slope across a zero over the greatest; on a nodal line it is 0


class Faces(NamedTuple):
    """In an order that does not depend on how the grid is split. Places are in cells."""

    keys: Indices  # 3 × the number of the lowest corner, plus the normal's axis
    windings: NDArray[np.int8]
    crossings: RealField  # of the nudged ψ, on the face
    zeros: RealField  # of ψ, or as near as a short walk gets
    depths: RealField  # how far inside the cloud: the logarithm of a density over CLOUD
    darks: RealField  # DARK, or more where the grid is too coarse to tell
    is_shallow: Flags  # ψ rises so slowly that other zeros may share its core
    is_flat: Flags
    is_adrift: Flags  # in the dark with no zero within reach, or on the shore of a hole


class Survey(NamedTuple):
    faces: Faces | None  # on rank 0
    peak: float
    is_filled: list[bool]  # by axis: the gas goes on through the faces of the box


def survey(grid: Grid, psi: Field) -> Survey:
    if grid.comm.size > 1:
        compile_first(grid.comm, _rehearse)
    padded = with_halo(grid, psi, kernels.STENCIL // 2)
    start = np.array([*(part.start for part in grid.local_slices), 0][:3])
    beyond, peak, is_filled = _beyond(grid, padded, start)
    room, count = 0, 4096
    while count > room:
        room = count
        found, corners = np.empty((room, 5), np.int64), np.empty((room, 4), np.complex128)
        count = kernels.scan_faces(padded, 6 - 2 * grid.ndim, _NUDGE * peak**0.5, found, corners)
    found, corners = found[:count], corners[:count]
    cells, offsets = found[:, :3], _bilinear_zeros(corners)
    across = np.eye(3, dtype=np.int64)[(found[:, 3, None] + np.arange(1, 3)) % 3]
    depths = _depths(padded, beyond, CLOUD * peak, cells, across, offsets)
    kept = depths > -math.log(_FRINGE)
    cells, crossings = cells[kept], (cells + (offsets[..., None] * across).sum(axis=1))[kept]

    patches = cells - (kernels.STENCIL // 2 - 1.0) * (np.arange(3) < grid.ndim)
    zeros, walks = crossings - patches, np.zeros((len(cells), 5))
    kernels.walk_to_zeros(padded, patches, zeros, DARK * peak, walks)
    least, greatest, settled, roughness, dark_share = walks.T
    darks = np.clip((_DOUBT * roughness) ** 2 / peak, DARK, _MOST_DOUBT)
    own = Faces(
        3 * np.ravel_multi_index(tuple((cells + start).T), (*grid.points, 1)[:3]) + found[kept, 3],
        found[kept, 4].astype(np.int8),
        crossings + start,
        zeros + (patches + start),
        depths[kept],
        darks,
        (settled == 0) | (least**2 < 9 * darks * peak),
        least < _FLAT * greatest,
        np.where(darks > DARK, dark_share > 0.3, (settled == 0) & (dark_share > 0)),
    )
    if (shares := grid.comm.gather(own)) is None:
        return Survey(None, peak, is_filled)
    order = np.argsort(np.concatenate([share.keys for share in shares]))
    faces = Faces._make(np.concatenate(parts)[order] for parts in zip(*shares, strict=True))
    return Survey(faces, peak, is_filled)


def _beyond(grid: Grid, padded: Padded, start: Indices) -> tuple[Beyond, float, list[bool]]:
    nx, ny, nz = (*grid.local_shape, 1)[:3]
    peaks = [np.zeros(shape) for shape in ((ny, nz + 1), (nx + 1, nz + 1), (nx + 1, ny))]
    kernels.line_peaks(padded, *peaks)
    profiles = (peaks[2][:nx].max(axis=1), peaks[2].max(axis=0), peaks[1][:, :nz].max(axis=0))
    on_faces = [
        profile.max(where=(first + np.arange(len(profile)) + 1) % count < 3, initial=0)
        for profile, first, count in zip(profiles, start, grid.points, strict=False)
    ]
    peak, *on_faces = grid.layout.max([peaks[2].max(), *on_faces]).tolist()
    is_filled = [level > CLOUD * peak for level in on_faces]
    sides = [np.zeros((2, *own.shape)) for own in peaks]
    for side, own, comm, wraps in zip(sides, peaks, grid.layout.subcomm, is_filled, strict=False):
        if wraps:  # the whole line lies on both sides
            comm.Allreduce(own, side[0], op=MPI.MAX)
            side[1] = side[0]
        elif comm.size > 1:
            backwards: Any = comm.Split(0, -comm.rank)
            for way, out in zip((comm, backwards), side, strict=True):
                way.Exscan(own, out, op=MPI.MAX)
                out *= way.rank > 0
            backwards.Free()
    return Beyond(*sides), peak, is_filled


def _depths(
    padded: Padded, beyond: Beyond, level: float, cells: Indices, across: Indices, at: RealField
) -> RealField:
    """Interpolated from the corners, so that it changes smoothly as a line moves."""
    depths, values = np.zeros(len(cells)), np.empty(len(cells))
    for corner in np.ndindex(2, 2):
        kernels.shelters(padded, beyond, cells + corner @ across, _FRINGE * level, values)
        depths += np.where(corner, at, 1 - at).prod(axis=1) * np.log(values / level + 1e-6)
    return depths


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
def _rehearse() -> None:
    grid = Grid((4, 4), [(-2, 2)] * 2, comm=MPI.COMM_SELF)
    survey(grid, grid.sample(lambda x, y: x + 1j * y))
