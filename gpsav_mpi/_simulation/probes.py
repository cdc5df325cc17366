"""A few points spread over the gas, at which a formula in space and time is searched for pulses.

A search is slow, so the points are kept until the gas leaves one of them. They are part of the
state's record, which lets a restart look at the same ones.
"""

from collections.abc import Iterator

import numpy as np

from .._measure.box import peak_densities
from .._model.density import density
from .._model.state import State, components_of
from .._space.grid import RealField

_FADED = 0.1  # of the density that a point had when it was chosen
_STEPS_KEPT = 64

Index = tuple[int, ...]


def probes_in_gas(state: State) -> list[tuple[float, ...]]:
    """Return the points' coordinates, and choose new points first if the old ones are stale."""
    record = state.internal.accuracy.probes
    indices = [tuple(index) for index in record.indices]
    is_recent = bool(indices) and 0 <= state.step - record.step < _STEPS_KEPT
    if not is_recent or (_densities_at(state, indices) < _FADED * np.array(record.densities)).any():
        indices = _spread_over_gas(state)
        record.indices, record.step = [list(index) for index in indices], state.step
        record.densities = _densities_at(state, indices).tolist()
    axes = state.grid.axes
    return [tuple(float(axes[a][k]) for a, k in enumerate(index)) for index in indices]


def _spread_over_gas(state: State) -> list[Index]:
    """Return the densest point, then in turn points that are dense and far from those chosen."""
    grid, chosen = state.grid, list[Index]()
    peaks = peak_densities(grid, state.psi)
    for _ in range(1 + grid.ndim + state.components):
        own = min(_best_of_each_piece(state, peaks, chosen))
        chosen.append(min(grid.comm.allgather(own))[1])
    return list(dict.fromkeys(chosen))


def _best_of_each_piece(
    state: State, peaks: list[float], chosen: list[Index]
) -> Iterator[tuple[float, Index]]:
    """Yield minus the highest score in each piece of this rank's block, and where that is."""
    grid, (x, *others) = state.grid, state.grid.coordinates
    for planes in grid.layout.pieces() if grid.ndim > 1 else [slice(0, None)]:
        parts = zip(components_of(state)[:, planes], peaks, strict=True)
        scores = np.max([density(psi) / (peak or 1.0) for psi, peak in parts], axis=0) ** 0.5
        squares: RealField = np.full(scores.shape, np.inf if chosen else 1.0)
        for index in chosen:
            offsets = [r - grid.axes[a][index[a]] for a, r in enumerate((x[planes], *others))]
            np.minimum(squares, sum(offset**2 for offset in offsets), out=squares)
        # In single precision, so that round-off does not choose among points that are alike.
        scores = (scores * squares).astype(np.float32)
        at = np.add(np.unravel_index(scores.argmax(), scores.shape), _corner(state))
        at[0] += planes.start
        yield -float(scores.max()), tuple(at.tolist())


def _densities_at(state: State, indices: list[Index]) -> RealField:
    """Return the density of the whole gas at these points, on every rank."""
    found = np.zeros(len(indices))
    for number, at in enumerate(np.subtract(indices, _corner(state))):
        if (at >= 0).all() and (at < state.grid.local_shape).all():
            found[number] = density(components_of(state)[(slice(None), *at)]).sum()
    return state.grid.layout.sum(found)


def _corner(state: State) -> list[int]:
    """Return the indices, in the whole grid, of the first point of this rank's block."""
    return [block.start for block in state.grid.local_slices]
