"""The vortex finder's passes over a whole block: which cells wind, and which are dark.

"Extended" arrays have one more layer on every side of the block.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._compiled.jit import inlined, lean_kernel
from ..._space.grid import Field, RealField
from ..._space.halo import Padded
from .cloud import Shares
from .records import HOLES_ONLY, Indices, Records

Marks = NDArray[np.uint8]
# The bits of a point's mark. DARK is the first contour's bit, and the other two contours' follow.
_QUADRANT, DARK, _ALL_DARK, _IN_CLOUD, _DEEP = 3, 4, 28, 32, 64
# A point is deep in the cloud if the density round it passes so many thresholds, or this share.
_DEEP_THRESHOLDS, _DEEP_SHARE = 10, 0.3
# A phase step near π could have gone either way round, so no path in the gas takes such an edge.
# A path at the contour for holes may, since a phase slip puts such a step across its weak link.
_DOUBTFUL = _ALL_DARK - (DARK << HOLES_ONLY)
_LONGEST_STEP_COSINE = math.cos(0.75 * math.pi)


@lean_kernel
def mark_points(
    psi: Field, nudge: complex, density: Shares, cloud: Shares, contours: RealField, marks: Marks
) -> None:
    """Mark each point with its quadrant of ψ + nudge, its darkness, and if it is in the cloud."""
    first, second, third = contours[0], contours[1], contours[2]
    deep = max(first, min(_DEEP_THRESHOLDS * first, _DEEP_SHARE))
    for at in range(len(psi)):
        value, n = psi[at] + nudge, density[at]
        darkness = (n < first) + 2 * (n < second) + 4 * (n < third)
        quadrant = (value.real > 0) + 2 * (value.imag > 0)
        depth = _IN_CLOUD * (cloud[at] > first) + _DEEP * (cloud[at] > deep)
        marks[at] = quadrant + DARK * darkness + depth


@inlined
def _value(psi: Padded, i: int, j: int, k: int) -> complex:
    """Return ψ at a point of the block, or one point past the block's upper ends."""
    planes, rows, columns = psi.block.shape
    j, k = j if j < rows else 0, k + psi.margin if k + psi.margin < columns else 0
    return psi.block[i, j, k] if i < planes else psi.above[0, j, k]


@inlined
def _crossing(a: complex, b: complex) -> int:
    """Return ±1 if the segment from a to b crosses the positive real axis up or down, or else 0.

    Every face evaluates an edge in the same direction, so what enters a cell also leaves it.
    """
    if (a.imag > 0) == (b.imag > 0):
        return 0
    turn = a.real * b.imag - a.imag * b.real
    if b.imag > 0:
        return 1 if turn > 0 else 0
    return -1 if turn < 0 else 0


@inlined
def _is_doubtful(a: complex, b: complex) -> bool:
    """Return whether the step of phase from a to b is so near π that its sense is in doubt."""
    along, across = a.real * b.real + a.imag * b.imag, a.real * b.imag - a.imag * b.real
    return along < 0 and along**2 > _LONGEST_STEP_COSINE**2 * (along**2 + across**2)


@inlined
def _borders_cloud(marks: Marks, i: int, j: int, k: int, normal: int) -> bool:
    """Return whether a corner of a face's two cells is in the cloud. ``marks`` is extended."""
    for a in range(i + 1 - (normal == 0), i + 3):
        for b in range(j + 1 - (normal == 1), j + 3):
            for c in range(k + 1 - (normal == 2), k + 3):
                if marks[a, b, c] & _IN_CLOUD:
                    return True
    return False


@lean_kernel
def scan_faces(
    psi: Padded,
    nudge: complex,
    marks: Marks,
    normal: int,
    cells: Marks,
    windings: NDArray[np.int8],
    pierced: Indices,
    corners: Field,
) -> int:
    """Find the winding of ψ + nudge round each face with this normal, and how dark the face is.

    Return how many faces in or beside the cloud wind, and list as many as fit in ``pierced``. Their
    ``corners`` are at (0, 0), (1, 0), (0, 1) and (1, 1) in the two axes that follow the normal.
    """
    ui, uj, uk = int(normal == 2), int(normal == 0), int(normal == 1)
    vi, vj, vk = uk, ui, uj
    count = 0
    for i in range(cells.shape[0]):
        for j in range(cells.shape[1]):
            here, at_u = marks[i + 1, j + 1, 1:], marks[i + 1 + ui, j + 1 + uj, 1 + uk :]
            at_v = marks[i + 1 + vi, j + 1 + vj, 1 + vk :]
            at_both = marks[i + 1 + ui + vi, j + 1 + uj + vj, 1 + uk + vk :]
            line = cells[i, j]
            for k in range(len(line)):
                some = here[k] | at_u[k] | at_v[k] | at_both[k]
                differs = some ^ (here[k] & at_u[k] & at_v[k] & at_both[k])
                line[k] = (some & ~_QUADRANT) | (differs & _QUADRANT)
            for k in range(len(line)):
                if not line[k] & _QUADRANT:
                    continue  # all four corners lie in one quadrant
                a, b = _value(psi, i, j, k) + nudge, _value(psi, i + ui, j + uj, k + uk) + nudge
                c = _value(psi, i + vi, j + vj, k + vk) + nudge
                d = _value(psi, i + ui + vi, j + uj + vj, k + uk + vk) + nudge
                winding = _crossing(a, b) + _crossing(b, d) - _crossing(c, d) - _crossing(a, c)
                along_u = _is_doubtful(a, b) or _is_doubtful(c, d)
                if winding:
                    line[k] |= _ALL_DARK
                elif along_u or _is_doubtful(a, c) or _is_doubtful(b, d):
                    line[k] |= _DOUBTFUL
                windings[i, j, k] = winding
                if winding and _borders_cloud(marks, i, j, k, normal):
                    if count < len(pierced):
                        face, corner = pierced[count], corners[count]
                        face[0], face[1], face[2] = i, j, k
                        corner[0], corner[1], corner[2], corner[3] = a, b, c, d
                    count += 1
    return count


@lean_kernel
def dark_runs(
    cells: Marks, windings: NDArray[np.int8], density: Shares, bit: int, limit: float, runs: Records
) -> int:
    """Count the runs of cells with this bit along the last axis, and list as many as fit.

    A run's ``plane`` and ``row`` are its first two indices. ``limit`` is the contour's density.
    """
    count, length = 0, cells.shape[2]
    for i in range(cells.shape[0]):
        for j in range(cells.shape[1]):
            k = 0
            while k < length:
                if not cells[i, j, k] & bit:
                    k += 1
                    continue
                start, deficit, moment = k, 0.0, 0.0
                charge = zeros = in_cloud = deep = dark_points = 0
                while k < length and cells[i, j, k] & bit:
                    missing = max(1 - density[i, j, k] * (1 / limit), 0.0)
                    charge += windings[i, j, k]
                    zeros += windings[i, j, k] != 0
                    in_cloud += cells[i, j, k] & _IN_CLOUD != 0
                    deep += cells[i, j, k] & _DEEP != 0
                    dark_points += missing > 0
                    deficit, moment = deficit + missing, moment + missing * (k - start)
                    k += 1
                if count < len(runs):
                    run = runs[count]
                    run.plane, run.row, run.start, run.stop = i, j, start, k
                    run.charge, run.in_cloud, run.dark_points = charge, in_cloud, dark_points
                    run.zeros, run.deep, run.deficit, run.moment = zeros, deep, deficit, moment
                count += 1
    return count
