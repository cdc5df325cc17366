"""Give each vortex an identity that lasts."""

from dataclasses import replace

import numpy as np

from ..._space.grid import Grid
from ..vortices import Vortices
from ..vortices.geometry import wrapped
from .entry import Box, Entry, Event, Reals
from .lines import match_lines
from .points import match_points


class Tracker:
    """``last`` and ``next_id`` are all that it remembers."""

    def __init__(self, grid: Grid, lightest: float, last: Entry | None, next_id: int) -> None:
        """``lightest`` is the least particle mass."""
        self._box = Box(np.array(grid.bounds)[:, 0], np.ptp(grid.bounds, axis=1), max(grid.spacing))
        self._match = match_points if grid.ndim == 2 else match_lines
        # Nothing on the grid is faster, even with the flow of a rotating frame against it.
        self._top_speed = np.pi / min(grid.spacing) / lightest
        self.last, self.next_id = last, next_id

    def add(self, vortices: Vortices, time: float) -> tuple[Entry, list[Event]]:
        """The first entry has no events."""
        entry, found = _unnamed(vortices, time), []
        if (last := self.last) is not None:
            reach = self._top_speed * (time - last.time) + 2 * self._box.cell
            for component in np.union1d(last.components, entry.components).tolist():
                old, rows = last.of(component), np.flatnonzero(entry.components == component)
                earlier, events = self._match(old, entry.of(component), self._box, reach)
                entry.ids[rows[earlier >= 0]] = old.ids[earlier[earlier >= 0]]
                found += [(event, old.ids, rows, component) for event in events]
        is_new = entry.ids == 0
        entry.ids[is_new] = self.next_id + np.arange(is_new.sum())
        self.last, self.next_id = entry, self.next_id + int(is_new.sum())
        return entry, [
            Event(
                e.kind,
                self.inside(e.place),
                ids[e.before].tolist(),
                entry.ids[rows[e.after]].tolist(),
                c,
            )
            for e, ids, rows, c in found
        ]

    def inside(self, places: Reals) -> Reals:
        return self._box.low + wrapped(places - self._box.low, self._box.sides)


def _unnamed(vortices: Vortices, time: float) -> Entry:
    count, lines = vortices.count, vortices.lines
    ones = np.ones(count, np.int64)
    components = ones if vortices.components is None else vortices.components
    entry = Entry(
        time,
        0 * ones,
        vortices.charges,
        components,
        ones < 0,
        np.zeros(count),
        ones,
        vortices.positions,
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
