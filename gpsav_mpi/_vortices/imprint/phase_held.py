"""A minimiser that finds the density of least energy for a given phase."""

import math

import numpy as np

from ..._errors import NumericalError
from ..._ground_state import failures
from ..._ground_state.minimisers.pcg import ConjugateGradients
from ..._ground_state.stopping import relative_residual
from ..._operators.hamiltonian import Hamiltonian
from ..._space.fourier import Fourier
from ..._space.grid import Field, RealField


class PhaseHeld(ConjugateGradients):
    """A minimiser that starts from the stack ``psi``, and keeps each component's mass and phase.

    ``unit`` is exp(iθ). It is given apart from ψ, which has no phase where it vanishes.
    """

    def __init__(self, hamiltonian: Hamiltonian, fourier: Fourier, psi: Field, unit: Field) -> None:
        grid = hamiltonian.grid
        super().__init__(grid, hamiltonian, fourier, [grid.inner(own, own).real for own in psi])
        self._shape, self._unit = psi.shape, unit.reshape(len(psi), -1)
        self.start(psi)

    def settle(self, residual: float, most_iterations: int) -> Field:
        """Iterate until the relative residual is below ``residual``, and return the stack of ψ."""
        for _ in range(most_iterations):
            if cause := failures.overflow(self) or failures.collapse(self):
                raise NumericalError(f"imprint.relax failed: {cause}. Or leave relax out.")
            if relative_residual(self) < residual:
                break
            self.step()
        return self.psi.reshape(self._shape)

    def density_rates(self) -> RealField:
        """Return ∂n/∂t of each component, as its flow in the rotating frame gives it."""
        return 2 * (self.psi.conj() * self.linear).imag.reshape(self._shape)

    def move(self, scales: RealField, t: float, each_mu: RealField) -> None:
        super().move(scales, t, each_mu)
        _project(self.work, self._unit)
        self.residual = math.sqrt(self.grid.inner(self.work, self.work).real)

    def precondition(self, field: Field, c: int) -> Field:
        return _project(super().precondition(field, c), self._unit[c])


def _project(field: Field, unit: Field) -> Field:
    """Keep, in place, the part of ``field`` that lies along ``unit`` at each point."""
    return np.multiply(field.real * unit.real + field.imag * unit.imag, unit, out=field)
