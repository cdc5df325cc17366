"""The extent of the cloud: the gas, together with the cores and holes that it surrounds."""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..._space.grid import Grid

Shares = NDArray[np.float32]  # a density over its peak, on a block with three axes
# A cloud that meets its periodic image below this share of the peak density still ends there.
_WEAK_LINK = 0.25
# Such a weak link counts as this many thresholds all across, so a vortex in it is still examined.
JUST_ABOVE = 1.0001


def surrounding_density(grid: Grid, density: Shares, threshold: float) -> Shares:
    """Return, for each point, the highest density that lies on both sides of it along two axes.

    A point is in the cloud where this passes the threshold, as it does within any closed path in
    the gas.
    """
    x, y, *others = (_on_both_sides(grid, density, axis, threshold) for axis in range(grid.ndim))
    result = np.minimum(x, y)
    for z in others:  # the median of the three
        result = np.maximum(result, np.minimum(np.maximum(x, y), z))
    return np.broadcast_to(result, density.shape)


def _on_both_sides(grid: Grid, density: Shares, axis: int, threshold: float) -> Shares:
    """Return the lower of the highest densities before and after each point along one axis."""
    comm, own, count = grid.layout.subcomm[axis], grid.local_slices[axis], grid.points[axis]
    lines = np.moveaxis(density, axis, 0)
    profile = np.zeros(count, np.float32)
    profile[own] = lines.max(axis=(1, 2))
    profile = grid.layout.max(profile)
    # Where the gas goes round the box, a whole line lies on either side of each point.
    result = np.ascontiguousarray(lines.max(axis=0, keepdims=True))
    comm.Allreduce(MPI.IN_PLACE, result, op=MPI.MAX)
    if profile.min() <= max(threshold, _WEAK_LINK):
        floor = np.minimum(result, JUST_ABOVE * threshold) if profile.min() > threshold else None
        gap, positions = _gap(profile, threshold), np.arange(own.start, own.stop)
        result = _running_maximum(comm, lines, (positions - gap[-1]) % count)
        backwards = _running_maximum(comm, lines[::-1], (gap[0] - positions[::-1]) % count)
        np.minimum(result, backwards[::-1], out=result)
        in_gap = np.isin(positions, gap)
        result[in_gap] = lines[in_gap]
        if floor is not None:
            np.maximum(result, floor, out=result)
    return np.moveaxis(result, 0, axis)


def _gap(profile: Shares, threshold: float) -> NDArray[np.int64]:
    """Return the planes of the widest gap in the gas along an axis, or else the emptiest plane.

    The periodic axis is cut open there and not at the box's face, so neither the box's place nor
    its size matters.
    """
    filled = np.flatnonzero(profile > threshold)
    steps = np.diff(filled, append=filled[0] + len(profile))
    gap = (filled[steps.argmax()] + np.arange(1, steps.max())) % len(profile)
    return gap if len(gap) else np.array([profile.argmin()])


def _running_maximum(comm: MPI.Intracomm, lines: Shares, distances: NDArray[np.int64]) -> Shares:
    """Return the highest value from the cut in a periodic axis up to each plane.

    ``distances`` count this rank's planes from the cut.
    """
    first = int(distances.argmin())  # not 0 on the rank that holds the cut
    own = np.ascontiguousarray(lines[first:].max(axis=0))
    before, everywhere = np.zeros_like(own), own.copy()
    if comm.size > 1:
        from_cut: MPI.Intracomm = comm.Split(0, int(distances[first]))  # type: ignore[assignment]
        from_cut.Exscan(own, before, op=MPI.MAX)
        before *= from_cut.rank > 0
        from_cut.Free()
        comm.Allreduce(MPI.IN_PLACE, everywhere, op=MPI.MAX)
    result = np.empty_like(lines)
    for part, highest in ((slice(first, None), before), (slice(first), everywhere)):
        np.maximum.accumulate(lines[part], axis=0, out=result[part])
        np.maximum(result[part], highest, out=result[part])
    return result
