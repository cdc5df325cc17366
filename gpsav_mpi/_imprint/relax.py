"""Settle the density, with the phase held.

The density of least energy suits vortices that stand still. About one that moves, Bernoulli's law
has the further term ∂θ/∂t, and a start without it sheds more sound than it saves. So that term is
added to the trap, as far as the energy stays below what it was.
"""

import math

import numpy as np

from .._errors import NumericalError
from .._ground_state import failures
from .._ground_state.pcg import ConjugateGradients
from .._ground_state.stopping import relative_residual
from .._physics.hamiltonian import Hamiltonian
from .._physics.imprint import normalize
from .._physics.model import Model
from .._space.fourier import Fourier
from .._space.grid import Field, Grid, RealField
from .drift import phase_rate

_RESIDUAL, _MOST_ITERATIONS = 1e-7, 2000
_REACH = 2  # healing lengths over which a velocity is averaged
_MOST_GIVEN_BACK = 0.95  # of the energy that relaxing at rest took away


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
    masses, hamiltonian = [grid.inner(own, own).real for own in psi], Hamiltonian(grid, model)
    traps, unit = hamiltonian.traps, np.exp(1j * phase).reshape(len(psi), -1)
    with Fourier(grid) as fourier:

        def minimiser_in(potential: RealField) -> _PhaseHeld:
            hamiltonian.traps = potential
            minimiser = _PhaseHeld(grid, hamiltonian, fourier, masses)
            minimiser.unit = unit
            minimiser.start(psi)
            return minimiser

        minimiser = minimiser_in(traps)
        before, scale = minimiser.energy, minimiser.energy_scale
        growths = 2 * (psi.conj() * minimiser.linear.reshape(psi.shape)).imag
        at_rest, least = _settled(minimiser).reshape(psi.shape), minimiser.energy
        del minimiser
        reaches = _REACH / np.sqrt(scale * hamiltonian.particle_masses)
        rates = np.array(
            [phase_rate(grid, fourier, *each) for each in zip(psi, growths, reaches, strict=True)]
        )
        del growths
        minimiser = minimiser_in(traps + rates)
        moving = _settled(minimiser).reshape(psi.shape)
        # The energy rises with the square of the share of that term.
        rise = minimiser.energy - grid.inner(rates * moving, moving).real - least
        allowed = _MOST_GIVEN_BACK * max(before - least, 0.0)
    psi[...] = at_rest + (math.sqrt(allowed / rise) if rise > allowed else 1.0) * (moving - at_rest)
    for own, mass in zip(psi, masses, strict=True):
        if mass:
            normalize(grid, own, mass)


def _settled(minimiser: _PhaseHeld) -> Field:
    for _ in range(_MOST_ITERATIONS):
        if cause := failures.overflow(minimiser) or failures.collapse(minimiser):
            raise NumericalError(f"imprint.relax failed: {cause}. Or leave relax out.")
        if relative_residual(minimiser) < _RESIDUAL:
            break
        minimiser.step()
    return minimiser.psi
