"""The fused kernels of a sweep. sweeps.py has the equations and says what the letters mean.

``step`` is τ, or the complex τ(1 − iγ) for a model that dissipates.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..._compiled.jit import inlined, lean_kernel, template
from ..._compiled.lanes import (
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
from ..._operators.symbols import Symbol
from ..._operators.term_kernels import (
    COMPONENTS,
    CONVOLVED,
    DENSITIES,
    DISSIPATES,
    FIELDS,
    INTEGRANDS,
    add_decay_rates,
    add_decay_responses,
    add_mixing,
    add_potentials,
    add_responses,
)
from ..._space.grid import Field, RealField
from .stage_kernels import load_stage, mix

Corrections = NDArray[Any]  # complex, in single precision where FFTW has it
Reals = NDArray[Any]  # real, in the precision of the corrections

# Corrections are held in units of this times the rms of ψ, and stage values in units of the rms,
# so that single precision has range to spare on both sides.
TYPICAL_CORRECTION = 1e-8


class Shifts(NamedTuple):
    """The shifts in the solve  v = (1 + iτ(h + denominator)X)⁻¹ (1 + iτ numerator X) w."""

    denominator: float
    numerator: float
    other: float  # the other solve's stand-in for h; the error is least where h is near it


class Iterate(NamedTuple):
    """The fields that pass from one sweep to the next."""

    psi: Field
    slopes: Field
    plane_part: Corrections  # a, and between sweeps e
    point_part: Corrections  # t
    phi: RealField  # as in GaussStages
    phi_changes: Reals  # what δ does to Φ, in units of TYPICAL_CORRECTION · rms²; or empty


class Tableau(NamedTuple):
    """The Gauss method, in the precision of the corrections."""

    integrate: Reals
    from_nodes: Reals
    off_diagonal: Reals


class SweepTerms(NamedTuple):
    """The pointwise terms of the equation as a sweep needs them, for ψ in units of ``rms``."""

    remainder: Reals  # [stage or 0, component or 0, plane, column]
    loss_profiles: RealField
    offsets: RealField  # [stage, component]: constants to subtract from the remainder
    strengths: Reals  # [as they were, their change, the two together][stage, integrand or gain]
    floors: Reals  # added to each component, to keep its outskirts from subnormal numbers
    rms: float
    decay_factor: complex  # turns a rate of decay into a potential: −i / (1 − iγ)


@inlined
def _times_x(values: Lanes, first: int, j: int, off_diagonal: Reals) -> Lanes:
    """Return entry j of X times the part of a stack of lanes that starts at ``first``."""
    result = 0.5 * values[first] if j == 0 else off_diagonal[j - 1] * values[first + j - 1]
    if j + 1 < len(off_diagonal):
        result -= off_diagonal[j] * values[first + j + 1]
    return result


@inlined
def _solve(values: Lanes, z: Lanes, off_diagonal: Reals, pivots: Lanes) -> None:
    """Multiply ``values`` by (1 + izX)⁻¹. The pivots are ratios of Padé denominators, never 0."""
    pivot = 1 / (1 + i_times(0.5, z))
    solved = pivot * values[0]
    for j in range(len(off_diagonal) - 1):
        values[j], pivots[j] = solved, pivot
        link = off_diagonal[j] * z
        pivot = 1 / (1 - link * link * pivot)
        solved = pivot * (values[j + 1] - i_times(link, solved))
    values[len(off_diagonal) - 1] = solved
    for j in range(len(off_diagonal) - 2, -1, -1):
        solved = values[j] + i_times(off_diagonal[j] * z, pivots[j] * solved)
        values[j] = solved


@template
def solve_spectrum(
    tile: Corrections,
    corner: tuple[int, int],
    symbol: Symbol,
    omega: float,
    step: complex,
    shifts: Shifts,
    off_diagonal: Reals,
    sums: RealField,
) -> None:
    """Solve for v from w, in one component's tile of spectra, which starts at ``corner``.

    Adds Σ|v|² to ``sums``, then Σu and Σhu, where u = τ²(h − other)²|v|² is what the sweep leaves.
    """
    stages, row_count, column_count = tile.shape
    rows, columns, scale = symbol
    given, v = stack(zero_like(tile), stages), stack(zero_like(tile), stages)
    pivots = stack(zero_like(tile), stages)
    power, left, moment = zero_like(rows), zero_like(rows), zero_like(rows)
    for row in range(row_count):
        on_row, tilt = rows[0, corner[0] + row], omega * rows[1, corner[0] + row]
        for column in range(0, column_count, LANES):
            at = corner[1] + column
            h = on_row + load(columns, (0, at)) + tilt * load(columns, (1, at))
            for j in range(stages):
                v[j] = given[j] = scale * load(tile, (j, row, column))
            if shifts.numerator != 0:
                for j in range(stages):
                    v[j] += i_times(step * shifts.numerator, _times_x(given, 0, j, off_diagonal))
            _solve(v, step * (h + shifts.denominator), off_diagonal, pivots)
            size = zero_like(rows)
            for j in range(stages):
                store(tile, (j, row, column), v[j])
                size += dot(v[j], v[j])
            power += size
            distance = step.real * (h - shifts.other)
            surviving = distance * distance * size
            left += surviving
            moment += h * surviving
    sums[0] += total(power) / scale
    sums[1] += total(left)
    sums[2] += total(moment)


@lean_kernel
def leave_planes(tile: Corrections, first: int, plane_part: Corrections, is_opening: bool) -> None:
    """Store a = v − e in both the tile, which holds v, and ``plane_part``, which holds e."""
    fields, planes, columns = tile.shape
    for j in range(fields):
        for plane in range(planes):
            for column in range(0, columns, LANES):
                a = load(tile, (j, plane, column))
                if not is_opening:
                    a -= load(plane_part, (j, first + plane, column))
                    store(tile, (j, plane, column), a)
                store(plane_part, (j, first + plane, column), a)


@template
def solve_pointwise(
    tile: Corrections,
    first: int,
    point_part: Corrections,
    diagonal: NDArray[Any],
    step: complex,
    shifts: RealField,
    off_diagonal: Reals,
    sums: RealField,
) -> None:
    """Solve for t from a in the tile, and store t there and in ``point_part``.

    ``sums`` gains the two Rayleigh sums of ``solve_spectrum``, with D in place of h.
    """
    stages, real = len(off_diagonal), zero_like(off_diagonal)
    a, t = stack(zero_like(tile), stages), stack(zero_like(tile), stages)
    pivots = stack(zero_like(tile), stages)
    for c in range(len(diagonal)):
        others, d, left, moment = shifts[0, c] + shifts[1, c], shifts[2, c], real, real
        for plane in range(tile.shape[1]):
            row = first + plane
            for column in range(0, tile.shape[2], LANES):
                for j in range(stages):
                    a[j] = load(tile, (c * stages + j, plane, column))
                for j in range(stages):
                    t[j] = a[j] + i_times(step * (others + d), _times_x(a, 0, j, off_diagonal))
                h, size = load(diagonal, (c, row, column)), real
                _solve(t, step * (h + others), off_diagonal, pivots)
                for j in range(stages):
                    store(tile, (c * stages + j, plane, column), t[j])
                    store(point_part, (c * stages + j, row, column), t[j])
                    size += dot(t[j], t[j])
                real_part = dot(h + 0j, 1 + 0j)
                distance = step.real * (real_part - d)
                surviving = distance * distance * size
                left += surviving
                moment += real_part * surviving
        sums[c, 1] += total(left)
        sums[c, 2] += total(moment)


@lean_kernel
def density_changes(
    tile: Corrections, first: int, iterate: Iterate, integrate: Reals, rms: float
) -> None:
    """Put in ``phi_changes`` what the tile, δ, will do to the stages' densities."""
    psi, slopes, _, _, _, out = iterate
    stages = len(integrate)
    k, deltas = stack(zero_like(tile), stages), stack(zero_like(tile), stages)
    for c in range(len(psi)):
        for plane in range(tile.shape[1]):
            row = first + plane
            for column in range(0, tile.shape[2], LANES):
                start = cast_like((1 / rms) * load(psi, (c, row, column)), tile)
                for j in range(stages):
                    deltas[j] = load(tile, (c * stages + j, plane, column))
                    k[j] = cast_like((1 / rms) * load(slopes, (c * stages + j, row, column)), tile)
                for i in range(stages):
                    before, moved = start + mix(integrate, i, k, 0), mix(integrate, i, deltas, 0)
                    change = dot(moved, 2 * before + TYPICAL_CORRECTION * moved)
                    store(out, (i, c, row, column), change)


@template
def next_right_side(
    tile: Corrections,
    first: int,
    iterate: Iterate,
    pointwise: SweepTerms,
    shifts: RealField,
    step: complex,
    tableau: Tableau,
) -> None:
    """Add the tile, δ, to K; leave w in the tile and e in ``plane_part``.

    ``shifts`` has the rows p, r and d, then those of the next sweep, each by component.
    """
    psi, slopes, plane_part, point_part, phi, phi_changes = iterate
    remainder, profiles, offsets, strengths, floors, rms, decay_factor = pointwise
    integrate, from_nodes, off_diagonal = tableau
    old, change, new = strengths[0], strengths[1], strengths[2]
    stages, zero, real = len(integrate), zero_like(tile), zero_like(remainder)
    count = COMPONENTS * stages
    k, deltas, force = stack(zero, count), stack(zero, count), stack(zero, count)
    direct, shifted = stack(zero, count), stack(zero, count)
    start, du, before = stack(zero, COMPONENTS), stack(zero, COMPONENTS), stack(zero, COMPONENTS)
    n, dn, middle = stack(real, DENSITIES), stack(real, DENSITIES), stack(real, DENSITIES)
    potential, potential_change = stack(real, COMPONENTS), stack(real, COMPONENTS)
    mixed, fields = stack(zero, COMPONENTS), stack(real, FIELDS)
    decay, decay_change = stack(real, COMPONENTS), stack(real, COMPONENTS)
    for plane in range(tile.shape[1]):
        row = first + plane
        for column in range(0, tile.shape[2], LANES):
            for c in range(COMPONENTS):
                p, r, d = shifts[0, c], shifts[1, c], shifts[2, c]
                following = shifts[3, c] + shifts[5, c]
                for j in range(c * stages, (c + 1) * stages):
                    here = (j, row, column)
                    delta = deltas[j] = load(tile, (j, plane, column))
                    a, t = load(plane_part, here), load(point_part, here)
                    store(plane_part, here, delta - a)
                    direct[j] = delta - t
                    shifted[j] = (
                        (p + r + d) * t + (following - p - d) * a - (r + d + following) * delta
                    )
                    slope = load(slopes, here) + TYPICAL_CORRECTION * rms * cast_like(delta, slopes)
                    store(slopes, here, slope)
                    k[j] = cast_like((1 / rms) * slope, tile)
                start[c] = cast_like((1 / rms) * load(psi, (c, row, column)), tile) + floors[c]
            for i in range(stages):
                # The change of P U is ΔP U_before + P ΔU, so that nothing cancels.
                for c in range(COMPONENTS):
                    u, moved = start[c], zero
                    for j in range(stages):
                        u += integrate[i, j] * k[c * stages + j]
                        moved += integrate[i, j] * deltas[c * stages + j]
                    du[c], before[c] = moved, u - TYPICAL_CORRECTION * moved
                    n[c], dn[c] = dot(u, u), dot(moved, u + before[c])
                    middle[c] = n[c] - TYPICAL_CORRECTION / 2 * dn[c]
                    potential[c] = load_stage(remainder, i, c, row, column) - offsets[i, c]
                    potential_change[c], mixed[c] = real, zero
                    decay[c] = real - new[i, INTEGRANDS + c]
                    decay_change[c] = real - change[i, INTEGRANDS + c]
                for c in range(CONVOLVED):
                    spot, at = (i, c, row, column), COMPONENTS + c
                    convolved, dn[at] = load(phi, spot), real
                    if len(phi_changes):
                        dn[at] = load(phi_changes, spot)
                        convolved += TYPICAL_CORRECTION * rms**2 * cast_like(dn[at], phi)
                        store(phi, spot, convolved)
                    n[at] = cast_like(rms**-2 * convolved, remainder)
                    middle[at] = n[at] - TYPICAL_CORRECTION / 2 * dn[at]
                for field in range(FIELDS):
                    profile = load_stage(profiles, i, field, row, column)
                    fields[field] = cast_like(profile, remainder)
                add_potentials(potential, n, new, i)
                add_potentials(potential_change, n, change, i)
                add_responses(potential_change, middle, dn, old, i)
                add_mixing(mixed, du, new, i)
                add_decay_rates(decay, n, fields, new, i)
                add_decay_responses(decay_change, middle, dn, fields, old, i)
                for c in range(COMPONENTS):
                    value = mixed[c] + potential_change[c] * before[c] + potential[c] * du[c]
                    if DISSIPATES:
                        value += decay_factor * (decay_change[c] * before[c] + decay[c] * du[c])
                    force[c * stages + i] = value
            for c in range(COMPONENTS):
                at = c * stages
                for j in range(stages):
                    pushed = _times_x(shifted, at, j, off_diagonal) + mix(from_nodes, j, force, at)
                    store(tile, (at + j, plane, column), direct[at + j] + i_times(-step, pushed))


@template
def pointwise_diagonal(
    out: NDArray[Any], iterate: Iterate, pointwise: SweepTerms, stage: int
) -> None:
    """Set ``out`` to D, from the densities at the step's start and the terms at ``stage``."""
    remainder, profiles, _, strengths, floors, rms, decay_factor = pointwise
    psi, g, real = iterate.psi, strengths[0], zero_like(remainder)
    n, potential = stack(real, DENSITIES), stack(real, COMPONENTS)
    decay, fields = stack(real, COMPONENTS), stack(real, FIELDS)
    for plane in range(psi.shape[1]):
        for column in range(0, psi.shape[2], LANES):
            for c in range(COMPONENTS):
                u = cast_like((1 / rms) * load(psi, (c, plane, column)), remainder) + floors[c]
                n[c], decay[c] = dot(u, u), real
                potential[c] = load_stage(remainder, stage, c, plane, column)
            for c in range(CONVOLVED):
                convolved = load(iterate.phi, (stage, c, plane, column))
                n[COMPONENTS + c] = cast_like(rms**-2 * convolved, remainder)
            for field in range(FIELDS):
                profile = load_stage(profiles, stage, field, plane, column)
                fields[field] = cast_like(profile, remainder)
            add_potentials(potential, n, g, stage)
            add_decay_rates(decay, n, fields, g, stage)
            for c in range(COMPONENTS):
                if DISSIPATES:
                    store(out, (c, plane, column), potential[c] + decay_factor * decay[c])
                else:
                    store(out, (c, plane, column), potential[c])
