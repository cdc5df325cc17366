"""Values that lie just beyond a rank's block. The box is periodic."""

import numpy as np

from .grid import Field, Grid


def next_plane(grid: Grid, first_plane: Field, axis: int) -> Field:
    """Trade this block's first plane along ``axis`` for the plane that follows its last."""
    comm = grid.layout.subcomm[axis]
    outgoing = np.ascontiguousarray(first_plane)
    if comm.size == 1:
        return outgoing
    incoming = np.empty_like(outgoing)
    below, above = (comm.rank - 1) % comm.size, (comm.rank + 1) % comm.size
    comm.Sendrecv(outgoing, below, recvbuf=incoming, source=above)
    return incoming


def patches(grid: Grid, field: Field, corners: np.ndarray, width: int) -> Field:
    """The width × width squares of a 2D field from the given index pairs, on every rank."""
    rows, columns = (
        (corners[:, axis, None] + np.arange(width)) % grid.points[axis] for axis in (0, 1)
    )
    rows = rows - grid.local_slices[0].start
    held = (rows >= 0) & (rows < len(field))
    values = field[np.where(held, rows, 0)[:, :, None], columns[:, None, :]]
    return grid.layout.sum(values * held[:, :, None])
