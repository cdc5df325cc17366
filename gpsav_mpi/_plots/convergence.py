"""Figures of convergence studies: the error against the step, the running time or the grid."""

from collections.abc import Iterable

import numpy as np
from matplotlib.figure import Figure

from .canvas import label_chart, new_figure, plain_log_ticks

_MARKERS = "osD^vP<>"


def convergence_figure(runs: Iterable[tuple[str, float, float, float]]) -> Figure:
    """Draw each method's error against its step and against its running time.

    Each run is given as its method's name, its step, its running time in seconds and its error.
    """
    curves: dict[str, list[tuple[float, float, float]]] = {}
    for method, step, seconds, error in runs:
        if error > 0:
            curves.setdefault(method, []).append((step, seconds, error))
    figure = new_figure(9.5, 4.2)
    by_step, by_time = figure.subplots(1, 2, sharey=True)
    for index, (method, curve) in enumerate(curves.items()):
        steps, times, errors = np.transpose(curve)
        marker = _MARKERS[index % len(_MARKERS)]
        by_step.loglog(steps, errors, marker=marker, fillstyle="none", label=method)
        by_time.loglog(times, errors, marker=marker, fillstyle="none")
    label_chart(by_step, r"step $\tau$", r"largest error in $\psi$")
    label_chart(by_time, "seconds", "")
    if curves:
        plain_log_ticks(by_step)
        plain_log_ticks(by_time)
        figure.legend(loc="outside upper center", ncols=5, frameon=False)
    return figure


def grid_figure(runs: Iterable[tuple[int, float]], wanted: float) -> Figure:
    """Draw the error against the number of grid points, with a line at the error ``wanted``.

    Each run is given as its number of points along x and its error. Only the error's axis is
    logarithmic, so spectral convergence shows as a straight line.
    """
    figure = new_figure(6, 4.2)
    axes = figure.subplots()
    axes.set_yscale("log")
    axes.axhline(wanted, color="gray", linestyle="--", label="wanted")
    if curve := [(points, error) for points, error in runs if error > 0]:
        axes.plot(*np.transpose(curve), marker="o", fillstyle="none", label="measured")
    label_chart(axes, "points along x", r"relative $L^2$ error in $\psi$")
    axes.legend(frameon=False)
    return figure
