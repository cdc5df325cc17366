"""The memory that a search needs, known without allocating or compiling anything."""

import math
from collections.abc import Sequence

from .._space.decomposition import largest_block


def search_bytes(points: Sequence[int], process_grid: Sequence[int], method: str) -> int:
    """The peak on the biggest rank. Both methods use the same arrays."""
    exchanges = sum(blocks > 1 for blocks in process_grid)
    minimiser = 5.5
    trap, best_so_far, next_guess = 0.5, 1, 2
    transforms = 1 + min(exchanges, 1)
    hamiltonian = 2 * min(exchanges, 1)
    fields = minimiser + trap + best_so_far + next_guess + transforms + hamiltonian
    return int(16 * fields * math.prod(largest_block(points, process_grid)))
