"""The connected components of a graph, which are called groups here."""

import numpy as np

from ..._compiled.jit import kernel
from .records import Indices


@kernel
def groups_of(count: int, pairs: Indices) -> Indices:
    """Return the group of each of ``count`` items, given the pairs of items that are joined.

    The groups are numbered in the order of their first members.
    """
    leaders = np.arange(count)
    for pair in range(len(pairs)):
        a, b = pairs[pair, 0], pairs[pair, 1]
        while leaders[a] != leaders[b]:  # Rem's algorithm: no leader lies after its member
            if leaders[a] < leaders[b]:
                a, b = b, a
            above = leaders[a]
            leaders[a], a = leaders[b], above
    numbers, total = np.empty(count, np.int64), 0
    for member in range(count):
        numbers[member] = total if leaders[member] == member else numbers[leaders[member]]
        total += leaders[member] == member
    return numbers
