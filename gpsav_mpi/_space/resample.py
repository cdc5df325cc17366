"""Move a field to a coarser or finer grid on the same box, by its Fourier series."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._errors import InputError
from .collective import together
from .decomposition import choose_process_grid
from .fourier import Fourier
from .grid import Field, Grid

Modes = tuple[NDArray[Any], ...]


def resample(points: Sequence[int], load: Callable[[Grid], Field], target: Grid) -> Field:
    """The field that ``load`` gives on a grid of ``points``, interpolated onto ``target``.

    A coarse source may be too small to feed every rank, so ``load`` gets a grid on as many of
    them as fit, and is called on those alone. Modes that the target lacks are dropped.
    """
    comm = target.comm
    spectrum, held = _source_spectrum(points, load, target)
    everyone_holds = comm.allgather(held)
    with Fourier(target) as fourier:
        everyone_wants = comm.allgather(fourier.modes)
        fourier.spectrum[...] = 0
        # One partner at a time, so that only one piece is in flight.
        for distance in range(comm.size):
            receiver, sender = (
                (comm.rank + distance) % comm.size,
                (comm.rank - distance) % comm.size,
            )
            taken, _, weights = _overlap(held, everyone_wants[receiver], points, target.points)
            _, placed, _ = _overlap(everyone_holds[sender], fourier.modes, points, target.points)
            outgoing = np.ascontiguousarray(spectrum[np.ix_(*taken)])
            outgoing *= reduce(np.multiply, np.ix_(*weights))
            incoming = np.empty([len(indices) for indices in placed], np.complex128)
            comm.Sendrecv(outgoing, receiver, recvbuf=incoming, source=sender)
            np.add.at(fourier.spectrum, np.ix_(*placed), incoming)
        fourier.backward()
        return fourier.field / math.prod(points)


def _source_spectrum(
    points: Sequence[int], load: Callable[[Grid], Field], target: Grid
) -> tuple[Field, Modes]:
    comm = target.comm
    ranks = next(count for count in range(comm.size, 0, -1) if _feeds(points, count))
    readers: Any = comm.Split(0 if comm.rank < ranks else MPI.UNDEFINED)
    spectrum = np.empty((0,) * target.ndim, np.complex128)
    modes: Modes = (np.empty(0, int),) * target.ndim
    with together(comm):
        if comm.rank < ranks:
            source = Grid(points, target.bounds, comm=readers)
            field = load(source)
            with Fourier(source) as fourier:
                fourier.field[...] = field
                fourier.forward()
                spectrum, modes = fourier.spectrum, fourier.modes
            readers.Free()
    return spectrum, modes


def _feeds(points: Sequence[int], ranks: int) -> bool:
    try:
        choose_process_grid(points, ranks)
    except InputError:
        return False
    return True


def _overlap(
    held: Modes, wanted: Modes, source_points: Sequence[int], target_points: Sequence[int]
) -> tuple[Modes, Modes, Modes]:
    """For each axis: indices into ``held``, the matching ones into ``wanted``, and weights."""
    taken, placed, weights = [], [], []
    for have, want, old, new in zip(held, wanted, source_points, target_points, strict=True):
        # The Nyquist mode of an even grid is a cosine: half of it belongs to each sign.
        nyquist = np.flatnonzero(2 * have == -old)
        index = np.concatenate([np.arange(len(have)), nyquist])
        modes = np.concatenate([have, -have[nyquist]])
        position = np.full(new, -1)
        position[want % new] = np.arange(len(want))
        kept = (2 * np.abs(modes) <= new) & (position[modes % new] >= 0)
        taken.append(index[kept])
        placed.append(position[modes[kept] % new])
        weights.append(np.where(2 * np.abs(modes[kept]) == old, 0.5, 1.0))
    return tuple(taken), tuple(placed), tuple(weights)
