"""The minimisers' pointwise work, each kernel in one pass over the grid.

Fields are indexed [component, point], and sums cover this rank's block alone. ``g`` holds the
terms' strengths in its one row, and f_a is the integrand of term a. A dot between fields is the
real part of their product, with one conjugated.
"""

from typing import NamedTuple

from ..._compiled.jit import inlined, lean_kernel, template
from ..._compiled.lanes import LANES, Lanes, dot, load, sqrt, stack, store, total, zero_like
from ..._operators.term_kernels import (
    COMPONENTS,
    CONVOLVED,
    DENSITIES,
    INTEGRANDS,
    add_integrands,
    add_mixing,
    add_potentials,
    add_rates,
)
from ..._space.grid import Field, RealField

_KEEP, _ALONG, _MU = range(3)  # the columns of the factors of a move


class WorkFields(NamedTuple):
    """The arrays that a minimiser works on. L is the linear part of the Hamiltonian H."""

    psi: Field
    linear: Field  # Lψ
    direction: Field  # d
    work: Field  # Ld before a move, and the residual r = (H − μ)ψ after it
    gradient: Field  # p, the preconditioned residual
    phi: RealField  # [power of t, component, point]: a nonlocal term's Φ along ψ + t·d


@inlined
def _along_line(phi: RealField, c: int, point: int, keep: float, along: float) -> Lanes:
    """Return the nonlocal potential Φ of keep·ψ + along·d."""
    crossed = keep * load(phi, (1, c, point)) + along * load(phi, (2, c, point))
    return keep**2 * load(phi, (0, c, point)) + along * crossed


@lean_kernel
def line_densities(fields: WorkFields) -> None:
    """Put in ``phi`` the coefficients of t and of t² in |ψ + t·d|²."""
    psi, _, direction, _, _, phi = fields
    for c in range(phi.shape[1]):
        for point in range(0, psi.shape[1], LANES):
            u, d = load(psi, (c, point)), load(direction, (c, point))
            store(phi, (1, c, point), 2 * dot(u, d))
            store(phi, (2, c, point), dot(d, d))


@template
def energy_sums(out: RealField, fields: WorkFields) -> None:
    """Fill ``out`` with each term's Σf_a, then each Σ|ψ_c|², then each Σ ψ_c·Lψ_c."""
    psi, linear, real = fields.psi, fields.linear, zero_like(out)
    u, n = stack(zero_like(psi), COMPONENTS), stack(real, DENSITIES)
    sums = stack(real, INTEGRANDS + 2 * COMPONENTS)
    for k in range(INTEGRANDS + 2 * COMPONENTS):
        sums[k] = real
    for point in range(0, psi.shape[1], LANES):
        for c in range(COMPONENTS):
            u[c] = load(psi, (c, point))
            n[c] = dot(u[c], u[c])
            sums[INTEGRANDS + c] += n[c]
            sums[INTEGRANDS + COMPONENTS + c] += dot(u[c], load(linear, (c, point)))
        for c in range(CONVOLVED):
            n[COMPONENTS + c] = load(fields.phi, (0, c, point))
        add_integrands(sums, 0, n, u, n)
    for k in range(INTEGRANDS + 2 * COMPONENTS):
        out[k] = total(sums[k])


@template
def move(out: RealField, fields: WorkFields, factors: RealField, g: RealField) -> None:
    """Replace ψ by keep·ψ + along·d, update Lψ and Φ to match, and put the residual in ``work``.

    ``factors`` has a row of keep, along and μ for each component. ``out`` gets what ``energy_sums``
    gives for the new ψ, and then Σ|r|².
    """
    psi, linear, direction, work, _, phi = fields
    zero, real = zero_like(psi), zero_like(out)
    u, force = stack(zero, COMPONENTS), stack(zero, COMPONENTS)
    n, potential = stack(real, DENSITIES), stack(real, COMPONENTS)
    sums, residual = stack(real, INTEGRANDS + 2 * COMPONENTS), real
    for k in range(INTEGRANDS + 2 * COMPONENTS):
        sums[k] = real
    for point in range(0, psi.shape[1], LANES):
        for c in range(COMPONENTS):
            at, keep, along = (c, point), factors[c, _KEEP], factors[c, _ALONG]
            u[c] = keep * load(psi, at) + along * load(direction, at)
            force[c] = keep * load(linear, at) + along * load(work, at)
            store(psi, at, u[c])
            store(linear, at, force[c])
            n[c], potential[c] = dot(u[c], u[c]), real - factors[c, _MU]
            sums[INTEGRANDS + c] += n[c]
            sums[INTEGRANDS + COMPONENTS + c] += dot(u[c], force[c])
        for c in range(CONVOLVED):
            n[COMPONENTS + c] = _along_line(phi, c, point, factors[c, _KEEP], factors[c, _ALONG])
            store(phi, (0, c, point), n[COMPONENTS + c])
        add_integrands(sums, 0, n, u, n)
        add_potentials(potential, n, g, 0)
        add_mixing(force, u, g, 0)
        for c in range(COMPONENTS):
            error = force[c] + potential[c] * u[c]
            store(work, (c, point), error)
            residual += dot(error, error)
    for k in range(INTEGRANDS + 2 * COMPONENTS):
        out[k] = total(sums[k])
    out[-1] = total(residual)


@template
def trap_weights(
    out: RealField, psi: Field, traps: RealField, shifts: RealField, g: RealField
) -> None:
    """Fill ``out`` with the preconditioner's weights, (shift + V + the local mean field)^−½."""
    real = zero_like(out)
    n, potential = stack(real, DENSITIES), stack(real, COMPONENTS)
    for c in range(CONVOLVED):
        n[COMPONENTS + c] = real
    for point in range(0, psi.shape[1], LANES):
        for c in range(COMPONENTS):
            u = load(psi, (c, point))
            n[c], potential[c] = dot(u, u), shifts[c] + load(traps, (min(c, len(traps) - 1), point))
        add_potentials(potential, n, g, 0)
        for c in range(COMPONENTS):
            store(out, (c, point), 1 / sqrt(potential[c]))


@template
def line_sums(out: RealField, fields: WorkFields, nodes: RealField) -> None:
    """Fill ``out`` with the sums that give the energy along ψ + t·d.

    They are each Σ ψ_c·Ld_c, then each Σ d_c·Ld_c, then for each node t each term's Σ df_a/dt.
    """
    psi, _, direction, work, _, phi = fields
    zero, real = zero_like(psi), zero_like(out)
    start, d, u = stack(zero, COMPONENTS), stack(zero, COMPONENTS), stack(zero, COMPONENTS)
    n, dn, sums = stack(real, DENSITIES), stack(real, COMPONENTS), stack(real, len(out))
    for k in range(len(out)):
        sums[k] = real
    for point in range(0, psi.shape[1], LANES):
        for c in range(COMPONENTS):
            start[c], d[c] = load(psi, (c, point)), load(direction, (c, point))
            image = load(work, (c, point))
            sums[c] += dot(start[c], image)
            sums[COMPONENTS + c] += dot(d[c], image)
        for j in range(len(nodes)):
            for c in range(COMPONENTS):
                u[c] = start[c] + nodes[j] * d[c]
                n[c], dn[c] = dot(u[c], u[c]), 2 * dot(u[c], d[c])
            for c in range(CONVOLVED):
                n[COMPONENTS + c] = _along_line(phi, c, point, 1.0, nodes[j])
            add_rates(sums, 2 * COMPONENTS + j * INTEGRANDS, n, u, dn, d)
    for k in range(len(out)):
        out[k] = total(sums[k])


@template
def add_terms(
    fields: WorkFields, search: Field, image: Field, shifts: RealField, g: RealField
) -> float:
    """Add (shift + the terms, with ψ's mean field)·search to ``image``; return Σ search·image."""
    psi, zero, curvature = fields.psi, zero_like(search), zero_like(g)
    s, force = stack(zero, COMPONENTS), stack(zero, COMPONENTS)
    n, potential = stack(curvature, DENSITIES), stack(curvature, COMPONENTS)
    for point in range(0, psi.shape[1], LANES):
        for c in range(COMPONENTS):
            u = load(psi, (c, point))
            s[c], force[c] = load(search, (c, point)), load(image, (c, point))
            n[c], potential[c] = dot(u, u), zero_like(g) + shifts[c]
        for c in range(CONVOLVED):
            n[COMPONENTS + c] = load(fields.phi, (0, c, point))
        add_potentials(potential, n, g, 0)
        add_mixing(force, s, g, 0)
        for c in range(COMPONENTS):
            value = force[c] + potential[c] * s[c]
            store(image, (c, point), value)
            curvature += dot(s[c], value)
    return total(curvature)


@lean_kernel
def weigh(values: Field, weights: RealField, out: Field) -> None:
    """Set ``out`` to ``weights`` times ``values``, for one component."""
    for point in range(0, len(values), LANES):
        store(out, (point,), load(weights, (point,)) * load(values, (point,)))


@lean_kernel
def divide_by_sum(spectrum: Field, rows: RealField, columns: RealField) -> None:
    """Divide one component's ``spectrum[i, j]`` by ``rows[i] + columns[j]``, in place."""
    for row in range(len(rows)):
        for column in range(0, len(columns), LANES):
            factor = 1 / (rows[row] + load(columns, (column,)))
            store(spectrum, (row, column), factor * load(spectrum, (row, column)))


@lean_kernel
def gradient_sums(out: RealField, fields: WorkFields, c: int, fresh: Field) -> None:
    """Store ``fresh`` as the gradient p of component c, and fill ``out`` with five sums.

    They are Σ r·p with the new p and with the old p, then Σ r·d, Σ ψ·p and Σ ψ·d.
    """
    psi, _, direction, work, gradient, _ = fields
    descent = old_descent = slope = psi_gradient = psi_direction = zero_like(out)
    for point in range(0, len(fresh), LANES):
        at, p = (c, point), load(fresh, (point,))
        u, r, d = load(psi, at), load(work, at), load(direction, at)
        descent += dot(r, p)
        old_descent += dot(r, load(gradient, at))
        slope += dot(r, d)
        psi_gradient += dot(u, p)
        psi_direction += dot(u, d)
        store(gradient, at, p)
    out[0], out[1], out[2] = total(descent), total(old_descent), total(slope)
    out[3], out[4] = total(psi_gradient), total(psi_direction)


@lean_kernel
def redirect(out: RealField, fields: WorkFields, c: int, conjugacy: float, overlap: float) -> None:
    """Replace d by conjugacy·d − p − overlap·ψ for component c, and set out[c] to Σ|d|²."""
    psi, _, direction, _, gradient, _ = fields
    squares = zero_like(out)
    for point in range(0, psi.shape[1], LANES):
        at = (c, point)
        d = conjugacy * load(direction, at) - load(gradient, at) - overlap * load(psi, at)
        store(direction, at, d)
        squares += dot(d, d)
    out[c] = total(squares)


@lean_kernel
def combine(target: Field, keep: float, other: Field, along: float) -> None:
    """Replace ``target`` by keep·target + along·other."""
    for c in range(len(target)):
        for point in range(0, target.shape[1], LANES):
            at = (c, point)
            store(target, at, keep * load(target, at) + along * load(other, at))
