"""Flat pictures of a state (the 2D field, a slice, a column density), read at a bounded size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..._storage.frames import Frame, Reals
from ..._storage.polylines import Polyline

# Without a stride from the user, no more points than this are read along an axis.
PLANE_POINTS = 512
VOLUME_POINTS = 128

# Pictures are cropped to where the density is above this share of its peak.
VISIBLE = 1e-3
# A gas reaches a face if it has this share of its mean density there. It fills the axis if the
# first Fourier mode of its profile is also below this share of its mass.
_FILLED = 0.25
_END_ON = 0.25  # a line is seen end on if its width in the picture is below this share of its depth
# A line with a smaller slope lies in the slice, and would seem to cross it at random places.
_GLANCING = 0.05

Limits = tuple[float, float]


@dataclass(frozen=True)
class FlatPicture:
    """The data of a flat picture: a density over two axes, with the vortices seen in it.

    ``names`` names the horizontal and the vertical axis, and ``across`` and ``up`` hold their
    coordinates. The density and the phase are indexed [across, up].
    """

    frame: Frame
    names: tuple[str, str]
    across: Reals
    up: Reals
    density: Reals
    along: int | None = None  # the axis that the density is integrated over
    title: str = ""
    phase: Reals | None = None
    marks: Reals | None = None  # rows of across, up and charge, positive anticlockwise as seen
    lines: Sequence[Polyline] = ()  # each with an arrow along its vorticity
    end_on: Sequence[Polyline] = ()  # lines whose charge is shown by a mark instead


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
        """Return the density along one axis, summed over the other two."""
        return self.density.sum(axis=tuple(_other_axes(axis)))


def read_volume(frame: Frame, stride: int | None = None) -> Volume:
    selection = thinned(frame, stride, VOLUME_POINTS)
    axes = [frame.axis(index)[part] for index, part in enumerate(selection)]
    return Volume(frame, axes, np.abs(frame.read(selection)) ** 2)


def read_plane(frame: Frame, stride: int | None = None) -> FlatPicture:
    """Return the picture of the whole of a 2D state."""
    selection = thinned(frame, stride, PLANE_POINTS)
    psi = frame.read(selection)
    x, y = (frame.axis(index)[part] for index, part in enumerate(selection))
    marks = frame.point_vortices() if frame.has_vortex_list else None
    return FlatPicture(frame, ("x", "y"), x, y, np.abs(psi) ** 2, phase=np.angle(psi), marks=marks)


def read_slice(
    volume: Volume, normal: int, stride: int | None = None, at: float | None = None
) -> FlatPicture:
    """Return the grid plane across axis ``normal`` nearest to ``at``, or to the gas's centre."""
    frame, kept = volume.frame, _other_axes(normal)
    index = (
        _central_index(volume, normal) if at is None else int(abs(frame.axis(normal) - at).argmin())
    )
    position = frame.axis(normal)[index]
    selection = thinned(frame, stride, PLANE_POINTS)
    psi = frame.read((*selection[:normal], index, *selection[normal + 1 :]))
    crossings = [_crossings(line, normal, position) for line in frame.vortex_lines()]
    return FlatPicture(
        frame,
        ("xyz"[kept[0]], "xyz"[kept[1]]),
        frame.axis(kept[0])[selection[kept[0]]],
        frame.axis(kept[1])[selection[kept[1]]],
        np.abs(psi) ** 2,
        title=f"${'xyz'[normal]}$ = {round(position, 9) + 0:.3g}" + (" µm" if frame.scales else ""),
        phase=np.angle(psi),
        marks=np.concatenate([np.empty((0, 3)), *crossings]),
    )


def _central_index(volume: Volume, axis: int) -> int:
    """Return the grid index of the centre of mass, or the middle one if the gas fills the axis."""
    places, profile = volume.axes[axis], volume.profile(axis) + np.finfo(float).tiny
    (low, high), count = volume.frame.bounds[axis], volume.frame.points[axis]
    turns = (places - low) / (high - low)
    if _fills_axis(profile):
        return count // 2
    if profile[0] > _FILLED * profile.mean():
        mode = np.average(np.exp(2j * np.pi * turns), weights=profile)
        turns -= np.round(turns - np.angle(mode) / (2 * np.pi))  # unwrap across the face
    return round(float(np.average(turns, weights=profile)) * count) % count


def filled_axes(frame: Frame) -> set[str]:
    """Return the names of the axes that the gas fills from face to face."""
    selection, axes = thinned(frame, None, VOLUME_POINTS), range(frame.ndim)
    density = np.sum([abs(part.read(selection)) ** 2 for part in frame.parts()], axis=0)
    profiles = (density.sum(axis=tuple(set(axes) - {axis})) for axis in axes)
    return {name for name, profile in zip("xyz", profiles, strict=False) if _fills_axis(profile)}


def _fills_axis(profile: Reals) -> bool:
    mass, first_mode = abs(np.fft.fft(profile)[:2])
    return bool(profile[0] > _FILLED * profile.mean() and first_mode < _FILLED * mass)


def column_density(volume: Volume, along: int) -> FlatPicture:
    """Return the picture of the density integrated along an axis, as in an absorption image."""
    kept, lines, end_on, marks = _other_axes(along), [], [], []
    for line in volume.frame.vortex_lines():
        seen = replace(line, points=line.points[:, kept])
        depth = line.path[-1, along] - line.path[0, along]
        if np.ptp(seen.points, axis=0).max() < _END_ON * abs(depth):
            marks.append([*line.midway()[0][kept], _seen_charge(line, along) * np.sign(depth)])
            end_on.append(seen)
        else:
            lines.append(seen)
    return FlatPicture(
        volume.frame,
        ("xyz"[kept[0]], "xyz"[kept[1]]),
        volume.axes[kept[0]],
        volume.axes[kept[1]],
        volume.density.sum(axis=along) * volume.spacing[along],
        along=along,
        title=f"along ${'xyz'[along]}$",
        marks=np.reshape(marks, (-1, 3)),
        lines=lines,
        end_on=end_on,
    )


def read_densities(frame: Frame, stride: int | None, axes: Sequence[int]) -> list[FlatPicture]:
    """Return a 2D state's one picture, or a 3D state's column density along each of ``axes``."""
    if frame.ndim == 2:
        return [read_plane(frame, stride)]
    volume = read_volume(frame, stride)
    return [column_density(volume, along) for along in axes]


def vortex_paths(frame: Frame) -> list[Reals]:
    return [line.path for line in frame.vortex_lines()]


def cloud_limits(flats: Sequence[FlatPicture], level: float = VISIBLE) -> dict[str, Limits]:
    """Return, for each axis name, a range that holds the cloud in all the pictures."""
    limits: dict[str, Limits] = {}
    for flat in [flat for flat in flats if flat.density.any()] or flats:
        visible = flat.density >= level * flat.density.max()
        for index, (name, axis) in enumerate(zip(flat.names, (flat.across, flat.up), strict=True)):
            low, high = _padded_range(axis, np.any(visible, axis=1 - index))
            earlier = limits.get(name, (low, high))
            limits[name] = (min(low, earlier[0]), max(high, earlier[1]))
    return limits


def density_range(flats: Sequence[FlatPicture]) -> Limits:
    """Return the ends of one colour scale for all the pictures."""
    return colour_range(min(f.density.min() for f in flats), max(f.density.max() for f in flats))


def colour_range(low: float, high: float) -> Limits:
    """Return the ends of a colour scale for densities from ``low`` to ``high``.

    The scale starts at 0, unless the gas is nowhere thin and would then be all of one colour.
    """
    is_uniform = high - low <= 1e-6 * high  # then start at 0, to hide the round-off
    return (0.0 if is_uniform or low < 0.1 * high else float(low)), float(high or 1.0)


def _padded_range(axis: Reals, visible: NDArray[np.bool_]) -> Limits:
    """Return the range of the visible points of an axis, with a margin that stays in the box."""
    low, high = axis[visible][[0, -1]]
    cell = axis[1] - axis[0]
    pad = 0.06 * (high - low) + cell
    return max(low - pad, axis[0] - cell / 2), min(high + pad, axis[-1] + cell / 2)


def _crossings(line: Polyline, normal: int, position: float) -> Reals:
    """Return the marks for the places where a line passes through a plane."""
    path = line.path
    height = path[:, normal] - position
    is_steep = abs(np.diff(height)) > _GLANCING * np.linalg.norm(np.diff(path, axis=0), axis=1)
    (before,) = np.nonzero(((height[:-1] > 0) != (height[1:] > 0)) & is_steep)
    rise = height[before + 1] - height[before]
    places = path[before] - (height[before] / rise)[:, None] * (path[before + 1] - path[before])
    charges = _seen_charge(line, normal) * np.sign(rise)
    return np.column_stack([places[:, _other_axes(normal)], charges])


def _seen_charge(line: Polyline, normal: int) -> int:
    """Return the charge of a line that runs up an axis, in a picture of the other two axes."""
    return -line.charge if normal == 1 else line.charge  # with x across and z up, y points away


def thinned(frame: Frame, stride: int | None, most: int) -> tuple[slice, ...]:
    """Return slices that keep every ``stride``-th point, or by default at most ``most`` an axis."""
    # A picture needs at least two points along each axis.
    return tuple(
        slice(None, None, min(stride or -(-count // most), count - 1)) for count in frame.points
    )


def _other_axes(axis: int) -> list[int]:
    return [index for index in range(3) if index != axis]
