"""Helpers that keep all ranks on one path when only some of them meet a failure."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from mpi4py import MPI

from .._errors import GpsavError

Result = TypeVar("Result")


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank the first GpsavError that any rank meets in the block.

    The block must not communicate after the point where it may fail.
    """
    failure = None
    try:
        yield
    except GpsavError as error:
        failure = error
    first = comm.allreduce(comm.size if failure is None else comm.rank, op=MPI.MIN)
    if first < comm.size:
        raise comm.bcast(failure, root=first)


def on_root(comm: MPI.Comm, function: Callable[[], Result]) -> Result:
    """Call ``function`` on rank 0 and give every rank its result, or its GpsavError."""
    with together(comm):
        result = function() if comm.rank == 0 else None
    return comm.bcast(result, root=0)


def all_arrive(comm: MPI.Comm, patience: float | None) -> bool:
    """Wait for all ranks, but at most ``patience`` seconds. Return whether all have come."""
    arrival, began = comm.Ibarrier(), time.monotonic()
    if patience is None:
        arrival.Wait()
        return True
    while not arrival.Test():
        if time.monotonic() - began > patience:
            return False
        time.sleep(0.001)
    return True


def ranks_on_node(comm: MPI.Intracomm) -> int:
    """Return how many of the ranks share this rank's node. All ranks call it together."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    count = node.size
    node.Free()
    return count
