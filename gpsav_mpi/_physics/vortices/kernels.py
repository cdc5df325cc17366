"""The vortex finder's passes over a block. Places are in cells, from the block's first point."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compiled.jit import inlined, kernel, lean_kernel
from ..._space.grid import Field, RealField
from ..._space.halo import Padded

Indices = NDArray[np.int64]
STENCIL = 8  # points along each axis of the polynomial on which a zero is found
_DIFFERENCE = np.poly(np.ones(STENCIL - 1)) / 2 ** (STENCIL - 1)
_LONGEST_WALK, _SETTLED, _MOST_ITERATIONS = 2.0, 1e-7, 40


class Beyond(NamedTuple):
    """The highest density before and after the block on each grid line, indexed [side, ...]."""

    along_x: RealField
    along_y: RealField
    along_z: RealField


@inlined
def _density(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _plane(psi: Padded, i: int) -> Field:
    if i < 0:
        return psi.below[len(psi.below) + i]
    return psi.block[i] if i < len(psi.block) else psi.above[i - len(psi.block)]


@inlined
def _value(psi: Padded, i: int, j: int, k: int) -> complex:
    """In the block, or one point past its upper ends."""
    planes, rows, columns = psi.block.shape
    j, k = j if j < rows else 0, k + psi.margin if k + psi.margin < columns else 0
    return psi.block[i, j, k] if i < planes else psi.above[0, j, k]


@kernel
def line_peaks(psi: Padded, along_x: RealField, along_y: RealField, along_z: RealField) -> None:
    """The highest density within the block on each of its grid lines, and on the next ones."""
    planes, depth = len(psi.block), along_y.shape[1] - 1
    for i in range(planes + 1):
        plane, of_y = _plane(psi, i), along_y[i]
        for j in range(plane.shape[0]):
            line, of_x, highest = plane[j, psi.margin :], along_x[j], 0.0
            for k in range(depth + 1):
                n = _density(line[k if k < len(line) else 0])
                if i < planes and n > of_x[k]:
                    of_x[k] = n
                if n > of_y[k]:
                    of_y[k] = n
                if k < depth and n > highest:
                    highest = n
            along_z[i, j] = highest


@inlined
def _crossing(a: complex, b: complex) -> int:
    """±1 if the segment from a to b crosses the positive real axis upwards or downwards.

    Every face evaluates an edge in the same direction, so what enters a cell also leaves it.
    """
    if (a.imag > 0) == (b.imag > 0):
        return 0
    turn = a.real * b.imag - a.imag * b.real
    if b.imag > 0:
        return 1 if turn > 0 else 0
    return -1 if turn < 0 else 0


@kernel
def _quadrants(plane: Field, margin: int, nudge: complex, out: NDArray[np.uint8]) -> None:
    """A bit for each half of the complex plane that ψ + nudge is in."""
    for j in range(out.shape[0]):
        line, bits = plane[j % plane.shape[0], margin:], out[j]
        for k in range(len(bits)):
            value = line[k if k < len(line) else 0] + nudge
            bits[k] = (1 + (value.real > 0)) | (4 + 4 * (value.imag > 0))


@kernel
def scan_faces(
    psi: Padded, first_normal: int, nudge: complex, faces: Indices, corners: Field
) -> int:
    """Count the faces about which ψ + nudge winds, and list as many as there is room for.

    A face is (i, j, k, normal, winding). Its corners are at (0, 0), (1, 0), (0, 1) and (1, 1) in
    the two axes that follow the normal.
    """
    nx, ny, nz = psi.block.shape[0], psi.block.shape[1], psi.block.shape[2] - 2 * psi.margin
    here, ahead = np.empty((ny + 1, nz + 1), np.uint8), np.empty((ny + 1, nz + 1), np.uint8)
    _quadrants(_plane(psi, 0), psi.margin, nudge, ahead)
    count = 0
    for i in range(nx):
        here, ahead = ahead, here
        _quadrants(_plane(psi, i + 1), psi.margin, nudge, ahead)
        for j in range(ny):
            for k in range(nz):
                near = here[j, k] & here[j, k + 1] & here[j + 1, k] & here[j + 1, k + 1]
                if near & ahead[j, k] & ahead[j, k + 1] & ahead[j + 1, k]:
                    continue  # all three faces lie in one half of the complex plane
                a = _value(psi, i, j, k) + nudge
                for normal in range(first_normal, 3):
                    ui, uj, uk = int(normal == 2), int(normal == 0), int(normal == 1)
                    vi, vj, vk = uk, ui, uj
                    b = _value(psi, i + ui, j + uj, k + uk) + nudge
                    c = _value(psi, i + vi, j + vj, k + vk) + nudge
                    d = _value(psi, i + ui + vi, j + uj + vj, k + uk + vk) + nudge
                    winding = _crossing(a, b) + _crossing(b, d) - _crossing(c, d) - _crossing(a, c)
                    if winding and count < len(faces):
                        face, corner = faces[count], corners[count]
                        face[0], face[1], face[2], face[3], face[4] = i, j, k, normal, winding
                        corner[0], corner[1], corner[2], corner[3] = a, b, c, d
                    count += winding != 0
    return count


@inlined
def _shelter(
    psi: Padded, i: int, j: int, k: int, axis: int, outside: RealField, enough: float
) -> float:
    """The lower of the highest densities on the two sides of a point, along an axis."""
    length = psi.block.shape[axis] - 2 * psi.margin * (axis == 2)
    start, lower = (i, j, k)[axis], enough
    for side in range(2):
        highest, at = max(outside[side], _density(_value(psi, i, j, k))), start + 2 * side - 1
        while highest < lower and 0 <= at < length:
            value = _value(
                psi, at if axis == 0 else i, at if axis == 1 else j, at if axis == 2 else k
            )
            highest, at = max(highest, _density(value)), at + 2 * side - 1
        lower = min(lower, highest)
    return lower


@lean_kernel
def shelters(psi: Padded, beyond: Beyond, points: Indices, enough: float, out: RealField) -> None:
    """The density, up to ``enough``, that lies on both sides of each point along two axes."""
    ny, is_flat = psi.block.shape[1], psi.block.shape[2] == 1
    for n in range(len(points)):
        i, j, k = points[n, 0], points[n, 1], points[n, 2]
        a = _shelter(psi, i, j, k, 0, beyond.along_x[:, j % ny, k], enough)
        b = _shelter(psi, i, j, k, 1, beyond.along_y[:, i, k], enough)
        out[n] = min(a, b)
        if not is_flat and a != b:
            c = _shelter(psi, i, j, k, 2, beyond.along_z[:, i, j % ny], max(a, b))
            out[n] = max(out[n], c)


@kernel
def _lagrange(at: float, weights: RealField, slopes: RealField) -> None:
    """Of the polynomial through the points 0, 1, 2, …"""
    for node in range(len(weights)):
        weight, slope, scale = 1.0, 0.0, 1.0
        for other in range(len(weights)):
            if other != node:
                weight, slope = weight * (at - other), slope * (at - other) + weight
                scale *= node - other
        weights[node], slopes[node] = weight / scale, slope / scale


@kernel
def _fill(patch: Field, psi: Padded, corner: RealField) -> None:
    for i in range(patch.shape[0]):
        plane = _plane(psi, int(corner[0]) + i)
        for j in range(patch.shape[1]):
            line = plane[(int(corner[1]) + j) % len(plane)]
            for k in range(patch.shape[2]):
                at = int(corner[2]) + psi.margin + k
                patch[i, j, k] = line[at if 0 <= at < len(line) else at % len(line)]


@kernel
def _interpolate(patch: Field, at: RealField, work: RealField, gradient: Field) -> complex:
    """The polynomial through a patch. It fills in its ``gradient`` too."""
    weights, rates = work[0], work[1]
    for axis in range(3):
        _lagrange(at[axis], weights[axis, : patch.shape[axis]], rates[axis, : patch.shape[axis]])
    value, gradient[:] = 0j, 0
    for i in range(patch.shape[0]):
        in_plane = along_y = along_z = 0j
        for j in range(patch.shape[1]):
            on_line = rate = 0j
            for k in range(patch.shape[2]):
                on_line += weights[2, k] * patch[i, j, k]
                rate += rates[2, k] * patch[i, j, k]
            in_plane += weights[1, j] * on_line
            along_y += rates[1, j] * on_line
            along_z += weights[1, j] * rate
        value += weights[0, i] * in_plane
        gradient[0] += rates[0, i] * in_plane
        gradient[1] += weights[0, i] * along_y
        gradient[2] += weights[0, i] * along_z
    return value


@kernel
def _walk(patch: Field, place: RealField, slopes: RealField, work: RealField) -> bool:
    """Newton's method by the shortest steps. ``place`` ends where |ψ| was least."""
    start, at, gradient, lowest = place.copy(), place.copy(), np.empty(3, np.complex128), np.inf
    has_strayed = False
    for _ in range(_MOST_ITERATIONS):
        f = _interpolate(patch, at, work, gradient)
        a = b = c = 0.0  # J Jᵀ, for the Jacobian J of (Re ψ, Im ψ)
        for g in gradient:
            a, b, c = a + g.real**2, b + g.real * g.imag, c + g.imag**2
        if _density(f) < lowest:
            lowest, place[:], spread = _density(f), at, math.hypot((a - c) / 2, b)
            slopes[0] = math.sqrt(max((a + c) / 2 - spread, 0.0))
            slopes[1] = math.sqrt((a + c) / 2 + spread)
        if has_strayed or not a + c > 0:
            break
        # Levenberg's damping, lest a nodal line send it far along itself.
        a, c = a + 1e-7 * (a + c), c + 1e-7 * (a + c)
        pull = complex(c * f.real - b * f.imag, a * f.imag - b * f.real) / (a * c - b * b)
        length, reach = math.sqrt(abs(pull.real * f.real + pull.imag * f.imag)), 0.0
        if length < _SETTLED:
            return True
        for axis in range(3):
            move = gradient[axis].real * pull.real + gradient[axis].imag * pull.imag
            at[axis] -= move * min(1.0, 0.5 / length)
            reach += (at[axis] - start[axis]) ** 2
        has_strayed = reach > _LONGEST_WALK**2
        for axis in range(3 * has_strayed):
            at[axis] = start[axis] + (at[axis] - start[axis]) * _LONGEST_WALK / math.sqrt(reach)
    return False


@kernel
def _roughness(patch: Field) -> float:
    """The amplitude of the grid's shortest wave on the lines through a patch's middle."""
    highest, middle = 0.0, STENCIL // 2
    for a in (middle - 1, middle):
        for b in (middle - 1, middle):
            k = min(b, patch.shape[2] - 1)
            along_x = along_y = along_z = 0j
            for at in range(STENCIL):
                along_x += _DIFFERENCE[at] * patch[at, a, k]
                along_y += _DIFFERENCE[at] * patch[a, at, k]
                along_z += _DIFFERENCE[at] * patch[a, b, min(at, patch.shape[2] - 1)]
            highest = max(highest, abs(along_x), abs(along_y), abs(along_z))
    return highest


@kernel
def walk_to_zeros(
    psi: Padded,
    corners: RealField,
    places: RealField,
    dark: float,
    out: RealField,
) -> None:
    """Move ``places``, which count from their patches' corners, to zeros of the interpolated ψ.

    A row of ``out`` gets the least and the greatest slope of ψ across the zero, whether it was
    reached, the patch's roughness, and the share of it where the density is below ``dark``.
    """
    patch = np.empty((STENCIL, STENCIL, 1 if psi.block.shape[2] == 1 else STENCIL), np.complex128)
    work = np.empty((2, 3, STENCIL))
    for n in range(len(places)):
        _fill(patch, psi, corners[n])
        out[n, 2], out[n, 3] = _walk(patch, places[n], out[n], work), _roughness(patch)
        for value in patch.flat:
            out[n, 4] += (_density(value) < dark) / patch.size


@kernel
def successors(entered: Indices, left: Indices, by_exit: Indices, places: RealField) -> Indices:
    """For each face, the one by which its line leaves the cell that it enters; −1 for none.

    ``by_exit`` sorts the faces by the cell that they leave. Of two ways out it takes the nearer.
    """
    following, is_taken = np.full(len(entered), -1), np.zeros(len(entered), np.bool_)
    exits = left[by_exit]
    for face in range(len(entered)):
        nearest, slot = np.inf, np.searchsorted(exits, entered[face])
        while slot < len(exits) and exits[slot] == entered[face]:
            other, gap = by_exit[slot], 0.0
            for axis in range(3):
                gap += (places[other, axis] - places[face, axis]) ** 2
            if not is_taken[other] and gap < nearest - 1e-6:
                nearest, following[face] = gap, other
            slot += 1
        if following[face] >= 0:
            is_taken[following[face]] = True
    return following


@kernel
def chains(following: Indices) -> tuple[Indices, Indices]:
    """All faces in order along their lines, open lines first, and where each line starts."""
    count = len(following)
    order, starts = np.empty(count, np.int64), np.zeros(count + 1, np.int64)
    is_led, is_seen = np.zeros(count + 1, np.bool_), np.zeros(count, np.bool_)
    is_led[following] = True
    filled = lines = 0
    for takes_loops in (False, True):
        for face in range(count):
            if not is_seen[face] and (takes_loops or not is_led[face]):
                while face >= 0 and not is_seen[face]:
                    order[filled], is_seen[face] = face, True
                    face, filled = following[face], filled + 1
                lines += 1
                starts[lines] = filled
    return order, starts[: lines + 1]
