"""The test that tells a minimum from a saddle: disturb a stationary state, and minimise again.

A minimiser keeps every symmetry of its start, so a residual of zero does not make a minimum. The
disturbance has no symmetry. From a minimum the state comes back, and from a saddle it falls below.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._model.density import density
from .._space.grid import Field, Grid
from . import stopping
from .minimisers.minimiser import Minimiser
from .minimisers.pcg import ConjugateGradients

_AMPLITUDE = 0.01  # relative to ψ; small enough to stay within a shallow basin
_WAVES = 12
_RETURNED = 1e-7  # the relative residual at which no slow way down can still be hiding
_MOST_ITERATIONS = 300


@dataclass
class SaddleTest:
    """The progress of one test. A checkpoint keeps it beside the stationary state."""

    reason: str  # why the stationary state counts as converged
    lower_energy: float  # an energy below this belongs to another state, not to better convergence
    returned: float  # the relative residual that ends the test
    iterations: int = 0

    @classmethod
    def begin(cls, minimiser: Minimiser, reason: str) -> "SaddleTest":
        """Return a test of the minimiser's state, and restart from that state disturbed."""
        least_gain = stopping.TRIAL_GAIN * minimiser.energy_scale * minimiser.mass
        unconverged = minimiser.residual * math.sqrt(minimiser.mass)
        test = cls(
            reason,
            minimiser.energy - max(least_gain, unconverged),
            max(_RETURNED, stopping.relative_residual(minimiser)),
        )
        if isinstance(minimiser, ConjugateGradients):
            minimiser.freeze(None)
        _disturb(minimiser)
        minimiser.start(minimiser.psi)
        return test

    def has_fallen(self, minimiser: Minimiser) -> bool:
        return minimiser.energy < self.lower_energy

    def is_over(self, minimiser: Minimiser) -> bool:
        has_returned = stopping.relative_residual(minimiser) <= self.returned
        return self.has_fallen(minimiser) or has_returned or self.iterations >= _MOST_ITERATIONS


def has_one_minimum(minimiser: Minimiser) -> bool:
    """Return whether the energy is convex in the density, so a nodeless start cannot go wrong."""
    return len(minimiser.psi) == 1 and not (minimiser.hamiltonian.omega or minimiser.may_attract)


def ripples(grid: Grid, highest: float, seed: int) -> Field:
    """Return a sum of plane waves with a mean square of 1, however the grid is split.

    Their wave numbers run evenly in the logarithm, from the box's lowest to ``highest``.
    """
    random, lowest = np.random.default_rng(seed), 2 * np.pi / np.ptp(grid.bounds, axis=1)
    field, most = grid.zeros(), np.array(grid.points) // 3
    for size in np.geomspace(lowest.min(), max(highest, 2 * lowest.max()), _WAVES).tolist():
        direction = random.normal(size=grid.ndim)
        modes = np.rint(size * direction / np.linalg.norm(direction) / lowest).clip(-most, most)
        factors = zip(modes * lowest, grid.coordinates, grid.bounds, strict=True)
        field += math.prod(
            (np.exp(1j * k * (r - low)) for k, r, (low, _) in factors),
            start=np.exp(2j * np.pi * random.random()) / math.sqrt(_WAVES),
        )
    return field


def _disturb(minimiser: Minimiser) -> None:
    """Add different ripples to each component, wherever any component has gas."""
    envelope = np.sqrt(sum(map(density, minimiser.psi)))
    masses = minimiser.hamiltonian.particle_masses
    # With only the total fixed, each gets a full share, so that an empty one can begin to fill.
    inverse_masses = minimiser.per_fixed_mass([1.0] * len(masses))
    for c, (psi, inverse) in enumerate(zip(minimiser.psi, inverse_masses, strict=True)):
        if inverse:
            highest = 2 * math.sqrt(masses[c] * minimiser.energy_scale)
            change = ripples(minimiser.grid, highest, seed=c).reshape(-1)
            change *= envelope
            change *= _AMPLITUDE / math.sqrt(inverse * minimiser.mass)
            psi += change
