"""Preconditioned nonlinear conjugate gradients on the sphere of fixed mass.

After Antoine, Levitt and Tang (arXiv:1611.02045), with an exact line search.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np

from .._physics.term_kernels import with_terms
from .._space.grid import RealField
from . import kernels
from .minimiser import Minimiser

# tan of the widest turn on the sphere. Longer steps can jump the barrier that holds back collapse.
_WIDEST_TURN = 0.3


class ConjugateGradients(Minimiser):
    carried_fields = ("direction", "gradient")
    carried_numbers = ("last_descent",)

    def forget(self) -> None:
        self.last_descent = 0.0

    def step(self) -> None:
        squares = self._choose_direction()
        if not sum(squares) > 0:
            self.evaluate()
            return
        self.hamiltonian.apply_linear(self.direction, self.work)
        self._search_line(squares)

    def _choose_direction(self) -> list[float]:
        """Gives Σ|d|² by component."""
        self.update_preconditioner()
        count = len(self.psi)
        sums = np.zeros((count, 5))
        for c in range(count):
            kernels.gradient_sums(sums[c], self.fields, c, self.precondition(self.work, c))
        *totals, psi_gradient, psi_direction = zip(*self.integrals(sums), strict=True)
        descent, stale, slope = map(sum, totals)
        memory = max(0.0, descent - stale) / self.last_descent if self.last_descent > 0 else 0.0
        if memory * slope >= descent:  # Polak-Ribière would lead uphill
            memory = 0.0
        self.last_descent = descent
        along_psi = [memory * d - p for d, p in zip(psi_direction, psi_gradient, strict=True)]
        squares = np.zeros(count)
        for c, overlap in enumerate(self.per_target(along_psi)):
            kernels.turn(squares, self.fields, c, memory, overlap)
        return self.integrals(squares)

    def _search_line(self, squares: list[float]) -> None:
        """Along ψ + t·d each integral is a polynomial in t, which its slope at a few nodes gives.

        Scaled to the masses, the energy is then a known function of t. For a term that is not a
        polynomial this is an approximation, which becomes exact as the steps shorten.
        """
        count, growth = len(self.psi), self.per_target(squares)
        limit = _WIDEST_TURN / math.sqrt(max(growth))
        nodes, to_coefficients = _interpolation(math.ceil(2 * self.terms.degrees.max()))
        sums = np.zeros(2 * count + len(nodes) * self.terms.count)
        with_terms(kernels.line_sums, self.terms)(sums, self.fields, limit * nodes)
        found = self.integrals(sums)
        # In the variable t/limit, from here on.
        rates = to_coefficients @ np.reshape(found[2 * count :], (len(nodes), -1)) * limit
        integrals = [
            (start, *(rate / (k + 1) for k, rate in enumerate(own)))
            for start, own in zip(self.term_integrals, rates.T.tolist(), strict=True)
        ]
        quadratics = [
            (start, 2 * found[c] * limit, found[count + c] * limit**2)
            for c, start in enumerate(self.quadratics)
        ]
        squares = [square * limit**2 for square in squares]
        slopes = [_derivative(each) for each in (*quadratics, *integrals)]

        def scales_and_mu(t: float) -> tuple[list[float], list[float]]:
            norms = [norm + t * t * d for norm, d in zip(self.norms, squares, strict=True)]
            scales = self.squared_scales(norms)
            values = ([_value(each, t) for each in kind] for kind in (quadratics, integrals))
            return scales, self.mu_of(scales, *values)

        def slope(t: float) -> float:
            scales, mu = scales_and_mu(t)
            weights = zip((*scales, *self.term_factors(scales)), slopes, strict=True)
            rescaling = sum(map(math.prod, zip(mu, scales, squares, strict=True)))
            return sum(weight * _value(each, t) for weight, each in weights) - 2 * t * rescaling

        t = _first_root(slope, 1.0)
        scales, mu = scales_and_mu(t)
        self.move(scales, t * limit, mu)


@cache
def _interpolation(count: int) -> tuple[RealField, RealField]:
    """Nodes on [0, 1], and the matrix from a polynomial's values there to its coefficients."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    matrix = np.linalg.inv(np.vander(nodes, increasing=True))
    matrix[0] = np.eye(count)[0]  # exactly, since near the minimum the slope at 0 is all but zero
    return nodes, matrix


def _value(coefficients: tuple[float, ...], t: float) -> float:
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * t + coefficient
    return total


def _derivative(coefficients: tuple[float, ...]) -> tuple[float, ...]:
    return tuple(power * value for power, value in enumerate(coefficients))[1:]


def _first_root(slope: Callable[[float], float], limit: float) -> float:
    """Where ``slope`` turns positive in [0, limit], by false position; else the end it tends to."""
    low, high = 0.0, limit
    at_low, at_high = slope(low), slope(high)
    if at_low >= 0:
        return low
    if at_high <= 0:
        return high
    small = -1e-9 * at_low
    for _ in range(30):
        t = low + (high - low) * at_low / (at_low - at_high)
        at_t = slope(t)
        if abs(at_t) <= small:
            break
        # Anderson and Björck's damping keeps the far end from sticking.
        if at_t < 0:
            damping = 1 - at_t / at_low
            low, at_low, at_high = t, at_t, at_high * (damping if damping > 0 else 0.5)
        else:
            damping = 1 - at_t / at_high
            high, at_high, at_low = t, at_t, at_low * (damping if damping > 0 else 0.5)
    return t
