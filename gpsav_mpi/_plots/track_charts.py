"""Charts of the vortex tracks over time: a curve for each vortex, or totals over all vortices."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._results.run import Columns
from .._storage.frames import Frame, Reals
from .canvas import label_chart, legend_above
from .labels import length_axis, time_axis, with_unit

Events = Sequence[Mapping[str, Any]]
SIGN_COLOURS = {1: "#d1352b", -1: "#2166ac"}
_WIDE = 2.6  # a line width that still shows when a thinner curve lies on top
_EVENT_MARKS = {
    "birth": ("P", "tab:green"),
    "exit": ("s", "0.45"),
    "annihilation": ("X", "black"),
    "reconnection": ("*", "tab:red"),
    "split": ("d", "tab:purple"),
    "merger": ("p", "tab:brown"),
    "phase_slip": ("D", "tab:orange"),
}


def draw_events(axes: Axes, events: Events, places: Reals | Sequence[Sequence[float]]) -> None:
    """Mark each event at its place, behind the paths. Many events get smaller marks."""
    size = float(np.clip(45 / np.sqrt(len(events) + 1), 2.5, 8))
    kinds = np.array([event["kind"] for event in events])
    for kind, (symbol, colour) in _EVENT_MARKS.items():
        if kind in kinds:
            across, up = np.asarray(places)[kinds == kind].T
            own_size = 1.6 * size if symbol == "*" else size
            label = kind.replace("_", " ")
            axes.plot(across, up, symbol, color=colour, ms=own_size, mew=0, label=label, zorder=1.8)


def chart_each_vortex(axes: Axes, tracks: Columns, events: Events, frame: Frame, name: str) -> None:
    """Draw one column of the tracks over time, with a curve for each id."""
    side = np.ptp(frame.bounds["xyz".index(name)]) if name in ("x", "y", "z") else np.inf
    for number, rows in _by_vortex(tracks):
        times, values, charges = (tracks[column][rows] for column in ("t", name, "charge"))
        jumps = np.flatnonzero(abs(np.diff(values)) > side / 2) + 1  # through a periodic face
        style: dict[str, Any] = {"marker": "." if len(rows) == 1 else "", "linewidth": 1.2}
        if frame.ndim == 3:
            style["label"] = f"id {number}{_charge_words(charges)}"
        else:
            style["color"] = SIGN_COLOURS[int(np.sign(charges[abs(charges).argmax()]))]
        axes.plot(*(np.insert(each, jumps, np.nan) for each in (times, values)), **style)
    if name == "length":
        axes.set_ylim(0, 1.1 * tracks[name].max(initial=1e-9))
        label = with_unit(name, "µm", frame.scales)
    else:
        draw_events(axes, events, [(event["t"], event[name]) for event in events])
        _show_at_least(axes, 0.02 * side)
        label = length_axis(name, frame.scales)
    label_chart(axes, time_axis(frame.scales), label)


def chart_numbers(axes: Axes, tracks: Columns, times: Reals, frame: Frame) -> None:
    """Draw how many vortices there are at each of the times; in 2D, by sign."""
    charges = tracks["charge"]
    if frame.ndim == 3:
        _draw_total(axes, tracks, times, np.ones(len(charges)), color="black")
    else:
        for sign, label, width in ((1, "vortices", _WIDE), (-1, "anti-vortices", 1.2)):
            style = {"color": SIGN_COLOURS[sign], "lw": width, "label": label}
            _draw_total(axes, tracks, times, np.sign(charges) == sign, **style)
        legend_above(axes)
    label_chart(axes, time_axis(frame.scales), "number" if frame.ndim == 2 else "number of lines")


def chart_charges(axes: Axes, tracks: Columns, times: Reals, frame: Frame) -> None:
    """Draw the net charge in 2D, and the circulation round each hole where it changes.

    A hole in the gas is recognised by its track: no other keeps its id while its charge changes.
    """
    charges, label = tracks["charge"], "round a hole"
    for number, rows in _by_vortex(tracks):
        if np.ptp(charges[rows]):
            style = {"color": _EVENT_MARKS["phase_slip"][1], "lw": _WIDE, "label": label}
            _draw_total(axes, tracks, times, charges * (tracks["id"] == number), **style)
            label = ""  # one entry in the legend stands for all
    _draw_total(axes, tracks, times, charges, color="black", lw=0.9, label="net")
    legend_above(axes)
    label_chart(axes, time_axis(frame.scales), "charge")


def chart_total_length(axes: Axes, tracks: Columns, times: Reals, frame: Frame) -> None:
    totals = _totals(tracks, times, tracks["length"])
    axes.plot(times, totals, color="black", linewidth=1.2)
    axes.set_ylim(0, 1.1 * totals.max(initial=1e-9))
    label_chart(axes, time_axis(frame.scales), with_unit("total length", "µm", frame.scales))


def chart_events(axes: Axes, events: Events, times: Reals, frame: Frame) -> None:
    """Draw how many events of each kind there have been so far."""
    counts = Counter(event["kind"] for event in events)
    for kind, (_, colour) in _EVENT_MARKS.items():
        if counts[kind]:
            own = sorted(event["t"] for event in events if event["kind"] == kind)
            so_far = np.searchsorted(own, times, "right")
            label = f"{kind.replace('_', ' ')}: {counts[kind]}"
            axes.step(times, so_far, where="post", color=colour, linewidth=1.2, label=label)
    axes.set_ylim(0, 1.05 * max(counts.values(), default=1))
    axes.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
    if events:
        legend_above(axes)
    label_chart(axes, time_axis(frame.scales), "events so far")


def _draw_total(axes: Axes, tracks: Columns, times: Reals, weights: Any, **style: Any) -> None:
    """Draw a sum of whole numbers over time, on an axis that includes 0."""
    axes.update_datalim([(times[0], 0)])
    axes.step(times, _totals(tracks, times, weights), where="post", **style)
    axes.yaxis.set_major_locator(MaxNLocator(nbins="auto", integer=True))


def _totals(tracks: Columns, times: Reals, weights: Any) -> Any:
    """Return, for each of the times, the sum of the weights of the tracks' rows at that time."""
    return np.bincount(np.searchsorted(times, tracks["t"]), weights, len(times))


def _by_vortex(tracks: Columns) -> Iterator[tuple[int, Any]]:
    """Return each vortex's id with the indices of its rows in the tracks."""
    order = np.argsort(tracks["id"], kind="stable")
    numbers, firsts = np.unique(tracks["id"][order], return_index=True)
    return zip(numbers.astype(int).tolist(), np.split(order, firsts[1:]), strict=False)


def _charge_words(charges: Reals) -> str:
    """Return the end of a legend entry that gives a line's charge, unless that is always 1."""
    low, high = int(charges.min()), int(charges.max())
    if low != high:
        return f", charge {low} to {high}"
    return "" if low == 1 else f", charge {low}"


def _show_at_least(axes: Axes, span: float) -> None:
    """Widen the y axis to ``span``, lest a resting vortex's error of position fill the chart."""
    low, high = axes.get_ylim()
    if high - low < span:
        axes.set_ylim((low + high - span) / 2, (low + high + span) / 2)
