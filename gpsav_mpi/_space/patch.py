"""A field whose parts lie on the ranks in any way, with its moves and work on whole lines."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .grid import Field, Grid

Place = tuple[slice, ...]
_PIECE_VALUES = 2**17


class Patch(NamedTuple):
    """This rank's part of a field of ``shape``: the ``values`` at the slices ``place``.

    A part may be empty, and the parts of two ranks never overlap.
    """

    comm: MPI.Intracomm
    shape: tuple[int, ...]
    place: Place
    values: Field

    @classmethod
    def of(cls, grid: Grid, values: Field | None, comm: MPI.Intracomm | None = None) -> "Patch":
        """Return this rank's block of a field on ``grid`` as a patch.

        ``comm`` may hold more ranks than the grid's. Ranks without the field give None for
        ``values``.
        """
        comm = grid.comm if comm is None else comm
        if values is None:
            return cls(
                comm, grid.points, (slice(0, 0),) * grid.ndim, np.empty((0,) * grid.ndim, complex)
            )
        return cls(comm, grid.points, grid.local_slices, values.reshape(grid.local_shape))

    def at(self, place: Place) -> Field:
        """Return the field's values at ``place``, with 0 beyond the field.

        All ranks call it together, and their places may overlap.
        """
        held, wanted = zip(*self.comm.allgather((self.place, place)), strict=True)
        if held == wanted:
            return self.values
        sent = [self.values[_within(self.place, other)] for other in wanted]
        dtype = self.values.dtype
        result = np.zeros(_sizes(place), dtype)
        targets = [result[_within(place, other)] for other in held]
        own = self.comm.rank
        targets[own][...] = sent[own]
        sent[own] = targets[own] = np.empty(0, dtype)
        counts = [[part.size for part in parts] for parts in (sent, targets)]
        incoming = np.empty(sum(counts[1]), dtype)
        self.comm.Alltoallv([np.concatenate(sent, axis=None), counts[0]], [incoming, counts[1]])
        for target, part in zip(targets, np.split(incoming, np.cumsum(counts[1])), strict=False):
            target[...] = part.reshape(target.shape)
        return result

    def along(self, axis: int, function: Callable[[Field, Place], Field], count: int) -> "Patch":
        """Replace each whole line along an axis by one of ``count`` points.

        ``function`` gets a few lines at a time, with their axes in order, and where they lie.
        """
        place = self.place
        if not self.comm.allreduce(
            not self.values.size or place[axis] == slice(0, self.shape[axis]), MPI.LAND
        ):
            place = share_of(self.shape, self.comm, whole=axis)
        lines, new_place = self.at(place), _replaced(place, axis, slice(0, count))
        result = np.empty(_sizes(new_place), np.complex128)
        across = int(axis == 0)
        if lines.ndim == 1:
            result = function(lines, place) if lines.size else result[:0]
        elif lines.size:
            step = max(1, _PIECE_VALUES * lines.shape[across] // max(lines.size, result.size))
            for first in range(0, lines.shape[across], step):
                part = (*[slice(None)] * across, slice(first, first + step))
                start, piece = place[across].start + first, lines[part]
                result[part] = function(
                    piece, _replaced(place, across, slice(start, start + piece.shape[across]))
                )
        if not lines.size:
            new_place, result = (slice(0, 0),) * lines.ndim, np.empty((0,) * lines.ndim, complex)
        return Patch(self.comm, _replaced(self.shape, axis, count), new_place, result)


def share_of(shape: Sequence[int], comm: MPI.Intracomm, whole: int | None = None) -> Place:
    """Return this rank's part of an even split, along the first axes that have room.

    The axis ``whole`` is not split. Some ranks may get nothing.
    """
    place, ranks, rank = [], comm.size, comm.rank
    for axis, count in enumerate(shape):
        parts = 1 if axis == whole else min(ranks, count)
        ranks, (rank, own) = ranks // parts, divmod(rank, parts)
        place.append(slice(own * count // parts, (own + 1) * count // parts))
    return tuple(place) if rank == 0 else (slice(0, 0),) * len(shape)


def _sizes(place: Place) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in place)


def _within(own: Place, other: Place) -> Place:
    """Return the overlap of two places, counted from the corner of ``own``."""
    starts = [max(a.start, b.start) for a, b in zip(own, other, strict=True)]
    stops = [min(a.stop, b.stop) for a, b in zip(own, other, strict=True)]
    if math.prod(max(stop - start, 0) for start, stop in zip(starts, stops, strict=True)) == 0:
        return (slice(0, 0),) * len(own)
    return tuple(
        slice(a - at.start, b - at.start) for a, b, at in zip(starts, stops, own, strict=True)
    )


def _replaced(items: tuple[Any, ...], index: int, item: Any) -> tuple[Any, ...]:
    return (*items[:index], item, *items[index + 1 :])


def on_axis(values: NDArray[Any], axis: int, ndim: int) -> NDArray[Any]:
    """Return a 1D array reshaped to lie along ``axis``, ready to broadcast."""
    return values.reshape([-1 if each == axis else 1 for each in range(ndim)])
