"""The tracker, which gives each vortex an id that lasts from one entry to the next."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from ..._space.grid import Grid
from ..._space.periodic import wrapped
from ..find.result import Surroundings, Vortices
from .entry import Box, Entry, Event, Hole, Indices, Matches, Reals
from .line_kernels import centroids_of, with_directions
from .lines import HoleRows, match_lines
from .nearest import NearestPoints
from .pace import shorter_interval
from .points import match_points


class Tracker:
    """A tracker that matches the vortices of each new entry with those of the last entry.

    To go on from stored tracks it needs their ``last`` entry, the one ``before_last``, the first
    free id, and the ``holes`` that it had then. With a ``comm``, its rank 0 calls ``add`` while
    the other ranks call ``assist``.
    """

    def __init__(
        self,
        grid: Grid,
        particle_masses: ArrayLike,
        last: Entry | None,
        next_id: int,
        *,
        before_last: Entry | None = None,
        holes: Mapping[str, Any] | None = None,
        comm: MPI.Intracomm = MPI.COMM_SELF,
    ) -> None:
        self._box = Box(np.array(grid.bounds)[:, 0], np.ptp(grid.bounds, axis=1), max(grid.spacing))
        self._masses, self._search = np.atleast_1d(particle_masses), NearestPoints(comm)
        # Nothing on the grid is faster, even with the flow of a rotating frame against it.
        self._top_speed = np.pi / min(grid.spacing) / self._masses.min()
        self.last, self.next_id, self._before_last = last, next_id, before_last
        # The holes of each component. The keys are text, so that they can be stored as JSON.
        self.holes = {c: [Hole(*hole) for hole in own] for c, own in (holes or {}).items()}
        self.advised_interval: float | None = None  # set if the last interval was too long

    def assist(self) -> None:
        """Share in the searches of rank 0's ``add``. Every other rank calls this meanwhile."""
        self._search.assist()

    def add(self, vortices: Vortices, time: float, omega: float = 0.0) -> tuple[Entry, list[Event]]:
        """Give ids to the vortices at a new time. Return their entry, and the interval's events.

        ``omega`` is the rate at which the frame rotates.
        """
        entry, last, found = _entry_without_ids(vortices, time), self.last, []
        present = np.append(entry.components, last.components if last else 1)
        around = dict.fromkeys(np.unique(present).tolist(), Surroundings())
        around |= dict(enumerate(vortices._surroundings, 1))
        advice = []
        with self._search.asking():
            for component in around if last else ():
                assert last is not None
                old, new = last.of(component), entry.of(component)
                rows = np.flatnonzero(entry.components == component)
                earlier, events = self._match(old, new, component, around[component])
                entry.ids[rows[earlier >= 0]] = old.ids[earlier[earlier >= 0]]
                found.append((component, events, old.ids, rows))
                velocities = self._velocities(new, component, around[component], omega)
                advice.append(shorter_interval(new, velocities, self._box, time - last.time))
        is_new = entry.ids == 0
        entry.ids[is_new] = self.next_id + np.arange(is_new.sum())
        self._before_last, self.last, self.next_id = last, entry, self.next_id + int(is_new.sum())
        self.holes = {str(c): holes for c, own in around.items() if (holes := _holes_in(own))}
        self.advised_interval = min(filter(None, advice), default=None)
        return entry, [
            event
            for c, events, old_ids, rows in found
            for event in self._with_ids(events, old_ids.tolist(), entry.ids[rows].tolist(), c)
        ]

    def _with_ids(self, events: list[Event], old: list[int], new: list[int], c: int) -> list[Event]:
        """Return the events of component c, with places in the box and with ids for rows."""
        places = self.inside(np.reshape([each.place for each in events], (-1, len(self._box.low))))
        return [
            Event(kind, place, [old[row] for row in before], [new[row] for row in after], c)
            for (kind, _, before, after, _), place in zip(events, places, strict=True)
        ]

    def places_of(self, entry: Entry) -> Reals:
        """Return the place of each vortex within the box. A line's place is its centroid."""
        if entry.points.shape[1] == 2:
            return self.inside(entry.points)
        return self.inside(centroids_of(entry.points, entry.starts, entry.closed))

    def inside(self, places: Reals) -> Reals:
        """Return the periodic images of these places that lie within the box."""
        return self._box.low + wrapped(places - self._box.low, self._box.sides)

    def _match(self, old: Entry, new: Entry, component: int, around: Surroundings) -> Matches:
        box, holes = self._box, self.holes.get(str(component), [])
        reach = self._top_speed * (new.time - old.time) + 2 * box.cell
        if len(box.sides) == 2:
            moves = self._last_velocities(old) * (new.time - old.time)
            return match_points(old, new, box, reach, moves, holes, around)
        rows: Indices = np.array([hole.row for hole in holes], np.int64)
        return match_lines(old, new, box, reach, HoleRows(rows, around.hole_rows), self._search)

    def _last_velocities(self, old: Entry) -> Reals:
        """Return each point vortex's mean velocity over the last interval, or NaN if it is new."""
        velocities = np.full_like(old.points, np.nan)
        if (before := self._before_last) is not None:
            _, now, then = np.intersect1d(old.ids, before.ids, return_indices=True)
            moves = self._box.nearest_image(old.points[now] - before.points[then])
            velocities[now] = moves / (old.time - before.time)
        return velocities

    def _velocities(self, new: Entry, component: int, around: Surroundings, omega: float) -> Reals:
        """Return each point's velocity in the rotating frame, from ψ now, or NaN if unknown."""
        if len(around.velocities) != len(new.points) or not len(new.points):
            return np.full_like(new.points, np.nan)
        velocities = around.velocities / self._masses[(component - 1) % len(self._masses)]
        if omega:
            x, y = self.inside(new.points).T[:2]
            frame = omega * np.column_stack([-y, x, 0 * x])[:, : new.points.shape[1]]
            if frame.shape[1] == 3:  # motion along a line does not move the line
                along = with_directions(new.points, new.starts, new.closed, 1.0)[:, 3:]
                frame -= along * (frame * along).sum(axis=1, keepdims=True)
            velocities = velocities - frame
        return velocities


def _holes_in(around: Surroundings) -> list[Hole]:
    rows = around.hole_rows.tolist()
    if not len(around.hole_radii):
        return [Hole(row, [], 0.0) for row in rows]
    return list(map(Hole, rows, around.hole_centres.tolist(), around.hole_radii.tolist()))


def _entry_without_ids(vortices: Vortices, time: float) -> Entry:
    """Return the finder's vortices as an entry in which every id is still 0."""
    count, lines = vortices.count, vortices.lines
    ones = np.ones(count, np.int64)
    entry = Entry(
        time,
        ids=0 * ones,
        charges=vortices.charges,
        components=ones if vortices.components is None else vortices.components,
        closed=np.zeros(count, bool),
        lengths=np.zeros(count),
        sizes=ones,
        points=vortices.positions,
    )
    if vortices.ndim == 2:
        return entry
    return replace(
        entry,
        charges=np.array([line.charge for line in lines], np.int64),
        closed=np.array([line.closed for line in lines], bool),
        lengths=np.array([line.length for line in lines]),
        sizes=np.array([len(line.points) for line in lines], np.int64),
        points=np.concatenate([np.empty((0, 3)), *(line.points for line in lines)]),
    )
