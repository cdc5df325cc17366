"""The coarser grids, called levels, on which a search begins."""

import math
from collections.abc import Sequence

import numpy as np
from mpi4py import MPI

from .._measure.box import edge_density
from .._model.density import density
from .._operators.hamiltonian import Hamiltonian
from .._space.grid import Grid, RealField
from .guesses.cloud import Cloud, cloud_of
from .workspace import Level, Problem, Workspace

# A grid can rank guesses if at most this share of the mass is in the top fifth of each axis' k.
RESOLVED = 2e-5
_SMALLEST_WORTH_IT, _MOST_OF_FULL = 2**15, 0.5  # points of the full grid; a level's share of them
_CLOSE = 0.85  # of the full grid's points in a unit of length
_SURVEY_POINTS = 2**16
_COUNTS = sorted(factor * 2**power for factor in (4, 5, 6, 7) for power in range(1, 19))
_TAIL = 6.0  # e-folds of the amplitude, from the edge of the cloud to a face of a cropped box


def first_level(problem: Problem) -> Level:
    """Return an optimistic first level, estimated from the Thomas-Fermi cloud.

    The search makes it finer until it resolves the gas.
    """
    full, ndim = problem.full, problem.grid.ndim
    if full.size < _SMALLEST_WORTH_IT or ndim == 1 or not problem.is_portable:
        return full
    counts = np.minimum(full.points, round(_SURVEY_POINTS ** (1 / ndim)))
    grid = Grid(counts.tolist(), full.bounds, comm=MPI.COMM_SELF)
    hamiltonian = Hamiltonian(grid, problem.model)
    count = hamiltonian.terms.components
    masses = np.broadcast_to(problem.masses, count) / (count if len(problem.masses) == 1 else 1)
    clouds = [cloud_of(grid, hamiltonian, masses, c) for c in range(count)]
    bounds = np.array(full.bounds)
    # The other terms, and other components, can stretch a cloud well beyond this picture of it.
    if hamiltonian.terms.count == 1 and clouds[0].strength >= 0:
        bounds = np.array([_cropped(grid, clouds[0], axis) for axis in range(ndim)])
    highest = np.max([cloud.wavenumbers for cloud in clouds], axis=0)
    counts = np.ptp(bounds, axis=1) * highest / math.pi
    if hamiltonian.terms.count > 1 or clouds[0].strength < 0:
        # A grid that cannot hold a droplet or a domain wall would show a smooth gas, and seem fine.
        counts = np.maximum(counts, np.divide(full.points, 2))
    return problem.grid.comm.bcast(_level(problem, bounds, counts))


def finer(
    problem: Problem, level: Level, factors: Sequence[float] | float, widening: float = 0
) -> Level:
    """Return a level with ``factors`` times as many points in a unit of length.

    Its box is wider at each end by the share ``widening``, within the full box.
    """
    old, full = np.array(level.bounds), np.array(problem.full.bounds)
    bounds = old + widening * np.outer(np.ptp(old, axis=1), [-1, 1])
    bounds = bounds.clip(full[:, :1], full[:, 1:])
    counts = np.multiply(level.points, factors) * np.ptp(bounds, axis=1) / np.ptp(old, axis=1)
    found = _level(problem, bounds, counts)
    return problem.full if found == level else found


def has_full_plane(problem: Problem, level: Level) -> bool:
    """Return whether the level has the full grid's spacing along x and y."""
    spacing = np.ptp(level.bounds, axis=1) / level.points
    return bool(np.allclose(spacing[:2], problem.grid.spacing[:2], rtol=1e-9))


def refined(problem: Problem, workspace: Workspace, ratios: RealField) -> Level:
    """Return the level to try next, given the resolution ratios on the workspace's level."""
    tails, edge = ratios[:-1], ratios[-1]
    factors = np.select([tails > 300, tails > 1], [1.45, 1.1], 1.0)
    if (
        workspace.minimiser.hamiltonian.omega
    ):  # a rotating state can turn its fine detail from x to y
        factors[:2] = factors[:2].max()
    return finer(problem, workspace.level, factors.tolist(), 0.15 if edge > 1 else 0.0)


def resolution_ratios(problem: Problem, workspace: Workspace, lowest_trap: float) -> RealField:
    """Return how badly the level resolves the minimiser's state, as ratios whose limit is 1.

    There is one ratio for each axis, from the mass at high wave numbers, and a last one from the
    density on the faces of the box. A ratio is 0 where the full grid could do no better.
    """
    minimiser, grid, full = workspace.minimiser, workspace.grid, problem.grid
    fourier, sums = minimiser.fourier, np.zeros(grid.ndim + 1)
    for psi in minimiser.psi:
        fourier.field.reshape(-1)[:] = psi
        fourier.forward()
        power, modes = density(fourier.spectrum), np.ix_(*fourier.modes)
        is_top = [abs(m) >= 0.4 * n for m, n in zip(modes, grid.points, strict=True)]
        sums += [*((power * top).sum() for top in is_top), power.sum()]
    sums = grid.layout.sum(sums)
    tails = sums[:-1] / sums[-1] / RESOLVED
    is_cropped = (np.array(grid.bounds) != full.bounds).any(axis=1)
    edge = edge_density(grid, minimiser.psi, 1.0 * is_cropped[None]) / 1e-5
    bottom = grid.layout.min(minimiser.hamiltonian.traps.min())
    if bottom > lowest_trap + minimiser.energy_scale / 2:
        tails[:], edge = 1e3, 1e3 * is_cropped.any()  # the level has missed a narrow well
    return np.append(tails * (np.divide(grid.spacing, full.spacing) > 1.001), edge)


def _level(problem: Problem, bounds: RealField, counts: RealField) -> Level:
    """Return a level of about ``counts`` points, or the full grid if that would save little.

    The counts are rounded up to sizes that transform quickly, and are about as fine as the full
    grid at most.
    """
    full, spacing = problem.full, np.array(problem.grid.spacing)
    most = np.ceil(np.ptp(bounds, axis=1) / spacing - 1e-9)
    wanted = np.minimum(counts, most)
    rounded = [next((n for n in _COUNTS if n >= count - 1e-9), count) for count in wanted]
    points = np.minimum(rounded, full.points)
    # An axis that is nearly as fine takes the full grid's points, which pin a lattice the same way.
    lowest = np.array(full.bounds)[:, 0]
    counts = np.minimum([next((n for n in _COUNTS if n >= m - 2), m) for m in most], full.points)
    first = np.rint((bounds.mean(axis=1) - lowest) / spacing - counts / 2)
    first = first.clip(0, full.points - counts)
    window = lowest[:, None] + spacing[:, None] * np.c_[first, first + counts]
    window = np.where((counts == full.points)[:, None], full.bounds, window)
    is_close = points >= _CLOSE * most
    bounds = np.where(is_close[:, None], window, bounds)
    level = Level.of(np.where(is_close, counts, points).tolist(), bounds.tolist())
    return level if level.size <= _MOST_OF_FULL * full.size else full


def _cropped(grid: Grid, cloud: Cloud, axis: int) -> tuple[float, float]:
    """Return the bounds along ``axis`` that contain the cloud's tails, by the WKB rule."""
    excess, places = cloud.excess_along(axis), grid.axes[axis]
    decay = np.sqrt(2 * excess.clip(0)) * grid.spacing[axis]
    first, last = np.flatnonzero(excess <= max(excess.min(), 0))[[0, -1]]
    below = first - np.searchsorted(decay[first::-1].cumsum(), _TAIL)
    above = last + np.searchsorted(decay[last:].cumsum(), _TAIL)
    if below < 0 or above >= len(places):
        return grid.bounds[axis]
    return places[below], places[above]
