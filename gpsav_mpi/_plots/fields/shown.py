"""A stored state as the options show it: from the laboratory, or without its vortices."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

from ..._storage.frames import Frame, Reals
from ..._storage.polylines import Polyline
from ..rotation import Rotation, turned

_VALUES_A_READ = 2**22


@dataclass(frozen=True, kw_only=True)
class ShownFrame(Frame):
    """The frame ``stored``, turned about z by ``angle`` unless that is None."""

    stored: Frame
    angle: float | None
    marked: bool

    def read(self, selection: tuple[slice | int, ...]) -> NDArray[np.complex128]:
        if self.angle is None:
            return self._source.read(selection)
        x, y = (self.axis(index)[selection[index]] for index in (0, 1))
        places = turned(np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1), -self.angle)
        # The stored field is thinned to about the spacing that is asked for.
        step = max(part.step or 1 for part in selection[:2] if isinstance(part, slice))
        strides = np.maximum(step * self.spacing[0] / self.stored.spacing[:2], 1).round()
        cells = (places - self.stored.bounds[:2, 0]) / self.stored.spacing[:2]
        inside = ((cells >= -0.5) & (cells + 0.5 <= self.stored.points[:2])).all(axis=-1)
        planes = self._planes(strides.astype(int), selection[2:])
        indices = (cells[inside] / strides).T
        values = np.array([_interpolated(plane, indices) for plane in planes])
        psi = np.zeros((*inside.shape, len(values)), complex)
        psi[inside] = values.T
        shape = np.broadcast_to(0, self.points)[selection].shape
        return psi.reshape(shape)

    def point_vortices(self) -> Reals:
        marks = self._source.point_vortices()
        return turned(marks, self.angle or 0.0) if self.marked else marks[:0]

    def vortex_lines(self) -> list[Polyline]:
        return [self.turned_line(line) for line in self._source.vortex_lines() if self.marked]

    def turned_line(self, line: Polyline) -> Polyline:
        return replace(line, points=turned(line.points, self.angle or 0.0))

    @property
    def _source(self) -> Frame:
        return replace(self.stored, component=self.component)

    def _planes(
        self, strides: NDArray[np.int_], along_z: tuple[slice | int, ...]
    ) -> Iterator[NDArray[np.complex128]]:
        """Yield the stored field's thinned xy-planes, of which few are in memory at a time."""
        across = tuple(slice(None, None, int(stride)) for stride in strides)
        if not along_z or not isinstance(along_z[0], slice):
            yield self._source.read((*across, *along_z))
            return
        levels = range(self.points[2])[along_z[0]]
        count = max(1, int(_VALUES_A_READ / np.prod(self.stored.points[:2] / strides)))
        for first in range(0, len(levels), count):
            some = levels[first : first + count]
            block = self._source.read((*across, slice(some.start, some.stop, some.step)))
            yield from np.moveaxis(block, 2, 0)


def shown(frame: Frame, rotation: Rotation | None, *, marked: bool = True) -> ShownFrame:
    """Return the frame for the pictures. With a rotation, its box holds the stored one whole."""
    if rotation is None:
        return ShownFrame(**vars(frame), stored=frame, angle=None, marked=marked)
    spacing = frame.spacing[:2].min()
    half = int(np.ceil(np.hypot(*abs(frame.bounds[:2]).max(axis=1)) / spacing))
    bounds = np.array([*[(-half * spacing, half * spacing)] * 2, *frame.bounds[2:]])
    wider = replace(frame, points=(2 * half, 2 * half, *frame.points[2:]), bounds=bounds)
    angle = float(rotation.angle(frame.time))
    return ShownFrame(**vars(wider), stored=frame, angle=angle, marked=marked)


def _interpolated(plane: NDArray[np.complex128], indices: Reals) -> NDArray[np.complex128]:
    """Return ψ between the points of a plane.

    The density is interpolated by itself, since a thinned plane may not resolve the phase.
    """
    density = map_coordinates(abs(plane) ** 2, indices, mode="nearest")
    phase = np.angle(map_coordinates(plane, indices, mode="nearest"))
    return np.sqrt(density.clip(0)) * np.exp(1j * phase)
