"""The pictures of a folder of runs."""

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
from .._results.scan import Member, Scan, as_text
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
    """All is in the equation's units, since the runs' own may differ."""
    members, folder = [each for each in scan.members if each.diagnostics], directory / "plots"
    with only_these_pictures(folder) as pictures:
        if not members:
            raise InputError(f"no run in {directory} has diagnostics yet. Wait for the first.")
        path = save_figure(_last_values(scan.keys, members), folder / "scan.png")
        pictures.append((path, f"each run's last values against {(scan.keys or ['its name'])[0]}"))
        if evolved := [each for each in members if len(each.diagnostics["t"]) > 1]:
            path = save_figure(_histories(scan.keys, evolved), folder / "scan-history.png")
            pictures.append((path, "the runs over time"))
    return pictures


def _charts(members: list[Member]) -> tuple[Figure, Iterator[tuple[str, Axes]]]:
    columns = [name for name in _LABELS if any(name in each.diagnostics for each in members)]
    rows = math.ceil(len(columns) / 3)
    figure = new_figure(11, 0.5 + 3 * rows)
    return figure, ((name, figure.add_subplot(rows, 3, k)) for k, name in enumerate(columns, 1))


def _label(keys: list[str], member: Member) -> str:
    return ", ".join(f"{key} = {as_text(member.settings.get(key))}" for key in keys)


def _last_values(keys: list[str], members: list[Member]) -> Figure:
    figure, charts = _charts(members)
    curves: dict[str, list[Member]] = {}
    for member in members:
        curves.setdefault(_label(keys[1:], member), []).append(member)
    if len(curves) == len(members):  # the other keys only follow the first
        curves = {"": members}
    places: dict[str, Any] = {m.name: m.settings.get(keys[0]) if keys else m.name for m in members}
    if not all(isinstance(value, float) for value in places.values()):
        places = {name: literal(as_text(value)[:24]) for name, value in places.items()}
    for column, axes in charts:
        lines = []
        for own in curves.values():
            x, y = [places[m.name] for m in own], np.array([m.last(column) for m in own], float)
            is_done = np.array([m.status == "finished" for m in own])
            (line,) = axes.plot(x, np.where(is_done, y, np.nan), "o-")
            lines.append(line)
            axes.plot(x, np.where(is_done, np.nan, y), "x", color=line.get_color())
        label_chart(axes, literal((keys or ["run"])[0]), _LABELS[column])
        if isinstance(x[0], str):
            axes.tick_params("x", rotation=30)
    if len(curves) > 1:
        _legend(figure, lines, list(curves), columns=3)
    if any(member.status != "finished" for member in members):
        figure.supxlabel("× is a run that has not finished", fontsize="medium")
    return figure


def _histories(keys: list[str], members: list[Member]) -> Figure:
    figure, charts = _charts(members)
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(members)))
    for column, axes in charts:
        for member, colour in zip(members, colours, strict=True):
            times = member.diagnostics["t"]
            values = member.diagnostics.get(column, np.nan * times)
            axes.plot(times, values, color=colour)
        label_chart(axes, "t", _LABELS[column])
    labels = [_label(keys, member)[:60] or member.name for member in members]
    _legend(figure, list(axes.lines), labels, columns=4)
    return figure


def _legend(figure: Figure, lines: list[Line2D], labels: list[str], columns: int) -> None:
    # The texts are set afterwards, since matplotlib drops a label that starts with _.
    legend = figure.legend(
        lines, [" "] * len(lines), loc="outside upper center", ncols=columns, frameon=False
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(literal(label))
