"""Interpolate a table along one axis.

A potential is rarely periodic and may have walls, so its Fourier series would ring. It is
interpolated by local polynomials, which are kept from overshooting at a step.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]

_HALF_STENCIL = 4


@dataclass(frozen=True)
class TableAxis:
    """A table's axis: ``count`` even points from ``start``, periodic if it ``wraps``."""

    start: float
    spacing: float
    count: int
    wraps: bool


class Stencil:
    """The weights that interpolate a table along one axis, at the positions ``at``.

    Positions are measured in the table's cells. ``rows`` lists the indices along the axis whose
    values are needed.
    """

    def __init__(self, axis: TableAxis, at: Reals) -> None:
        count, wraps = axis.count, axis.wraps
        self._is_on_nodes = (abs(at - at.round()) < 1e-9) & (wraps | (at < count - 0.5))
        left = np.floor(at + 1e-9).astype(int)
        size = min(2 * _HALF_STENCIL, count)
        first = left + 1 - size // 2
        first = first if wraps else first.clip(0, count - size)
        nodes = first[:, None] + np.arange(size)
        # Near an end, use fewer points to stay centred: a one-sided polynomial amplifies noise.
        room = np.minimum(left + 1, count - 1 - left).clip(2) if not wraps else size
        centre = left if wraps else left.clip(1, max(count - 3, 1))
        is_used = abs(nodes - centre[:, None] - 0.5) < np.reshape(room, (-1, 1))
        self._weights = 1.0 * is_used
        for j in range(size):
            gaps = np.arange(size) - j
            factors = (at - nodes[:, j])[:, None] / np.where(gaps, gaps, 1)
            self._weights *= np.where((gaps != 0) & is_used[:, j : j + 1], factors, 1)
        near = left[:, None] + np.arange(-1, 3)
        self._is_at_end = ~np.logical_or(wraps, (near[:, 0] >= 0) & (near[:, -1] < count))
        nodes, near = (n % count if wraps else n.clip(0, count - 1) for n in (nodes, near))
        self.rows = np.union1d(nodes, near)
        self._nodes, self._near = (np.searchsorted(self.rows, n) for n in (nodes, near))

    def apply(self, lines: Reals) -> Reals:
        """Return the interpolated values. ``lines`` holds the ``rows`` along its last axis."""
        if self._is_on_nodes.all():
            return lines[..., self._near[:, 1]]
        values = sum(lines[..., n] * w for n, w in zip(self._nodes.T, self._weights.T, strict=True))
        before, left, right, after = (lines[..., n] for n in self._near.T)
        # A value may overshoot its two neighbours only as far as the curvatures at both allow.
        bends = np.array([before - 2 * left + right, left - 2 * right + after]) / 2
        # Two flat steps in the stencil mean a wall, where no overshoot is allowed.
        flat_steps = sum(lines[..., a] == lines[..., b] for a, b in pairwise(self._nodes.T))
        bends *= flat_steps < 2
        lowest = np.minimum(left, right) - bends.min(axis=0).clip(0)
        highest = np.maximum(left, right) - bends.max(axis=0).clip(None, 0)
        return np.where(self._is_at_end, values, np.clip(values, lowest, highest))
