"""Average a table that is finer than the grid, along one axis, where the grid cannot resolve it.

A plain average would spoil a smooth table: it adds h²V''/12. So the average is compared with what
the samples on the grid predict for it. Where they agree, the samples tell the whole story and are
kept. Elsewhere the average is taken, less that term as far as that makes no overshoot at a wall.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .interpolation import Reals, Stencil, TableAxis

# Samples are kept if they predict the average to this share of its distance from them. A wave
# passes that test up to 0.85 of the highest wave number that the grid holds.
_AGREEMENT = 1 / 3
# In a Gaussian's tail only the nearest cells agree. Being few, they must agree too well for noise.
_CLOSE_AGREEMENT = 1 / 100
_FOURTH_ORDER = 1.6  # the inverse of a triangle is 1 − δ²/12 + 1.6 δ⁴/12²
_TEST_CELLS = np.arange(-4, 5)  # the grid's cells around a position that the test looks at
_OWN_CELLS = np.arange(-2, 3)  # the cells that give the curvature


class Average:
    """The weights that average a table along one axis, around the positions ``at``.

    ``step`` is the grid's spacing. Both it and the positions are measured in the table's cells.
    ``rows`` lists the indices along the axis whose values are needed.
    """

    def __init__(self, axis: TableAxis, at: Reals, step: float) -> None:
        last = axis.count - 1
        # Near an end, the test is made a whole number of steps further in.
        inwards = np.ceil((step - at) / step - 1e-9).clip(0)
        inwards -= np.ceil((at + step - last) / step - 1e-9).clip(0)
        tested = (at + step * inwards)[:, None] + step * _TEST_CELLS
        around = np.hstack([tested, at[:, None] + step * _OWN_CELLS])
        _, first, index = np.unique(around.round(7), return_index=True, return_inverse=True)
        spots = around.ravel()[first]
        self._tested, self._own = np.split(index.reshape(around.shape), [len(_TEST_CELLS)], axis=1)
        self._is_inside = (tested[:, 1:-1] > step - 1e-6) & (tested[:, 1:-1] < last - step + 1e-6)

        reach = math.ceil(step + 1)
        nodes = np.floor(spots).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
        offsets = nodes - spots[:, None]
        self._weights = _weights(offsets, step)
        self._half_variance = (self._weights * offsets**2).sum(axis=1) / (2 * step**2)
        self._nodes = nodes % axis.count if axis.wraps else last - abs(nodes % (2 * last) - last)
        self._samples = Stencil(axis, at)
        # Wrapping round would put a kink into a trap, and fail the test at the faces.
        self._spot_samples = Stencil(replace(axis, wraps=False), spots.clip(0, last))
        self.rows = np.union1d(self._nodes, np.union1d(self._samples.rows, self._spot_samples.rows))

    def apply(self, lines: Reals) -> Reals:
        """Return the values at the positions. ``lines`` holds the ``rows`` along its last axis."""
        shape = (*lines.shape[:-1], len(self._nodes))
        means, lowest, highest = np.zeros(shape), np.full(shape, np.inf), np.full(shape, -np.inf)
        nodes = np.searchsorted(self.rows, self._nodes)
        for node, weight in zip(nodes.T, self._weights.T, strict=True):
            values = lines[..., node]
            means = means + weight * values
            lowest, highest = np.minimum(lowest, values), np.maximum(highest, values)
        averaged = self._sharpened(means, lowest, highest)
        is_resolved = self._is_resolved(means, self._sampled(self._spot_samples, lines))
        return np.where(is_resolved, self._sampled(self._samples, lines), averaged)

    def _sampled(self, stencil: Stencil, lines: Reals) -> Reals:
        return stencil.apply(lines[..., np.searchsorted(self.rows, stencil.rows)])

    def _is_resolved(self, means: Any, samples: Reals) -> Any:
        """Return, for each position, whether the samples on the grid predict the average."""
        inner, middle = self._tested[:, 1:-1], len(_TEST_CELLS) // 2 - 1
        change = (means - samples)[..., inner] * self._is_inside
        predicted = self._half_variance[inner] * np.diff(samples[..., self._tested], 2)
        surprise = abs(change - predicted * self._is_inside)
        scale, nearest = abs(change).max(axis=-1), surprise[..., middle - 1 : middle + 2]
        agrees = surprise.max(axis=-1) <= _AGREEMENT * scale
        agrees_closely = nearest.max(axis=-1) <= _CLOSE_AGREEMENT * scale
        return self._is_inside[:, middle] & (agrees | agrees_closely)

    def _sharpened(self, means: Reals, lowest: Reals, highest: Reals) -> Reals:
        """Undo the average's blurring, to fourth order where that stays within the table's values.

        Beside a wall it would overshoot. There only as much curvature is used as three cells agree
        on.
        """
        near, own = self._own[:, 1:-1], self._own[:, len(_OWN_CELLS) // 2]
        blur, curvatures = self._half_variance[own], np.diff(means[..., self._own], 2)
        trial = means[..., near] - blur[:, None] * curvatures
        stays_within = ((lowest[..., near] <= trial) & (trial <= highest[..., near])).all(axis=-1)
        in_full = curvatures[..., 1] - _FOURTH_ORDER * blur * np.diff(curvatures, 2)[..., 0]
        agreed = curvatures.min(axis=-1).clip(0) + curvatures.max(axis=-1).clip(None, 0)
        sharpened = means[..., own] - blur * np.where(stays_within, in_full, agreed)
        return np.asarray(sharpened.clip(lowest[..., own], highest[..., own]))


def _weights(offsets: Reals, step: float) -> Reals:
    """Return the weights that average the linearly interpolated table under a triangle.

    The triangle reaches to the next grid points. Such triangles add up to 1, so the integral of the
    table is kept.
    """
    signs = ((-1, 1), (0, -2), (1, 1))
    weights = sum(
        first * second * abs(offsets + cell + steps * step) ** 3
        for cell, first in signs
        for steps, second in signs
    )
    weights = np.where(abs(offsets) < step + 1, weights, 0.0)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))
