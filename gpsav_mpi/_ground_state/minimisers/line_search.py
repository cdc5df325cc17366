"""The energy along ψ + t·d, once that is scaled back to the masses, and its first minimum.

It is compiled, since on a small grid these few sums would cost as much as the transforms.
"""

from typing import NamedTuple

import numpy as np

from ..._compiled.jit import kernel
from ..._space.grid import RealField


class EnergyCurve(NamedTuple):
    """All that determines the energy of ψ + t·d, scaled to the masses, as a function of t.

    ``quadratics`` and ``integrals`` hold polynomials in t, as rows of coefficients from the
    constant up.
    """

    quadratics: RealField  # (Lψ_c, ψ_c)
    integrals: RealField  # F_a
    norms: RealField  # ∫|ψ_c|² at t = 0
    growths: RealField  # ∫|d_c|²; d is orthogonal to ψ, so the norms grow with t²
    shares: RealField  # [c, d]: 1 / the fixed mass, if c and d count towards the same one
    strengths: RealField  # g_a
    powers: RealField  # [a, c]: the power of component c's density in term a


@kernel
def at(curve: EnergyCurve, t: float) -> tuple[RealField, RealField, float]:
    """Return, at t, the factors that scale each density to its mass, each μ, and dE/dt."""
    count = len(curve.norms)
    scales, energies, mu = np.zeros(count), np.zeros(count), np.zeros(count)
    slope = 0.0
    for c in range(count):
        filled = 0.0
        for d in range(count):
            filled += curve.shares[c, d] * (curve.norms[d] + t * t * curve.growths[d])
        scales[c] = 1 / filled if filled else 0.0
        value, rate = _polynomial(curve.quadratics[c], t)
        energies[c] = scales[c] * value
        slope += scales[c] * rate
    for a in range(len(curve.strengths)):
        factor = curve.strengths[a]
        for c in range(count):
            factor *= scales[c] ** curve.powers[a, c]
        value, rate = _polynomial(curve.integrals[a], t)
        slope += factor * rate
        for c in range(count):  # a term with the power p of n_c adds p F to μ_c M_c
            energies[c] += curve.powers[a, c] * factor * value
    for c in range(count):
        for d in range(count):
            mu[c] += curve.shares[c, d] * energies[d]
        slope -= 2 * t * mu[c] * scales[c] * curve.growths[c]
    return scales, mu, slope


@kernel
def first_minimum(curve: EnergyCurve) -> tuple[float, RealField, RealField]:
    """Return the t in [0, 1] at which the slope turns positive, with its scales and each μ.

    If the slope does not change sign, t is the end that lies downhill.
    """
    low, high = 0.0, 1.0
    at_low, at_high = _slope(curve, low), _slope(curve, high)
    t = low if at_low >= 0 else high
    small = -1e-9 * at_low
    for _ in range(30 if at_low < 0 < at_high else 0):
        t = low + (high - low) * at_low / (at_low - at_high)
        at_t = _slope(curve, t)
        if abs(at_t) <= small:
            break
        # False position. Anderson and Björck's damping keeps the far end from sticking.
        if at_t < 0:
            damping = 1 - at_t / at_low
            low, at_low, at_high = t, at_t, at_high * (damping if damping > 0 else 0.5)
        else:
            damping = 1 - at_t / at_high
            high, at_high, at_low = t, at_t, at_low * (damping if damping > 0 else 0.5)
    scales, mu, _ = at(curve, t)
    return t, scales, mu


@kernel
def _slope(curve: EnergyCurve, t: float) -> float:
    _, _, slope = at(curve, t)
    return slope


@kernel
def _polynomial(coefficients: RealField, t: float) -> tuple[float, float]:
    """Return the value and the derivative of a polynomial at t."""
    value = rate = 0.0
    for k in range(len(coefficients) - 1, -1, -1):
        value, rate = value * t + coefficients[k], rate * t + value
    return value, rate
