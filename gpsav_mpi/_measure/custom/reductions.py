"""A user's quantities reduced to integrals and views. All ranks call these functions together.

A result that is not finite is returned as nan.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from mpi4py import MPI

from ..._model.model import Model, equation_of
from ..._model.state import State
from ..._space.collective import together
from ..._space.grid import RealField
from .geometry import Geometry, Indices
from .pieces import Block, block_of
from .variables import REAL, Quantity


def integrals(model: Model, state: State, quantities: Sequence[Quantity]) -> list[float]:
    """Return the integral of each quantity over the box, on every rank."""
    grid, names = state.grid, {name for each in quantities for name in each.variables}
    block = block_of(REAL, equation_of(model), state, names)
    with _evaluating(grid.comm, block):
        sums = [[piece.evaluate(each).sum() for each in quantities] for piece in block.pieces]
        own = np.sum(sums, axis=0) * grid.cell_volume
    return [float(each) for each in _nan_unless_finite(grid.layout.sum(own))]


def view(model: Model, state: State, quantity: Quantity, geometry: Geometry) -> RealField | None:
    """Return the quantity at the points of a view on rank 0, and None on the other ranks."""
    comm, kept = state.grid.comm, geometry.kept
    block = block_of(geometry.space, equation_of(model), state, quantity.variables)
    # Along each axis: the positions in the block that enter, and their places in the view.
    taken, places = [], []
    for indices, chosen in zip(block.indices, geometry.chosen, strict=True):
        taken.append(np.flatnonzero(np.isin(indices, chosen)))
        places.append(np.searchsorted(chosen, indices[taken[-1]]))
    summed = tuple(axis for axis in range(len(taken)) if axis not in kept)
    own = np.zeros([len(taken[axis]) for axis in kept])

    with _evaluating(comm, block):
        for piece in block.pieces:
            first, last = np.searchsorted(taken[0], (piece.rows.start, piece.rows.stop))
            if first == last:
                continue
            values = piece.evaluate(quantity)
            for axis, positions in enumerate([taken[0][first:last] - piece.rows.start, *taken[1:]]):
                if len(positions) < values.shape[axis]:
                    values = values.take(positions, axis)
            own[slice(first, last) if 0 in kept else ...] += values.sum(axis=summed)
        own *= geometry.weight
    whole = _assembled(comm, own, [places[axis] for axis in kept], geometry.shape)
    return None if whole is None else _nan_unless_finite(whole)


@contextmanager
def _evaluating(comm: MPI.Comm, block: Block) -> Iterator[None]:
    """Pass an error on to all ranks, after making the pieces that other ranks may wait for."""
    with together(comm), np.errstate(all="ignore"):
        try:
            yield
        finally:
            for _ in block.pieces:
                pass


def _assembled(
    comm: MPI.Intracomm, own: RealField, places: list[Indices], shape: tuple[int, ...]
) -> RealField | None:
    """Add up the ranks' parts of a view on rank 0.

    Ranks whose parts cover the same places add them first. Otherwise the planes of a column
    density along x would bring the whole grid to rank 0.
    """
    corners = comm.allgather([each[:1].tolist() for each in places])
    group = comm.Split(corners.index(corners[comm.rank]) if own.size else MPI.UNDEFINED)
    part = None
    if own.size:
        total = np.empty_like(own) if group.rank == 0 else None
        group.Reduce(own, total)
        group.Free()
        part = None if total is None else (places, total)
    if (parts := comm.gather(part)) is None:
        return None
    whole = np.empty(shape)
    for where, values in filter(None, parts):
        whole[np.ix_(*where)] = values
    return whole


def _nan_unless_finite(values: RealField) -> RealField:
    return np.where(np.isfinite(values), values, np.nan)
