"""The factor that puts vortices, rings and curves into one component."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from ..._compiled.jit import compile_first
from ..._errors import InputError
from ..._model.density import density
from ..._space.grid import Field, Grid, RealField
from ..defects import Defect, Vortex
from .filaments import MARGIN, Filament, filament_of, image_paths
from .kernels import about_polyline
from .seams import seam_correction, take_out_turns

Point = tuple[complex, int]  # x + iy, and the charge
Path = tuple[RealField, int]  # a polyline as _rotated returns it, and the charge
# The kernel's spinors are singular along z. In these skew axes that direction misses grid points.
_FRAME = np.linalg.qr([[1, math.e, math.pi], [math.sqrt(2), -1, 0.3], [0.1, math.sqrt(3), -2]])[0]
_FRAME *= np.linalg.det(_FRAME)
_PIECE = 2**15  # grid points that are worked on at once
_VACUUM = 0.01  # a line may end only where the density is below this share of its peak


def vortex_logarithm(
    grid: Grid, psi: Field, mean_field: RealField, periodic: list[bool], defects: Sequence[Defect]
) -> Field:
    """Return the logarithm of the factor that puts the defects into the component ``psi``.

    Each vortex lowers the amplitude by (1 + a²/d²)^(−|charge|/2) at the distance d, where a is
    about the local healing length. ``mean_field`` is m times the interactions' potential.
    """
    n = density(psi)
    n /= grid.integrate(n)
    middle = np.array([grid.integrate(n * c) for c in grid.coordinates])
    spread = sum(grid.integrate(n * (grid.coordinates[a] - middle[a]) ** 2) for a in (0, 1))
    # Without repulsion a core is as wide as the cloud.
    cores = 1 / (mean_field.clip(0) + 1 / max(spread, min(grid.spacing) ** 2))
    straight = [each for each in defects if isinstance(each, Vortex)]
    lines = [
        (_checked(filament_of(each, grid), grid, n, periodic), each.charge)
        for each in defects
        if not isinstance(each, Vortex)
    ]
    del n
    refuse_net_charge(straight, lines, periodic, middle)
    paths = [(_rotated(path), q) for line, q in lines for path in image_paths(line, grid, periodic)]
    if paths:
        compile_first(grid.comm, partial(_logarithm, [], paths[:1], [np.zeros(1)] * 3, np.ones(1)))
    logarithm = partial(_logarithm, list(_images(grid, straight, periodic)), paths)
    result, (x, *others) = grid.zeros(), grid.coordinates
    for piece in np.array_split(np.arange(len(x)), min(len(x), 1 + result.size // _PIECE)):
        result[piece] = logarithm([x[piece], *others], cores[piece])
    # Straight vortices are the same at both ends of z.
    if any(seams := periodic if paths else [*periodic[:2], False][: grid.ndim]):
        result += seam_correction(grid, logarithm, cores, seams)
        take_out_turns(grid, result, psi, seams)
    return result


def _logarithm(
    points: list[Point], paths: list[Path], coordinates: Sequence[RealField], cores: RealField
) -> Field:
    """Return the log of the factor of these vortices alone. ``cores`` holds a² at each point."""
    result = np.zeros(cores.shape, np.complex128)
    for position, charge in points:
        offset = coordinates[0] + 1j * coordinates[1] - position
        result.real -= abs(charge) / 2 * np.log1p(cores / (density(offset) + 1e-100))
        result.imag += charge * np.angle(offset)
    if paths:
        places = _FRAME @ np.reshape(np.broadcast_arrays(*coordinates), (3, -1))
        phase, nearness = np.empty(cores.shape, np.complex128), np.empty(cores.shape)
    for path, charge in paths:
        about_polyline(phase.reshape(-1), nearness.reshape(-1), places, path)
        result.real -= abs(charge) / 2 * np.log1p(cores * nearness)
        result.imag += charge * np.angle(phase)
    return result


def _rotated(path: RealField) -> RealField:
    """Return a polyline in the axes of _FRAME, with its segments' lengths as a fourth column."""
    lengths = np.linalg.norm(np.diff(path, axis=0), axis=1)
    return np.column_stack([path @ _FRAME.T, [0, *lengths]])


def _images(grid: Grid, vortices: Sequence[Vortex], periodic: list[bool]) -> Iterator[Point]:
    """Yield the straight vortices, and those of their periodic images that lie near the box."""
    bounds = np.array(grid.bounds[:2])
    sides, middle = np.ptp(bounds, axis=1), bounds.mean(axis=1)
    shifts = product(*([0, -1, 1] if wraps else [0] for wraps in periodic[:2]))
    for vortex, shift in product(vortices, shifts):
        place = vortex.position + shift * sides
        if (abs(place - middle) < (0.5 + MARGIN) * sides).all():
            yield complex(*place), vortex.charge


def _checked(line: Filament, grid: Grid, n: RealField, periodic: list[bool]) -> Filament:
    """Return the line. Raise InputError if it lies wholly outside the box, or ends in the gas."""
    cells = np.round((line.points - np.array(grid.bounds)[:, 0]) / grid.spacing).astype(int)
    cells = np.where(periodic, cells % grid.points, cells)
    if not ((cells.max(axis=0) >= 0) & (cells.min(axis=0) < grid.points)).all():
        raise InputError(f"{line.name} lies outside the box. Move it, or widen grid.bounds.")
    if line.is_closed or (line.period.any() and np.array(periodic)[line.period != 0].all()):
        return line
    for end in (0, -1):
        local = cells[end] - [part.start for part in grid.local_slices]
        here = n[tuple(local)] if ((local >= 0) & (local < n.shape)).all() else 0.0
        at_end, peak = grid.layout.max([here, n.max()])
        if at_end > _VACUUM * peak or all(periodic):
            raise InputError(
                f"{line.name} ends in the gas, at {line.points[end].round(6).tolist()}. From s = 0 "
                "to 2 pi a curve must close on itself, go on through a periodic face to its own "
                "start, or run from outside the cloud to outside the cloud."
            )
    return line


def refuse_net_charge(
    straight: Sequence[Vortex],
    lines: Sequence[tuple[Filament, int]],
    periodic: list[bool],
    middle: RealField,
) -> None:
    """Raise InputError if a net charge passes through a plane in which the gas is periodic.

    The circulation round the edge of such a plane must be zero. ``middle`` is the cloud's centre.
    """
    net = np.array([0.0, 0.0, sum(each.charge for each in straight)])
    for line, charge in lines:
        ends = line.points[[0, -1]] > middle  # an open line may go through the gas, or turn back
        crossings = np.diff(1 * ends, axis=0)[0] * ~np.array(periodic)
        net += charge * (line.period if line.period.any() else crossings)
    for axis in np.flatnonzero(net).tolist():
        if all(wraps for a, wraps in enumerate(periodic) if a != axis):
            names = " and ".join("xyz".replace("xyz"[axis], ""))
            raise InputError(
                f"imprint: the charges along {'xyz'[axis]} add up to {net[axis]:g}, but the gas "
                f"fills the box along {names}, and a periodic gas can hold no net charge. Add "
                "vortices of the opposite charge, or hold the gas in a trap."
            )
