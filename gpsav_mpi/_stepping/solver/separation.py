"""Split a trap into V_x(x) + V_yz(y, z) + a remainder, which harmonic traps do not have.

V_x is diagonal beside the operator within the x-planes and V_yz beside the one along x, so the
preconditioner takes both exactly and for nothing. But a wall that they would share with the
remainder slows the sweeps, so then the remainder gets the whole trap.
"""

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from ..._compiled.jit import kernel
from ..._space.grid import Grid, RealField
from ..._space.split_transform import spectrum_blocks

_WALL = 0.5  # the remainder's height over that of the other parts


def separate(
    grid: Grid, traps: RealField, row: int, remainder: NDArray[Any]
) -> tuple[RealField, RealField, float]:
    """Return V_x on this rank's planes, V_yz on its x-lines, and the largest remainder.

    ``traps`` and ``remainder``, whose ``row`` is filled in, are indexed [stage, row, plane,
    column]. The middle stage decides the split.
    """
    layout, middle = grid.layout, traps[len(traps) // 2, row]
    along_x = middle.min(axis=1)
    if layout.ndim == 3:
        layout.subcomm[2].Allreduce(MPI.IN_PLACE, along_x, op=MPI.MIN)
    across = _lowest_above(middle, along_x)
    layout.subcomm[0].Allreduce(MPI.IN_PLACE, across, op=MPI.MIN)
    _subtract(traps, row, along_x, across, remainder)
    extremes = [remainder[len(traps) // 2, row].max(), along_x.max(), across.max(), -along_x.min()]
    largest, highest, highest_across, depth_of_trap = layout.max(extremes).tolist()
    if largest > _WALL * max(highest + depth_of_trap, highest_across):
        along_x[:], across[:] = -depth_of_trap, 0.0
        _subtract(traps, row, along_x, across, remainder)
        largest = float(layout.max(remainder[len(traps) // 2, row].max()))
    ours, depth = spectrum_blocks(grid)[1][1], math.prod(layout.block[2:])
    return along_x, across[ours.start * depth : ours.stop * depth], largest


@kernel
def _lowest_above(trap: RealField, along_x: RealField) -> RealField:
    """Return the minimum of V − V_x over this rank's planes, for each column."""
    lowest = np.full(trap.shape[1], np.inf)
    for plane in range(trap.shape[0]):
        for column in range(trap.shape[1]):
            lowest[column] = min(lowest[column], trap[plane, column] - along_x[plane])
    return lowest


@kernel
def _subtract(
    traps: RealField, row: int, along_x: RealField, across: RealField, out: NDArray[Any]
) -> None:
    """Set a row of ``out`` to the remainder V − V_x − V_yz, at every stage."""
    for stage in range(len(traps)):
        for plane in range(len(along_x)):
            source, target, of_x = traps[stage, row, plane], out[stage, row, plane], along_x[plane]
            for column in range(len(across)):
                target[column] = source[column] - of_x - across[column]
