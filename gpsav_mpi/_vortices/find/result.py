"""The classes in which the vortex finder returns its result."""

from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import InputError


def _no_numbers() -> NDArray[np.int64]:
    return np.empty(0, np.int64)


@dataclass(frozen=True)
class VortexLine:
    """One vortex line or ring of a 3D state, as ``Vortices.lines`` lists them.

    ``points`` is an array of shape (n, 3), with the x, y and z of points that run along the line in
    the direction of its vorticity. They go on across the periodic faces without a jump, so some may
    lie outside the box.

    ``closed`` is true for a ring, which does not repeat its first point. It is false for a line
    that ends at the edge of the cloud, and for one that joins its own periodic image.

    ``length`` is the length of the line, which for a ring includes the segment that closes it.

    ``charge`` is the number of quanta of circulation. It is always positive, since the order of the
    points gives the sense of the flow.

    A ring of radius 4 has the length 8π, which is about 25:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, Model, State, find_vortices, imprint
    >>> gas = State(Grid((24, 24, 24), [(-9, 9)] * 3), lambda x, y, z: 1)
    >>> imprint(Model(beta=1), gas, rings=[{"center": (0, 0, 0.3), "radius": 4}])
    >>> (ring,) = find_vortices(gas).lines
    >>> ring.closed, ring.charge, round(ring.length)
    (True, 1, 25)
    >>> x, y, z = ring.points.T
    >>> print(f"radius {np.hypot(x, y).mean():.1f}, at z = {z.mean():.1f}")
    radius 4.0, at z = 0.3
    """

    points: NDArray[np.float64]
    closed: bool
    length: float
    charge: int = 1


@dataclass(frozen=True)
class Surroundings:
    """The velocities, edges and holes of one component, which the tracker needs.

    This is for the package's own use. In 2D a hole without circulation is listed too. In 3D only
    ``velocities`` and ``hole_rows`` are filled.
    """

    # Of each vortex, or point of a line, for unit mass in a frame at rest. NaN where unknown.
    velocities: NDArray[Any] = field(default_factory=lambda: np.empty((0, 2)))
    # Points along the edges of the cloud, of its holes and of the region. None if unknown.
    edge: NDArray[np.float64] | None = None
    # The hole that each of these points borders; −1 for an outer edge.
    edge_holes: NDArray[np.int64] = field(default_factory=_no_numbers)
    hole_centres: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 2)))
    hole_radii: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    hole_rows: NDArray[np.int64] = field(default_factory=_no_numbers)  # its vortex's row, or −1


@dataclass(frozen=True)
class Vortices:
    """The vortices of a state, as ``find_vortices`` returns them.

    ``ndim`` is the number of dimensions of the state's grid.

    In 2D, ``positions`` is an array of shape (n, 2) with the x and y of each vortex, and
    ``charges`` holds their whole charges, which are positive for an anticlockwise flow. In 3D these
    two are empty, and ``lines`` is a tuple with a ``VortexLine`` for each line or ring.

    For a mixture these cover all components, and ``components`` is an array that gives the
    component of each vortex or line, counted from 1. For a single component it is None.

    In this mixture the two components hold vortices of opposite charge:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, State, find_vortices
    >>> grid = Grid((32, 32), [(-6, 6)] * 2)
    >>> x, y = grid.coordinates
    >>> psi = (x - 0.5 + 1j * (y - 0.2)) * np.exp(-(x**2 + y**2) / 4)
    >>> found = find_vortices(State(grid, [psi, psi.conj()]))
    >>> found.count, found.components.tolist(), found.charges.tolist()
    (2, [1, 2], [1, -1])
    >>> found.of(2).charges.tolist()
    [-1]
    >>> found.header
    ('x', 'y', 'charge', 'component')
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
        """The number of vortices in 2D, or of lines and rings in 3D, whatever their charges."""
        return len(self.charges) + len(self.lines)

    def of(self, component: int) -> "Vortices":
        """Return the vortices of one component of a mixture, as ``Vortices`` of their own.

        ``component`` is counted from 1. The result's ``components`` is None.
        """
        if component < 1:
            raise InputError(
                f"components are counted from 1, so there is none numbered {component}."
            )
        components = np.ones(self.count) if self.components is None else self.components
        own = np.equal(components, component)
        if self.ndim == 3:
            return Vortices(3, lines=tuple(compress(self.lines, own)))
        return Vortices(self.ndim, self.positions[own], self.charges[own])

    @property
    def total_length(self) -> float:
        """The sum of the lengths of all lines and rings, whatever their charges. It is 0 in 2D."""
        return float(sum(line.length for line in self.lines))

    @property
    def _has_multiples(self) -> bool:
        """Whether any line has a charge above 1."""
        return any(line.charge > 1 for line in self.lines)

    @property
    def header(self) -> tuple[str, ...]:
        """The names of the columns of ``rows()``, as in a run's vortex files.

        They are ``x``, ``y`` and ``charge`` in 2D, and ``line``, ``closed``, ``x``, ``y`` and ``z``
        in 3D. A mixture adds ``component``. In 3D, ``charge`` comes last if any line has a charge
        above 1.
        """
        names = ("line", "closed", "x", "y", "z") if self.ndim == 3 else ("x", "y", "charge")
        component = () if self.components is None else ("component",)
        charge = ("charge",) if self._has_multiples else ()
        return (*names, *component, *charge)

    def rows(self) -> list[tuple[float, ...]]:
        """Return the vortices as a table: a list of tuples, whose columns ``header`` names.

        There is a row for each vortex in 2D, and for each point of each line in 3D. The lines are
        numbered from 0, and ``closed`` is 1 for a ring and 0 otherwise.
        """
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
