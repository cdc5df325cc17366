"""Seeded turbulent flows at β = n = 1, and their vortices counted without the finder."""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.ndimage import binary_dilation, binary_erosion, label, maximum_filter
from scipy.signal import resample

from gpsav_mpi import Grid, Model, Simulation, State, imprint


def _wall(distance):
    return 5 * (1 + np.tanh(distance))


# Each fills most of a box of half-side `a`. In 3D the disc is a cylinder, and the ring a torus.
TRAPS = {
    "disc": lambda a, x, y, z: _wall(np.hypot(x, y) - a + 2.5) + 0 * z,
    "square": lambda a, x, y, z: _wall(
        np.maximum(np.maximum(abs(x), abs(y)), 1.5 * abs(z)) - a + 2.5
    ),
    "harmonic": lambda a, x, y, z: (x**2 + y**2 + 2.5 * z**2) / (0.75 * a) ** 2,
    "ring": lambda a, x, y, z: _wall(np.hypot(np.hypot(x, y) - 0.57 * a, 0.8 * z) - 0.34 * a),
    "periodic": lambda a, x, y, z: 0 * (x + y + z),
}
SHAPES = {2: (96, 96), 3: (60, 60, 40)}
CELL, STEP, INTERVAL = 0.5, 0.05, 0.25


class Flow(NamedTuple):
    grid: Grid
    bulk: np.ndarray  # where the gas at rest is dense, and two healing lengths from any edge
    fields: list  # one every INTERVAL

    @property
    def is_open(self):
        """For each axis, whether the gas ends before the faces of the box."""
        return [not self.bulk.take(0, axis).any() for axis in range(self.grid.ndim)]

    def in_bulk(self, places):
        cells = np.round((places - np.array(self.grid.bounds)[:, 0]) / CELL).astype(int)
        return self.bulk[tuple((cells % self.grid.points).T)]


def turbulent_flow(trap, ndim, seed, end):
    """Tangled vortices in a gas that carries loud sound, from t = 4 to `end`, on one rank."""
    random, points = np.random.default_rng(seed), SHAPES[ndim]
    half = CELL * points[0] / 2
    grid = Grid(points, [(-CELL * n / 2, CELL * n / 2) for n in points], comm=MPI.COMM_SELF)
    model = Model(beta=1, potential=lambda x, y, z=0: TRAPS[trap](half, x, y, z))
    at_rest = (1 - grid.sample(lambda x, y, z=0: TRAPS[trap](half, x, y, z)).real).clip(0)
    bulk = binary_erosion(at_rest > 0.3, iterations=4, border_value=1)

    def place():
        index = random.choice(np.argwhere(bulk))
        return tuple(axis[i] + 0.1 for axis, i in zip(grid.axes, index, strict=True))

    vortices = [{"position": place()[:2], "charge": (-1) ** k} for k in range(30 // ndim**2 * 2)]
    if trap == "ring":
        vortices.append({"position": (0, 0), "charge": 2})
    rings = [
        {"center": place(), "radius": 4, "normal": tuple(random.normal(size=3))}
        for _ in range(3 * (ndim == 3))
    ]
    state = State(grid, np.sqrt(at_rest))
    imprint(model, state, vortices=vortices, rings=rings, noise=0.1, seed=seed)
    simulation, fields = Simulation(model, state, scheme="split", step=STEP), []
    simulation.run(4)
    simulation.every(INTERVAL, lambda _: fields.append(state.psi.copy()))
    simulation.run(end)
    return Flow(grid, bulk, fields)


def with_noise(psi, amplitude, seed):
    """White noise, in the vacuum too."""
    noise = np.random.default_rng(seed).normal(size=(*psi.shape, 2)) @ [1, 1j]
    return psi + amplitude / np.sqrt(2) * noise


def cell_windings(psi):
    corners = [psi, np.roll(psi, -1, 0), np.roll(psi, -1, (0, 1)), np.roll(psi, -1, 1)]
    steps = [np.angle(b * a.conj()) for a, b in zip(corners, [*corners[1:], psi], strict=True)]
    return np.round(sum(steps) / (2 * np.pi)).astype(int)


def refined_zeros(plane, factor=4):
    """The places, in the plane's cells, and the signs of the windings on a finer grid."""
    for axis in (0, 1):
        plane = resample(plane, factor * plane.shape[axis], axis=axis)
    windings = cell_windings(plane)
    return (np.argwhere(windings) + 0.5) / factor, windings[windings != 0]


def inlets(plane, peak, bulk):
    """The cells of the channels below 3 % of the peak density that lead out of the gas."""
    is_dark = maximum_filter(abs(plane) ** 2 < 0.03 * peak, 2, origin=-1)
    channels = label(is_dark | (cell_windings(plane) != 0), np.ones((3, 3)))[0]
    return np.isin(channels, channels[is_dark & ~binary_dilation(bulk, iterations=6)])


def piercings(lines, grid, axis, index):
    """Where the lines pass through a grid plane, in its cells, and with which charge.

    One that ends within a quarter of a cell of the plane is listed too, and one that turns back
    there, or runs along the plane, with both signs.
    """
    low, found = np.array(grid.bounds)[:, 0], [np.empty((0, 4))]
    for line in lines:
        path = (np.vstack([line.points, line.points[: int(line.closed)]]) - low) / CELL
        height = (path[:, axis] - index - 1e-3) / grid.points[axis]
        for at in np.flatnonzero(np.diff(np.floor(height))):
            share = (np.floor(height[at : at + 2]).max() - height[at]) / (
                height[at + 1] - height[at]
            )
            place = path[at] + share * (path[at + 1] - path[at])
            found.append([[*place, line.charge * np.sign(height[at + 1] - height[at])]])
        rises = np.diff(path[:, axis])
        turns = path[1:-1][rises[:-1] * rises[1:] < 0]
        is_flat = abs(rises) < 0.25 * np.linalg.norm(np.diff(path, axis=0), axis=1)
        turns = np.vstack([turns, path[1:][is_flat]])
        for place in turns[abs(turns[:, axis] % grid.points[axis] - index) < 0.25]:
            found.append([[*place, line.charge], [*place, -line.charge]])
        is_endless = abs(np.exp(2j * np.pi * (path[-1] - path[0]) / grid.points) - 1).max() < 1e-6
        for end in () if is_endless else (0, -1):
            if abs(path[end, axis] % grid.points[axis] - index) < 0.25:
                found.append([[*path[end], line.charge * np.sign(rises[end])]])
    rows = np.concatenate(found)
    return rows[:, [axis - 2, axis - 1] if axis == 2 else [axis + 1, (axis + 2) % 3]], rows[:, 3]
