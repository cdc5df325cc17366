"""Values that lie just beyond a rank's block. The box is periodic."""

import math
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .grid import Field, Grid


class Padded(NamedTuple):
    """A block in three dimensions, with the x-planes on either side of it.

    If z is split, all three arrays have ``margin`` more points at each end of z.
    """

    below: Field
    block: Field
    above: Field
    margin: int


def with_halo(grid: Grid, field: Field, width: int) -> Padded:
    """Return a 2D or 3D block with ``width`` layers of its neighbours along x, and z if split.

    A 2D block gets a depth of 1. The block itself is copied only if z is split.
    """
    block, margin = field.reshape(*field.shape[:2], -1), 0
    if grid.process_grid[1] > 1:
        below, above = _beyond(grid.layout.subcomm[2], block.T, width)
        block, margin = np.ascontiguousarray(np.concatenate([below, block.T, above]).T), width
    below, above = _beyond(grid.layout.subcomm[0], block, width)
    return Padded(below, block, above, margin)


def extended(grid: Grid, field: NDArray[Any]) -> NDArray[Any]:
    """Return a copy of a 2D or 3D block, with three axes and one more layer on every side."""
    padded = with_halo(grid, field, 1)
    block = np.concatenate([padded.below, padded.block, padded.above])
    return np.pad(block, ((0, 0), (1, 1), (1 - padded.margin,) * 2), mode="wrap")


def _beyond(comm: MPI.Intracomm, block: Field, width: int) -> tuple[Field, Field]:
    """Return the ``width`` planes below and above a block, along its first axis.

    Where blocks are thinner than ``width``, neighbours pass planes on.
    """
    down, up = (comm.rank - 1) % comm.size, (comm.rank + 1) % comm.size
    below = above = block[:0]
    for _ in range(math.ceil(width / comm.allreduce(len(block), op=MPI.MIN))):
        below = np.concatenate([below, block[-width:]])[-width:]
        above = np.concatenate([block[:width], above])[:width]
        if comm.size > 1:
            below, above = (
                comm.sendrecv(below, up, source=down),
                comm.sendrecv(above, down, source=up),
            )
    return np.ascontiguousarray(below), np.ascontiguousarray(above)
