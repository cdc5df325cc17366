"""How much of the gas is on the faces of the box, where the equation is joined up wrongly.

A face does no harm on an axis that is meant to be periodic: one that the gas filled from the
start, along which the trap joins up smoothly, and that the frame does not rotate.
Dipoles with an open boundary allow none.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from .._compiled.jit import lean_kernel
from .._model.density import density
from .._model.equation import Equation, Instant
from .._space.grid import Field, Grid, RealField


def periodic_axes(grid: Grid, psi: Field, traps: RealField) -> list[bool]:
    """Return whether the gas fills the axis and the trap joins up, for each component and axis.

    The list is flat, with the axes of the first component first. An empty component is judged by
    the whole gas. Ask this of the first state only: a cloud that has expanded round the box fills
    it too.
    """
    return [
        _joins_up(grid, axis, trap) and _is_filled(gas)
        for axis, gas, trap in _along_each_axis(grid, psi, traps)
    ]


def harmless_axes(grid: Grid, psi: Field, traps: RealField) -> list[bool]:
    """Return the ``periodic_axes``, counting also a lattice with the faces between filled wells."""
    return [
        _joins_up(grid, axis, trap) and (_is_filled(gas) or _fills_a_lattice(gas, trap))
        for axis, gas, trap in _along_each_axis(grid, psi, traps)
    ]


def _along_each_axis(
    grid: Grid, psi: Field, traps: RealField
) -> Iterator[tuple[int, RealField, RealField]]:
    """Yield each axis of each component, with the profiles of its density and its trap."""
    count = min(grid.local_shape[0], 1 + math.prod(grid.local_shape) // 2**15)
    components = psi.reshape(-1, *grid.local_shape)
    gases = [_profiles(grid, map(density, np.array_split(f, count))) for f in components]
    whole = [np.sum([gas[axis] for gas in gases], axis=0) for axis in range(grid.ndim)]
    for component, gas in enumerate(gases):
        trap = _profiles(grid, [traps[component % len(traps)]])
        for axis in range(grid.ndim):
            yield axis, gas[axis] if gas[axis].any() else whole[axis], trap[axis]


def face_weights(
    grid: Grid, equation: Equation, now: Instant, periodic: Sequence[bool]
) -> RealField:
    """Return how much the density on the faces counts, from 0 to 1, indexed [component, axis].

    The faces of a periodic axis do not count, unless it is x or y and the frame rotates, since L_z
    is not periodic. Those behind an absorbing layer count by the share that the layer lets through.
    """
    masses = equation.particle_masses
    weights = np.ones((len(masses), grid.ndim))
    for c, flags in enumerate(np.reshape(periodic, weights.shape) & (not equation.is_open)):
        if len(now.loss_profiles):
            absorption = now.loss_profiles[c :: len(masses)].sum(axis=0)
            weights[c] = _transmissions(grid, absorption, masses[c])
        exempt = [axis for axis in range(2 if now.omega else 0, grid.ndim) if flags[axis]]
        trap = _profiles(grid, [now.traps[c % len(now.traps)]]) if exempt else []
        weights[c, [axis for axis in exempt if _joins_up(grid, axis, trap[axis])]] = 0
    return weights


def edge_density(grid: Grid, psi: Field, weights: RealField) -> float:
    """Return the largest weighted density of any component on the faces, over the highest peak."""
    edges, peaks = _face_and_peak_densities(grid, psi)
    return float((weights * edges).max() / peaks.max()) if peaks.max() else np.nan


def peak_densities(grid: Grid, psi: Field) -> list[float]:
    """Return the largest density of each component."""
    return _face_and_peak_densities(grid, psi)[1].tolist()


def _face_and_peak_densities(grid: Grid, psi: Field) -> tuple[RealField, RealField]:
    """Return the largest densities on the faces, indexed [component, axis], and the peaks."""
    # The last axis stays last in the kernel, to keep its inner loop long.
    places = {1: [2], 2: [0, 2], 3: [0, 1, 2]}[grid.ndim]
    shape, on_faces = [1, 1, 1], np.zeros((3, 2), bool)
    for place, block, count in zip(places, grid.local_slices, grid.points, strict=True):
        shape[place] = block.stop - block.start
        on_faces[place] = block.start == 0, block.stop == count
    found = grid.layout.max([_largest_densities(f, on_faces) for f in psi.reshape(-1, *shape)])
    return found[:, places], found[:, 3]


def _transmissions(grid: Grid, absorption: RealField, particle_mass: float) -> RealField:
    """Return, for each axis, the share of a fast wave that crosses the absorbing layer.

    The wave goes from a face to the clear region by the path of least absorption, at half the
    grid's highest speed.
    """
    lowest = np.full((grid.ndim, max(grid.points)), np.inf)
    for axis, block in enumerate(grid.local_slices):
        lowest[axis, block] = absorption.min(axis=tuple(set(range(grid.ndim)) - {axis}))
    lowest, shares = grid.layout.min(lowest), []
    for profile, count, spacing in zip(lowest, grid.points, grid.spacing, strict=True):
        layer = profile[:count] - profile[:count].min()
        clear = int(layer.argmin())
        depth = spacing * min(layer[:clear].sum(), layer[clear:].sum())
        shares.append(math.exp(-2 * depth * particle_mass * 2 * spacing / math.pi))
    return np.array(shares)


@lean_kernel
def _largest_densities(psi: Field, on_faces: np.ndarray) -> tuple[float, float, float, float]:
    """Return a block's largest density on the faces across each of three axes, then its peak.

    ``on_faces[axis, side]`` says whether the block's lower or upper side is a face of the box.
    """
    planes, rows, columns = psi.shape
    first = second = third = peak = 0.0
    for i in range(planes):
        for j in range(rows):
            line, largest = psi[i, j], 0.0
            for value in line:
                n = value.real**2 + value.imag**2
                if n > largest:
                    largest = n
            peak = max(peak, largest)
            if (i == 0 and on_faces[0, 0]) or (i == planes - 1 and on_faces[0, 1]):
                first = max(first, largest)
            if (j == 0 and on_faces[1, 0]) or (j == rows - 1 and on_faces[1, 1]):
                second = max(second, largest)
            for side in range(2):
                if on_faces[2, side]:
                    value = line[side * (columns - 1)]
                    third = max(third, value.real**2 + value.imag**2)
    return first, second, third, peak


def _profiles(grid: Grid, pieces: Iterable[RealField]) -> list[RealField]:
    """Return a field's profile along each axis, which is its mean over the other axes.

    ``pieces`` is this rank's block of the field, cut along x.
    """
    sums, first = np.zeros((grid.ndim, max(grid.points))), 0
    for piece in pieces:
        for axis in range(grid.ndim):
            start = grid.local_slices[axis].start + first * (axis == 0)
            others = tuple(other for other in range(grid.ndim) if other != axis)
            sums[axis, start : start + piece.shape[axis]] += piece.sum(axis=others)
        first += len(piece)
    sums = grid.layout.sum(sums) / math.prod(grid.points)
    return [count * sums[axis, :count] for axis, count in enumerate(grid.points)]


def _is_filled(profile: RealField) -> bool:
    """Return whether a profile of the density reaches the faces of the box."""
    if profile[0] >= profile.mean() / 4:
        return True
    # A dark soliton or a lattice's barrier may lie on the face, with the gas close on both sides.
    rim = max(2, len(profile) // 8)
    is_near = min(profile[:rim].max(), profile[-rim:].max()) >= profile.max() / 2
    return bool(is_near and max(profile[1], profile[-1]) >= 1e-3 * profile.max())


def _fills_a_lattice(gas: RealField, trap: RealField) -> bool:
    """Return whether the box holds whole cells of a lattice, with gas in each lowest well.

    The trap of a lone well joins up as well, but only by having died out or with a slight kink.
    """
    height, rim = np.ptp(trap), max(2, len(trap) // 8)
    noise = 1e-10 * abs(trap).max()
    if len(trap) < 12 or np.ptp(np.r_[trap[-rim:], trap[: rim + 1]]) <= height / 20 + noise:
        return False
    # A kink stands out in the sixth differences. The first six of them span the faces.
    roughness = abs(np.diff(np.r_[trap[-6:], trap], 6))
    if roughness[:6].max() > 2 * roughness[6:].max() + noise:
        return False
    gas, trap = (np.roll(each, -trap.argmax()) for each in (gas, trap))
    is_low = trap < trap.min() + height / 10
    starts = np.flatnonzero(is_low[1:] & ~is_low[:-1]) + 1
    return bool(np.maximum.reduceat(gas * is_low, starts).min() >= gas.max() / 4)


def _joins_up(grid: Grid, axis: int, trap: RealField) -> bool:
    """Return whether the trap bends no more sharply across the faces than it does beside them."""
    bends = abs(np.roll(trap, 1) - 2 * trap + np.roll(trap, -1))
    beside = max(bends[1:-1][:3].max(initial=0), bends[1:-1][-3:].max(initial=0))
    low, high = grid.bounds[axis]
    lowest_kinetic = 2 * (np.pi / (high - low)) ** 2
    negligible = 1e-3 * lowest_kinetic + 1e-12 * abs(trap).max()
    return bool(max(bends[0], bends[-1]) <= 2.5 * beside + negligible)
