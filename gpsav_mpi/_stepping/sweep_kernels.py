"""The fused kernels of a sweep. ``sweeps`` has the equations and says what the letters mean."""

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
from .stage_kernels import mix

Corrections = NDArray[Any]  # complex, in single precision where FFTW has it
Reals = NDArray[Any]  # real, in the precision of the corrections

# Corrections are held in units of this times the rms of ψ, and stage values in units of the rms,
# so that single precision has range to spare on both sides.
TYPICAL_CORRECTION = 1e-8
# Added to stage values. It is lost in the cloud, and keeps the outskirts from subnormal numbers.
_FLOOR = 1e-9


@inlined
def _times_x(values: Lanes, j: int, coupling: Reals) -> Lanes:
    """Entry j of X times a stack of lanes."""
    result = 0.5 * values[0] if j == 0 else coupling[j - 1] * values[j - 1]
    if j + 1 < len(coupling):
        result -= coupling[j] * values[j + 1]
    return result


@inlined
def _solve(values: Lanes, z: Lanes, coupling: Reals, pivots: Lanes) -> None:
    """values = (1 + izX)⁻¹ values. The pivots are ratios of Padé denominators, never zero."""
    pivot = 1 / (1 + i_times(0.5, z))
    solved = pivot * values[0]
    for j in range(len(coupling) - 1):
        values[j], pivots[j] = solved, pivot
        link = coupling[j] * z
        pivot = 1 / (1 - link * link * pivot)
        solved = pivot * (values[j + 1] - i_times(link, solved))
    values[len(coupling) - 1] = solved
    for j in range(len(coupling) - 2, -1, -1):
        solved = values[j] + i_times(coupling[j] * z, pivots[j] * solved)
        values[j] = solved


@lean_kernel
def solve_spectrum(
    tile: Corrections,
    first_row: int,
    first_column: int,
    rows: Reals,
    columns: Reals,
    scale: float,
    omega: float,
    step: float,
    shift: float,
    boost: float,
    removed: float,
    coupling: Reals,
    sums: RealField,
) -> None:
    """v = (1 + iτ(h + shift)X)⁻¹ (1 + iτ boost X) w.

    Adds Σ|v|² to ``sums``, then Σu and Σhu, where u weighs what a shift at ``removed`` leaves.
    """
    stages, row_count, column_count = tile.shape
    given, v = stack(zero_like(tile), stages), stack(zero_like(tile), stages)
    pivots = stack(zero_like(tile), stages)
    power, left, moment = zero_like(rows), zero_like(rows), zero_like(rows)
    for row in range(row_count):
        level, tilt = rows[0, first_row + row], omega * rows[1, first_row + row]
        for column in range(0, column_count, LANES):
            at = first_column + column
            h = level + load(columns, (0, at)) + tilt * load(columns, (1, at))
            for j in range(stages):
                v[j] = given[j] = scale * load(tile, (j, row, column))
            if boost != 0:
                for j in range(stages):
                    v[j] += i_times(step * boost, _times_x(given, j, coupling))
            _solve(v, step * (h + shift), coupling, pivots)
            size = zero_like(rows)
            for j in range(stages):
                store(tile, (j, row, column), v[j])
                size += dot(v[j], v[j])
            power += size
            distance = step * (h - removed)
            surviving = distance * distance * size
            left += surviving
            moment += h * surviving
    sums[0] += total(power) / scale
    sums[1] += total(left)
    sums[2] += total(moment)


@lean_kernel
def leave_planes(tile: Corrections, first: int, plane_part: Corrections, is_opening: bool) -> None:
    """From v in the tile and e in ``plane_part`` to a in both."""
    stages, planes, columns = tile.shape
    for j in range(stages):
        for plane in range(planes):
            for column in range(0, columns, LANES):
                a = load(tile, (j, plane, column))
                if not is_opening:
                    a -= load(plane_part, (j, first + plane, column))
                    store(tile, (j, plane, column), a)
                store(plane_part, (j, first + plane, column), a)


@lean_kernel
def solve_pointwise(
    tile: Corrections,
    first: int,
    point_part: Corrections,
    mean_field: Reals,
    step: float,
    coupling: Reals,
) -> None:
    """From a in the tile to t there and in ``point_part``."""
    stages, planes, columns = tile.shape
    t, pivots = stack(zero_like(tile), stages), stack(zero_like(tile), stages)
    for plane in range(planes):
        row = first + plane
        for column in range(0, columns, LANES):
            for j in range(stages):
                t[j] = load(tile, (j, plane, column))
            _solve(t, step * load(mean_field, (row, column)), coupling, pivots)
            for j in range(stages):
                store(tile, (j, plane, column), t[j])
                store(point_part, (j, row, column), t[j])


@lean_kernel
def absorb(
    tile: Corrections,
    first: int,
    plane_part: Corrections,
    point_part: Corrections,
    psi: Field,
    slopes: Field,
    remainder: Reals,
    strengths: Reals,
    shifts: tuple[float, float, float],
    step: float,
    rms: float,
    integrate: Reals,
    from_nodes: Reals,
    coupling: Reals,
) -> None:
    """Add the tile, δ, to K; leave w in the tile and e in ``plane_part``.

    ``strengths`` holds g as it was, its change, and their sum, in the units of the corrections.
    """
    stages, planes, columns = tile.shape
    zero = zero_like(tile)
    k, deltas, force = stack(zero, stages), stack(zero, stages), stack(zero, stages)
    direct, shifted = stack(zero, stages), stack(zero, stages)
    p, r, next_p = shifts
    for plane in range(planes):
        row = first + plane
        for column in range(0, columns, LANES):
            for j in range(stages):
                here = (j, row, column)
                delta = deltas[j] = load(tile, (j, plane, column))
                a, t = load(plane_part, here), load(point_part, here)
                store(plane_part, here, delta - a)
                direct[j] = delta - t
                shifted[j] = (p + r) * t + (next_p - p) * a - (r + next_p) * delta
                slope = load(slopes, here) + TYPICAL_CORRECTION * rms * cast_like(delta, slopes)
                store(slopes, here, slope)
                k[j] = cast_like((1 / rms) * slope, tile)
            start = cast_like((1 / rms) * load(psi, (row, column)), tile) + _FLOOR
            for i in range(stages):
                u, du = start, zero
                for j in range(stages):
                    u += integrate[i, j] * k[j]
                    du += integrate[i, j] * deltas[j]
                # The change of g|U|²U, written so that nothing cancels.
                n, before = dot(u, u), u - TYPICAL_CORRECTION * du
                trap = load(remainder, (min(i, len(remainder) - 1), row, column))
                grown = strengths[0, i] * dot(du, u + before) + strengths[1, i] * n
                force[i] = grown * before + (trap + strengths[2, i] * n) * du
            for j in range(stages):
                pushed = _times_x(shifted, j, coupling) + mix(from_nodes, j, force)
                store(tile, (j, plane, column), direct[j] + i_times(-step, pushed))


@lean_kernel
def mean_field(out: Reals, remainder: Reals, psi: Field, beta: float) -> None:
    """D, from the density at the start of the step."""
    for plane in range(psi.shape[0]):
        for column in range(psi.shape[1]):
            value = psi[plane, column]
            out[plane, column] = remainder[plane, column] + beta * (value.real**2 + value.imag**2)
