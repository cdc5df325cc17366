"""The exact flows of the parts of the equation, on tiles indexed [component, row, column].

Under damping, a ``length`` of time is the complex τ(1 − iγ).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._compiled.jit import inlined, lean_kernel, template
from ..._compiled.lanes import (
    LANES,
    Lanes,
    dot,
    exp,
    i_times,
    load,
    nearest_whole,
    paired_product,
    stack,
    store,
    total,
    zero_like,
)
from ..._model.term_set import TermSet
from ..._operators.symbols import Symbol
from ..._operators.term_kernels import (
    COMPONENTS,
    CONVOLVED,
    DENSITIES,
    DISSIPATES,
    FIELDS,
    INTEGRANDS,
    add_decay_rates,
    add_integrands,
    add_potentials,
)
from ..._space.grid import Field, RealField

# Taylor's series of cos r and of sin r / r, highest power first: exact to round-off up to π/2.
_COSINE, _SINE = (
    np.array([(-1) ** k / math.factorial(2 * k + odd) for k in range(10, -1, -1)]) for odd in (0, 1)
)
# What ``add_kick_sums`` adds up for each component, after the terms' integrands.
_MASS, _TRAP_RATE, _POTENTIAL, _POTENTIAL_SQUARED = range(4)
_SUMS_EACH = 4
KINETIC_POWER = 8


class KickTerms(NamedTuple):
    """The pointwise terms of the equation, as one kick needs them."""

    traps: RealField  # [sample, component or 0, plane, column]
    loss_profiles: RealField  # [sample, row, plane, column]
    weights: RealField  # of the samples, to give the values at the kick's time
    rate_weights: RealField  # likewise for their rates of change
    strengths: RealField  # [0, a]
    gains: RealField  # γμ, by component
    phi: RealField  # [0, component, plane, column], if the model has a nonlocal term


class KickSums(NamedTuple):
    """Named views of what ``add_kick_sums`` adds up. U is the whole potential less an offset."""

    integrals: RealField  # ∫f_a; the others have an entry for each component
    masses: RealField  # ∫n
    trap_rates: RealField  # ∫nV̇
    potentials: RealField  # ∫nU
    squared_potentials: RealField  # ∫nU²

    @staticmethod
    def size(terms: TermSet) -> int:
        return terms.count + _SUMS_EACH * terms.components

    @classmethod
    def unpack(cls, sums: RealField, terms: TermSet) -> "KickSums":
        own = (sums[..., terms.count + k :: _SUMS_EACH] for k in range(_SUMS_EACH))
        return cls(sums[..., : terms.count], *own)


@inlined
def _phase_factor(angle: Lanes) -> Lanes:
    """Return exp(−i angle)."""
    half_turns = nearest_whole((1 / math.pi) * angle)
    odd = half_turns - 2 * nearest_whole(0.5 * half_turns)
    r = angle - math.pi * half_turns
    square, sign = r * r, 1 - 2 * odd * odd
    cosine, sine = _COSINE[0] * square + _COSINE[1], _SINE[0] * square + _SINE[1]
    for k in range(2, len(_COSINE)):
        cosine, sine = cosine * square + _COSINE[k], sine * square + _SINE[k]
    return sign * cosine + i_times(sign * sine, -1.0 * r)


@inlined
def _interpolated(samples: RealField, weights: RealField, at: tuple[int, int, int]) -> Lanes:
    """Return a sampled field at a kick's time, at one (row, plane, column)."""
    row = min(at[0], samples.shape[1] - 1)
    first = value = load(samples, (0, row, at[1], at[2]))
    for j in range(1, len(samples)):
        value += weights[j] * (load(samples, (j, row, at[1], at[2])) - first)
    return value


@template
def kick(tile: Field, first: int, pointwise: KickTerms, step: float, damping: float) -> None:
    """Apply the potentials, damping and losses to a tile, for a time ``step``.

    Without damping and losses the densities are constant, and the kick is exact.
    """
    traps, profiles, weights, _, g, gains, phi = pointwise
    real = zero_like(traps)
    u, n = stack(zero_like(tile), COMPONENTS), stack(real, DENSITIES)
    trap, potential = stack(real, COMPONENTS), stack(real, COMPONENTS)
    decay, fields = stack(real, COMPONENTS), stack(real, FIELDS)
    for plane in range(tile.shape[1]):
        for column in range(0, tile.shape[2], LANES):
            for c in range(COMPONENTS):
                u[c] = load(tile, (c, plane, column))
                n[c] = dot(u[c], u[c])
                trap[c] = potential[c] = _interpolated(traps, weights, (c, first + plane, column))
            for c in range(CONVOLVED):
                n[COMPONENTS + c] = load(phi, (0, c, first + plane, column))
            add_potentials(potential, n, g, 0)
            if DISSIPATES:  # the midpoint rule, on the logarithm of ψ
                for row in range(FIELDS):
                    fields[row] = _interpolated(profiles, weights, (row, first + plane, column))
                for c in range(COMPONENTS):
                    decay[c] = damping * potential[c] - gains[c]
                add_decay_rates(decay, n, fields, g, 0)
                for c in range(COMPONENTS):
                    n[c], potential[c] = n[c] * exp(-step * decay[c]), trap[c]
                add_potentials(potential, n, g, 0)
                for c in range(COMPONENTS):
                    decay[c] = damping * potential[c] - gains[c]
                add_decay_rates(decay, n, fields, g, 0)
                for c in range(COMPONENTS):
                    u[c] = exp(-step * decay[c]) * u[c]
            for c in range(COMPONENTS):
                store(tile, (c, plane, column), _phase_factor(step * potential[c]) * u[c])


@template
def add_kick_sums(
    sums: RealField, tile: Field, first: int, pointwise: KickTerms, offsets: RealField
) -> None:
    """Add each Σf_a to ``sums``. Then, for each component, Σn, ΣnV̇, ΣnU and ΣnU².

    U is the whole potential less ``offsets``.
    """
    traps, profiles, weights, rate_weights, g, _, phi = pointwise
    real = zero_like(traps)
    u, n = stack(zero_like(tile), COMPONENTS), stack(real, DENSITIES)
    potential, fields = stack(real, COMPONENTS), stack(real, FIELDS)
    running = stack(real, INTEGRANDS + _SUMS_EACH * COMPONENTS)
    for place in range(INTEGRANDS + _SUMS_EACH * COMPONENTS):
        running[place] = real
    for plane in range(tile.shape[1]):
        for column in range(0, tile.shape[2], LANES):
            for c in range(COMPONENTS):
                at, own = INTEGRANDS + _SUMS_EACH * c, min(c, traps.shape[1] - 1)
                u[c] = load(tile, (c, plane, column))
                n[c], start = dot(u[c], u[c]), load(traps, (0, own, first + plane, column))
                potential[c], rate = start - offsets[c], real
                for j in range(1, len(traps)):
                    change = load(traps, (j, own, first + plane, column)) - start
                    potential[c] += weights[j] * change
                    rate += rate_weights[j] * change
                running[at + _MASS] += n[c]
                running[at + _TRAP_RATE] += n[c] * rate
            for c in range(CONVOLVED):
                n[COMPONENTS + c] = load(phi, (0, c, first + plane, column))
            for row in range(FIELDS):
                fields[row] = _interpolated(profiles, weights, (row, first + plane, column))
            add_integrands(running, 0, n, u, fields)
            add_potentials(potential, n, g, 0)
            for c in range(COMPONENTS):
                at, weighted = INTEGRANDS + _SUMS_EACH * c, n[c] * potential[c]
                running[at + _POTENTIAL] += weighted
                running[at + _POTENTIAL_SQUARED] += weighted * potential[c]
    for place in range(INTEGRANDS + _SUMS_EACH * COMPONENTS):
        sums[place] += total(running[place])


@lean_kernel
def add_short_waves(out: RealField, tile: Field, corner: tuple[int, int], symbol: Symbol) -> None:
    """Add the power of the spectra, weighted by k² to the ``KINETIC_POWER``."""
    rows, columns, scale = symbol
    running = zero_like(out)
    for c in range(len(tile)):
        for row in range(tile.shape[1]):
            on_row = rows[0, corner[0] + row]
            for column in range(0, tile.shape[2], LANES):
                value = load(tile, (c, row, column))
                power = dot(value, value)
                square = 2 * (on_row + load(columns, (0, corner[1] + column)))
                for _ in range(KINETIC_POWER):
                    power *= square
                running += power
    out[0] += scale * total(running)


@lean_kernel
def mix_components(tile: Field, matrix: Field) -> None:
    """Multiply the vector of components at each point of a tile by ``matrix``."""
    u = stack(zero_like(tile), len(matrix))
    for plane in range(tile.shape[1]):
        for column in range(0, tile.shape[2], LANES):
            for c in range(len(matrix)):
                u[c] = load(tile, (c, plane, column))
            for c in range(len(matrix)):
                value = zero_like(tile)
                for d in range(len(matrix)):
                    value += matrix[c, d] * u[d]
                store(tile, (c, plane, column), value)


@lean_kernel
def propagate(
    field: Field, corner: tuple[int, int], symbol: Symbol, length: complex, angle: complex
) -> None:
    """Multiply one component's spectra by exp(−i (length · kinetic + angle · rotation))."""
    rows, columns, scale = symbol
    is_damped = length.imag != 0 or angle.imag != 0
    for row in range(field.shape[0]):
        on_row, tilt = rows[0, corner[0] + row], angle * rows[1, corner[0] + row]
        for column in range(0, field.shape[1], LANES):
            kinetic = on_row + load(columns, (0, corner[1] + column))
            slope = load(columns, (1, corner[1] + column))
            factor = scale * _phase_factor(length.real * kinetic + tilt.real * slope)
            if is_damped:
                factor *= exp(length.imag * kinetic + tilt.imag * slope)
            store(field, (row, column), factor * load(field, (row, column)))


@lean_kernel
def times_table(tile: RealField, corner: tuple[int, int], tables: RealField) -> None:
    """Multiply a tile by its part of ``tables``. Both are complex, viewed as pairs of reals."""
    for c in range(len(tile)):
        for row in range(tile.shape[1]):
            values, factors = tile[c, row], tables[c, corner[0] + row, 2 * corner[1] :]
            for k in range(0, len(values), LANES):
                store(values, (k,), paired_product(load(values, (k,)), load(factors, (k,))))


@lean_kernel
def times_runs(
    tile: RealField, corner: tuple[int, int], tables: Field, depth: int, along_run: RealField
) -> None:
    """Multiply each run of ``depth`` columns of a tile by one entry of ``tables``.

    Each run is also multiplied by ``along_run``, unless that is empty. ``tile`` and ``along_run``
    are complex, viewed as pairs of reals.
    """
    for c in range(len(tile)):
        for row in range(tile.shape[1]):
            start, run, skipped = 0, corner[1] // depth, 2 * (corner[1] % depth)
            while start < tile.shape[2]:
                values = tile[c, row, start : start + 2 * depth - skipped]
                factor, factors = tables[c, corner[0] + row, run], along_run[c, skipped:]
                for k in range(0, len(values), LANES):
                    value = paired_product(load(values, (k,)), factor)
                    if len(factors):
                        value = paired_product(value, load(factors, (k,)))
                    store(values, (k,), value)
                start, run, skipped = start + len(values), run + 1, 0
