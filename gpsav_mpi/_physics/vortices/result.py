"""What the vortex finder returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class VortexLine:
    """``points`` (n × 3) run along the vorticity. A ring does not repeat its first point."""

    points: NDArray[np.float64]
    closed: bool
    length: float


@dataclass(frozen=True)
class Vortices:
    """In 2D, ``positions`` (n × 2) and ``charges``, positive anticlockwise. In 3D, ``lines``."""

    ndim: int
    positions: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    charges: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    lines: tuple[VortexLine, ...] = ()

    @property
    def count(self) -> int:
        return len(self.charges) + len(self.lines)

    @property
    def total_length(self) -> float:
        """The length of all lines; 0 in 2D."""
        return float(sum(line.length for line in self.lines))

    @property
    def header(self) -> tuple[str, ...]:
        """The names of the columns of ``rows()``."""
        return ("x", "y", "charge") if self.ndim == 2 else ("line", "closed", "x", "y", "z")

    def rows(self) -> list[tuple[float, ...]]:
        """A row for each vortex in 2D, and for each point of each line in 3D."""
        if self.ndim == 2:
            pairs = zip(self.positions.tolist(), self.charges.tolist(), strict=True)
            return [(*position, charge) for position, charge in pairs]
        return [
            (number, int(line.closed), *point)
            for number, line in enumerate(self.lines)
            for point in line.points.tolist()
        ]
