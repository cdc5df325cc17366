"""How the report's data is thinned and packed, so that the page stays within its size."""

import base64
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Reals = NDArray[np.float64]
Json = dict[str, Any]
Part = Callable[[int], list[Json]]  # makes figures for the page, from about so many bytes

EXACT_BYTES, PACKED_BYTES = 8 * 4 / 3, 2 * 4 / 3  # of one number, in base64
FRAME_BYTES = 150  # of a frame's time, range and punctuation
_MISSING = 2**16 - 1
_ENOUGH_TIMES, _MOST_TIMES = 50, 500


def spend(size: int, parts: Sequence[Part], notes: list[str]) -> list[Json]:
    """Return the figures of all parts, which take at most ``size`` bytes as JSON.

    Each part gets an equal share of what the earlier ones have left, so put the small ones first.
    """
    figures, left_out = [], 0
    for done, part in enumerate(parts):
        # A tenth is kept for titles and axes.
        for figure in part(int(0.9 * size / (len(parts) - done))):
            if (cost := len(to_json(figure)) + 1) <= size:
                figures.append(figure)
                size -= cost
            else:
                left_out += 1
    if left_out:
        notes.append(f"there was no room for {left_out} of the figures")
    return figures


def fit(size: float, times: int, shape: Sequence[int], most_points: int) -> tuple[int, int]:
    """Return how many of a film's times fit into ``size`` bytes, and with which stride.

    Times are given up first, until just enough for a smooth film are left, and then points.
    """

    def points(stride: int) -> int:
        return math.prod(math.ceil(length / stride) for length in shape)

    room = min(most_points, (size / min(times, _ENOUGH_TIMES) - FRAME_BYTES) / PACKED_BYTES)
    stride = 1
    while points(stride) > max(room, 4 ** len(shape)):
        stride += 1
    count = int(size / (FRAME_BYTES + PACKED_BYTES * points(stride)))
    return max(1, min(count, times, _MOST_TIMES)), stride


def evenly(count: int, total: int) -> list[int]:
    """Return ``count`` evenly spaced indices below ``total``, in order and ending with the last."""
    return np.linspace(total - 1, 0, count).round().astype(int)[::-1].tolist()


def extremes(values: Reals, stretch: int) -> NDArray[np.intp]:
    """Return the indices that keep a curve's ends, spikes and gaps: three in each ``stretch``."""
    rows = np.pad(values, (0, -len(values) % stretch), "edge").reshape(-1, stretch)
    missing = ~np.isfinite(rows)
    lowest = np.where(missing, np.inf, rows).argmin(axis=1)
    highest = np.where(missing, -np.inf, rows).argmax(axis=1)
    kept = stretch * np.arange(len(rows)) + [lowest, highest, missing.argmax(axis=1)]
    return np.union1d(kept, [0, len(values) - 1])


def exact(values: ArrayLike) -> str:
    """Return numbers as doubles in base64."""
    return base64.b64encode(np.asarray(values, "<f8").tobytes()).decode()


def packed(values: Reals) -> Json:
    """Return numbers as 16 bits each within their own range, with a code for those not finite."""
    finite = np.isfinite(values)
    if not finite.any():
        low = high = None
        levels = np.zeros(values.shape)
    else:
        low, high = float(values[finite].min()), float(values[finite].max())
        levels = np.rint((values - low) / (high - low or 1) * (_MISSING - 1))
    codes = np.where(finite, levels, _MISSING).astype("<u2")
    return {"low": low, "high": high, "codes": base64.b64encode(codes.tobytes()).decode()}


def to_json(data: Any) -> str:
    """Return JSON that can stand in a script element, whatever text it holds."""
    return json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
