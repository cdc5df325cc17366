"""The finder's first stage, in which each rank scans its block for zeros and for dark cells."""

import cmath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._space.grid import Field, Grid, RealField
from ..._space.halo import extended, with_halo
from . import cell_kernels
from .cloud import Shares, surrounding_density
from .records import CONTOURS, FACE, RUN, Indices, Records, plane_axes
from .zeros import STENCIL, bilinear_zeros, walk_to_zeros

# Windings are those of ψ plus this times the amplitude at the threshold. By Rouché's theorem that
# changes none along a path in the gas, and it drowns the noise of a vacuum.
_NUDGE = cmath.rect(0.01, 0.7)
_DEEPEST = 30  # in thresholds: a cap on the density, so that the depth is smooth near the edge
_FACES_AT_ONCE = 2**15


class BlockScanner:
    """A scanner of one component on this rank's block, for the faces with one normal at a time.

    ``density`` is the component's density over its ``peak``, and ``gas`` is the density that
    defines its cloud. All ranks make the scanner together.
    """

    def __init__(
        self, grid: Grid, psi: Field, peak: float, density: Shares, gas: Shares, threshold: float
    ) -> None:
        self._sides = (*grid.points, 1)[:3]
        self._start = np.array([*(part.start for part in grid.local_slices), 0][:3])
        self._spacing = np.array((*grid.spacing, 1.0)[:3])
        self._contours, self._density = threshold * np.array(CONTOURS), density
        self._nudge = _NUDGE * (threshold * peak) ** 0.5
        self._threshold_density = threshold * peak
        self._psi = with_halo(grid, psi, STENCIL // 2)
        cloud = np.ascontiguousarray(surrounding_density(grid, gas, threshold))
        marks = np.empty(density.shape, np.uint8)
        cell_kernels.mark_points(
            psi.ravel(), self._nudge, density.ravel(), cloud.ravel(), self._contours, marks.ravel()
        )
        self._marks, self._cloud = extended(grid, marks), extended(grid, cloud)
        self._cells = np.empty(density.shape, np.uint8)

    def scan(self, normal: int) -> tuple[Records, list[Records]]:
        """Return the winding faces in or beside the cloud, and each contour's dark runs."""
        windings = np.zeros(self._cells.shape, np.int8)
        count, room = 4096, 0
        while count > room:
            room = count
            cells, corners = np.empty((room, 3), np.int64), np.empty((room, 4), np.complex128)
            count = cell_kernels.scan_faces(
                self._psi, self._nudge, self._marks, normal, self._cells, windings, cells, corners
            )
        faces = np.zeros(count, FACE)
        for first in range(0, count, _FACES_AT_ONCE):
            part = slice(first, min(first + _FACES_AT_ONCE, count))
            self._describe(faces[part], normal, cells[part], corners[part])
        faces["winding"] = windings[tuple(cells[:count].T)]
        return faces, self._runs(normal, windings)

    def shore_points(self) -> Indices:
        """Return the outermost points of the 2D dark regions that are wider than a line."""
        is_dark = (self._marks[:, :, 1:2] & cell_kernels.DARK) > 0
        nx, ny = len(is_dark) - 2, len(is_dark[0]) - 2
        around = np.zeros((nx, ny, 1), np.int8)
        for i, j in np.ndindex(3, 3):
            around += is_dark[i : i + nx, j : j + ny]
        return np.argwhere(is_dark[1:-1, 1:-1] & (around > 4) & (around < 9)) + self._start

    def _describe(self, faces: Records, normal: int, cells: Indices, corners: Field) -> None:
        """Fill in the key, depth, place, rise and velocity of each face."""
        across = np.eye(3, dtype=np.int64)[[normal - 2, normal - 1]]
        offsets = bilinear_zeros(corners)
        lowest_corners = np.ravel_multi_index(tuple((cells + self._start).T), self._sides)
        faces["key"] = 3 * lowest_corners + normal
        faces["depth"] = self._depths(cells, across, offsets)
        faces["place"] = offsets @ across
        walk_to_zeros(self._psi, cells, self._spacing, self._threshold_density, faces)
        faces["place"] += cells + self._start

    def _depths(self, cells: Indices, across: Indices, offsets: RealField) -> RealField:
        """Interpolate the depth from a face's corners, so that it is smooth as a line moves."""
        depths = np.zeros(len(cells))
        for corner in np.ndindex(2, 2):
            share = self._cloud[tuple((cells + 1 + corner @ across).T)] / self._contours[0]
            weights = np.where(corner, offsets, 1 - offsets).prod(axis=1)
            depths += weights * np.log(share.clip(1e-6, _DEEPEST))
        return depths

    def _runs(self, normal: int, windings: NDArray[np.int8]) -> list[Records]:
        """Return the runs of dark cells at each contour, with indices in the whole grid."""
        plane, row, along = plane_axes(normal)
        arrays: list[Any] = [self._cells, windings, self._density]
        if along == 1:
            arrays = [np.ascontiguousarray(each.swapaxes(1, 2)) for each in arrays]
        found = []
        for number, contour in enumerate(self._contours):
            runs = _dark_runs(*arrays, cell_kernels.DARK << number, contour)
            if plane != 0:
                runs["plane"], runs["row"] = runs["row"].copy(), runs["plane"].copy()
            for name, axis in (("plane", plane), ("row", row), ("start", along), ("stop", along)):
                runs[name] += self._start[axis]
            found.append(runs)
        return found


def _dark_runs(cells: NDArray[np.uint8], *others: Any) -> Records:
    """Return the runs that the kernel ``dark_runs`` lists, with a second pass if room runs out."""
    count, room = 3 * cells.shape[0] * cells.shape[1], 0
    while count > room:
        runs = np.empty(room := count, RUN)
        count = cell_kernels.dark_runs(cells, *others, runs)
    return runs[:count]
