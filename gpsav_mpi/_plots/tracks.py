"""The figure of the vortex tracks: where the vortices went, and what happened to them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure, FigureBase
from numpy.typing import ArrayLike

from .._results.run import Columns
from .._storage.frames import Frame, Reals
from .canvas import label_chart, new_figure
from .fields.history import evenly_chosen
from .fields.marks import LIGHT, draw_marks
from .fields.slices import FlatPicture, cloud_limits, read_plane
from .labels import length_axis
from .track_charts import (
    SIGN_COLOURS,
    Events,
    chart_charges,
    chart_each_vortex,
    chart_events,
    chart_numbers,
    chart_total_length,
    draw_events,
)

_FEW = 10  # with more ids than this, a curve for each could not be followed
_CLOUD_FRAMES, _CLOUD_LEVEL = 4, 0.05  # the cloud is shaded above this share of its peak density
_MOST_VECTOR_STEPS = 10_000  # more would make a PDF or SVG file slow to open
_OLDEST_STRENGTH = 0.25  # the strength of a path's colour at the start


def tracks_figure(
    tracks: Columns, events: Events, frames: Sequence[Frame], entry_times: ArrayLike = ()
) -> Figure:
    """Draw the paths in the plane in 2D, and charts over time. Each component gets its own row.

    ``entry_times`` adds the times at which there was no vortex, and so no row in ``tracks``.
    """
    frame = frames[-1]
    times = np.union1d(tracks["t"], np.append(entry_times, [event["t"] for event in events]))
    components = np.unique(tracks["component"]).astype(int) if "component" in tracks else [None]
    figure = new_figure(13, 6 * len(components))
    rows = figure.subfigures(len(components), squeeze=False)[:, 0]
    for row, component in zip(rows, components, strict=True):
        own, own_events = tracks, events
        if component is not None:
            own = {name: each[tracks["component"] == component] for name, each in tracks.items()}
            own_events = [event for event in events if event["component"] == component]
            row.supylabel(f"component {component}")
        if frame.ndim == 2:
            _draw_points(row, own, own_events, times, _cloud(frames, component))
        else:
            _draw_lines(row, own, own_events, times, frame)
    return figure


def _draw_points(
    row: FigureBase, tracks: Columns, events: Events, times: Reals, cloud: FlatPicture
) -> None:
    """Draw the paths of point vortices in 2D, with charts over time beside them.

    If there are many vortices, the events get a map of their own, where they hide no path.
    """
    frame, has_few = cloud.frame, len(np.unique(tracks["id"])) <= _FEW
    if has_few:
        has_slips = any(event["kind"] == "phase_slip" for event in events)
        names = ["x", "y", "charge"] if has_slips else ["x", "y"]
        panels = row.subplot_mosaic([["paths", name] for name in names])
        for name in "xy":
            chart_each_vortex(panels[name], tracks, events, frame, name)
    else:
        layout: Any = [["paths", "events", name] for name in ("numbers", "charge", "so far")]
        panels = row.subplot_mosaic(
            layout, width_ratios=(1.6, 0.9, 1), gridspec_kw={"wspace": 0.06}
        )
        chart_numbers(panels["numbers"], tracks, times, frame)
        chart_events(panels["so far"], events, times, frame)
    if "charge" in panels:
        chart_charges(panels["charge"], tracks, times, frame)
    _draw_cloud(panels["paths"], cloud, tracks)
    _draw_paths(panels["paths"], tracks, times, frame)
    event_map = panels.get("events", panels["paths"])
    if not has_few:
        _draw_cloud(event_map, cloud, tracks)
        event_map.set_title("events" if events else "no events", fontsize=10)
    if events:
        draw_events(event_map, events, [(event["x"], event["y"]) for event in events])
        handles, labels = event_map.get_legend_handles_labels()
        scale = 8 / min(handle.get_markersize() for handle in handles)  # type: ignore[attr-defined]
        row.legend(
            handles, labels, loc="outside lower center", ncols=7, frameon=False, markerscale=scale
        )


def _draw_lines(
    row: FigureBase, tracks: Columns, events: Events, times: Reals, frame: Frame
) -> None:
    """Draw each line's centroid and length, or for a tangle only the totals."""
    if len(np.unique(tracks["id"])) > _FEW:
        panels = row.subplot_mosaic("ac;bc")
        chart_numbers(panels["a"], tracks, times, frame)
        chart_total_length(panels["b"], tracks, times, frame)
        chart_events(panels["c"], events, times, frame)
        return
    charts = row.subplots(2, 2, sharex=True).ravel()
    for axes, name in zip(charts, ("x", "y", "z", "length"), strict=True):
        chart_each_vortex(axes, tracks, events, frame, name)
    legend = charts[0].get_legend_handles_labels()
    row.legend(*legend, loc="outside upper center", ncols=7, frameon=False)


def _cloud(frames: Sequence[Frame], component: int | None) -> FlatPicture:
    """Return where the gas has been: the maximum of a few densities, each divided by its peak."""
    chosen = evenly_chosen(frames, _CLOUD_FRAMES)
    flats = [read_plane(replace(frame, component=component)) for frame in chosen]
    shares = [flat.density / (flat.density.max() or 1.0) for flat in flats]
    return replace(flats[-1], density=np.max(shares, axis=0))


def _draw_cloud(axes: Axes, cloud: FlatPicture, tracks: Columns) -> None:
    """Shade the gas, and crop the axes to it and to the paths."""
    levels = [_CLOUD_LEVEL, 2]
    axes.contourf(cloud.across, cloud.up, cloud.density.T, levels, colors="0.95", zorder=0)
    x, y = (
        (min(low, tracks[name].min()), max(high, tracks[name].max()))
        for name, (low, high) in cloud_limits([cloud], _CLOUD_LEVEL / 5).items()
    )
    axes.set(xlim=x, ylim=y, aspect="equal")
    label_chart(axes, *(length_axis(name, cloud.frame.scales) for name in "xy"))
    axes.grid(False)


def _draw_paths(axes: Axes, tracks: Columns, times: Reals, frame: Frame) -> None:
    """Draw the paths, coloured by the sign of the charge, and mark the vortices at the last time.

    Later segments are darker, and lie on top.
    """
    order = np.argsort(tracks["id"], kind="stable")
    earlier, later = order[:-1], order[1:]
    places = np.column_stack([tracks["x"], tracks["y"]])
    is_step = tracks["id"][earlier] == tracks["id"][later]
    is_step &= (abs(places[later] - places[earlier]) < np.ptp(frame.bounds, axis=1) / 2).all(axis=1)
    by_time = np.argsort(later[is_step])
    earlier, later = earlier[is_step][by_time], later[is_step][by_time]

    # The more vortices there are at a time, the sooner a path's colour fades.
    crowd = max(len(places) / len(times), 1)
    recency = ((tracks["t"][later] - times[0]) / (np.ptp(times) or 1.0)) ** max(1, crowd**0.5 / 1.5)
    strength = (_OLDEST_STRENGTH + (1 - _OLDEST_STRENGTH) * recency)[:, None]
    is_positive = tracks["charge"][later, None] > 0
    full = np.where(is_positive, to_rgb(SIGN_COLOURS[1]), to_rgb(SIGN_COLOURS[-1]))
    colours = 1 - strength * (1 - full)
    steps = list(np.stack([places[earlier], places[later]], axis=1))
    width = float(np.clip(7 / crowd**0.5, 0.6, 1.8))
    paths = LineCollection(steps, colors=colours, linewidths=width, capstyle="round")
    paths.set_rasterized(len(steps) > _MOST_VECTOR_STEPS)
    axes.add_collection(paths)

    marks, is_last = np.column_stack([places, tracks["charge"]]), tracks["t"] == times[-1]
    size = float(np.clip(45 / np.sqrt(is_last.sum() + 1), 3, 7))
    for sign, colour in SIGN_COLOURS.items():
        draw_marks(axes, marks[is_last & (np.sign(tracks["charge"]) == sign)], colour, LIGHT, size)
    axes.set_title("red ○ vortices, blue ▽ anti-vortices; paths darken with time", fontsize=10)
