"""A tabulated real field, as a function of the coordinates."""

import math
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from .averaging import Average
from .containers import opened
from .interpolation import Reals, Stencil, TableAxis
from .layout import FileLayout, find_layout
from .request import Request

_PROBES = {1: (4096,), 2: (64, 128), 3: (6, 32, 32)}  # samples per axis for lost_detail
_PIECE_POINTS = 2**18


class TabulatedField:
    """A real field, such as a potential, that is interpolated from a table in a file.

    Only the part that is asked for is read. Two tables are equal if their contents and the keys for
    reading them are, wherever the files lie.
    """

    def __init__(self, request: Request, checksum: str) -> None:
        self.request, self._checksum = request, checksum
        self._identity = replace(request, file=Path(), points=()), checksum
        self._known: dict[bytes, Reals] = {}
        self._known_plane: list[bytes] = []

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TabulatedField) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __reduce__(self) -> tuple[Any, ...]:
        return TabulatedField, (self.request, self._checksum)

    @cached_property
    def layout(self) -> FileLayout:
        """The table's layout in its file, checked to cover the grid."""
        request = self.request
        layout = find_layout(replace(request, is_real=True))
        for axis, (own, box) in enumerate(zip(layout.box, request.box, strict=True)):
            slack = 0.51 * np.ptp(own) / layout.points[axis]
            # The upper face is no point of the grid, so a table's last point may stop short of it.
            top = box[1] - np.ptp(box) / request.points[axis] if layout.has_ends[axis] else box[1]
            if box[0] < own[0] - slack or top > own[1] + slack:
                raise request.refusal(
                    "file",
                    f"covers [{own[0]:.8g}, {own[1]:.8g}] along {request.space[axis]}, but the "
                    "grid reaches further. Narrow grid.bounds, or extend the table.",
                )
        return layout

    def __call__(self, *coordinates: Any) -> Reals:
        """Return the field's values. Each coordinate must vary along its own axis alone."""
        axes = [np.ravel(each) for each in coordinates]
        if all(len(axis) == 1 for axis in axes):
            return self._at(axes).reshape(np.broadcast_shapes(*map(np.shape, coordinates)))
        first, *plane = (axis.tobytes() for axis in axes)
        if plane != self._known_plane:  # the cached values are for another grid
            self._known, self._known_plane = {}, plane
        if first not in self._known:  # a trap that moves asks again at every stage
            fineness = math.prod(max(step, 1) for step in self._steps)
            count = math.ceil(math.prod(map(len, axes)) * math.sqrt(fineness) / _PIECE_POINTS)
            pieces = np.array_split(axes[0], min(count, len(axes[0])))
            self._known[first] = np.concatenate([self._at([x, *axes[1:]]) for x in pieces])
        return self._known[first].reshape(np.broadcast_shapes(*map(np.shape, coordinates)))

    def lost_detail(self) -> tuple[float, float] | None:
        """Estimate the rms of what averaging removes, and return it with the values' range.

        The table is compared with its average at a sample of its own points. Return None if the
        table is no finer than the grid.
        """
        if not any(map(_is_finer, self._steps)):
            return None
        random, places = np.random.default_rng(0), []
        counts = _PROBES[len(self._axes)]
        for axis, (low, high), count in zip(self._axes, self.request.box, counts, strict=True):
            own = axis.start + axis.spacing * np.arange(axis.count)
            own = own[(own >= low) & (own < high)]
            places.append(np.sort(random.permutation(own)[:count]))
        # A few planes at a time, since each needs a thick slab of the table.
        pieces = np.array_split(places[0], min(len(places[0]), 8))
        stored, averaged = (
            np.concatenate([self._at([x, *places[1:]], may_average=flag) for x in pieces])
            for flag in (False, True)
        )
        return float(np.sqrt(np.mean((stored - averaged) ** 2))), float(np.ptp(stored))

    @cached_property
    def _axes(self) -> list[TableAxis]:
        layout = self.layout
        return [
            TableAxis(own[0], (own[1] - own[0]) / cells, cells + ends, own == box and not ends)
            for own, box, cells, ends in zip(
                layout.box, self.request.box, layout.points, layout.has_ends, strict=True
            )
        ]

    @cached_property
    def _steps(self) -> list[float]:
        """The grid's spacings, in the table's cells."""
        spacings = np.ptp(self.request.box, axis=1) / self.request.points
        return [spacing / axis.spacing for spacing, axis in zip(spacings, self._axes, strict=True)]

    def _at(self, axes: list[Reals], *, may_average: bool = True) -> Reals:
        """Read the table and evaluate it on the mesh of the coordinates ``axes``."""
        layout = self.layout
        stencils: list[Average | Stencil] = []
        for own, places, step in zip(self._axes, axes, self._steps, strict=True):
            at = (places - own.start) / own.spacing
            is_averaged = may_average and _is_finer(step)
            stencils.append(Average(own, at, step) if is_averaged else Stencil(own, at))
        # A stencil that wraps round a face needs both ends, and not all that lies between.
        rows = stencils[0].rows
        others = [slice(s.rows[0], s.rows[-1] + 1) for s in stencils[1:]]
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        with opened(layout.request) as contents:
            parts = [layout.read(contents, (slice(r[0], r[-1] + 1), *others))[0] for r in runs]
            values = np.concatenate(parts, dtype=float)
        if not np.isfinite(values).all():
            raise self.request.refusal("file", "holds values that are not finite. Fill them in.")
        for axis, stencil in enumerate(stencils):
            lines = np.moveaxis(values, axis, -1)
            lines = lines[..., stencil.rows - stencil.rows[0]] if axis else lines
            values = np.moveaxis(stencil.apply(lines), -1, axis)
        return values


def _is_finer(step: float) -> bool:
    """Return whether a table is finer than a grid whose spacing is ``step`` of its cells."""
    return step > 1 + 1e-6
