"""Double-precision work on the stages of one tile of planes, which starts at plane ``first``.

``slopes`` holds K, the Legendre coefficients of τ dψ/dt over the step, indexed
[coefficient, plane, column]. ``potential`` has one field for all stages, or one for each.
"""

from typing import Any

from numpy.typing import NDArray

from .._space.grid import Field, RealField
from .._space.jit import inlined, lean_kernel
from .._space.lanes import (
    LANES,
    Lanes,
    cast_like,
    dot,
    i_times,
    load,
    stack,
    store,
    total,
    zero_like,
)

# Rows of the sums kept for each stage: Σn² and Σn Re(Ū τk), where n = |U|².
QUARTIC, QUARTIC_RATE = range(2)
SUMS = 2


@inlined
def mix(matrix: NDArray[Any], row: int, values: Lanes) -> Lanes:
    """One entry of a matrix times a stack of lanes."""
    result = matrix[row, 0] * values[0]
    for j in range(1, matrix.shape[1]):
        result += matrix[row, j] * values[j]
    return result


@lean_kernel
def extrapolate(
    slopes: Field,
    first: int,
    planes: int,
    psi: Field,
    matrix: RealField,
    phase: complex,
    shift_change: float,
) -> None:
    """K = phase · matrix K, and K₀ gains i ``shift_change`` ψ."""
    stages, _, columns = slopes.shape
    k = stack(zero_like(slopes), stages)
    for plane in range(first, first + planes):
        for column in range(0, columns, LANES):
            for j in range(stages):
                old = load(slopes, (j, plane, column))
                k[j] = phase.real * old + i_times(phase.imag, old)
            gain = i_times(shift_change, load(psi, (plane, column)))
            store(slopes, (0, plane, column), mix(matrix, 0, k) + gain)
            for j in range(1, stages):
                store(slopes, (j, plane, column), mix(matrix, j, k))


@lean_kernel
def stage_values(tile: Field, first: int, psi: Field, slopes: Field, integrate: RealField) -> None:
    """tile = U, the stage values."""
    stages, planes, columns = tile.shape
    k = stack(zero_like(slopes), stages)
    for plane in range(planes):
        for column in range(0, columns, LANES):
            start = load(psi, (first + plane, column))
            for j in range(stages):
                k[j] = load(slopes, (j, first + plane, column))
            for i in range(stages):
                store(tile, (i, plane, column), start + mix(integrate, i, k))


@lean_kernel
def stage_sums(
    sums: RealField,
    first: int,
    planes: int,
    psi: Field,
    slopes: Field,
    integrate: RealField,
    to_nodes: RealField,
) -> None:
    stages, _, columns = slopes.shape
    k = stack(zero_like(slopes), stages)
    quartic, rate = stack(zero_like(sums), stages), stack(zero_like(sums), stages)
    for i in range(stages):
        quartic[i] = rate[i] = zero_like(sums)
    for plane in range(first, first + planes):
        for column in range(0, columns, LANES):
            start = load(psi, (plane, column))
            for j in range(stages):
                k[j] = load(slopes, (j, plane, column))
            for i in range(stages):
                u, slope = start, zero_like(slopes)
                for j in range(stages):
                    u += integrate[i, j] * k[j]
                    slope += to_nodes[i, j] * k[j]
                n = dot(u, u)
                quartic[i] += n * n
                rate[i] += n * dot(slope, u)
    for i in range(stages):
        sums[QUARTIC, i] += total(quartic[i])
        sums[QUARTIC_RATE, i] += total(rate[i])


@lean_kernel
def sizes(out: RealField, first: int, planes: int, psi: Field, slopes: Field) -> None:
    """Add Σ|ψ|² and Σ|K₀|², the change of ψ over the step, to ``out``."""
    mass, motion = zero_like(out), zero_like(out)
    for plane in range(first, first + planes):
        for column in range(0, psi.shape[1], LANES):
            value, change = load(psi, (plane, column)), load(slopes, (0, plane, column))
            mass += dot(value, value)
            motion += dot(change, change)
    out[0] += total(mass)
    out[1] += total(motion)


@lean_kernel
def residual(
    out: NDArray[Any],
    first: int,
    in_planes: Field,
    along_x: Field,
    psi: Field,
    slopes: Field,
    potential: RealField,
    shifts: RealField,
    strength: RealField,
    integrate: RealField,
    from_nodes: RealField,
    step: float,
    unit: float,
) -> None:
    """out = (−iτ W⁻¹[(L_h − shift) U + g|U|²U] − K) / unit, given L_h's two differential parts."""
    stages, planes, columns = in_planes.shape
    k, force = stack(zero_like(slopes), stages), stack(zero_like(slopes), stages)
    for plane in range(planes):
        row = first + plane
        for column in range(0, columns, LANES):
            start = load(psi, (row, column))
            for j in range(stages):
                k[j] = load(slopes, (j, row, column))
            for i in range(stages):
                u = start + mix(integrate, i, k)
                trap = load(potential, (min(i, len(potential) - 1), row, column)) - shifts[i]
                here = (i, plane, column)
                derivatives = load(in_planes, here) + load(along_x, here)
                force[i] = derivatives + (trap + strength[i] * dot(u, u)) * u
            for j in range(stages):
                misfit = i_times(-step, mix(from_nodes, j, force)) - k[j]
                store(out, (j, row, column), (1 / unit) * misfit)


@lean_kernel
def add_correction(slopes: Field, first: int, tile: NDArray[Any], unit: float) -> None:
    stages, planes, columns = tile.shape
    for j in range(stages):
        for plane in range(planes):
            for column in range(0, columns, LANES):
                here = (j, first + plane, column)
                change = cast_like(load(tile, (j, plane, column)), slopes)
                store(slopes, here, load(slopes, here) + unit * change)


@lean_kernel
def step_sums(out: RealField, psi: Field, slopes: Field) -> None:
    """out = Σ|ψ + K₀|² − Σ|ψ|², with the round-off of the change, and Σ|K_last|²."""
    last = zero_like(out)
    for plane in range(psi.shape[0]):
        running = zero_like(out)
        for column in range(0, psi.shape[1], LANES):
            change = load(slopes, (0, plane, column))
            highest = load(slopes, (len(slopes) - 1, plane, column))
            running += dot(2 * load(psi, (plane, column)) + change, change)
            last += dot(highest, highest)
        out[0] += total(running)
    out[1] = total(last)
