"""What the equation's units are in the laboratory. State files carry it."""

import math
from typing import NamedTuple


class Scales(NamedTuple):
    """The units of length and of time, and the atoms in a unit of mass."""

    length_um: float
    time_ms: float
    atoms: float

    @property
    def frequency_hz(self) -> float:
        """The unit of energy, over Planck's constant."""
        return 1e3 / (2 * math.pi * self.time_ms)
