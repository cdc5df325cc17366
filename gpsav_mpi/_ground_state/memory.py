"""The memory that a search needs, known without allocating or compiling anything."""

import math
from collections.abc import Sequence

from .._model.terms.term import InteractionKernel
from .._operators.memory import long_range_fields
from .._space.decomposition import largest_block


def search_bytes(
    points: Sequence[int],
    process_grid: Sequence[int],
    components: int,
    traps: int,
    kernel: InteractionKernel | None,
) -> int:
    """Return the peak memory of the rank with the largest block, for either method."""
    minimiser = 5.5 * components
    trap, best_so_far, next_guess = 0.5 * traps, components, components + 3 * (components > 1)
    transforms = 1 if math.prod(process_grid) == 1 else 2
    hamiltonian = 2 - 1 / process_grid[0]
    fields = minimiser + trap + best_so_far + next_guess + transforms + hamiltonian
    if kernel:  # Φ along a line, and the densities that are watched for a collapse
        fields += long_range_fields(points, process_grid, components, kernel) + 2 * components
    return int(16 * fields * math.prod(largest_block(points, process_grid)))
