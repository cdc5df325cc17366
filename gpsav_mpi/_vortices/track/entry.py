"""The tracker's records: the vortices at one time with their ids, and the events between times."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._space.periodic import nearest_image

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]


def lengths_of(vectors: Reals) -> Reals:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


@dataclass(frozen=True)
class Entry:
    """One entry of the tracks: all the vortices at one time, with their ids.

    Every array but ``points`` has a row for each vortex. ``points`` lists the points of one vortex
    after another, and ``sizes`` tells how many each has, which in 2D is 1.
    """

    time: float
    ids: Indices
    charges: Indices
    components: Indices
    closed: NDArray[np.bool_]
    lengths: Reals
    sizes: Indices
    points: Reals

    @property
    def owners(self) -> Indices:
        """The row of each point's vortex."""
        return np.repeat(np.arange(len(self.ids)), self.sizes)

    @property
    def paths(self) -> list[Reals]:
        """The points of each vortex, as an array of their own."""
        return np.split(self.points, self.sizes.cumsum())[:-1]

    @property
    def starts(self) -> Indices:
        """The index of each vortex's first point, followed by the total number of points."""
        return np.append(0, self.sizes.cumsum())

    def of(self, component: int) -> "Entry":
        """Return the entry with only the vortices of one component."""
        if (own := self.components == component).all():
            return self
        rows: dict[str, Any] = {name: getattr(self, name)[own] for name in PER_VORTEX}
        return replace(self, **rows, points=self.points[own[self.owners]])


PER_VORTEX = ("ids", "charges", "components", "closed", "lengths", "sizes")


class Event(NamedTuple):
    """Something that happened to vortices between two entries.

    ``before`` and ``after`` list the vortices that took part: by row while the entries are matched,
    and by id once the tracker returns the event.
    """

    kind: str  # birth, exit, annihilation, reconnection, split, merger or phase_slip
    place: Reals
    before: list[int]
    after: list[int]
    component: int = 1


def phase_slips(change: int, place: Reals, before: list[int], after: list[int]) -> list[Event]:
    """Return an event for each quantum by which a hole's circulation changed.

    Only the first event lists the vortices that took part.
    """
    further = [Event("phase_slip", place, [], [])] * (abs(change) - 1)
    return [Event("phase_slip", place, before, after), *further]


class Hole(NamedTuple):
    """A hole in the gas. ``row`` is its row in the entry, or −1 while it has no circulation."""

    row: int
    centre: list[float]  # the centre and the radius are known in 2D only
    radius: float


class Box(NamedTuple):
    """The periodic box, by its lowest corner and its sides."""

    low: Reals
    sides: Reals
    cell: float  # the widest spacing of the grid

    def nearest_image(self, offsets: Reals) -> Reals:
        return nearest_image(offsets, self.sides)


class Matches(NamedTuple):
    """The result of matching two entries, in which vortices are named by their rows.

    ``earlier`` has, for each later vortex, its row in the earlier entry, or −1 if it is new.
    """

    earlier: Indices
    events: list[Event]
