"""The pictures of a scan, which is a folder of runs."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._errors import InputError
from .._results.scan import Scan, ScanRun, as_text
from .canvas import label_chart, new_figure, save_figure
from .labels import literal
from .owned import only_these_pictures

_LABELS = {
    "hamiltonian": "energy",
    "chemical_potential": "chemical potential",
    "lz": "$L_z$",
    "vortex_count": "vortices",
    "x_rms": "size along x",
    "y_rms": "size along y",
}


def plot_scan(scan: Scan, directory: Path) -> list[tuple[Path, str]]:
    """Draw the scan into its plots folder, and return each file with its caption.

    Everything is in the equation's units, since the runs' laboratory units may differ.
    """
    runs, folder = [each for each in scan.runs if each.diagnostics], directory / "plots"
    with only_these_pictures(folder) as pictures:
        if not runs:
            raise InputError(f"no run in {directory} has diagnostics yet. Wait for the first.")
        path = save_figure(_last_values(scan.keys, runs), folder / "scan.png")
        pictures.append((path, f"each run's last values against {(scan.keys or ['its name'])[0]}"))
        if evolved := [each for each in runs if len(each.diagnostics["t"]) > 1]:
            path = save_figure(_histories(scan.keys, evolved), folder / "scan-history.png")
            pictures.append((path, "the runs over time"))
    return pictures


def _charts(runs: list[ScanRun]) -> tuple[Figure, Iterator[tuple[str, Axes]]]:
    """Return a figure, and each column that some run has with the axes to draw it in."""
    columns = [name for name in _LABELS if any(name in each.diagnostics for each in runs)]
    rows = math.ceil(len(columns) / 3)
    figure = new_figure(11, 0.5 + 3 * rows)
    return figure, ((name, figure.add_subplot(rows, 3, k)) for k, name in enumerate(columns, 1))


def _label(keys: list[str], run: ScanRun) -> str:
    """Return the run's values of the config keys, as a legend entry."""
    return ", ".join(f"{key} = {as_text(run.settings.get(key))}" for key in keys)


def _last_values(keys: list[str], runs: list[ScanRun]) -> Figure:
    """Draw the runs' last values against the first key. The other keys separate the curves."""
    figure, charts = _charts(runs)
    curves: dict[str, list[ScanRun]] = {}
    for run in runs:
        curves.setdefault(_label(keys[1:], run), []).append(run)
    if len(curves) == len(runs):  # each curve would be a single point
        curves = {"": runs}
    places: dict[str, Any] = {r.name: r.settings.get(keys[0]) if keys else r.name for r in runs}
    if not all(isinstance(value, float) for value in places.values()):
        places = {name: literal(as_text(value)[:24]) for name, value in places.items()}
    for column, axes in charts:
        lines = []
        for own in curves.values():
            x = [places[run.name] for run in own]
            y = np.array([run.last(column) for run in own], float)
            is_done = np.array([run.status == "finished" for run in own])
            (line,) = axes.plot(x, np.where(is_done, y, np.nan), "o-")
            lines.append(line)
            axes.plot(x, np.where(is_done, np.nan, y), "x", color=line.get_color())
        label_chart(axes, literal((keys or ["run"])[0]), _LABELS[column])
        if isinstance(x[0], str):
            axes.tick_params("x", rotation=30)
    if len(curves) > 1:
        _legend(figure, lines, list(curves), columns=3)
    if any(run.status != "finished" for run in runs):
        figure.supxlabel("× is a run that has not finished", fontsize="medium")
    return figure


def _histories(keys: list[str], runs: list[ScanRun]) -> Figure:
    """Draw the observables over time, with a curve for each run."""
    figure, charts = _charts(runs)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(runs)))
    for column, axes in charts:
        for run, colour in zip(runs, colours, strict=True):
            times = run.diagnostics["t"]
            values = run.diagnostics.get(column, np.nan * times)
            axes.plot(times, values, color=colour)
        label_chart(axes, "t", _LABELS[column])
    labels = [_label(keys, run)[:60] or run.name for run in runs]
    _legend(figure, list(axes.lines), labels, columns=4)
    return figure


def _legend(figure: Figure, lines: list[Line2D], labels: list[str], columns: int) -> None:
    # The texts are set afterwards, since matplotlib drops a label that starts with _.
    legend = figure.legend(
        lines, [" "] * len(lines), loc="outside upper center", ncols=columns, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))
