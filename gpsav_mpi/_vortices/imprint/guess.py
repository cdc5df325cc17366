"""An imprint as the guess of a ground-state search."""

from collections.abc import Sequence

import numpy as np

from ..._errors import NumericalError
from ..._ground_state.guesses.cloud import cloud_of
from ..._ground_state.search import find_ground_state
from ..._model.model import Model, equation_of
from ..._operators.hamiltonian import Hamiltonian
from ..._space.grid import Field, Grid


def plain_cloud(grid: Grid, model: Model, masses: Sequence[float]) -> Field:
    """Return a stack of Thomas-Fermi clouds, unscaled, with no vortex and the trap's symmetry.

    ``masses`` holds the total alone, or one for each component.
    """
    hamiltonian, count = Hamiltonian(grid, model), model.components
    each = masses if len(masses) == count else [masses[0] / count] * count
    clouds = [cloud_of(grid, hamiltonian, each, c).amplitude() for c in range(count)]
    return np.array(clouds, np.complex128)


def ground_state_from(grid: Grid, model: Model, psi: Field) -> Field:
    """Return the ground state that a search finds from the stack ``psi``.

    The search keeps each component's mass, or only the total if a coupling mixes the components.
    """
    equation = equation_of(model)
    masses = [grid.inner(own, own).real for own in psi]
    is_coupled = equation.instant(grid, 0.0).strengths[equation.terms.is_mixing].any()
    mass = sum(masses) if is_coupled or len(masses) == 1 else masses
    found = find_ground_state(grid, model, guess=psi, mass=mass)
    if not found.converged:
        raise NumericalError(
            f"the ground-state search did not converge: {found.reason.rstrip('.')}. To set its "
            "options, imprint without as_guess, and give the state to find_ground_state as guess."
        )
    return found.state.psi
