"""What the vortex finder returns."""

from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray


def _no_numbers() -> NDArray[np.int64]:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class VortexLine:
    """``points`` (n × 3) run along the vorticity. A ring does not repeat its first point."""

    points: NDArray[np.float64]
    closed: bool
    length: float
    charge: int = 1


@dataclass(frozen=True)
class Surroundings:
    """What the tracker needs to know of one component besides its vortices.

    In 2D a hole without circulation is listed too. 3D has only ``velocities`` and ``hole_rows``.
    """

    # Of each vortex, or point of a line, for unit mass in a frame at rest. NaN where unknown.
    velocities: NDArray[Any] = field(default_factory=lambda: np.empty((0, 2)))
    # Points along the edges of the cloud, of its holes and of the region. None if unknown.
    edge: NDArray[np.float64] | None = None
    edge_holes: NDArray[np.int64] = field(default_factory=_no_numbers)  # −1 for an outer edge
    hole_centres: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    hole_radii: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    hole_rows: NDArray[np.int64] = field(default_factory=_no_numbers)  # of its entry, or −1


@dataclass(frozen=True)
class Vortices:
    """In 2D, ``positions`` (n × 2) and ``charges``, positive anticlockwise. In 3D, ``lines``.

    For a mixture, ``components`` tells the component of each, counted from 1.
    """

    ndim: int
    positions: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    charges: NDArray[np.int64] = field(default_factory=_no_numbers)
    lines: tuple[VortexLine, ...] = ()
    components: NDArray[np.int64] | None = None
    _surroundings: tuple[Surroundings, ...] = field(default=(), repr=False, compare=False)
    _is_noisy: bool = field(default=False, repr=False, compare=False)

    @property
    def count(self) -> int:
        return len(self.charges) + len(self.lines)

    def of(self, component: int) -> "Vortices":
        """Those of one component of a mixture, counted from 1."""
        components = np.ones(self.count) if self.components is None else self.components
        own = np.equal(components, component)
        if self.ndim == 3:
            return Vortices(3, lines=tuple(compress(self.lines, own)))
        return Vortices(self.ndim, self.positions[own], self.charges[own])

    @property
    def total_length(self) -> float:
        """The length of all lines; 0 in 2D."""
        return float(sum(line.length for line in self.lines))

    @property
    def _has_multiples(self) -> bool:
        return any(line.charge > 1 for line in self.lines)

    @property
    def header(self) -> tuple[str, ...]:
        """The names of the columns of ``rows()``."""
        names = ("line", "closed", "x", "y", "z") if self.ndim == 3 else ("x", "y", "charge")
        component = () if self.components is None else ("component",)
        charge = ("charge",) if self._has_multiples else ()
        return (*names, *component, *charge)

    def rows(self) -> list[tuple[float, ...]]:
        """A row for each vortex in 2D, and for each point of each line in 3D."""
        labels = [()] * self.count if self.components is None else self.components[:, None].tolist()
        if self.ndim < 3:
            parts = zip(self.positions.tolist(), self.charges.tolist(), labels, strict=True)
            return [(*position, charge, *label) for position, charge, label in parts]
        if self._has_multiples:
            labels = [(*label, line.charge) for label, line in zip(labels, self.lines, strict=True)]
        return [
            (number, int(line.closed), *point, *labels[number])
            for number, line in enumerate(self.lines)
            for point in line.points.tolist()
        ]
