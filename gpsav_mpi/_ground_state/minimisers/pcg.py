"""Preconditioned nonlinear conjugate gradients on the sphere of fixed mass.

After Antoine, Levitt and Tang (arXiv:1611.02045), with an exact line search.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from ..._space.grid import Field, RealField
from . import kernels, line_search
from .minimiser import Minimiser

# tan of the widest turn on the sphere. Longer steps can jump the barrier that holds back collapse.
_WIDEST_TURN = 0.3


class ConjugateGradients(Minimiser):
    """The minimiser that takes Polak-Ribière steps, each to the first minimum along its line."""

    carried_fields = ("direction", "gradient")
    carried_numbers = ("last_descent",)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.last_descent = 0.0  # r·p of the last step, or 0 to begin with steepest descent
        self._frozen_mode: Field | None = None

    def freeze(self, mode: Field | None) -> None:
        """Keep the steps orthogonal to ``mode``, or lift that constraint if it is None.

        The mode must have unit norm, and be orthogonal to ψ.
        """
        self._frozen_mode = mode

    def residual_along_frozen_mode(self) -> float:
        """Return the projection of the residual on the frozen mode."""
        return self._overlap(self.work)

    def _overlap(self, field: Field) -> float:
        """Return the real inner product of ``field`` with the frozen mode."""
        assert self._frozen_mode is not None
        return float(self.integrals(np.vdot(self._frozen_mode, field).real))

    def reset(self) -> None:
        self.last_descent = 0.0

    def step(self) -> None:
        squares = self._choose_direction()
        if not sum(squares) > 0:
            self.evaluate()
            return
        self.hamiltonian.apply_linear(self.direction, self.work)
        self._search_line(squares)

    def _choose_direction(self) -> list[float]:
        """Set the next direction d, and return ∫|d|² for each component."""
        self.update_preconditioner()
        count = len(self.psi)
        sums = np.zeros((count, 5))
        if self._frozen_mode is not None:
            kernels.combine(self.work, 1.0, self._frozen_mode, -self._overlap(self.work))
        for c in range(count):
            kernels.gradient_sums(sums[c], self.fields, c, self.precondition(self.work, c))
        *totals, psi_gradient, psi_direction = zip(*self.integrals(sums), strict=True)
        descent, old_descent, slope = map(sum, totals)
        last = self.last_descent
        conjugacy = max(0.0, descent - old_descent) / last if last > 0 else 0.0
        if conjugacy * slope >= descent:  # Polak-Ribière would lead uphill
            conjugacy = 0.0
        self.last_descent = descent
        along_psi = [conjugacy * d - p for d, p in zip(psi_direction, psi_gradient, strict=True)]
        squares = np.zeros(count)
        for c, overlap in enumerate(self.per_fixed_mass(along_psi)):
            kernels.redirect(squares, self.fields, c, conjugacy, overlap)
        if self._frozen_mode is not None:
            kernels.combine(self.direction, 1.0, self._frozen_mode, -self._overlap(self.direction))
            squares[:] = [np.vdot(own, own).real for own in self.direction]
        return self.integrals(squares)

    def _search_line(self, squares: list[float]) -> None:
        """Move to the first minimum of the energy along d, given each ∫|d|² in ``squares``.

        Along ψ + t·d each integral is a polynomial in t, which its slope at a few nodes gives.
        Scaled to the masses, the energy is then a known function of t. For a term that is not a
        polynomial this is an approximation, with the exact slope at t = 0.
        """
        count, growth = len(self.psi), self.per_fixed_mass(squares)
        limit = _WIDEST_TURN / math.sqrt(max(growth))
        nodes, to_integral = _interpolation(math.ceil(2 * self.highest_degree))
        if self.terms.convolved:
            kernels.line_densities(self.fields)
            self.hamiltonian.long_range.convolve(self.fields.phi[1:])
        sums = np.zeros(2 * count + len(nodes) * self.terms.count)
        self.compiled(kernels.line_sums)(sums, self.fields, limit * nodes)
        found = self.integrals(sums)
        psi_ld, d_ld, rates = found[:count], found[count : 2 * count], found[2 * count :]
        # In the variable t/limit.
        parts = zip(self.quadratics, psi_ld, d_ld, strict=True)
        quadratics = np.array([(a, 2 * b * limit, c * limit**2) for a, b, c in parts])
        integrals = np.reshape(rates, (len(nodes), -1)).T @ (limit * to_integral)
        integrals[:, 0] = self.term_integrals
        curve = self.energy_curve(quadratics, integrals, [each * limit**2 for each in squares])
        t, scales, mu = line_search.first_minimum(curve)
        self.move(scales, t * limit, mu)


@cache
def _interpolation(count: int) -> tuple[RealField, RealField]:
    """Return nodes on [0, 1], and the matrix from slopes there to a polynomial's coefficients."""
    nodes = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    to_slope = np.linalg.inv(np.vander(nodes, increasing=True))
    to_slope[0] = np.eye(count)[0]  # exactly, since near the minimum the slope at 0 is all but zero
    return nodes, np.column_stack([np.zeros(count), to_slope.T / np.arange(1, count + 1)])
