"""The equation's units, expressed in those of the laboratory. State files store them."""

import math
from typing import NamedTuple


class Scales(NamedTuple):
    """The units of length and of time, and the number of atoms in a unit of mass."""

    length_um: float
    time_ms: float
    atoms: float

    @property
    def frequency_hz(self) -> float:
        """The unit of energy, over Planck's constant."""
        return 1e3 / (2 * math.pi * self.time_ms)
