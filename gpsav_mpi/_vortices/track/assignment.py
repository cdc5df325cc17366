"""The cheapest matching in a sparse bipartite graph.

SciPy's solver takes a time that grows as the square of the graph's size when the choices are close.
Here each search visits only its own neighbourhood.
"""

import heapq

import numpy as np

from ..._compiled.jit import kernel
from .entry import Indices, Reals


def cheapest_matching(
    shape: tuple[int, int], rows: Indices, columns: Indices, costs: Reals
) -> Indices:
    """Return each row's column, or −1, in the matching with the least sum of costs.

    ``rows``, ``columns`` and ``costs`` list the graph's edges. Staying unmatched costs 0.
    """
    own, is_worthwhile = np.arange(shape[0]), costs < 0
    # Each row gets a column of its own, which stands for staying unmatched.
    rows = np.append(rows[is_worthwhile], own)
    columns = np.append(columns[is_worthwhile], shape[1] + own)
    costs = np.append(costs[is_worthwhile], np.zeros(shape[0]))
    order = np.argsort(rows, kind="stable")
    starts = np.searchsorted(rows[order], np.arange(shape[0] + 1))
    chosen = _shortest_augmenting_paths(starts, columns[order], costs[order], sum(shape))
    return np.where(chosen < shape[1], chosen, -1)


@kernel
def _shortest_augmenting_paths(
    starts: Indices, columns: Indices, costs: Reals, width: int
) -> Indices:
    """Return each row's column, by the Hungarian method.

    Each row is added in turn, by Dijkstra's search for the nearest free column.
    """
    chosen, paid = np.full(len(starts) - 1, -1), np.zeros(len(starts) - 1)
    holders, prices = np.full(width, -1), np.zeros(width)
    distances = np.zeros(width)
    edges, reached_from = np.zeros(width, np.int64), np.zeros(width, np.int64)
    seen_by, settled_by = np.full(width, -1), np.full(width, -1)
    for newcomer in range(len(chosen)):
        row, column, offset = newcomer, -1, 0.0
        queue, settled = [(0.0, 0) for _ in range(0)], [0 for _ in range(0)]
        while row >= 0:
            for edge in range(starts[row], starts[row + 1]):
                other = columns[edge]
                distance = offset + costs[edge] + prices[other]
                if settled_by[other] != newcomer and (
                    seen_by[other] != newcomer or distance < distances[other]
                ):
                    seen_by[other], distances[other] = newcomer, distance
                    reached_from[other], edges[other] = row, edge
                    heapq.heappush(queue, (distance, other))
            column = heapq.heappop(queue)[1]
            while settled_by[column] == newcomer:
                column = heapq.heappop(queue)[1]
            settled_by[column], row = newcomer, holders[column]
            settled.append(column)
            offset = distances[column] - paid[row] - prices[column]
        for other in settled:
            prices[other] += distances[column] - distances[other]
        while column >= 0:
            row = reached_from[column]
            holders[column], paid[row] = row, costs[edges[column]]
            chosen[row], column = column, chosen[row]
    return chosen
