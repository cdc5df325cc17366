"""A check that a user's function of the coordinates does not depend on how the grid is split."""

from collections.abc import Callable

import numpy as np

from .._errors import InputError
from .._space.grid import Grid, RealField


def refuse_block_dependence(
    grid: Grid, key: str, function: Callable[..., RealField], values: RealField
) -> None:
    """Raise InputError if ``function``, which gave ``values``, does not work point by point.

    The test moves the last plane of rank 0's coordinates, and sees whether the values on the other
    planes change. They do if ``function`` uses x.mean(), x.max() or the like. Every rank makes the
    same number of calls, since the function may communicate.
    """
    if grid.comm.size == 1:
        return

    def differs(coordinates: list[RealField], where: tuple[slice, ...] = ()) -> bool:
        try:
            again = np.broadcast_to(function(*coordinates), values.shape)
        except Exception:  # it may rightly object to uneven coordinates
            return False
        return bool(abs(again - values)[where].max(initial=0) > 1e-9 * abs(values).max())

    if grid.layout.max(int(differs(list(grid.coordinates)))):
        return  # it is random, so nothing can be learnt
    is_first = grid.comm.rank == 0
    for axis, count in enumerate(grid.comm.bcast(grid.local_shape)):
        # The spacing may be taken from the first two points, which the last plane leaves alone.
        if count == grid.points[axis] or count < 3:
            continue
        coordinates = [each.copy() for each in grid.coordinates]
        if is_first:
            coordinates[axis].flat[-1] = grid.axes[axis][-1]
        changed = differs(coordinates, (*[slice(None)] * axis, slice(-1)))
        flags = [int(changed and is_first), int(changed and not is_first)]
        on_first, elsewhere = grid.layout.max(flags)
        if on_first and not elsewhere:  # a function that sums over all ranks changes them all
            name = "xyz"[axis]
            raise InputError(
                f"{key} depends on the whole array {name}, as {name}.mean() or {name}.max() "
                f"do. Each rank is given only its own part of {name}, so it would differ "
                f"from rank to rank. Take such figures from grid.axes[{axis}]."
            )
