"""Flat views of a state (the 2D field, a slice, a column density), read at a bounded size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._storage.frames import Frame, Reals

# Without a stride from the user, no more points than this are read along an axis.
PLANE_POINTS = 512
VOLUME_POINTS = 128

# Pictures are cropped to where the density is above this share of its peak.
_VISIBLE = 1e-3

Limits = tuple[float, float]


@dataclass(frozen=True)
class View:
    """A density over two axes, indexed [across, up], with the vortices seen in it."""

    frame: Frame
    names: tuple[str, str]
    across: Reals
    up: Reals
    density: Reals
    along: int | None = None  # the axis that the density is integrated over
    title: str = ""
    phase: Reals | None = None
    marks: Reals | None = None  # rows of across, up, charge; charge 0 where a line crosses
    lines: Sequence[Reals] = ()


@dataclass(frozen=True)
class Volume:
    """The density of a 3D state, perhaps on a subset of its grid."""

    frame: Frame
    axes: list[Reals]
    density: Reals

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(float(axis[1] - axis[0]) for axis in self.axes)

    def profile(self, axis: int) -> Reals:
        return self.density.sum(axis=tuple(_other_axes(axis)))


def read_volume(frame: Frame, stride: int | None = None) -> Volume:
    selection = thinned(frame, stride, VOLUME_POINTS)
    axes = [frame.axis(index)[part] for index, part in enumerate(selection)]
    return Volume(frame, axes, np.abs(frame.read(selection)) ** 2)


def plane_view(frame: Frame, stride: int | None = None) -> View:
    """The whole of a 2D state."""
    selection = thinned(frame, stride, PLANE_POINTS)
    psi = frame.read(selection)
    x, y = (frame.axis(index)[part] for index, part in enumerate(selection))
    return View(
        frame, ("x", "y"), x, y, np.abs(psi) ** 2, phase=np.angle(psi), marks=frame.point_vortices()
    )


def slice_view(volume: Volume, normal: int, stride: int | None = None) -> View:
    """The grid plane across axis `normal` that is nearest to the centre of mass."""
    frame, kept = volume.frame, _other_axes(normal)
    centre = np.average(volume.axes[normal], weights=volume.profile(normal) + np.finfo(float).tiny)
    index = int(np.argmin(np.abs(frame.axis(normal) - centre)))
    position = frame.axis(normal)[index]
    selection = thinned(frame, stride, PLANE_POINTS)
    psi = frame.read((*selection[:normal], index, *selection[normal + 1 :]))
    crossings = [_crossings(path, normal, position) for path in vortex_paths(frame)]
    marks = np.concatenate([np.empty((0, 3)), *crossings])[:, kept]
    return View(
        frame,
        ("xyz"[kept[0]], "xyz"[kept[1]]),
        frame.axis(kept[0])[selection[kept[0]]],
        frame.axis(kept[1])[selection[kept[1]]],
        np.abs(psi) ** 2,
        title=f"${'xyz'[normal]}$ = {round(position, 9) + 0:.3g}" + " µm" * bool(frame.scales),
        phase=np.angle(psi),
        marks=np.column_stack([marks, np.zeros(len(marks))]),
    )


def column_view(volume: Volume, along: int) -> View:
    """The density integrated along an axis, as an absorption image shows it."""
    kept = _other_axes(along)
    return View(
        volume.frame,
        ("xyz"[kept[0]], "xyz"[kept[1]]),
        volume.axes[kept[0]],
        volume.axes[kept[1]],
        volume.density.sum(axis=along) * volume.spacing[along],
        along=along,
        title=f"along ${'xyz'[along]}$",
        lines=[path[:, kept] for path in vortex_paths(volume.frame)],
    )


def vortex_paths(frame: Frame) -> list[Reals]:
    return [line.path for line in frame.vortex_lines()]


def cloud_limits(views: Sequence[View]) -> dict[str, Limits]:
    """For each axis name, a range that holds the cloud in all the views."""
    limits: dict[str, Limits] = {}
    for view in [view for view in views if view.density.any()] or views:
        visible = view.density >= _VISIBLE * view.density.max()
        for index, (name, axis) in enumerate(zip(view.names, (view.across, view.up), strict=True)):
            low, high = _padded_range(axis, np.any(visible, axis=1 - index))
            earlier = limits.get(name, (low, high))
            limits[name] = (min(low, earlier[0]), max(high, earlier[1]))
    return limits


def _padded_range(axis: Reals, visible: NDArray[np.bool_]) -> Limits:
    low, high = axis[visible][[0, -1]]
    cell = axis[1] - axis[0]
    pad = 0.06 * (high - low) + cell
    return max(low - pad, axis[0] - cell / 2), min(high + pad, axis[-1] + cell / 2)


def _crossings(path: Reals, normal: int, position: float) -> Reals:
    height = path[:, normal] - position
    (before,) = np.nonzero((height[:-1] > 0) != (height[1:] > 0))
    share = height[before] / (height[before] - height[before + 1])
    return path[before] + share[:, None] * (path[before + 1] - path[before])


def thinned(frame: Frame, stride: int | None, most: int) -> tuple[slice, ...]:
    # Two points an axis are the fewest that make a picture.
    return tuple(
        slice(None, None, min(stride or -(-count // most), count - 1)) for count in frame.points
    )


def _other_axes(axis: int) -> list[int]:
    return [index for index in range(3) if index != axis]
