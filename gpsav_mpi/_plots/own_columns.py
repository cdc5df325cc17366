"""Charts of a user's own observables, whose sizes and units are unknown."""

import math
from textwrap import fill

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._model.scales import Scales
from .._results.run import Columns
from .._storage.columns import is_standard_column
from .._storage.frames import Reals
from .canvas import label_chart, new_figure
from .labels import literal, time_axis

_FEW_ROWS = 12
_ROUND_OFF = 1e-12  # a curve that varies by less than this share is drawn flat


def own_names(table: Columns) -> list[str]:
    return [name for name in table if not is_standard_column(name)]


def own_columns_figure(table: Columns, scales: Scales | None) -> Figure:
    """Draw each of the user's columns over time, in a chart of its own."""
    names = own_names(table)
    rows = math.ceil(len(names) / (3 if len(names) <= 12 else 5))
    across = math.ceil(len(names) / rows)
    width, height = (3.8, 2.8) if len(names) > 1 else (7.5, 4.2)
    figure = new_figure(width * across, height * rows)
    for place, name in enumerate(names, 1):
        axes = figure.add_subplot(rows, across, place)
        draw_curve(axes, table["t"], table[name])
        axes.set_title(fill(literal(name), 36), fontsize=11)
        label_chart(axes, time_axis(scales), "")
    return figure


def draw_curve(axes: Axes, across: Reals, values: Reals) -> None:
    """Draw a curve with a gap where a value is missing, on an axis that spans the gaps too."""
    known = np.isfinite(values)
    padded = np.pad(known, 1)
    is_alone = ~padded[:-2] & ~padded[2:]  # a line would not show such a value
    dotted = known & (is_alone | (known.sum() < _FEW_ROWS))
    axes.plot(across, np.where(known, values, np.nan), marker=".", markevery=dotted.tolist())
    axes.update_datalim([(across[0], 0), (across[-1], 0)], updatey=False)
    axes.autoscale_view()
    if not known.any():
        axes.text(0.5, 0.5, "no finite value", ha="center", transform=axes.transAxes)
        axes.set_yticks([])
    elif np.ptp(values[known]) < _ROUND_OFF * abs(level := values[known][0]):
        axes.set_ylim(level - abs(level) / 10, level + abs(level) / 10)
