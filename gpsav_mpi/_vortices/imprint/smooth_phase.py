"""The first stage of relaxing: the smooth phase that fits the vortices' flow to the trap."""

from contextlib import suppress

import numpy as np

from ..._errors import NumericalError
from ..._measure.box import periodic_axes
from ..._model.density import density
from ..._model.model import Model
from ..._operators.hamiltonian import Hamiltonian
from ..._space.fourier import Fourier
from ..._space.grid import Field, Grid, RealField
from .continuity import slope, wall_phase
from .phase_held import PhaseHeld

_RESIDUAL, _MOST_ITERATIONS = 1e-3, 200  # only the cloud's outline matters here


def smooth_phase(
    grid: Grid, model: Model, plain: Field, vortex_phase: RealField, *, is_shared: bool
) -> RealField:
    """Return the phase to add to each component, so that the vortices' flow follows the walls.

    ``plain`` is the stack before the vortices were put in. ``is_shared`` says that all components
    have the same vortices. Those that a coupling joins then flow as one gas, and stay in phase.
    """
    hamiltonian, result = Hamiltonian(grid, model), np.zeros_like(vortex_phase)
    joined = hamiltonian.terms.joined(hamiltonian.strengths) if is_shared else np.eye(len(plain))
    with Fourier(grid) as fourier:
        cloud, rates, energy_scale = _cloud(hamiltonian, fourier, plain)
        cores = 1 / np.sqrt(energy_scale * hamiltonian.particle_masses)
        periodic = np.reshape(periodic_axes(grid, cloud, hamiltonian.traps), (len(plain), -1))
        densities = density(cloud)
        del cloud
        for c, theta in enumerate(vortex_phase):
            if grid.layout.max(int(theta.any())):
                n = np.tensordot(joined[c] / hamiltonian.particle_masses, densities, 1)
                phi = wall_phase(grid, fourier, n, theta, cores[joined[c] > 0].min())
                rate = np.tensordot(joined[c], rates, 1)
                result[c] = _useful_part(grid, phi, n, rate, periodic[c].tolist())
                del n, phi, rate
    return result


def _cloud(
    hamiltonian: Hamiltonian, fourier: Fourier, plain: Field
) -> tuple[Field, RealField, float]:
    """Relax the density of the vortex-free stack ``plain``. Return it, its ∂n/∂t and its μ."""
    minimiser = PhaseHeld(hamiltonian, fourier, plain, np.exp(1j * np.angle(plain)))
    cloud, rates, scale = plain, minimiser.density_rates(), minimiser.energy_scale
    with suppress(NumericalError):  # an attractive gas may collapse without its vortex
        cloud = minimiser.settle(_RESIDUAL, _MOST_ITERATIONS)
        rates, scale = minimiser.density_rates(), minimiser.energy_scale
    return cloud, rates, scale


def _useful_part(
    grid: Grid, phi: RealField, n: RealField, rate: RealField, periodic: list[bool]
) -> RealField:
    """Return as much of φ as lowers the energy, given the flow that the state had already.

    That is all of it in a gas at rest, and none if the user has put the image vortices in by hand.
    The state's own flow changes the density at ``rate``, and ``n`` is the density over m. A kick
    couples only to the part of φ that moves the whole cloud, so that part is scaled on its own.
    """
    mass, drift, drift_energy, energy = grid.integrate(n), np.zeros_like(phi), 0.0, 0.0
    for axis, r in enumerate(grid.coordinates):
        gradient = slope(grid, phi, axis)
        energy += grid.integrate(n * gradient**2) / 2
        if not periodic[axis]:
            mean = grid.integrate(n * gradient) / mass
            drift += mean * (r - grid.integrate(n * r) / mass)
            drift_energy += mass * mean**2 / 2
    needed = np.zeros_like(phi)
    for part, own in ((drift, drift_energy), (phi - drift, energy - drift_energy)):
        # With the share s of this part, the energy changes by own (s² − 2s) + cross s.
        if own > 0:
            cross = grid.integrate(rate * part)
            needed += np.clip(1 - cross / (2 * own), 0, 1) * part
    return needed
