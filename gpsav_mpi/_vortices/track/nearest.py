"""A search for nearest neighbours among many points, with the work shared among the ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..._space.periodic import nearest_image, periodic_tree
from .entry import Indices, Reals


class _Question(NamedTuple):
    """The arguments of one search, which rank 0 sends to the other ranks."""

    points: Reals
    queries: Reals
    sides: Reals
    reach: float


class NearestPoints:
    """A search that rank 0 asks for with ``find``, while the other ranks are in ``assist``."""

    def __init__(self, comm: MPI.Intracomm) -> None:
        self._comm = comm

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Enclose rank 0's calls of ``find``, and then release the other ranks from ``assist``."""
        try:
            yield
        finally:
            self._comm.bcast(None)

    def assist(self) -> None:
        """Do this rank's share of each of rank 0's searches, until rank 0 leaves ``asking``."""
        while (question := self._comm.bcast(None)) is not None:
            self._comm.gather(self._answer(question))

    def find(
        self, points: Reals, queries: Reals, sides: Reals, reach: float
    ) -> tuple[Reals, Indices]:
        """Return the distance from each query to the nearest point, and that point's row.

        A query with no point within ``reach`` gets the distance inf and the row 0.
        """
        question = _Question(points, queries, sides, reach)
        if self._comm.size > 1:
            self._comm.bcast(question)
        gaps, nearest = np.empty(len(queries)), np.empty(len(queries), np.int64)
        for rows, own_gaps, own_nearest in self._comm.gather(self._answer(question)) or ():
            gaps[rows], nearest[rows] = own_gaps, own_nearest
        return gaps, nearest

    def _answer(self, question: _Question) -> tuple[Indices, Reals, Indices]:
        """Return the queries in this rank's slab of the box, by row, and their answers."""
        points, queries, sides, reach = question
        rank, ranks, width = self._comm.rank, self._comm.size, sides[0] / self._comm.size
        rows = np.flatnonzero(np.floor(queries[:, 0] / width).astype(np.int64) % ranks == rank)
        offsets = nearest_image(points[:, 0] - (rank + 0.5) * width, sides[0])
        near = np.flatnonzero(abs(offsets) <= width / 2 + reach)
        tree = periodic_tree(points[near], sides)
        gaps, nearest = tree.query(queries[rows], distance_upper_bound=reach)
        return rows, gaps, np.append(near, 0)[nearest]
