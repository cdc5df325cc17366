"""Lower the energy by changing the density alone."""

import math

import numpy as np

from .._errors import NumericalError
from .._ground_state import failures
from .._ground_state.pcg import ConjugateGradients
from .._ground_state.stopping import relative_residual
from .._physics.hamiltonian import Hamiltonian
from .._physics.model import Model
from .._space.fourier import Fourier
from .._space.grid import Field, Grid, RealField

_RESIDUAL, _MOST_ITERATIONS = 1e-7, 2000


class _PhaseHeld(ConjugateGradients):
    """The residual and the search direction are kept along ``unit``, point by point."""

    unit: Field

    def move(self, scales: RealField, t: float, each_mu: RealField) -> None:
        super().move(scales, t, each_mu)
        self._project(self.work, self.unit)
        self.residual = math.sqrt(self.grid.inner(self.work, self.work).real)

    def precondition(self, field: Field, c: int) -> Field:
        return self._project(super().precondition(field, c), self.unit[c])

    @staticmethod
    def _project(field: Field, unit: Field) -> Field:
        return np.multiply(field.real * unit.real + field.imag * unit.imag, unit, out=field)


def relax_density(grid: Grid, model: Model, psi: Field, phase: RealField) -> None:
    """In place, on a stack of components, each of which keeps its mass."""
    masses = [grid.inner(own, own).real for own in psi]
    with Fourier(grid) as fourier:
        minimiser = _PhaseHeld(grid, Hamiltonian(grid, model), fourier, masses)
        minimiser.unit = np.exp(1j * phase).reshape(len(psi), -1)
        minimiser.start(psi)
        for _ in range(_MOST_ITERATIONS):
            if cause := failures.overflow(minimiser) or failures.collapse(minimiser):
                raise NumericalError(f"imprint.relax failed: {cause}. Or leave relax out.")
            if relative_residual(minimiser) < _RESIDUAL:
                break
            minimiser.step()
    psi[...] = minimiser.psi.reshape(psi.shape)
