"""Preconditioned nonlinear conjugate gradients on the sphere of fixed mass.

After Antoine, Levitt and Tang (arXiv:1611.02045), with an exact line search.
"""

import math
from collections.abc import Callable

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
        self._choose_direction()
        self.apply_linear(self.direction, self.work)
        self._search_line()

    def _choose_direction(self) -> None:
        self.update_preconditioner()
        sums = kernels.gradient_sums(
            self.psi, self.work, self.precondition(self.work), self.gradient, self.direction
        )
        descent, stale, slope, psi_gradient, psi_direction = self.integrals(sums)
        memory = max(0.0, descent - stale) / self.last_descent if self.last_descent > 0 else 0.0
        if memory * slope >= descent:  # Polak-Ribière would lead uphill
            memory = 0.0
        self.last_descent = descent
        overlap = (memory * psi_direction - psi_gradient) / self.norm
        kernels.turn(self.direction, self.gradient, self.psi, memory, overlap)

    def _search_line(self) -> None:
        """Along ψ + t·d, scaled to the mass, the energy is a rational function of t."""
        sums = kernels.line_sums(self.psi, self.direction, self.work)
        norm, mixed, curvature, ab, ac, bb, bc, cc = self.integrals(sums)
        if not norm > 0:
            self.evaluate()
            return
        quadratic = (self.quadratic, 2 * mixed, curvature)
        quartic = (self.quartic, 4 * ab, 2 * ac + 4 * bb, 4 * bc, cc)
        quadratic_slope, quartic_slope = _derivative(quadratic), _derivative(quartic)

        def squared_scale(t: float) -> float:
            return self.mass / (self.norm + norm * t * t)

        def mu(t: float) -> float:
            scale = squared_scale(t)
            return (
                scale * (_value(quadratic, t) + self.beta * scale * _value(quartic, t)) / self.mass
            )

        def slope(t: float) -> float:
            interaction = 0.5 * self.beta * squared_scale(t) * _value(quartic_slope, t)
            return _value(quadratic_slope, t) + interaction - 2 * norm * t * mu(t)

        t = _first_root(slope, _WIDEST_TURN * math.sqrt(self.mass / norm))
        keep = math.sqrt(squared_scale(t))
        self.move(keep, keep * t, mu(t))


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
