"""Averages over the density of a moving trap, given at several times.

``traps`` is indexed [time, row, plane, column], and ``psi`` is the component that ``row`` acts on.
"""

from ..._compiled.jit import lean_kernel
from ..._compiled.lanes import LANES, dot, load, stack, total, zero_like
from ..._space.grid import Field, RealField
from ..solver.stage_kernels import mix


@lean_kernel
def trap_moments(
    out: RealField, psi: Field, traps: RealField, row: int, weights: RealField
) -> None:
    """Sum the trap and its changes over the density n = |ψ|².

    With c = weights · (V − V₀), out[0] is Σn and ΣnV₀, and out[1 + k] is Σnc_k and Σnc_k².
    """
    zero, count = zero_like(traps), len(weights)
    changes, firsts, seconds = stack(zero, len(traps)), stack(zero, count), stack(zero, count)
    mass = trap_energy = zero
    for k in range(count):
        firsts[k] = seconds[k] = zero
    for plane in range(psi.shape[0]):
        for column in range(0, psi.shape[1], LANES):
            value, fixed = load(psi, (plane, column)), load(traps, (0, row, plane, column))
            n = dot(value, value)
            mass += n
            trap_energy += n * fixed
            for j in range(len(traps)):
                changes[j] = load(traps, (j, row, plane, column)) - fixed
            for k in range(count):
                combined = mix(weights, k, changes, 0)
                firsts[k] += n * combined
                seconds[k] += n * combined * combined
    out[0, 0], out[0, 1] = total(mass), total(trap_energy)
    for k in range(count):
        out[1 + k, 0], out[1 + k, 1] = total(firsts[k]), total(seconds[k])


@lean_kernel
def trap_misfit(
    psi: Field, trap: RealField, traps: RealField, row: int, weights: RealField
) -> float:
    """Return Σ|ψ|² (trap − Σ_j weights[j] V_j)², for weights that add up to 1."""
    result = zero_like(traps)
    for plane in range(psi.shape[0]):
        for column in range(0, psi.shape[1], LANES):
            value, here = load(psi, (plane, column)), load(trap, (plane, column))
            misfit = zero_like(traps)
            for j in range(len(traps)):
                misfit += weights[j] * (here - load(traps, (j, row, plane, column)))
            result += dot(value, value) * misfit * misfit
    return total(result)


@lean_kernel
def trap_work(
    psi: Field, slopes: Field, traps: RealField, row: int, integrate: RealField, rates: RealField
) -> float:
    """Return Σ_ij rates[i, j] Σ V_j |U_i|², for the stage values U_i."""
    stages, planes, columns = slopes.shape
    k = stack(zero_like(slopes), stages)
    changes = stack(zero_like(traps), len(traps))
    result = 0.0
    for plane in range(planes):
        running = zero_like(traps)
        for column in range(0, columns, LANES):
            start = load(psi, (plane, column))
            for j in range(stages):
                k[j] = load(slopes, (j, plane, column))
            # Differences, so that what stands still does no work even in round-off.
            fixed = load(traps, (0, row, plane, column))
            for j in range(len(traps)):
                changes[j] = load(traps, (j, row, plane, column)) - fixed
            for i in range(stages):
                u = start + mix(integrate, i, k, 0)
                running += mix(rates, i, changes, 0) * dot(u, u)
        result += total(running)
    return result
