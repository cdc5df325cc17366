"""The backward Euler pseudo-spectral method: implicit steps in imaginary time.

    (φ* − φ)/Δt = −[L − E₀ + the mean field of φ] φ*,    then φ* is scaled to the mass.

E₀ is a lower bound on the bracket's other terms, which makes the system positive definite.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ..._space.grid import Field, RealField
from ..trap import effective_potential
from . import kernels
from .minimiser import Minimiser

_FIRST_STEP = 10.0  # in units of 1/ε; longer steps gain nothing
# The solve is for the change of φ, so its error vanishes with the residual.
_SOLVE_TOLERANCE = 0.05
_MOST_SOLVE_ITERATIONS = 100


class BackwardEuler(Minimiser):
    """The minimiser that takes implicit steps in imaginary time."""

    carried_numbers = ("time_step",)

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.time_step = 0.0

    def reset(self) -> None:
        self.time_step = _FIRST_STEP / self.energy_scale

    def step(self) -> None:
        floor = self._linear_floor + self.deepest_mean_fields()
        before = self.energy
        # φ* is a multiple of φ − δ, where (1/Δt + H − E₀) δ = (H − μ) φ.
        change = self._solve(1 / self.time_step - floor)
        kernels.combine(self.psi, 1.0, change, -1.0)
        self.evaluate()
        # The lagged density can make a long step overshoot.
        if self.energy > before + 1e-11 * (abs(before) + self.energy_scale * self.mass):
            self.time_step /= 2

    @cached_property
    def _linear_floor(self) -> RealField:
        """A lower bound on L for each component. With a coupling they all share the lowest."""
        hamiltonian, terms = self.hamiltonian, self.terms
        lowest = [
            effective_potential(self.grid, hamiltonian.trap_of(c), hamiltonian.omega, mass).min()
            for c, mass in enumerate(hamiltonian.particle_masses)
        ]
        floors = self.grid.layout.min(lowest)
        if coupling := abs(hamiltonian.strengths) @ terms.is_mixing:
            return np.full_like(floors, floors.min() - coupling)
        return floors

    def _solve(self, shift: RealField) -> Field:
        """Return δ with (shift + H) δ = work, by preconditioned linear conjugate gradients.

        It overwrites ``work``, ``linear``, ``direction`` and ``gradient``.
        """
        solution, remainder, search, image = self.gradient, self.work, self.direction, self.linear
        self.update_preconditioner()
        solution[:] = 0
        search[:] = self._preconditioned(remainder)
        size = self._dot(remainder, search)
        small = _SOLVE_TOLERANCE**2 * size
        for _ in range(_MOST_SOLVE_ITERATIONS):
            self.hamiltonian.apply_linear(search, image)
            local = self.compiled(kernels.add_terms)(self.fields, search, image, shift, self.g)
            curvature = float(self.grid.layout.sum(local))
            if not curvature > 0:
                if size > 0:
                    self.time_step /= 2
                break
            kernels.combine(solution, 1.0, search, size / curvature)
            kernels.combine(remainder, 1.0, image, -size / curvature)
            preconditioned = self._preconditioned(remainder)
            size, last_size = self._dot(remainder, preconditioned), size
            if size <= small:
                break
            kernels.combine(search, size / last_size, preconditioned, 1.0)
        return solution

    def _preconditioned(self, field: Field) -> Field:
        if len(field) == 1:
            return self.precondition(field, 0)[None]
        return np.array([self.precondition(field, c).copy() for c in range(len(field))])

    def _dot(self, first: Field, second: Field) -> float:
        return float(self.grid.layout.sum(np.vdot(first, second).real))
