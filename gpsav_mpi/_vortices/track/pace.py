"""The check that the entries of the tracks are near enough in time to follow the vortices."""

import math

import numpy as np

from ..._space.periodic import periodic_tree
from .entry import Box, Entry, Reals, lengths_of
from .line_kernels import to_other_line

# The interval is too long if over this share of the vortices go half way to their like neighbour.
_MOST_TOO_FAST = 0.15
# In the advised interval, all but the fastest tenth go at most this share of the way.
_SAFE_SHARE_OF_THE_WAY = 0.15
_LINE_SAMPLES = 32


def shorter_interval(entry: Entry, velocities: Reals, box: Box, interval: float) -> float | None:
    """Return an interval short enough for one component's vortices, or None if ``interval`` is.

    The velocities come from ψ at this instant, since moves between entries that are too far apart
    look shorter than they are.
    """
    is_plane = entry.points.shape[1] == 2
    rows = np.arange(0, len(velocities), 1 if is_plane else 1 + len(velocities) // _LINE_SAMPLES)
    speeds = lengths_of(velocities[rows])
    known, speeds = rows[np.isfinite(speeds)], speeds[np.isfinite(speeds)]
    if not (speeds * interval > box.cell).sum() > _MOST_TOO_FAST * len(known):
        return None
    if is_plane:
        gaps = _to_like_vortex(entry, box)[known]
    else:
        gaps = to_other_line(entry.points, entry.starts, entry.lengths, known, box.sides, box.cell)
    rates = speeds / np.maximum(gaps, box.cell)
    if (rates * interval > 0.5).sum() <= max(_MOST_TOO_FAST * len(rates), 1):
        return None
    advice = _SAFE_SHARE_OF_THE_WAY / np.sort(rates)[int(0.9 * len(rates))]
    decade = 10.0 ** math.floor(math.log10(advice))
    return decade * max(digit for digit in (1, 2, 5) if digit * decade <= advice * (1 + 1e-9))


def _to_like_vortex(entry: Entry, box: Box) -> Reals:
    """Return the distance from each point vortex to the nearest other of the same sign."""
    gaps = np.empty(len(entry.ids))
    for own in (entry.charges > 0, entry.charges < 0):
        places = entry.points[own]
        gaps[own] = periodic_tree(places, box.sides).query(places, [2])[0].ravel()
    return gaps
