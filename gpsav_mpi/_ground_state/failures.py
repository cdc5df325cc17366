"""The ways in which a search can end on something that is no ground state.

Each check returns a message with the cause and the remedy, or None if all is well.
"""

import math

import numpy as np

from .._measure.box import periodic_axes
from .._model.density import density
from .._model.terms.dipolar import DipolarKernel
from .._space.grid import RealField
from .guesses.droplets import liquid_density
from .minimisers.minimiser import Minimiser

# β|ψ|²h² is about 0.3 for the narrowest soliton that a grid resolves, and over 2 for a spike.
_COLLAPSED = 1.5
_SPILLED = 1e-4  # of the peak density
_SPINODAL = 0.64  # of the liquid's density. Only a small box can keep a thinner gas uniform.


def overflow(minimiser: Minimiser) -> str | None:
    """Return a message if the energy or the residual is not finite."""
    if math.isfinite(minimiser.energy + minimiser.residual):
        return None
    return "the energy overflowed. Scale down beta, the mass or the potential"


def collapse(minimiser: Minimiser) -> str | None:
    """Return a message if attraction has narrowed the gas to the grid spacing.

    With the Lee-Huang-Yang term there is no collapse, however deep the droplet.
    """
    hamiltonian, ndim = minimiser.hamiltonian, minimiser.grid.ndim
    if hamiltonian.strength_of("lhy") or not _is_as_narrow_as_a_cell(minimiser):
        return None
    cause, remedy = "attraction beats the kinetic energy", "Weaken beta or lower the mass"
    if minimiser.terms.convolved:
        cause = "the dipoles' attraction beats the kinetic energy and the contact repulsion"
        remedy = (
            "Raise beta, lower the mass, tighten the trap along the dipoles, or add the lhy term, "
            "which stops a collapse at a droplet"
        )
    elif minimiser.terms.count == 1 and ndim > 1:
        strength = minimiser.strengths[0] * minimiser.mass * hamiltonian.particle_masses[0]
        limit = "−5.85" if ndim == 2 else "about −7.2 in the trap r²/2"
        cause = f"at beta·mass = {strength:g} {cause} (the limit is {limit})"
    return (
        f"the condensate collapsed to the grid spacing: {cause}. {remedy}; "
        "if you are within the limit, use more points"
    )


def unresolved_droplet(minimiser: Minimiser) -> str | None:
    """Return a message if the surface of a droplet is thinner than the grid spacing."""
    if not minimiser.hamiltonian.strength_of("lhy") or not _is_as_narrow_as_a_cell(minimiser):
        return None
    return (
        "the condensate collapsed into a droplet whose surface is thinner than the grid spacing. "
        "Raise grid.points, or narrow grid.bounds about the droplet"
    )


def evaporation(minimiser: Minimiser) -> str | None:
    """Return a message if a gas that should be self-bound has spread along untrapped axes."""
    grid, hamiltonian = minimiser.grid, minimiser.hamiltonian
    kernel, liquid = hamiltonian.long_range.kernel, liquid_density(hamiltonian)
    if not (kernel.is_open if kernel else liquid):
        return None
    filled = periodic_axes(grid, minimiser.psi, hamiltonian.traps)
    is_thin = minimiser.mass < _SPINODAL * liquid * math.prod(np.ptp(grid.bounds, axis=1))
    if not (any(filled) if kernel else all(filled) and is_thin):
        return None
    hint = '. For a tube or a uniform gas, set dipolar_boundary = "periodic"' if kernel else ""
    return (
        "the gas evaporated to fill the box: at this mass no droplet holds itself together. Raise "
        f"the mass, lower beta or add a trap; if the droplet is as large as the box, widen "
        f"grid.bounds{hint}"
    )


def _is_as_narrow_as_a_cell(minimiser: Minimiser) -> bool:
    """Return whether attraction at a peak beats the kinetic energy of a single cell."""
    grid, hamiltonian = minimiser.grid, minimiser.hamiltonian
    area, kernel = grid.cell_volume ** (2 / grid.ndim), hamiltonian.long_range.kernel
    if isinstance(kernel, DipolarKernel) and grid.ndim == 3:  # it narrows across the dipoles
        area = float(np.prod(grid.spacing ** (1 - np.square(kernel.axis))))
    depths = -minimiser.mean_fields_at_peaks() * hamiltonian.particle_masses
    depths *= np.array(minimiser.norms) > 0  # an empty component has no peak
    return bool(depths.max() * area >= _COLLAPSED)


def spill(minimiser: Minimiser, wall: RealField) -> str | None:
    """Return a message if the gas reaches past its trap's rim, where only ``wall`` holds it."""
    n, layout = density(minimiser.psi), minimiser.grid.layout
    beyond, peak = layout.max([n.max(where=wall.reshape(len(wall), -1) > 0, initial=0), n.max()])
    if beyond <= _SPILLED * peak:
        return None
    return (
        f"the cloud leaves the trap: its density at the rim is {beyond / peak:.0e} of the peak. "
        "Deepen the trap, or lower omega, beta or the mass"
    )
