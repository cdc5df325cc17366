"""The compiled kernel for the phase that a vortex polyline induces, and the distance to it."""

from ..._compiled.jit import inlined, lean_kernel
from ..._compiled.lanes import LANES, Lanes, dot, i_times, load, sqrt, store, zero_like
from ..._space.grid import Field, RealField


@inlined
def _spinor(x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a vector's length, and the two entries of the unscaled spinor that points along it."""
    length = sqrt(x * x + y * y + z * z) + 1e-100
    return length, length + z, x + i_times(1.0, y)


@lean_kernel
def about_polyline(phase: Field, nearness: RealField, places: RealField, path: RealField) -> None:
    """Set ``phase`` to exp(i × half the solid angle of a closed path), and ``nearness`` to ½∫dl/r³.

    The gradient of that angle is the Biot-Savart flow. It is summed as Berry's phase: each segment
    gives the overlap of the spinors that point at its ends. Near the path the nearness is 1/d², for
    the distance d, but unlike 1/d² it is smooth elsewhere. ``places`` has a row for each axis.
    A row of ``path`` holds x, y, z and the length of the segment that ends there.
    """
    for point in range(0, len(phase), LANES):
        x, y, z = load(places, (0, point)), load(places, (1, point)), load(places, (2, point))
        ax, ay, az = path[0, 0] - x, path[0, 1] - y, path[0, 2] - z
        a, a_up, a_down = _spinor(ax, ay, az)
        turn, total = zero_like(phase) + 1.0, zero_like(nearness)
        for k in range(1, len(path)):
            bx, by, bz = path[k, 0] - x, path[k, 1] - y, path[k, 2] - z
            b, b_up, b_down = _spinor(bx, by, bz)
            turn = turn * (a_up * b_up + dot(a_down, b_down) + i_times(1.0, ax * by - ay * bx))
            turn = turn * (1 / (sqrt(dot(turn, turn)) + 1e-100))
            # |a||b| + a·b, in a form that keeps its digits beside a long segment.
            ux, uy, uz = b * ax + a * bx, b * ay + a * by, b * az + a * bz
            total += path[k, 3] * (a + b) / (ux * ux + uy * uy + uz * uz + 1e-100)
            ax, ay, az, a, a_up, a_down = bx, by, bz, b, b_up, b_down
        store(phase, (point,), turn)
        store(nearness, (point,), total)
