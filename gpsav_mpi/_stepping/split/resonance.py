"""The frequencies that decide whether time splitting can resonate.

They need no grid in memory, so a config can be checked before its run.
"""

import math
from collections.abc import Sequence

import numpy as np

# No mode can resonate while the fastest one turns by less than this phase in a step.
SAFE_TURN = 0.9 * math.pi


def fastest_kinetic_rate(
    points: Sequence[int], bounds: Sequence[Sequence[float]], particle_mass: float
) -> float:
    """Return k²/2m at the corner of the grid's spectrum."""
    return float((_highest_wavenumbers(points, bounds) ** 2).sum()) / (2 * particle_mass)


def rotation_rate(points: Sequence[int], bounds: Sequence[Sequence[float]], omega: float) -> float:
    """Return about the most that Ω L_z adds to the frequency of a mode that the gas can feed."""
    if len(points) == 1:
        return 0.0
    reach = abs(np.array(bounds[:2])).max(axis=1)
    return abs(omega) * float(reach @ _highest_wavenumbers(points, bounds)[1::-1]) / 2


def _highest_wavenumbers(points: Sequence[int], bounds: Sequence[Sequence[float]]) -> np.ndarray:
    return np.pi * np.array(points) / np.ptp(bounds, axis=1)
