"""The minimisers' pointwise work, one pass each. Arrays are flat; sums are this rank's share."""

import math

import numpy as np

from .._space.grid import Field, RealField
from .._space.jit import kernel


@kernel
def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@kernel
def times(factor: float, a: complex) -> complex:
    return complex(factor * a.real, factor * a.imag)


@kernel
def energy_sums(psi: Field, linear: Field) -> RealField:
    """Σ|ψ|², Σ ψ·Lψ and Σ|ψ|⁴."""
    mass = quadratic = quartic = 0.0
    for n in range(psi.size):
        density = dot(psi[n], psi[n])
        mass += density
        quadratic += dot(psi[n], linear[n])
        quartic += density * density
    return np.array([mass, quadratic, quartic])


@kernel
def move(
    psi: Field,
    linear: Field,
    direction: Field,
    work: Field,
    keep: float,
    along: float,
    beta: float,
    mu: float,
) -> RealField:
    """ψ ← keep·ψ + along·d, and Lψ likewise. ``work`` brings Ld and takes r = (H − μ)ψ.

    Returns Σ|ψ|², Σ ψ·Lψ, Σ|ψ|⁴ and Σ|r|² of the new ψ.
    """
    mass = quadratic = quartic = residual = 0.0
    for n in range(psi.size):
        value = times(keep, psi[n]) + times(along, direction[n])
        image = times(keep, linear[n]) + times(along, work[n])
        density = dot(value, value)
        error = image + times(beta * density - mu, value)
        psi[n], linear[n], work[n] = value, image, error
        mass += density
        quadratic += dot(value, image)
        quartic += density * density
        residual += dot(error, error)
    return np.array([mass, quadratic, quartic, residual])


@kernel
def trap_weights(
    psi: Field, potential: RealField, shift: float, beta: float, out: RealField
) -> None:
    for n in range(psi.size):
        out[n] = 1 / math.sqrt(shift + potential[n] + beta * dot(psi[n], psi[n]))


@kernel
def weigh(values: Field, weights: RealField, out: Field) -> None:
    for n in range(values.size):
        out[n] = times(weights[n], values[n])


@kernel
def divide_by_sum(spectrum: Field, rows: RealField, columns: RealField) -> None:
    for row in range(rows.size):
        line = spectrum[row * columns.size : (row + 1) * columns.size]
        for column in range(columns.size):
            line[column] = times(1 / (rows[row] + columns[column]), line[column])


@kernel
def gradient_sums(
    psi: Field, residual: Field, fresh: Field, gradient: Field, direction: Field
) -> RealField:
    """Replace ``gradient`` by ``fresh``. Returns r·g new, r·g old, r·d, ψ·g and ψ·d."""
    new = old = slope = psi_gradient = psi_direction = 0.0
    for n in range(psi.size):
        new += dot(residual[n], fresh[n])
        old += dot(residual[n], gradient[n])
        slope += dot(residual[n], direction[n])
        psi_gradient += dot(psi[n], fresh[n])
        psi_direction += dot(psi[n], direction[n])
        gradient[n] = fresh[n]
    return np.array([new, old, slope, psi_gradient, psi_direction])


@kernel
def turn(direction: Field, gradient: Field, psi: Field, memory: float, overlap: float) -> None:
    for n in range(psi.size):
        direction[n] = times(memory, direction[n]) - gradient[n] - times(overlap, psi[n])


@kernel
def line_sums(psi: Field, direction: Field, image: Field) -> RealField:
    """With a = |ψ|², b = ψ·d, c = |d|²: the sums of c, ψ·Ld, d·Ld, ab, ac, b², bc and c²."""
    norm = mixed = curvature = ab = ac = bb = bc = cc = 0.0
    for n in range(psi.size):
        a, b, c = dot(psi[n], psi[n]), dot(psi[n], direction[n]), dot(direction[n], direction[n])
        norm += c
        mixed += dot(psi[n], image[n])
        curvature += dot(direction[n], image[n])
        ab += a * b
        ac += a * c
        bb += b * b
        bc += b * c
        cc += c * c
    return np.array([norm, mixed, curvature, ab, ac, bb, bc, cc])


@kernel
def add_diagonal(psi: Field, search: Field, image: Field, shift: float, beta: float) -> float:
    """image += (shift + β|ψ|²)·search. Returns search·image."""
    curvature = 0.0
    for n in range(psi.size):
        image[n] += times(shift + beta * dot(psi[n], psi[n]), search[n])
        curvature += dot(search[n], image[n])
    return curvature


@kernel
def combine(target: Field, keep: float, other: Field, along: float) -> None:
    for n in range(target.size):
        target[n] = times(keep, target[n]) + times(along, other[n])


def compile_kernels() -> None:
    field, real = np.ones(1, np.complex128), np.ones(1)
    energy_sums(field, field)
    move(field, field, field, field, 1.0, 0.0, 0.0, 0.0)
    trap_weights(field, real, 1.0, 0.0, real)
    weigh(field, real, field)
    divide_by_sum(field, real, real)
    gradient_sums(field, field, field, field, field)
    turn(field, field, field, 0.0, 0.0)
    line_sums(field, field, field)
