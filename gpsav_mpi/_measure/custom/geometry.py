"""Which points of the grid enter a view, and the view's own axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .variables import MOMENTUM, axis_names

Indices = NDArray[np.intp]


class Geometry:
    """The points of a view in real or momentum space, where each axis runs upwards.

    An axis is fixed at the point nearest to its entry in ``at``, is integrated if ``integrate``
    has its letter, and is otherwise kept, at every ``stride``-th point.

    ``chosen`` has the indices that enter along each axis. Their values are summed over the axes
    that are not in ``kept``, and multiplied by ``weight``. ``axes`` has the coordinates along the
    kept axes, and ``at`` those of the fixed ones.
    """

    def __init__(
        self,
        points: Sequence[int],
        bounds: Sequence[Sequence[float]],
        space: str,
        at: Mapping[str, float],
        integrate: str,
        stride: int,
    ) -> None:
        self.space, self.weight = space, 1.0
        self.chosen: list[Indices] = []
        self.kept: list[int] = []
        self.axes: dict[str, NDArray[Any]] = {}
        self.at: dict[str, float] = {}
        self.integrated: list[str] = []
        for axis, name in enumerate(axis_names(space, len(points))):
            count, (low, high), letter = points[axis], bounds[axis], name[-1]
            if space == MOMENTUM:
                origin, spacing = count // 2, 2 * math.pi / (high - low)
                coordinates = spacing * (np.arange(count) - origin)
            else:
                origin, spacing = 0, (high - low) / count
                coordinates = low + spacing * np.arange(count)
            if letter in at:
                chosen = np.array([abs(coordinates - at[letter]).argmin()])
                self.at[name] = float(coordinates[chosen[0]])
            elif letter in integrate:
                chosen = np.arange(count)
                self.weight *= spacing
                self.integrated.append(name)
            else:
                chosen = np.arange(origin % stride, count, stride)  # so that k = 0 stays
                self.kept.append(axis)
                self.axes[name] = coordinates[chosen]
            self.chosen.append(chosen)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))
