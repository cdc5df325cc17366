"""How much of the gas is on the faces of the box, where the equation is joined up wrongly.

A face does no harm on an axis that is meant to be periodic: one that the gas filled from the
start, along which the trap joins up smoothly, and that the frame does not rotate.
"""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .._space.grid import Field, Grid, RealField
from .._space.jit import lean_kernel
from .density import density


def periodic_axes(grid: Grid, psi: Field, potential: RealField) -> list[bool]:
    """Ask this of the first state only: a cloud that has expanded round the box fills it too."""
    pieces = np.array_split(psi, min(len(psi), 1 + psi.size // 2**15))
    gas, trap = _profiles(grid, map(density, pieces)), _profiles(grid, [potential])
    return [_is_filled(gas[a]) and _joins_up(grid, a, trap[a]) for a in range(grid.ndim)]


def bounded_axes(
    grid: Grid, potential: RealField, omega: float, periodic: Sequence[bool]
) -> list[int]:
    """The axes whose faces the gas should stay clear of. L_z is not periodic in x or y."""
    exempt = [axis for axis in range(2 if omega else 0, grid.ndim) if periodic[axis]]
    trap = _profiles(grid, [potential]) if exempt else []
    return [a for a in range(grid.ndim) if a not in exempt or not _joins_up(grid, a, trap[a])]


def edge_density(grid: Grid, psi: Field, axes: Sequence[int]) -> float:
    """The largest density on the faces across ``axes``, over the peak density."""
    on_faces = np.zeros((3, 2), bool)
    for axis in axes:
        block = grid.local_slices[axis]
        on_faces[axis] = block.start == 0, block.stop == grid.points[axis]
    if grid.ndim == 2:  # a single row for each x keeps the inner loop long
        psi, on_faces = psi.reshape(len(psi), 1, -1), on_faces[[0, 2, 1]]
    edge, peak = grid._max(_largest_densities(psi, on_faces)).tolist()
    return edge / peak if peak else np.nan


def peak_density(grid: Grid, psi: Field) -> float:
    _, peak = _largest_densities(psi.reshape(len(psi), 1, -1), np.zeros((3, 2), bool))
    return float(grid._max(peak))


@lean_kernel
def _largest_densities(psi: Field, on_faces: np.ndarray) -> tuple[float, float]:
    """On the block's sides that are marked in on_faces[axis, lower or upper], and anywhere."""
    planes, rows, columns = psi.shape
    edge = peak = 0.0
    for i in range(planes):
        is_face = (i == 0 and on_faces[0, 0]) or (i == planes - 1 and on_faces[0, 1])
        for j in range(rows):
            line, largest = psi[i, j], 0.0
            for value in line:
                n = value.real**2 + value.imag**2
                if n > largest:
                    largest = n
            peak = max(peak, largest)
            if is_face or (j == 0 and on_faces[1, 0]) or (j == rows - 1 and on_faces[1, 1]):
                edge = max(edge, largest)
            for side in range(2):
                if on_faces[2, side]:
                    value = line[side * (columns - 1)]
                    edge = max(edge, value.real**2 + value.imag**2)
    return edge, peak


def _profiles(grid: Grid, pieces: Iterable[RealField]) -> list[RealField]:
    """A field's mean over the other axes, along each. It comes as runs of this rank's planes."""
    sums, first = np.zeros((grid.ndim, max(grid.points))), 0
    for piece in pieces:
        for axis in range(grid.ndim):
            start = grid.local_slices[axis].start + first * (axis == 0)
            others = tuple(other for other in range(grid.ndim) if other != axis)
            sums[axis, start : start + piece.shape[axis]] += piece.sum(axis=others)
        first += len(piece)
    sums = grid._sum(sums) / math.prod(grid.points)
    return [count * sums[axis, :count] for axis, count in enumerate(grid.points)]


def _is_filled(profile: RealField) -> bool:
    if profile[0] >= profile.mean() / 4:
        return True
    # A dark soliton or a lattice's barrier may lie on the face, with the gas close on both sides.
    rim = max(2, len(profile) // 8)
    is_near = min(profile[:rim].max(), profile[-rim:].max()) >= profile.max() / 2
    return bool(is_near and max(profile[1], profile[-1]) >= 1e-3 * profile.max())


def _joins_up(grid: Grid, axis: int, trap: RealField) -> bool:
    """Whether the trap bends no more sharply across the faces than it does beside them."""
    bends = abs(np.roll(trap, 1) - 2 * trap + np.roll(trap, -1))
    beside = max(bends[1:-1][:3].max(initial=0), bends[1:-1][-3:].max(initial=0))
    low, high = grid.bounds[axis]
    lowest_kinetic = 2 * (np.pi / (high - low)) ** 2
    negligible = 1e-3 * lowest_kinetic + 1e-12 * abs(trap).max()
    return bool(max(bends[0], bends[-1]) <= 2.5 * beside + negligible)
