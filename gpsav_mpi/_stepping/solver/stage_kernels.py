"""Double-precision work on the stages of one tile of planes, which starts at plane ``first``.

``psi`` is indexed [component, plane, column]. ``slopes`` holds K, the Legendre coefficients of
τ dψ/dt over the step. It and the tiles are indexed [component · stages + j, plane, column].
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
from ..._operators.term_kernels import (
    COMPONENTS,
    CONVOLVED,
    DENSITIES,
    DISSIPATES,
    FIELDS,
    INTEGRANDS,
    add_decay_rates,
    add_integrands,
    add_mixing,
    add_potentials,
    add_rates,
)
from ..._space.grid import Field, RealField


class GaussStages(NamedTuple):
    """The fields and matrices that give the values and slopes at the Gauss stages.

    The stage values are U = ψ + integrate · K, and their slopes τk = to_nodes · K.
    """

    psi: Field
    slopes: Field
    integrate: RealField
    to_nodes: RealField
    phi: RealField  # [stage, component, plane, column]: Φ, if the model has a nonlocal term


class StageTerms(NamedTuple):
    """The pointwise terms of the equation at each Gauss stage.

    A field that is constant in time has one stage, which serves for all.
    """

    traps: RealField  # [stage, component or 0, plane, column]
    loss_profiles: RealField  # [stage, row, plane, column]: the strengths that vary in space
    offsets: RealField  # [stage, component]: constants to subtract from the traps
    strengths: RealField  # [stage, a] for each integrand, then the gain ν of each component
    damping: RealField  # [stage]


@inlined
def mix(matrix: NDArray[Any], row: int, values: Lanes, first: int) -> Lanes:
    """Return one row of a matrix times the part of a stack of lanes that starts at ``first``."""
    result = matrix[row, 0] * values[first]
    for j in range(1, matrix.shape[1]):
        result += matrix[row, j] * values[first + j]
    return result


@inlined
def load_stage(fields: NDArray[Any], stage: int, row: int, plane: int, column: int) -> Lanes:
    """Load lanes from fields in which a single stage, or a single row, serves for all."""
    return load(fields, (min(stage, len(fields) - 1), min(row, fields.shape[1] - 1), plane, column))


@lean_kernel
def extrapolate(
    slopes: Field,
    first: int,
    planes: int,
    psi: Field,
    matrix: RealField,
    phases: Field,
    shift_changes: RealField,
) -> None:
    """Set K to phase · matrix K, and add i · shift_change · ψ to K₀, for each component."""
    stages = len(matrix)
    k = stack(zero_like(slopes), stages)
    for c in range(len(psi)):
        for plane in range(first, first + planes):
            for column in range(0, psi.shape[2], LANES):
                for j in range(stages):
                    k[j] = phases[c] * load(slopes, (c * stages + j, plane, column))
                gain = i_times(shift_changes[c], load(psi, (c, plane, column)))
                store(slopes, (c * stages, plane, column), mix(matrix, 0, k, 0) + gain)
                for j in range(1, stages):
                    store(slopes, (c * stages + j, plane, column), mix(matrix, j, k, 0))


@lean_kernel
def slopes_from_values(
    slopes: Field, first: int, planes: int, psi: Field, matrix: RealField, phases: Field
) -> None:
    """Replace the stage values U in ``slopes`` by K = matrix (phase · U − ψ).

    ``phases`` is indexed [stage, component].
    """
    stages = len(matrix)
    changes = stack(zero_like(slopes), stages)
    for c in range(len(psi)):
        for plane in range(first, first + planes):
            for column in range(0, psi.shape[2], LANES):
                start = load(psi, (c, plane, column))
                for i in range(stages):
                    value = load(slopes, (c * stages + i, plane, column))
                    changes[i] = phases[i, c] * value - start
                for j in range(stages):
                    store(slopes, (c * stages + j, plane, column), mix(matrix, j, changes, 0))


@lean_kernel
def stage_values(tile: Field, first: int, given: GaussStages) -> None:
    """Fill the tile with the stage values U."""
    psi, slopes, integrate, _, _ = given
    stages = len(integrate)
    k = stack(zero_like(slopes), stages)
    for c in range(len(psi)):
        for plane in range(tile.shape[1]):
            for column in range(0, tile.shape[2], LANES):
                start = load(psi, (c, first + plane, column))
                for j in range(stages):
                    k[j] = load(slopes, (c * stages + j, first + plane, column))
                for i in range(stages):
                    store(tile, (c * stages + i, plane, column), start + mix(integrate, i, k, 0))


@lean_kernel
def stage_densities(given: GaussStages) -> None:
    """Fill ``phi`` with the stages' densities |U|², on all planes."""
    psi, slopes, integrate, _, phi = given
    stages = len(integrate)
    k = stack(zero_like(slopes), stages)
    for c in range(phi.shape[1]):
        for plane in range(psi.shape[1]):
            for column in range(0, psi.shape[2], LANES):
                start = load(psi, (c, plane, column))
                for j in range(stages):
                    k[j] = load(slopes, (c * stages + j, plane, column))
                for i in range(stages):
                    u = start + mix(integrate, i, k, 0)
                    store(phi, (i, c, plane, column), dot(u, u))


@template
def stage_sums(
    sums: RealField,
    first: int,
    planes: int,
    given: GaussStages,
    profiles: RealField,
    with_mass: bool,
) -> None:
    """Add to sums[stage]: each Σf_a and each Σn_c, then τ times their rates of change."""
    psi, slopes, integrate, to_nodes, phi = given
    stages, values = len(integrate), INTEGRANDS + COMPONENTS
    zero, real = zero_like(slopes), zero_like(sums)
    k, running = stack(zero, COMPONENTS * stages), stack(real, 2 * values * stages)
    u, du = stack(zero, COMPONENTS), stack(zero, COMPONENTS)
    n, dn, fields = stack(real, DENSITIES), stack(real, COMPONENTS), stack(real, FIELDS)
    for place in range(2 * values * stages):
        running[place] = real
    for plane in range(first, first + planes):
        for column in range(0, psi.shape[2], LANES):
            for j in range(COMPONENTS * stages):
                k[j] = load(slopes, (j, plane, column))
            for i in range(stages):
                at = 2 * values * i
                for c in range(COMPONENTS):
                    value, slope = load(psi, (c, plane, column)), zero
                    for j in range(stages):
                        value += integrate[i, j] * k[c * stages + j]
                        slope += to_nodes[i, j] * k[c * stages + j]
                    u[c], du[c] = value, slope
                    n[c], dn[c] = dot(value, value), 2 * dot(slope, value)
                    if with_mass:
                        running[at + INTEGRANDS + c] += n[c]
                        running[at + values + INTEGRANDS + c] += dn[c]
                for c in range(CONVOLVED):
                    n[COMPONENTS + c] = load(phi, (i, c, plane, column))
                for row in range(FIELDS):
                    fields[row] = load_stage(profiles, i, row, plane, column)
                add_integrands(running, at, n, u, fields)
                add_rates(running, at + values, n, u, dn, du)
    for i in range(stages):
        for place in range(2 * values):
            sums[i, place] += total(running[2 * values * i + place])


@template
def residual(
    out: NDArray[Any],
    mass_changes: RealField,
    first: int,
    derivatives: tuple[Field, Field],
    given: GaussStages,
    pointwise: StageTerms,
    from_nodes: RealField,
    step: float,
    unit: float,
) -> None:
    """Set ``out`` to the residual (τ W⁻¹[−(i + γ) G + (ν − R) U] − K) / unit.

    G is the energy's gradient at U, and R the losses' rate. ``derivatives`` holds the two
    differential parts of L_h U. If the model dissipates, ``mass_changes`` gains 2τ Σ Re(Ū [...]).
    """
    in_planes, along_x = derivatives
    psi, slopes, integrate, _, phi = given
    traps, profiles, offsets, g, damping = pointwise
    stages, zero, real = len(integrate), zero_like(slopes), zero_like(traps)
    k, force = stack(zero, COMPONENTS * stages), stack(zero, COMPONENTS * stages)
    u, gradient, n = stack(zero, COMPONENTS), stack(zero, COMPONENTS), stack(real, DENSITIES)
    potential, decay, fields = stack(real, COMPONENTS), stack(real, COMPONENTS), stack(real, FIELDS)
    growth = stack(real, COMPONENTS * stages)
    for at in range(COMPONENTS * stages):
        growth[at] = real
    for plane in range(in_planes.shape[1]):
        row = first + plane
        for column in range(0, psi.shape[2], LANES):
            for j in range(COMPONENTS * stages):
                k[j] = load(slopes, (j, row, column))
            for i in range(stages):
                for c in range(COMPONENTS):
                    here = (c * stages + i, plane, column)
                    u[c] = load(psi, (c, row, column)) + mix(integrate, i, k, c * stages)
                    n[c] = dot(u[c], u[c])
                    gradient[c] = load(in_planes, here) + load(along_x, here)
                    potential[c] = load_stage(traps, i, c, row, column) - offsets[i, c]
                    decay[c] = real - g[i, INTEGRANDS + c]
                for c in range(CONVOLVED):
                    n[COMPONENTS + c] = load(phi, (i, c, row, column))
                for field in range(FIELDS):
                    fields[field] = load_stage(profiles, i, field, row, column)
                add_potentials(potential, n, g, i)
                add_mixing(gradient, u, g, i)
                add_decay_rates(decay, n, fields, g, i)
                for c in range(COMPONENTS):
                    value = gradient[c] + potential[c] * u[c]
                    if DISSIPATES:
                        value += i_times(-1.0, damping[i] * value + decay[c] * u[c])
                        growth[c * stages + i] += dot(i_times(-2 * step, value), u[c])
                    force[c * stages + i] = value
            for c in range(COMPONENTS):
                for j in range(stages):
                    at = c * stages + j
                    misfit = i_times(-step, mix(from_nodes, j, force, c * stages)) - k[at]
                    store(out, (at, row, column), (1 / unit) * misfit)
    for c in range(COMPONENTS):
        for i in range(stages):
            mass_changes[i, c] += total(growth[c * stages + i])


@template
def energy_changes(out: RealField, given: GaussStages, pointwise: StageTerms, step: float) -> None:
    """Add τ Σ 2 Re(Ḡ k), the energy's change, to out[stage], once the stages are solved.

    G takes no transform here, since it follows from  k = −(i + γ) G + (ν − R) U.
    """
    psi, slopes, integrate, to_nodes, _ = given
    _, profiles, _, g, damping = pointwise
    stages, zero, real = len(integrate), zero_like(slopes), zero_like(out)
    k, running = stack(zero, COMPONENTS * stages), stack(real, stages)
    u, n = stack(zero, COMPONENTS), stack(real, COMPONENTS)
    decay, fields = stack(real, COMPONENTS), stack(real, FIELDS)
    for plane in range(psi.shape[1]):
        for i in range(stages):
            running[i] = real
        for column in range(0, psi.shape[2], LANES):
            for j in range(COMPONENTS * stages):
                k[j] = load(slopes, (j, plane, column))
            for i in range(stages):
                for c in range(COMPONENTS):
                    u[c] = load(psi, (c, plane, column)) + mix(integrate, i, k, c * stages)
                    n[c], decay[c] = dot(u[c], u[c]), real - g[i, INTEGRANDS + c]
                for field in range(FIELDS):
                    fields[field] = load_stage(profiles, i, field, plane, column)
                add_decay_rates(decay, n, fields, g, i)
                for c in range(COMPONENTS):
                    change, lost = mix(to_nodes, i, k, c * stages), decay[c] * u[c]
                    along = damping[i] * ((1 / step) * change + lost) + i_times(-1.0, lost)
                    running[i] += dot(along, change)
        for i in range(stages):
            out[i] -= 2 * total(running[i]) / (1 + damping[i] ** 2)


@lean_kernel
def rescale(
    given: GaussStages, from_nodes: RealField, rates: RealField, growths: RealField
) -> None:
    """Change K so that U becomes (1 + growth) U, where growth is the integral of ``rates``.

    Both are indexed [stage, component].
    """
    psi, slopes, integrate, to_nodes, _ = given
    stages = len(integrate)
    k, added = stack(zero_like(slopes), stages), stack(zero_like(slopes), stages)
    for c in range(len(psi)):
        for plane in range(psi.shape[1]):
            for column in range(0, psi.shape[2], LANES):
                for j in range(stages):
                    k[j] = load(slopes, (c * stages + j, plane, column))
                for i in range(stages):
                    u = load(psi, (c, plane, column)) + mix(integrate, i, k, 0)
                    added[i] = rates[i, c] * u + growths[i, c] * mix(to_nodes, i, k, 0)
                for j in range(stages):
                    slope = k[j] + mix(from_nodes, j, added, 0)
                    store(slopes, (c * stages + j, plane, column), slope)


@lean_kernel
def add_correction(slopes: Field, first: int, tile: NDArray[Any], unit: float) -> None:
    """Add the correction in the tile, times ``unit``, to K."""
    fields, planes, columns = tile.shape
    for j in range(fields):
        for plane in range(planes):
            for column in range(0, columns, LANES):
                here = (j, first + plane, column)
                change = cast_like(load(tile, (j, plane, column)), slopes)
                store(slopes, here, load(slopes, here) + unit * change)


@lean_kernel
def sizes(out: RealField, first: int, planes: int, psi: Field, slopes: Field) -> None:
    """Add to out[component]: Σ|ψ|², and Σ|K₀|², the square of ψ's change over the step."""
    stages = len(slopes) // len(psi)
    for c in range(len(psi)):
        mass, moved = zero_like(out), zero_like(out)
        for plane in range(first, first + planes):
            for column in range(0, psi.shape[2], LANES):
                value = load(psi, (c, plane, column))
                change = load(slopes, (c * stages, plane, column))
                mass += dot(value, value)
                moved += dot(change, change)
        out[c, 0] += total(mass)
        out[c, 1] += total(moved)


@lean_kernel
def step_sums(out: RealField, psi: Field, slopes: Field) -> None:
    """Put each component's change of mass, Σ|ψ + K₀|² − Σ|ψ|², and its Σ|K_last|² in ``out``.

    The change is summed directly, so its round-off is relative to the change and not to the mass.
    """
    stages = len(slopes) // len(psi)
    for c in range(len(psi)):
        last = zero_like(out)
        for plane in range(psi.shape[1]):
            running = zero_like(out)
            for column in range(0, psi.shape[2], LANES):
                change = load(slopes, (c * stages, plane, column))
                highest = load(slopes, (c * stages + stages - 1, plane, column))
                running += dot(2 * load(psi, (c, plane, column)) + change, change)
                last += dot(highest, highest)
            out[c, 0] += total(running)
        out[c, 1] = total(last)


@lean_kernel
def drop_noise(change: RealField, values: RealField, share: float, floors: RealField) -> None:
    """Zero each change that is within this share of its value, plus its column's floor."""
    for i in range(change.shape[0]):
        for a in range(change.shape[1]):
            if abs(change[i, a]) <= share * abs(values[i, a]) + floors[a]:
                change[i, a] = 0


@lean_kernel
def weighted_size(values: RealField, rows: RealField, columns: RealField) -> float:
    """Return rows · |values| · columns."""
    size = 0.0
    for i in range(len(rows)):
        for a in range(len(columns)):
            size += rows[i] * abs(values[i, a]) * columns[a]
    return size
