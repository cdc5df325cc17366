"""Move distributed fields between the ranks and the datasets of an existing HDF5 file.

With parallel h5py each rank moves its own block. Otherwise rank 0 does, a piece at a time.
An I/O error is held until the ranks have finished their calls, and then raised on all of them.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import h5py
import numpy as np

from .._space.collective import together
from .._space.grid import Grid
from .disk import storage_error

Action = Literal["read", "write"]
Block = tuple[slice, ...]  # a place in a dataset: any component, then the grid's axes

HDF5_ERRORS = (OSError, RuntimeError, KeyError)

_RELAY_BYTES = 2**23
_PARALLEL_BYTES = 2**29  # HDF5 before 1.12.3 cannot read 2 GiB in one call


def pieces(shape: tuple[int, ...], itemsize: int, limit: int) -> list[slice]:
    """Runs of x planes that cover a block, each within `limit` bytes if a plane is."""
    planes = max(1, limit // (math.prod(shape[1:]) * itemsize))
    return [slice(start, min(start + planes, shape[0])) for start in range(0, shape[0], planes)]


def transfer(
    action: Action, path: Path, grid: Grid, fields: Mapping[str, np.ndarray], *, relay: bool = False
) -> None:
    """Fill the datasets from `fields`, or `fields` from the datasets. Collective."""
    failures: list[Exception] = []

    @contextmanager
    def held() -> Iterator[None]:
        try:
            yield
        except HDF5_ERRORS as error:
            failures.append(error)

    def raise_failures() -> None:
        with together(grid.comm):
            if failures:
                raise storage_error(action, path, failures[0])

    parallel = h5py.get_config().mpi and grid.comm.size > 1 and not relay
    options = {"driver": "mpio", "comm": grid.comm} if parallel else {}
    file = None
    # No `with`: closing is collective, and would hang a rank that fails alone.
    if parallel or grid.comm.rank == 0:
        with held():
            file = h5py.File(path, "r" if action == "read" else "r+", **options)
    if parallel and grid.comm.allreduce(len(failures)) == grid.comm.size:
        # MPI-IO refuses some mounts, such as read-only ones, and never says why.
        transfer(action, path, grid, fields, relay=True)
        return
    raise_failures()

    move = _move_in_parallel if parallel else _move_through_root
    for name, field in fields.items():
        for component in np.ndindex(field.shape[: -grid.ndim]):
            block = (*(slice(c, c + 1) for c in component), *grid.local_slices)
            move(action, None if file is None else file[name], grid, block, field[component], held)
    if file is not None:
        if action == "write":
            with held():
                file.flush()  # MPI_File_sync: empties the cache of every node
        with held():
            file.close()
    raise_failures()


def _move_in_parallel(
    action: Action,
    dataset: h5py.Dataset,
    grid: Grid,
    block: Block,
    field: np.ndarray,
    held: Callable,
) -> None:
    own = pieces(field.shape, field.itemsize, _PARALLEL_BYTES)
    properties = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    if grid.process_grid[1] > 1:  # a pencil is many short runs in the file; a slab is one
        properties.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    # Every rank makes the same number of calls, if need be with nothing selected.
    for call in range(max(grid.comm.allgather(len(own)))):
        piece = field[own[call]] if call < len(own) else field[:1]
        in_memory, in_file = h5py.h5s.create_simple(piece.shape), dataset.id.get_space()
        if call < len(own):
            place = _place(block, own[call], grid)
            corner = tuple(part.start for part in place)
            in_file.select_hyperslab(corner, tuple(part.stop - part.start for part in place))
        else:
            in_memory.select_none()
            in_file.select_none()
        with held():
            getattr(dataset.id, action)(in_memory, in_file, piece, dxpl=properties)


def _move_through_root(
    action: Action,
    dataset: h5py.Dataset,
    grid: Grid,
    block: Block,
    field: np.ndarray,
    held: Callable,
) -> None:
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
                with held():
                    dataset[_place(theirs, rows, grid)] = piece
            else:
                with held():
                    piece[...] = _as_numbers(dataset[_place(theirs, rows, grid)]).reshape(
                        piece_shape
                    )
                if rank:
                    comm.Send(piece, dest=rank)
    comm.Free()


def _place(block: Block, rows: slice, grid: Grid) -> Block:
    """The part of a block that holds these x-planes of it."""
    at = len(block) - grid.ndim
    along_x = slice(block[at].start + rows.start, block[at].start + rows.stop)
    return (*block[:at], along_x, *block[at + 1 :])


def complex_parts(dtype: np.dtype) -> tuple[str, str] | None:
    """The members of a compound type that other programs use for a complex number."""
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary")):
        if names.keys() == {real, imaginary}:
            return names[real], names[imaginary]
    return None


def _as_numbers(values: np.ndarray) -> np.ndarray:
    parts = complex_parts(values.dtype)
    return values if parts is None else values[parts[0]] + 1j * values[parts[1]]
