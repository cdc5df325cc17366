"""The report's films: each view, and the density with its vortices."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._storage.frames import Frame
from ..._storage.views import ViewHeader, read_values, read_view
from ..view_units import DENSITY, atoms_per, value_unit
from .budget import Json, Part, Reals, evenly, exact, extremes, fit, packed
from .curves import stretch_for, thinning
from .source import Source
from .vortices import History, find_history, vortex_frames

_MOST_POINTS = {1: 8192, 2: 512**2, 3: 48**3}  # in a frame, beyond which playing gets slow


class Field(NamedTuple):
    """A quantity over time and up to three axes, in the page's units, which is still on disk."""

    title: str
    label: str
    axes: dict[str, Reals]  # by their labels
    times: Reals
    files: Sequence[Path]  # one for each time
    read: Callable[[Any, tuple[slice, ...]], Reals]  # takes a time's number, and a part of the axes
    is_cloud: bool = False  # whether it is a density over the whole box
    component: int | None = None  # of a cloud; None stands for all together


def film_parts(source: Source) -> list[Part]:
    """Return a part of the page for each view, and for each density that no view shows."""
    fields = list(_views(source))
    shown = {
        field.component
        for field in fields
        if field.is_cloud and _covers_the_states(field, source.frames)
    }
    if None not in shown:
        for frames in zip(*(frame.parts() for frame in source.frames), strict=True):
            if frames[0].component not in shown:
                fields.append(_stored_density(source, frames))
    history = find_history(source)
    if history and not any(field.is_cloud for field in fields):
        fields.append(_empty_box(source))
    fields.sort(key=lambda field: len(field.times) * math.prod(map(len, field.axes.values())))
    return [
        partial(_film, source, field, history if field.is_cloud else None)
        if field.axes
        else partial(_point, source, field)
        for field in fields
    ]


def _views(source: Source) -> Iterator[Field]:
    # Not view_files, which would pass over a view whose start is damaged without a word.
    for path in sorted(source.folder.views.glob("*.h5")):
        with source.skipping(path):
            if stored := read_view(path):
                yield _view(source, path, *stored)


def _view(source: Source, path: Path, header: ViewHeader, times: Reals) -> Field:
    is_real, length = header.space == "real", source.length_unit
    unit, axis_factor = ("µm", length) if is_real else ("1/µm", 1 / length)
    density = DENSITY.fullmatch(header.quantity) if is_real else None
    factor, own_unit = value_unit(header, source.scales)
    words = [f"{path.stem}: {header.quantity}", *([] if is_real else ["in momentum space"])]
    if places := [f"{source.label(a, unit)} = {x * axis_factor:.4g}" for a, x in header.at.items()]:
        words.append(f"at {', '.join(places)}")
    if header.integrated:
        words.append(f"integrated over {' and '.join(header.integrated)}")
    return Field(
        ", ".join(words),
        source.label(path.stem, own_unit),
        {source.label(name, unit): axis * axis_factor for name, axis in header.axes.items()},
        times * source.time_unit,
        [path] * len(times),
        lambda number, part: factor * read_values(path, (number, *part)),
        is_cloud=bool(density) and not (header.at or header.integrated),
        component=int(density[1]) if density and density[1] and source.components > 1 else None,
    )


def _stored_density(source: Source, frames: Sequence[Frame]) -> Field:
    last = frames[-1]
    whose = f" of component {last.component}" if last.component else ""
    return Field(
        f"The density{whose}",
        source.label("density", atoms_per(last.ndim)),
        {source.label("xyz"[axis], "µm"): last.axis(axis) for axis in range(last.ndim)},
        np.array([frame.time for frame in frames]),
        [frame.path for frame in frames],
        lambda number, part: abs(frames[number].read(part)) ** 2,
        is_cloud=True,
        component=last.component,
    )


def _empty_box(source: Source) -> Field:
    """Return a cloud with no times, in which to draw the vortices of a run with no state yet."""
    axes = {source.label("xyz"[axis], "µm"): ends for axis, ends in enumerate(source.bounds)}
    return Field("The box", "", axes, np.empty(0), [], lambda *_: np.empty(0), is_cloud=True)


def _covers_the_states(field: Field, frames: Sequence[Frame]) -> bool:
    """Return whether a view spans the run, unlike one that a resume added or dropped."""
    first, last = field.times[[0, -1]] + np.diff(field.times).max(initial=0) * np.array([-1, 1])
    return all(first <= frame.time <= last for frame in frames)


def _point(source: Source, field: Field, size: int) -> list[Json]:
    """Return the figure of a view with no axis, which is a curve over time."""
    total = len(field.times)
    with source.skipping(field.files[0]):
        values, stretch = field.read(slice(total), ()), stretch_for(total, size)
        kept = extremes(values, stretch)
        curve = {"name": field.label, "t": exact(field.times[kept]), "y": exact(values[kept])}
        thinned = thinning(total, stretch)
        return [{"kind": "point", "title": field.title, "curves": [curve], "thinned": thinned}]
    return []


def _film(source: Source, field: Field, history: History | None, size: float) -> list[Json]:
    """Return the figure of a field, with the vortices of ``history``, in about ``size`` bytes."""
    shape, total = [len(axis) for axis in field.axes.values()], len(field.times)
    vortex_size = size * (0.5 if len(shape) == 3 else 0.2) if history else 0
    count, stride = fit(size - vortex_size, max(total, 1), shape, _MOST_POINTS[len(shape)])
    # HDF5 is slow to skip single values, so whole rows are read and thinned afterwards.
    rows = (*[slice(None, None, stride)] * (len(shape) - 1), slice(None))
    frames, has_gaps = list[Json](), False
    for number in evenly(min(count, total), total):
        with source.skipping(field.files[number]):
            values = field.read(number, rows)[..., ::stride]
            frames.append({"t": float(field.times[number]), **packed(values)})
            has_gaps |= not np.isfinite(values).all()
    thinned = [f"{count} of {total} times"] if count < total else []
    thinned += [f"one in {stride} points along each axis"] if stride > 1 else []
    title, vortices = field.title, list[Json]()
    if has_gaps and len(shape) == 3:
        title += ", cut off where it is nan"
    if history:
        times = [frame["t"] for frame in frames]
        vortices, phrases = vortex_frames(source, history, field.component, times, vortex_size)
        title, thinned = f"{title}, with the vortices", thinned + phrases
    figure = {
        "kind": ("line", "plane", "volume")[len(shape) - 1],
        "title": title,
        "label": field.label,
        "axes": [{"label": name, "values": exact(x[::stride])} for name, x in field.axes.items()],
        "box": source.bounds.tolist() if field.is_cloud and source.ndim == 3 else None,
        "isCloud": field.is_cloud,
        "frames": frames,
        "vortices": vortices,
        "thinned": "; ".join(thinned),
    }
    return [figure] if frames or vortices else []
