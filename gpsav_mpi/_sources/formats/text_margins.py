"""Whether a matrix's first row and column are margins of coordinates, or part of its values.

Coordinates are evenly spaced, but so is the edge of a tilted potential. Such an edge differs in
that it continues the rows beside it smoothly, or lies parallel to them as a wall does.
"""

from itertools import permutations
from typing import Any

import numpy as np

from ..sequences import is_counter, is_even, is_monotonic

_FEWEST_ROWS = 5  # to see whether the first follows from the others


def find_margins(values: Any, points: tuple[int, ...]) -> tuple[bool, bool]:
    """Return whether the top row is a margin, and whether the left column is."""
    if min(values.shape) < _FEWEST_ROWS or values[0].imag.any() or values[:, 0].imag.any():
        return False, False
    options = {
        (True, True): _has_both_margins(values, points),
        (True, False): _is_only_margin(values, points),
        (False, True): _is_only_margin(values.T, points),
    }
    likely = [margins for margins, is_likely in options.items() if is_likely]
    # Of several, take the one that leaves a matrix of the grid's proportions.
    for margins in likely:
        if _suits_grid(tuple(np.subtract(values.shape, margins)), points):
            return margins
    return likely[0] if likely else (False, False)


def _has_both_margins(values: Any, points: tuple[int, ...]) -> bool:
    top, left = values[0].real, values[:, 0].real
    sides = (values[:, 1:], values[1:].T)
    if not (is_monotonic(top[1:]) and is_monotonic(left[1:])):
        return False
    if sorted(values.shape) == sorted(points) and all(map(_is_parallel, sides)):
        return False
    if is_even(top) and is_even(left):  # a filler in the corner fits both only if it is 0
        return top[0] == 0 and all(map(_stands_out, sides))
    return (is_even(top[1:]) and is_even(left[1:])) or all(map(_stands_out, sides))


def _is_only_margin(rows: Any, points: tuple[int, ...]) -> bool:
    """Return whether the first of the ``rows`` looks like coordinates, with no other margin."""
    first = rows[0].real
    if not is_monotonic(first) or _jump(rows) < 0.05 * np.ptp(first):
        return False
    if is_counter(first) and not _is_parallel(rows):
        return True
    if _suits_grid(rows.shape, points):
        return False
    if is_even(first) and _suits_grid(rows[1:].shape, points):
        return True
    return _stands_out(rows) and not _is_parallel(rows)


def _suits_grid(shape: tuple[int, ...], points: tuple[int, ...]) -> bool:
    """Return whether a matrix has the grid's proportions, with or without both ends."""
    return any(
        (rows - end) * points[1] == (columns - end) * points[0]
        for rows, columns in permutations(shape)
        for end in (0, 1)
    )


def _is_parallel(rows: Any) -> bool:
    """Return whether the first two rows differ by a constant."""
    return bool(np.ptp(abs(rows[0] - rows[1])) < 1e-3 * np.ptp(rows[0].real))


def _jump(rows: Any) -> float:
    """Return how far the first row is from the parabola through the three rows below it."""
    return abs(np.diff(rows[:4], 3, axis=0)).max()


def _stands_out(rows: Any) -> bool:
    """Return whether the first row breaks the trend of the rows below it."""
    own_jump, next_jump = _jump(rows), _jump(rows[1:])
    if own_jump < 0.05 * np.ptp(rows[0].real):
        return False
    # In a noisy table every row jumps, but only a margin is evenly spaced.
    return own_jump > 10 * next_jump or (is_even(rows[0].real) and not is_even(rows[1].real))
