"""Tests of whether a list of numbers could be coordinates."""

from typing import Any

import numpy as np


def is_counter(values: Any) -> bool:
    """Return whether the values count up from 0 or 1."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_even(values: Any) -> bool:
    """Return whether the values rise or fall in equal steps, apart from rounding."""
    steps = np.diff(values)
    return len(values) > 1 and bool(np.ptp(steps) < 0.05 * abs(steps.mean()))


def is_monotonic(values: Any) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())
