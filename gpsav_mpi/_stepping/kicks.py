"""How finely to take the part of a fixed step that lies between switches.

The user's step suits the ordinary motion. A pulse that is shorter than the step must be strong
to matter, and then turns ψ's phases further than a whole ordinary step does.
"""

import math

import numpy as np

from .._physics.density import density
from .scheme import Scheme

# In radians. Each leaves a relative error of about 1e-5 or less in the kick.
_TURN_A_PIECE, _TURN_AT_ORDER_2 = 0.1, 0.01
_MOST_PIECES = 256
TYPICAL_LZ = 10.0  # stands in for the spread of L_z, which would take a transform to measure


def pieces_for(scheme: Scheme, end: float) -> int:
    """The number of equal steps to take from the state to ``end``."""
    drive, state = scheme.drive, scheme.state
    drive.look_ahead(state.time, end)
    count = min(len(state.psi), 1 + state.psi.size // 2**15)
    spread = 0.0
    for stage, (level, beta, omega) in enumerate(drive.samples[1:-1].tolist()):
        trap, sums = drive.potential[stage * drive.trap_moves], np.zeros(3)
        for psi, part in zip(*(np.array_split(a, count) for a in (state.psi, trap)), strict=True):
            n = density(psi)
            energy = part - level + beta * n
            sums += n.sum(), (n * energy).sum(), (n * energy**2).sum()
        mass, first, second = state.grid._sum(sums).tolist()
        variance = max(second / mass - (first / mass) ** 2, 0.0)
        spread = max(spread, math.sqrt(variance) + TYPICAL_LZ * abs(omega))
    turn = _TURN_A_PIECE if scheme.order > 2 else _TURN_AT_ORDER_2
    return max(1, math.ceil(min(spread * (end - state.time) / turn, _MOST_PIECES)))
