"""How finely to take the part of a fixed step that lies between switches.

The user's step suits the ordinary motion. A pulse that is shorter than the step must be strong
to matter, and then turns ψ's phases further than a whole ordinary step does.
"""

import math

import numpy as np

from .._model.density import density
from .drive.drive import split_columns
from .scheme import Scheme

# The phase, in radians, that one piece may turn. It leaves a relative error up to about 1e-5.
_TURN_A_PIECE, _TURN_AT_ORDER_2 = 0.1, 0.01
_MOST_PIECES = 256


def pieces_for(scheme: Scheme, end: float) -> int:
    """Return how many equal steps to take from the state's time to ``end``."""
    drive, state, layout = scheme.drive, scheme.state, scheme.state.grid.layout
    drive.look_ahead(state.time, end)
    psi, count = layout.planes(state.psi), state.components
    per_unit, rate = split_columns(drive.rates_per_unit()).numbers, 0.0
    for stage, row in enumerate(drive.samples[1:-1]):
        traps, profiles = (
            field.at_stages[stage * field.varies] for field in (drive.traps, drive.loss_profiles)
        )
        squares = 0.0
        for piece in layout.pieces():
            spread = (layout.planes(traps)[:, piece] - row[:count, None, None]) ** 2
            if len(profiles):
                spread += (layout.planes(profiles)[:, piece] ** 2).reshape(-1, *spread.shape).sum(0)
            squares += (density(psi[:, piece]) * spread).sum()
        variance = float(layout.sum(squares)) * state.grid.cell_volume / drive.masses.sum()
        rate = max(rate, math.sqrt(variance) + float(np.abs(row[count:]) @ per_unit))
    turn = _TURN_A_PIECE if scheme.order > 2 else _TURN_AT_ORDER_2
    return max(1, math.ceil(min(rate * (end - state.time) / turn, _MOST_PIECES)))
