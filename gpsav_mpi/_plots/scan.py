"""The pictures of a scan, which is a folder of runs."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._errors import InputError
from .._results.scan import Scan, ScanRun
from .canvas import label_chart, new_figure, save_figure
from .labels import literal
from .owned import only_these_pictures
from .scan_keys import MOST_IN_LEGEND, Scale, drawn_keys, grouped, is_seed, short_labels

_LABELS = {
    "hamiltonian": "energy",
    "chemical_potential": "chemical potential",
    "lz": "$L_z$",
    "vortex_count": "vortices",
    "x_rms": "size along x",
    "y_rms": "size along y",
}
_MOST_PANELS = 25

Labels = dict[str, str]  # the label of each column that is drawn


def plot_scan(scan: Scan, directory: Path) -> list[tuple[Path, str]]:
    """Draw the scan into its plots folder, and return each file with its caption."""
    folder = directory / "plots"
    with only_these_pictures(folder) as pictures:
        for name, caption, figure in scan_figures(scan):
            pictures.append((save_figure(figure, folder / f"{name}.png"), caption))
        if not pictures:
            raise InputError(f"no run in {directory} has diagnostics yet. Wait for the first.")
    return pictures


def scan_figures(scan: Scan) -> Iterator[tuple[str, str, Figure]]:
    """Yield the name, the caption and the figure of each picture; none if no run has diagnostics.

    Everything is in the equation's units, since the runs' laboratory units may differ.
    """
    runs = scan.runs
    known = _LABELS | {name: literal(name) for name in scan.observables}
    labels = {name: known[name] for name in known if any(name in run.diagnostics for run in runs)}
    if not labels:
        return
    keys = drawn_keys(scan.keys, runs)
    caption = f"each run's last values against {(keys or ['its name'])[0]}"
    yield "scan", caption, _last_values(keys, runs, labels)
    is_large = len(grouped(runs, keys)) > MOST_IN_LEGEND
    if is_large and len(keys) == 2:
        yield "scan-map", f"the last values over {' and '.join(keys)}", _maps(keys, runs, labels)

    evolved = [run for run in runs if len(run.diagnostics.get("t", ())) > 1]
    if not evolved:
        return
    colours = Scale(keys[:1] if is_large else keys, evolved)
    yield "scan-history", "the runs over time", _histories(colours, evolved, labels)
    if is_large and 1 < len(grouped(evolved, keys[1:])) <= _MOST_PANELS:
        for column, label in labels.items():
            caption = f"{column} over time, in a panel for each {' and '.join(keys[1:])}"
            figure = _small_multiples(keys[1:], colours, evolved, column, label)
            yield f"scan-history-{column}", caption, figure


def _charts(labels: Labels) -> tuple[Figure, list[tuple[str, Axes]]]:
    """Return a figure, and each column with the axes to draw it in."""
    rows = math.ceil(len(labels) / 3)
    figure = new_figure(12, 0.5 + 3 * rows)
    return figure, [(name, figure.add_subplot(rows, 3, k)) for k, name in enumerate(labels, 1)]


def _mean_of_finished(runs: list[ScanRun], column: str) -> float:
    """Return the mean of the finished runs' last values, or nan if none has the column."""
    values = [run.last(column) for run in runs if run.status == "finished"]
    found = [value for value in values if value is not None]
    return sum(found) / len(found) if found else math.nan


def _last_values(keys: list[str], runs: list[ScanRun], labels: Labels) -> Figure:
    """Draw the runs' last values against the first key. The other keys separate the curves."""
    figure, charts = _charts(labels)
    across, colours = Scale(keys[:1], runs), Scale(keys[1:], runs)
    is_joined = across.is_numeric and not is_seed(keys[0])
    has_repeats = bool(keys) and len(grouped(runs, keys)) < len(runs)
    size = 3 if len(runs) > 30 else 6
    for column, axes in charts:
        for curve in grouped(runs, keys[1:]).values():
            colour = colours.colour(curve[0]) if keys[1:] else "C0"
            x = np.array([across.places[run.name] for run in curve])
            y = np.array([run.last(column) for run in curve], float)
            is_done = np.array([run.status == "finished" for run in curve])
            alpha = 0.4 if has_repeats else 1
            axes.plot(x[is_done], y[is_done], "o", color=colour, markersize=size, alpha=alpha)
            axes.plot(x[~is_done], y[~is_done], "x", color=colour)
            if is_joined:
                points = sorted(
                    (across.places[same[0].name], _mean_of_finished(same, column))
                    for same in grouped(curve, keys[:1]).values()
                )
                axes.plot(*np.transpose(points), color=colour)
        label_chart(axes, across.label, labels[column])
        axes.set_xscale("log" if across.is_logarithmic else "linear")
        across.mark(axes.xaxis)
    if keys[1:]:
        colours.explain_colours(figure)
    _add_footnote(figure, runs, "a line is" if has_repeats and is_joined else "")
    return figure


def _maps(keys: list[str], runs: list[ScanRun], labels: Labels) -> Figure:
    """Draw the last values as colours, with a cell for each pair of values of the two keys."""
    figure, charts = _charts(labels)
    across, up = (Scale([key], runs, evenly=True) for key in keys)
    cells = grouped(runs, keys).values()
    for column, axes in charts:
        values = np.full((len(up.texts), len(across.texts)), np.nan)
        for cell in cells:
            x, y = across.places[cell[0].name], up.places[cell[0].name]
            values[y, x] = _mean_of_finished(cell, column)
            if any(run.status != "finished" for run in cell):
                axes.plot(x, y, "x", color="C3")
        image = axes.imshow(values, origin="lower", aspect="auto", interpolation="nearest")
        figure.colorbar(image, ax=axes)
        axes.set(title=labels[column], xlabel=across.label, ylabel=up.label)
        across.mark(axes.xaxis)
        up.mark(axes.yaxis)
    _add_footnote(figure, runs, "a cell is" if len(cells) < len(runs) else "")
    return figure


def _add_footnote(figure: Figure, runs: list[ScanRun], mean_is: str) -> None:
    """Explain the crosses, and the means if `mean_is` says what shows them."""
    notes = [f"{mean_is} the mean over the seeds"] if mean_is else []
    if any(run.status != "finished" for run in runs):
        notes.append("× is a run that has not finished")
    if notes:
        figure.supxlabel("; ".join(notes), fontsize="medium")


def _histories(colours: Scale, runs: list[ScanRun], labels: Labels) -> Figure:
    """Draw each column over time, with a curve for each run."""
    figure, charts = _charts(labels)
    for column, axes in charts:
        _draw_curves(axes, colours, runs, column)
        label_chart(axes, "t", labels[column])
    colours.explain_colours(figure)
    return figure


def _small_multiples(
    keys: list[str], colours: Scale, runs: list[ScanRun], column: str, label: str
) -> Figure:
    """Draw one column over time, with a panel for each combination of the keys' values."""
    panels = grouped(runs, keys)
    width = min(len(panels), 5)
    rows = math.ceil(len(panels) / width)
    figure, first = new_figure(12, 1.2 + 2.2 * rows), None
    titles = short_labels(list(panels))
    for number, own in enumerate(panels.values()):
        axes = figure.add_subplot(rows, width, number + 1, sharex=first, sharey=first)
        first = first or axes
        _draw_curves(axes, colours, own, column)
        label_chart(axes, "t", "" if number % width else label)
        axes.tick_params(labelleft=number % width == 0)
        axes.set_title(f"{literal(', '.join(keys))}\n{titles[number]}", fontsize="small")
    colours.explain_colours(figure)
    return figure


def _draw_curves(axes: Axes, colours: Scale, runs: list[ScanRun], column: str) -> None:
    width = 0.7 if len(runs) > 30 else 1.5
    for run in runs:
        if column in run.diagnostics:
            table = run.diagnostics
            axes.plot(table["t"], table[column], color=colours.colour(run), linewidth=width)
