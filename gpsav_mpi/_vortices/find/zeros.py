"""The places of ψ's zeros between grid points, from the polynomial through the nearest points."""

import math

import numpy as np

from ..._compiled.jit import inlined, kernel, lean_kernel
from ..._space.grid import Field, RealField
from ..._space.halo import Padded
from .records import Indices, Records

STENCIL = 8  # points along each axis
_LONGEST_WALK, _LAST_STEP, _MOST_ITERATIONS = 2.0, 1e-4, 12  # the first two in cells


def bilinear_zeros(corners: Field) -> RealField:
    """Return where in the unit square a + b·u + c·v + d·u·v vanishes, given its corner values."""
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


@inlined
def _square(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@inlined
def _lagrange(at: float, count: int, weights: RealField) -> None:
    """Fill in the weights of the points 0, 1, 2, … in a polynomial's value and two derivatives."""
    for node in range(count):
        value, slope, bend, scale = 1.0, 0.0, 0.0, 1.0
        for other in range(count):
            if other != node:
                gap = at - other
                value, slope, bend = value * gap, slope * gap + value, bend * gap + 2 * slope
                scale *= node - other
        scale = 1 / scale
        weights[0, node] = value * scale
        weights[1, node] = slope * scale
        weights[2, node] = bend * scale


@inlined
def _times(weight: float, value: complex) -> complex:
    return complex(weight * value.real, weight * value.imag)


@lean_kernel
def _fill(stencil: Field, psi: Padded, cell: Indices) -> None:
    """Copy the values of ψ round a cell into ``stencil``."""
    back, (planes, rows, columns) = STENCIL // 2 - 1, psi.block.shape
    for i in range(stencil.shape[0]):
        at = cell[0] - back + i
        part = psi.below if at < 0 else psi.block if at < planes else psi.above
        plane = part[at if at < planes else at - planes]
        for j in range(stencil.shape[1]):
            line = plane[(cell[1] - back + j) % rows]
            for k in range(stencil.shape[2]):
                along = cell[2] - back + psi.margin + k
                stencil[i, j, k] = line[along if 0 <= along < columns else along % columns]


@lean_kernel
def _interpolate(stencil: Field, at: RealField, weights: RealField, derivatives: Field) -> complex:
    """Return the value at the place ``at`` of the polynomial through the stencil's values.

    ``derivatives`` gets the polynomial's first and second derivatives along each axis.
    """
    for axis in range(3):
        _lagrange(at[axis], stencil.shape[axis], weights[axis])
    x, y, z = weights[0], weights[1], weights[2]
    value, derivatives[:] = 0j, 0
    for i in range(stencil.shape[0]):
        in_plane = d_y = d_yy = d_z = d_zz = 0j
        for j in range(stencil.shape[1]):
            on_line = slope = bend = 0j
            for k in range(stencil.shape[2]):
                on_line += _times(z[0, k], stencil[i, j, k])
                slope += _times(z[1, k], stencil[i, j, k])
                bend += _times(z[2, k], stencil[i, j, k])
            in_plane += _times(y[0, j], on_line)
            d_y, d_yy = d_y + _times(y[1, j], on_line), d_yy + _times(y[2, j], on_line)
            d_z, d_zz = d_z + _times(y[0, j], slope), d_zz + _times(y[0, j], bend)
        value += _times(x[0, i], in_plane)
        for order, (along_y, along_z) in enumerate(((d_y, d_z), (d_yy, d_zz))):
            derivatives[order, 0] += _times(x[order + 1, i], in_plane)
            derivatives[order, 1] += _times(x[0, i], along_y)
            derivatives[order, 2] += _times(x[0, i], along_z)
    return value


@inlined
def _shortest_move(gradient: Field, change: complex, move: RealField) -> float:
    """Set ``move`` to the shortest step that lowers ψ by ``change``. Return ψ's least slope."""
    a = b = c = 0.0  # J Jᵀ, for the Jacobian J of (Re ψ, Im ψ)
    for g in gradient:
        a, b, c = a + g.real**2, b + g.real * g.imag, c + g.imag**2
    least_slope = math.sqrt(max((a + c) / 2 - math.hypot((a - c) / 2, b), 0.0))
    # Levenberg's damping, so that the step does not run far along a nodal line.
    a, c = a + 1e-7 * (a + c), c + 1e-7 * (a + c)
    scale = 1 / (a * c - b * b) if a * c > b * b else 0.0
    pull_real = (c * change.real - b * change.imag) * scale
    pull_imag = (a * change.imag - b * change.real) * scale
    for axis in range(3):
        move[axis] = -(gradient[axis].real * pull_real + gradient[axis].imag * pull_imag)
    return least_slope


@inlined
def _length(vector: RealField) -> float:
    return math.sqrt(vector[0] ** 2 + vector[1] ** 2 + vector[2] ** 2)


@lean_kernel
def _walk(
    stencil: Field, place: RealField, work: RealField, weights: RealField, last: Field
) -> float:
    """Move ``place`` to a zero by Newton's method, or else to where |ψ| was least.

    Return the least slope of ψ across the zero, or 0 if none was reached. ``last`` gets the
    derivatives at the last point that was tried.
    """
    walked, move, at, lowest = work[0], work[1], work[2], np.inf
    for axis in range(3):
        at[axis], walked[axis] = place[axis], 0.0
    for _ in range(_MOST_ITERATIONS):
        value = _interpolate(stencil, at, weights, last)
        slope = _shortest_move(last[0], value, move)
        has_arrived = _length(move) < _LAST_STEP
        if has_arrived or _square(value) < lowest:
            lowest = _square(value)
            for axis in range(3):
                place[axis] = at[axis] + has_arrived * move[axis]
        if has_arrived:
            return slope
        share = min(1.0, 0.5 / _length(move))
        for axis in range(3):
            at[axis] += share * move[axis]
            walked[axis] += share * move[axis]
        if _length(walked) > _LONGEST_WALK:
            break
    return 0.0


@kernel
def walk_to_zeros(
    psi: Padded, cells: Indices, spacing: RealField, threshold: float, faces: Records
) -> None:
    """Move each face's place onto the zero of ψ, and set the zero's rise and velocity.

    The places count from the faces' ``cells``. ``threshold`` is a density, not a share of the peak.
    """
    nz = 1 if psi.block.shape[2] == 1 else STENCIL
    stencil, derivatives = np.empty((STENCIL, STENCIL, nz), np.complex128), np.empty((2, 3), "c16")
    weights, work, place = np.empty((3, 3, STENCIL)), np.empty((3, 3)), np.empty(3)
    for n in range(len(faces)):
        face = faces[n]
        _fill(stencil, psi, cells[n])
        for axis in range(3):
            place[axis] = face.place[axis] + (stencil.shape[axis] - 1) // 2
        slope = _walk(stencil, place, work, weights, derivatives)
        bend, laplacian = 0.0, 0j
        for axis in range(3):
            face.place[axis] = place[axis] - (stencil.shape[axis] - 1) // 2
            bend = max(bend, _square(derivatives[1, axis]))
            laplacian += derivatives[1, axis] / spacing[axis] ** 2
            derivatives[0, axis] /= spacing[axis]
        # Between two zeros of a parabola, |ψ| rises to slope² / 2|ψ''|.
        face.rise = min(slope**4 / (4 * bend * threshold + 1e-300), 1e6)
        # At a zero only the kinetic term is left: ∂ψ/∂t = ½ i Δψ.
        _shortest_move(derivatives[0], 0.5j * laplacian, work[0])
        for axis in range(3):
            face.velocity[axis] = work[0, axis]
