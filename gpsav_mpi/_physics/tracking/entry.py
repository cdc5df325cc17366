"""The vortices at one time with their identities, and what can happen to them."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
Indices = NDArray[np.int64]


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

    def following(self) -> Indices:
        """For each point the next along its line. The last of an open line has itself."""
        after, ends = np.arange(len(self.points)) + 1, self.sizes.cumsum()
        after[ends - 1] = np.where(self.closed, ends - self.sizes, ends - 1)
        return after

    def centroids(self) -> Reals:
        """A line's is weighted by length."""
        ahead, owners = self.points[self.following()], self.owners
        weights = np.linalg.norm(ahead - self.points, axis=1) + 1e-30
        sums = [
            np.bincount(owners, weights * r, len(self.ids)) for r in (ahead + self.points).T / 2
        ]
        return np.transpose(sums / np.bincount(owners, weights, len(self.ids)))

    def of(self, component: int) -> "Entry":
        own = self.components == component
        rows: dict[str, Any] = {name: getattr(self, name)[own] for name in PER_VORTEX}
        return replace(self, **rows, points=self.points[own[self.owners]])


PER_VORTEX = ("ids", "charges", "components", "closed", "lengths", "sizes")


class Event(NamedTuple):
    kind: str  # birth, exit, annihilation, reconnection, split or merger
    place: Reals
    before: list[int]
    after: list[int]
    component: int = 1


class Box(NamedTuple):
    low: Reals
    sides: Reals
    cell: float  # the widest

    def nearest_image(self, offsets: Reals) -> Reals:
        return offsets - np.round(offsets / self.sides) * self.sides


class Matches(NamedTuple):
    """All by row: for each later vortex the earlier one that it is, or −1; and the events."""

    earlier: Indices
    events: list[Event]
