"""The second stage of relaxing: the density is settled while the phase is held fixed.

The density of least energy suits vortices that stand still. About one that moves, Bernoulli's law
has the further term ∂θ/∂t, and a start without that term sheds more sound than relaxing saves. So
the term is added to the trap, as far as the energy stays below what it was.
"""

import math
from contextlib import suppress
from copy import copy

import numpy as np

from ..._errors import NumericalError
from ..._model.model import Model
from ..._operators.fields import normalize
from ..._operators.hamiltonian import Hamiltonian
from ..._space.fourier import Fourier
from ..._space.grid import Field, Grid, RealField
from .drift import phase_rate
from .phase_held import PhaseHeld

_RESIDUAL, _MOST_ITERATIONS = 1e-7, 2000
_REACH = 2  # healing lengths over which a velocity is averaged
_MOST_GIVEN_BACK = 0.95  # the share of the energy saved at rest that the ∂θ/∂t term may cost


def relax_density(
    grid: Grid, model: Model, psi: Field, unit: Field, smooth: RealField | None
) -> None:
    """Relax a stack of components in place. Each keeps its mass, and the energy does not rise.

    ``unit`` is exp(iθ) of ``psi``. The phase ``smooth`` is added to both first, unless the state
    would then collapse, or end with more energy than it has now.
    """
    hamiltonian = Hamiltonian(grid, model)
    with Fourier(grid) as fourier:
        before = PhaseHeld(hamiltonian, fourier, psi, unit).energy
        if smooth is not None and grid.layout.max(int(smooth.any())):
            _add_phase(smooth, psi, unit)
            with suppress(NumericalError):
                if _relax_below(before, hamiltonian, fourier, psi, unit):
                    return
            _add_phase(-smooth, psi, unit)
        _relax_below(before, hamiltonian, fourier, psi, unit)


def _add_phase(phase: RealField, *fields: Field) -> None:
    factor = np.exp(1j * phase)
    for field in fields:
        field *= factor


def _relax_below(
    ceiling: float, hamiltonian: Hamiltonian, fourier: Fourier, psi: Field, unit: Field
) -> bool:
    """Relax ``psi`` if that brings its energy below ``ceiling``, and return whether it did."""
    grid, minimiser = hamiltonian.grid, PhaseHeld(hamiltonian, fourier, psi, unit)
    reaches = _REACH / np.sqrt(minimiser.energy_scale * hamiltonian.particle_masses)
    dn_dt = minimiser.density_rates()
    at_rest, least = minimiser.settle(_RESIDUAL, _MOST_ITERATIONS), minimiser.energy
    del minimiser
    if least > ceiling:
        return False
    rates = np.array(
        [phase_rate(grid, fourier, *each) for each in zip(psi, dn_dt, reaches, strict=True)]
    )
    del dn_dt
    with_rates = copy(hamiltonian)
    with_rates.traps = hamiltonian.traps + rates
    minimiser = PhaseHeld(with_rates, fourier, psi, unit)
    moving = minimiser.settle(_RESIDUAL, _MOST_ITERATIONS)
    energy = minimiser.energy
    del minimiser
    # The energy rises with the square of the share of the ∂θ/∂t term that is applied.
    rise = energy - grid.inner(rates * moving, moving).real - least
    allowed = _MOST_GIVEN_BACK * (ceiling - least)
    share = math.sqrt(allowed / rise) if rise > allowed else 1.0
    for own, resting, moved in zip(psi, at_rest, moving, strict=True):
        if mass := grid.inner(own, own).real:
            own[...] = resting + share * (moved - resting)
            normalize(grid, own, mass)
    return True
