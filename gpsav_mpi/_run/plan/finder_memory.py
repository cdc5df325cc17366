"""The memory that the vortex finder takes for a starting state that is full of zeros."""

import math
from collections.abc import Iterator

import numpy as np

from ..._config import Config
from ..._config.formula.formula import formulas_in
from ..._sources.containers import opened
from ..._sources.state import Reading
from ..._space.grid import Field
from .resources import uniform_axes

_BLOCKS, _BLOCK_SIDE = 128, 6
# Bytes for each cell face round which the phase winds, as measured on white noise: those that
# rank 0 holds, and those that are divided among the ranks.
_BYTES_ON_ROOT, _SHARED_BYTES = 250, 200
# Noise whose mean density is this share of the threshold has peaks above it, and so is searched.
_SEARCHED = 0.2


def finder_bytes(config: Config, reading: Reading | None, ranks: int) -> int:
    """Estimate the finder's peak memory on rank 0, from a sample of the initial state.

    The sample comes from the file in `reading`, or else from initial.psi. Return 0 if the finder is
    off or smooths the state, in 1D, and if the run begins with a search.
    """
    table, ndim = config.vortices, len(config.grid.points)
    if ndim == 1 or config.ground_state or table.smoothing or not table.find:
        return 0
    if not (blocks := list(_blocks(config, reading))):
        return 0
    psi = np.array(blocks).swapaxes(0, 1)  # [component, block, x, ...]
    corners = np.array(
        [psi[:, :, :-1, :-1], psi[:, :, 1:, :-1], psi[:, :, 1:, 1:], psi[:, :, :-1, 1:]]
    )
    windings = np.angle(np.roll(corners, -1, axis=0) * corners.conj()).sum(axis=0) / (2 * np.pi)
    least = _SEARCHED * table.threshold * abs(psi).max() ** 2
    is_listed = (abs(windings) > 0.5) & ((abs(corners) ** 2).mean(axis=0) > least)
    faces = is_listed.mean() * math.prod(config.grid.points) * math.comb(ndim, 2)
    return round(faces * (_BYTES_ON_ROOT + _SHARED_BYTES / ranks))


def _blocks(config: Config, reading: Reading | None) -> Iterator[Field]:
    """Yield small blocks of the state at random places, each indexed [component, x, ...]."""
    if reading is not None:
        with opened(reading.layout.request) as contents:
            for place in _places(reading.layout.points):
                yield reading.layout.read(contents, place)
    elif config.initial and (formulas := formulas_in(config.initial.psi)):
        axes = uniform_axes(config, config.grid.points)
        for place in _places(config.grid.points):
            own = np.ix_(*(axis[part] for axis, part in zip(axes, place, strict=True)))
            values = (each(*own) for each in formulas)
            yield np.array(np.broadcast_arrays(*values, *own)[: len(formulas)])


def _places(points: tuple[int, ...]) -> Iterator[tuple[slice, ...]]:
    """Yield the slices of small blocks of the grid, at places drawn with a fixed seed."""
    sides, random = np.minimum(points, _BLOCK_SIDE), np.random.default_rng(0)
    choices = np.subtract(points, sides).astype(int) + 1
    for starts in random.integers(choices, size=(_BLOCKS, len(points))):
        yield tuple(map(slice, starts.tolist(), (starts + sides).tolist()))
