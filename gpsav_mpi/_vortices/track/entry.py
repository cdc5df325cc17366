"""The vortices at one time with their identities, and what can happen to them."""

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
    """All arrays but ``points`` have a row a vortex. Each owns the next ``sizes`` points."""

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
        return np.split(self.points, self.sizes.cumsum())[:-1]

    @property
    def starts(self) -> Indices:
        """The first point of each vortex, and then the number of points."""
        return np.append(0, self.sizes.cumsum())

    def of(self, component: int) -> "Entry":
        """The vortices of one component."""
        if (own := self.components == component).all():
            return self
        rows: dict[str, Any] = {name: getattr(self, name)[own] for name in PER_VORTEX}
        return replace(self, **rows, points=self.points[own[self.owners]])


PER_VORTEX = ("ids", "charges", "components", "closed", "lengths", "sizes")


class Event(NamedTuple):
    kind: str  # birth, exit, annihilation, reconnection, split, merger or phase_slip
    place: Reals
    before: list[int]
    after: list[int]
    component: int = 1


def phase_slips(change: int, place: Reals, before: list[int], after: list[int]) -> list[Event]:
    """One event for each quantum by which a hole's circulation changed. The first has the ids."""
    further = [Event("phase_slip", place, [], [])] * (abs(change) - 1)
    return [Event("phase_slip", place, before, after), *further]


class Hole(NamedTuple):
    """A hole in the gas. ``row`` is that of its entry, or −1 while it has no circulation."""

    row: int
    centre: list[float]  # these two in 2D only
    radius: float


class Box(NamedTuple):
    low: Reals
    sides: Reals
    cell: float  # the widest

    def nearest_image(self, offsets: Reals) -> Reals:
        return nearest_image(offsets, self.sides)


class Matches(NamedTuple):
    """All by row: for each later vortex the earlier one that it is, or −1; and the events."""

    earlier: Indices
    events: list[Event]
