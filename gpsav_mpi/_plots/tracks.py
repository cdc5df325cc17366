"""Where the vortices went, and what happened to them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .._storage.frames import Frame
from .canvas import label_chart, new_figure
from .labels import length_axis, time_axis
from .series import Table

Events = Sequence[Mapping[str, Any]]
_MARKS = {
    "birth": ("o", "tab:green"),
    "exit": ("s", "0.4"),
    "annihilation": ("X", "tab:red"),
    "reconnection": ("*", "tab:red"),
    "split": ("^", "tab:purple"),
    "merger": ("v", "tab:brown"),
}
_MOST_NAMED = 8


def tracks_figure(tracks: Table, events: Events, frame: Frame) -> Figure:
    """In 2D the paths in the plane. In 3D each line's centroid and length over time."""
    figure = new_figure(*((11, 5.2) if frame.ndim == 2 else (11, 6.4)))
    if frame.ndim == 2:
        plane, *charts = figure.subplot_mosaic("ab;ac", width_ratios=(1.15, 1)).values()
        _draw_paths(plane, tracks, frame)
        _draw_events(plane, events, "x", "y")
    else:
        charts = list(figure.subplots(2, 2, sharex=True).flat)
    for axes, name in zip(charts, ("x", "y", "z", "length"), strict=False):
        sides = np.ptp(frame.bounds, axis=1)["xyz".index(name)] if name in "xyz" else np.inf
        lines = list(_by_vortex(tracks))
        for number, rows in lines:
            times, values = tracks["t"][rows], tracks[name][rows]
            jumps = np.flatnonzero(abs(np.diff(values)) > sides / 2) + 1
            label = f"id {number}" if len(lines) <= _MOST_NAMED else None
            axes.plot(
                *(np.insert(a, jumps, np.nan) for a in (times, values)), label=label, linewidth=1.2
            )
        if name == "length":
            axes.set_ylim(0, 1.1 * tracks[name].max(initial=1e-9))
        else:
            _draw_events(axes, events, "t", name)
            _show_at_least(axes, 0.02 * sides)
        label = (
            "length" + " (µm)" * bool(frame.scales)
            if name == "length"
            else length_axis(name, frame.scales)
        )
        label_chart(axes, time_axis(frame.scales), label)
    if (legend := charts[0].get_legend_handles_labels())[0]:
        figure.legend(*legend, loc="outside upper center", ncols=7, frameon=False)
    return figure


def _by_vortex(tracks: Table) -> Iterator[tuple[int, Any]]:
    order = np.argsort(tracks["id"], kind="stable")
    numbers, firsts = np.unique(tracks["id"][order], return_index=True)
    return zip(numbers.astype(int).tolist(), np.split(order, firsts[1:]), strict=False)


def _draw_paths(axes: Axes, tracks: Table, frame: Frame) -> None:
    order = np.argsort(tracks["id"], kind="stable")
    places = np.column_stack([tracks["x"], tracks["y"]])[order]
    is_step = np.diff(tracks["id"][order]) == 0
    is_step &= (abs(np.diff(places, axis=0)) < np.ptp(frame.bounds, axis=1) / 2).all(axis=1)
    segments = np.stack([places[:-1], places[1:]], axis=1)[is_step]
    paths = LineCollection(
        list(segments), cmap="viridis", norm=Normalize(0, tracks["t"].max() or 1), linewidth=1.6
    )
    paths.set_array(tracks["t"][order][1:][is_step])
    paths.set_capstyle("round")
    axes.add_collection(paths)
    axes.figure.colorbar(paths, ax=axes, label=time_axis(frame.scales), aspect=25)
    for symbol, sign in (("o", 1), ("v", -1)):
        last = (tracks["t"] == tracks["t"].max()) & (np.sign(tracks["charge"]) == sign)
        axes.plot(tracks["x"][last], tracks["y"][last], symbol, color="k", fillstyle="none", ms=6)
    axes.set(xlim=frame.bounds[0], ylim=frame.bounds[1], aspect="equal")
    axes.set_title("at the end:  ○ vortex   ▽ anti-vortex", fontsize=10)
    label_chart(axes, *(length_axis(name, frame.scales) for name in "xy"))


def _draw_events(axes: Axes, events: Events, across: str, up: str) -> None:
    for kind, (symbol, colour) in _MARKS.items():
        if own := [(event[across], event[up]) for event in events if event["kind"] == kind]:
            size = (11 if kind == "reconnection" else 7) * (1 if len(events) < 40 else 0.5)
            axes.plot(*np.transpose(own), symbol, color=colour, ms=size, label=kind, zorder=3)


def _show_at_least(axes: Axes, span: float) -> None:
    """Or a vortex that stands still would fill the chart with its error of position."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)
