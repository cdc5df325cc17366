"""Move distributed fields between the ranks and the datasets of an existing HDF5 file.

Where it is safe, each rank moves its part by parallel h5py. Otherwise rank 0 relays all parts.
An I/O error is held until the ranks have finished their calls, and then raised on all of them.
"""

import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import h5py
import numpy as np
from mpi4py import MPI

from .._space.collective import together
from .._space.grid import Grid
from .._space.patch import Patch, share_of
from .disk import storage_error
from .watchdog import watched

Action = Literal["read", "write"]
Block = tuple[slice, ...]  # a place in a dataset: any component, then the grid's axes

HDF5_ERRORS = (OSError, RuntimeError, KeyError)

_LONGEST_PATH = 200  # Open MPI adds a suffix, and aborts if the two do not fit in 256 bytes
_RELAY_BYTES = 2**23
_PARALLEL_BYTES = 2**29  # HDF5 before 1.12.3 cannot read 2 GiB in one call


def pieces(shape: tuple[int, ...], itemsize: int, limit: int) -> list[slice]:
    """Split a block into slices of whole x planes, each of at most `limit` bytes or one plane."""
    planes = max(1, limit // (math.prod(shape[1:]) * itemsize))
    return [slice(start, min(start + planes, shape[0])) for start in range(0, shape[0], planes)]


def is_seen_by_all(path: Path, comm: MPI.Intracomm) -> bool:
    """Return whether every rank sees the same file at ``path``. All ranks call it together.

    A node's own disk may lack the file, or hold another file of that name.
    """
    try:
        with path.open("rb") as file:
            own = (os.fstat(file.fileno()).st_size, file.read(2**12))
    except OSError:
        own = None
    return bool(comm.allreduce(comm.bcast(own) == own and own is not None, MPI.LAND))


def reason_to_relay(path: Path, comm: MPI.Intracomm) -> str | None:
    """Return why parallel h5py cannot be trusted with a file, or None. Collective."""
    if not is_seen_by_all(path, comm):
        return "not every rank sees this folder"
    if comm.allreduce(len(os.fsencode(path.absolute())), MPI.MAX) > _LONGEST_PATH:
        return f"with a file's name the path is over {_LONGEST_PATH} bytes, too long for MPI-IO"
    return None


def transfer(action: Action, path: Path, grid: Grid, fields: Mapping[str, np.ndarray]) -> None:
    """Fill the datasets from `fields`, or `fields` from the datasets. Collective."""
    size = sum(field.nbytes for field in fields.values()) * grid.comm.size
    with watched(action, path, size):
        may_share = h5py.get_config().mpi and grid.comm.size > 1
        parallel = may_share and not reason_to_relay(path, grid.comm)
        _Transfer(action, path, grid).run(fields, parallel)


class _Transfer:
    """One attempt to read or write a file's fields, with the I/O errors that this rank has met."""

    def __init__(self, action: Action, path: Path, grid: Grid) -> None:
        self._action, self._path, self._grid = action, path, grid
        self._failures: list[Exception] = []

    def run(self, fields: Mapping[str, np.ndarray], parallel: bool) -> None:
        """Open the file, move the fields and close the file. Raise any error on all ranks."""
        action, grid = self._action, self._grid
        options = {"driver": "mpio", "comm": grid.comm} if parallel else {}
        file = None
        # No `with`: closing is collective, and would hang a rank that fails alone.
        if parallel or grid.comm.rank == 0:
            with self._deferring_errors():
                file = h5py.File(self._path, "r" if action == "read" else "r+", **options)
        if parallel and grid.comm.allreduce(len(self._failures)) == grid.comm.size:
            # MPI-IO refuses some mounts, such as read-only ones, and never says why.
            _Transfer(action, self._path, grid).run(fields, parallel=False)
            return
        self._raise_failures()

        move = self._move_in_parallel if parallel else self._move_through_root
        for name, field in fields.items():
            for component in np.ndindex(field.shape[: -grid.ndim]):
                block = (*(slice(c, c + 1) for c in component), *grid.local_slices)
                move(None if file is None else file[name], block, field[component])
        grid.comm.Barrier()  # wait here, where the watchdog can run, and not inside HDF5
        if file is not None:
            if action == "write":
                with self._deferring_errors():
                    file.flush()  # MPI_File_sync: empties the cache of every node
            with self._deferring_errors():
                file.close()
        self._raise_failures()

    @contextmanager
    def _deferring_errors(self) -> Iterator[None]:
        """Keep an HDF5 error in the block for ``_raise_failures``, so that no rank drops out."""
        try:
            yield
        except HDF5_ERRORS as error:
            self._failures.append(error)

    def _raise_failures(self) -> None:
        with together(self._grid.comm):
            if self._failures:
                raise storage_error(self._action, self._path, self._failures[0])

    def _move_in_parallel(self, dataset: h5py.Dataset, block: Block, field: np.ndarray) -> None:
        """Move this rank's block of one component by parallel HDF5.

        No call to the file is collective, or a rank that fails would leave the rest waiting. A
        block that is split along z (a pencil) is many short runs in the file. So the ranks that
        share x planes exchange data, and each moves a strip that is whole along z.
        """
        action, grid = self._action, self._grid

        def move(place: Block, values: np.ndarray) -> None:
            if values.size:
                in_file = dataset.id.get_space()
                corner = tuple(part.start for part in place)
                in_file.select_hyperslab(corner, tuple(part.stop - part.start for part in place))
                with self._deferring_errors():
                    in_memory = h5py.h5s.create_simple(values.shape)
                    getattr(dataset.id, action)(in_memory, in_file, values)

        if grid.process_grid[1] == 1:
            for rows in pieces(field.shape, field.itemsize, _PARALLEL_BYTES):
                move(_place(block, rows, grid), field[rows])
            return
        row: Any = grid.comm.Split(grid.local_slices[0].start)
        plane, strip = grid.points[1:], share_of(grid.points[1:], row, whole=1)
        for rows in pieces((len(field), *plane), field.itemsize, _RELAY_BYTES * row.size):
            count = rows.stop - rows.start
            shape, place = (count, *plane), (*_place(block, rows, grid)[:-2], *strip)
            pencil, strips = (slice(0, count), *block[-2:]), (slice(0, count), *strip)
            if action == "write":
                move(place, Patch(row, shape, pencil, field[rows]).at(strips))
            else:
                move(place, values := np.empty([p.stop - p.start for p in strips], field.dtype))
                field[rows] = Patch(row, shape, strips, values).at(pencil)
        row.Free()

    def _move_through_root(self, dataset: h5py.Dataset, block: Block, field: np.ndarray) -> None:
        """Move every rank's block of one component through rank 0, a piece at a time."""
        action, grid = self._action, self._grid
        comm = grid.comm.Dup()  # keeps these messages apart from the caller's
        blocks = comm.gather((block, field.shape))
        if blocks is None:
            for rows in pieces(field.shape, field.itemsize, _RELAY_BYTES):
                if action == "write":
                    comm.Ssend(field[rows], dest=0)
                else:
                    comm.Recv(field[rows], source=0)
        for rank, (theirs, shape) in enumerate(blocks or ()):
            for rows in pieces(shape, field.itemsize, _RELAY_BYTES):
                piece_shape = (rows.stop - rows.start, *shape[1:])
                piece = np.empty(piece_shape, field.dtype) if rank else field[rows]
                if action == "write":
                    if rank:
                        comm.Recv(piece, source=rank)
                    with self._deferring_errors():
                        dataset[_place(theirs, rows, grid)] = piece
                else:
                    with self._deferring_errors():
                        piece[...] = dataset[_place(theirs, rows, grid)].reshape(piece_shape)
                    if rank:
                        comm.Send(piece, dest=rank)
        comm.Free()


def _place(block: Block, rows: slice, grid: Grid) -> Block:
    """Return the place in the dataset of the x planes ``rows``, counted from the block's start."""
    at = len(block) - grid.ndim
    along_x = slice(block[at].start + rows.start, block[at].start + rows.stop)
    return (*block[:at], along_x, *block[at + 1 :])
