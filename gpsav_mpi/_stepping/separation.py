"""Split a trap into V_x(x) + V_yz(y, z) + a remainder, which harmonic traps do not have.

V_x is diagonal beside the operator within the x-planes and V_yz beside the one along x, so the
preconditioner takes both exactly and for nothing.
"""

import math
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._space.grid import Grid, RealField
from .._space.jit import kernel
from .._space.split_transform import layouts


def separate(
    grid: Grid, potential: RealField, levels: RealField, remainder: NDArray[Any]
) -> tuple[RealField, RealField, float]:
    """V_x on this rank's planes and V_yz on its x-lines, and its largest remainder.

    ``potential`` and ``remainder``, which is filled in, are indexed [stage, plane, column]. The
    middle stage decides the split, and ``levels`` lowers each stage's remainder.
    """
    middle = potential[len(potential) // 2]
    along_x = middle.min(axis=1)
    if grid.ndim == 3:
        grid._subcomm[2].Allreduce(MPI.IN_PLACE, along_x, op=MPI.MIN)
    across = _lowest_above(middle, along_x)
    grid._subcomm[0].Allreduce(MPI.IN_PLACE, across, op=MPI.MIN)
    _subtract(potential, levels, along_x, across, remainder)
    ours, depth = layouts(grid)[1][1], math.prod(grid.local_shape[2:])
    largest = float(remainder[len(potential) // 2].max())
    return along_x, across[ours.start * depth : ours.stop * depth], largest


@kernel
def _lowest_above(trap: RealField, along_x: RealField) -> RealField:
    lowest = np.full(trap.shape[1], np.inf)
    for plane in range(trap.shape[0]):
        for column in range(trap.shape[1]):
            lowest[column] = min(lowest[column], trap[plane, column] - along_x[plane])
    return lowest


@kernel
def _subtract(
    traps: RealField, levels: RealField, along_x: RealField, across: RealField, out: NDArray[Any]
) -> None:
    for stage in range(traps.shape[0]):
        for plane in range(traps.shape[1]):
            level = along_x[plane] + levels[stage]
            for column in range(traps.shape[2]):
                out[stage, plane, column] = traps[stage, plane, column] - level - across[column]
