"""The memory of a nonlocal term, known without allocating or compiling anything."""

import math
from collections.abc import Sequence

from .._model.terms.term import InteractionKernel


def long_range_fields(
    points: Sequence[int],
    process_grid: Sequence[int],
    components: int,
    kernel: InteractionKernel | None,
) -> float:
    """Return the memory of a nonlocal term, in complex fields.

    It is that of the convolution's exchange, the kernel's values, and one Φ for each component.
    """
    if kernel is None:
        return 0.0
    padded = kernel.padded(points)
    half_spectra = math.prod(padded[1:-1]) * (padded[-1] // 2 + 1) / math.prod(points[1:])
    factors = padded[0] / points[0] / (4 if kernel.is_even_in_x else 2)
    return half_spectra * (2 - 1 / process_grid[0] + factors) + components / 2
