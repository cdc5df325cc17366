"""The vortex finder's passes over a block. A 2D block comes as a 3D one of depth 1."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._compiled.jit import kernel
from ..._space.grid import Field, RealField

Indices = NDArray[np.int64]


@kernel
def density(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def peak_density(psi: Field) -> float:
    peak = 0.0
    for value in psi.reshape(-1):
        peak = max(peak, density(value))
    return peak


@kernel
def mark_extents(
    psi: Field, level: float, start: Indices, along_x: Indices, along_y: Indices, along_z: Indices
) -> None:
    """Raise each grid line's pair to (−first, last) index at which the density exceeds level."""
    for i in range(psi.shape[0]):
        for j in range(psi.shape[1]):
            for k in range(psi.shape[2]):
                if density(psi[i, j, k]) > level:
                    along_x[j, k, 0] = max(along_x[j, k, 0], -start[0] - i)
                    along_x[j, k, 1] = start[0] + i
                    along_y[i, k, 0] = max(along_y[i, k, 0], -j)
                    along_y[i, k, 1] = j
                    along_z[i, j, 0] = max(along_z[i, j, 0], -start[2] - k)
                    along_z[i, j, 1] = start[2] + k


@kernel
def crossing(a: complex, b: complex) -> int:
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
def scan_faces(
    psi: Field,
    next_x: Field,
    next_z: Field,
    start: Indices,
    along_x: Indices,
    along_y: Indices,
    along_z: Indices,
    first_normal: int,
    nudge: complex,
    floor: float,
    faces: Indices,
    corners: Field,
) -> int:
    """Count the faces about which the phase winds, and list as many as there is room for.

    A face is (i, j, k, normal, winding). Its corners are at (0, 0), (1, 0), (0, 1) and (1, 1) in
    the two axes that follow the normal.
    """
    nx, ny, nz = psi.shape

    def value(i: int, j: int, k: int) -> complex:
        if j == ny:
            j = 0
        if k == nz:
            return next_z[i, j] + nudge
        return (next_x[j, k] if i == nx else psi[i, j, k]) + nudge

    count = 0
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                x, z = start[0] + i, start[2] + k
                enclosed = int(-along_x[j, k, 0] <= x < along_x[j, k, 1])
                enclosed += int(-along_y[i, k, 0] <= j < along_y[i, k, 1])
                enclosed += int(-along_z[i, j, 0] <= z < along_z[i, j, 1])
                if enclosed < 2:
                    continue
                a = value(i, j, k)
                for normal in range(first_normal, 3):
                    ui, uj, uk = int(normal == 2), int(normal == 0), int(normal == 1)
                    vi, vj, vk = uk, ui, uj
                    b, c = value(i + ui, j + uj, k + uk), value(i + vi, j + vj, k + vk)
                    d = value(i + ui + vi, j + uj + vj, k + uk + vk)
                    winding = crossing(a, b) + crossing(b, d) - crossing(c, d) - crossing(a, c)
                    if winding == 0 or max(density(a), density(b), density(c), density(d)) < floor:
                        continue
                    if count < len(faces):
                        face, corner = faces[count], corners[count]
                        face[0], face[1], face[2], face[3], face[4] = x, j, z, normal, winding
                        corner[0], corner[1], corner[2], corner[3] = a, b, c, d
                    count += 1
    return count


@kernel
def polish_zeros(patches: Field, zeros: RealField) -> None:
    """Newton's method on the polynomial through each patch, from and into ``zeros`` (in indices).

    A zero stays as it is unless the iteration settles within a cell of it.
    """
    width = patches.shape[1]
    weights, slopes = np.empty((2, width)), np.empty((2, width))
    for n in range(len(patches)):
        u, v = zeros[n, 0], zeros[n, 1]
        for _ in range(10):
            for axis in range(2):
                at = v if axis else u
                for node in range(width):
                    weight, slope = 1.0, 0.0
                    for other in range(width):
                        if other != node:
                            slope = (slope * (at - other) + weight) / (node - other)
                            weight *= (at - other) / (node - other)
                    weights[axis, node], slopes[axis, node] = weight, slope
            f = fu = fv = 0j
            for i in range(width):
                for j in range(width):
                    f += weights[0, i] * weights[1, j] * patches[n, i, j]
                    fu += slopes[0, i] * weights[1, j] * patches[n, i, j]
                    fv += weights[0, i] * slopes[1, j] * patches[n, i, j]
            jacobian = fu.real * fv.imag - fu.imag * fv.real
            du = (f.imag * fv.real - f.real * fv.imag) / jacobian
            dv = (f.real * fu.imag - f.imag * fu.real) / jacobian
            u, v = u + du, v + dv
            if abs(du) + abs(dv) < 1e-7:
                if math.hypot(u - zeros[n, 0], v - zeros[n, 1]) < 1:
                    zeros[n, 0], zeros[n, 1] = u, v
                break
