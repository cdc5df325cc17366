"""A tabulated real field, as a function of the coordinates.

A potential is rarely periodic and may have walls, so its Fourier series would ring. It is
interpolated by local polynomials, which are kept from overshooting at a step.
"""

import math
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .containers import opened
from .layout import Layout, find_layout
from .request import Request

Reals = NDArray[np.float64]

_HALF_STENCIL = 4
_PIECE_POINTS = 2**18


class Table:
    """It reads only the part that it is asked for. Tables are equal if their contents are."""

    def __init__(self, request: Request, checksum: str) -> None:
        self.request, self._identity = request, (replace(request, file=Path(), points=()), checksum)
        self._known: dict[bytes, Reals] = {}
        self._known_plane: list[bytes] = []

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Table) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.request, self._identity[1])

    @cached_property
    def layout(self) -> Layout:
        request = self.request
        layout = find_layout(request, is_real=True)
        for axis, (own, box) in enumerate(zip(layout.box, request.box, strict=True)):
            slack = 0.51 * np.ptp(own) / layout.points[axis]
            if box[0] < own[0] - slack or box[1] > own[1] + slack:
                raise request.refusal(
                    "file",
                    f"covers [{own[0]:.8g}, {own[1]:.8g}] along {request.space[axis]}, but the "
                    "grid reaches further. Narrow grid.bounds, or extend the table.",
                )
        return layout

    def __call__(self, *coordinates: Any) -> Reals:
        """Each coordinate varies along its own axis alone, as a grid's do."""
        axes = [np.ravel(each) for each in coordinates]
        if all(len(axis) == 1 for axis in axes):
            return self._at(axes).reshape(np.broadcast_shapes(*map(np.shape, coordinates)))
        first, *plane = (axis.tobytes() for axis in axes)
        if plane != self._known_plane:  # another grid
            self._known, self._known_plane = {}, plane
        if first not in self._known:  # a trap that moves asks again at every stage
            count = math.ceil(math.prod(map(len, axes)) / _PIECE_POINTS)
            pieces = np.array_split(axes[0], min(count, len(axes[0])))
            self._known[first] = np.concatenate([self._at([x, *axes[1:]]) for x in pieces])
        return self._known[first].reshape(np.broadcast_shapes(*map(np.shape, coordinates)))

    def _at(self, axes: list[Reals]) -> Reals:
        layout = self.layout
        stencils = [_Stencil(layout, axis, places) for axis, places in enumerate(axes)]
        # A stencil that wraps round a face needs both ends, and not all that lies between.
        rows = stencils[0].rows
        others = [slice(s.rows[0], s.rows[-1] + 1) for s in stencils[1:]]
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        with opened(self.request) as container:
            parts = [layout.read(container, (slice(r[0], r[-1] + 1), *others))[0] for r in runs]
            values = np.concatenate(parts, dtype=float)
        if not np.isfinite(values).all():
            raise self.request.refusal("file", "holds values that are not finite. Fill them in.")
        for axis, stencil in enumerate(stencils):
            lines = np.moveaxis(values, axis, -1)
            lines = lines[..., stencil.rows - stencil.rows[0]] if axis else lines
            values = np.moveaxis(stencil.apply(lines), -1, axis)
        return values


class _Stencil:
    """Along one axis. ``rows`` are the table's points that it needs."""

    def __init__(self, layout: Layout, axis: int, places: Reals) -> None:
        (low, high), cells = layout.box[axis], layout.points[axis]
        count, at = cells + layout.has_ends[axis], (places - low) / (high - low) * cells
        wraps = layout.box[axis] == layout.request.box[axis] and not layout.has_ends[axis]
        self._is_on_nodes = (abs(at - at.round()) < 1e-9) & (wraps | (at < count - 0.5))
        left = np.floor(at + 1e-9).astype(int)
        size = min(2 * _HALF_STENCIL, count)
        first = left + 1 - size // 2
        first = first if wraps else first.clip(0, count - size)
        nodes = first[:, None] + np.arange(size)
        # Towards an end the polynomial is kept centred, by fewer points, since data can be noisy.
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
        if self._is_on_nodes.all():
            return lines[..., self._near[:, 1]]
        values = sum(lines[..., n] * w for n, w in zip(self._nodes.T, self._weights.T, strict=True))
        before, left, right, after = (lines[..., n] for n in self._near.T)
        # It may leave its neighbours' range only as far as both agree that the table curves.
        bends = np.array([before - 2 * left + right, left - 2 * right + after]) / 2
        # Level stretches are the two sides of a wall, however it curves between them.
        levels = sum(lines[..., a] == lines[..., b] for a, b in pairwise(self._nodes.T))
        bends *= levels < 2
        lowest = np.minimum(left, right) - bends.min(axis=0).clip(0)
        highest = np.maximum(left, right) - bends.max(axis=0).clip(None, 0)
        return np.where(self._is_at_end, values, np.clip(values, lowest, highest))
