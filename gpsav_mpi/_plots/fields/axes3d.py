"""Axes for pictures in perspective, and the charges of the vortex lines in them."""

from collections.abc import Sequence
from itertools import combinations, pairwise, product
from typing import Any

import numpy as np
from matplotlib.patheffects import withStroke
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.mplot3d import Axes3D  # type: ignore[import-untyped]

from ..._storage.frames import Frame, Reals
from ..._storage.polylines import Polyline
from ..labels import length_axis

_GAP = 1.5  # the space kept clear round a label, in typographic points
_MOST_PASSES = 8


def set_up_3d_axes(axes: Axes3D, box: Reals, frame: Frame, zoom: float, ticks: int = 5) -> None:
    """Show ``box`` (3 x 2 limits) in true aspect, with as many ticks as each axis has room for."""
    sides = np.ptp(box, axis=1)
    axes.set(xlim=box[0], ylim=box[1], zlim=box[2])
    is_cigar = np.median(sides) < sides.max() / 2.5
    axes.set_box_aspect(sides, zoom=zoom * (0.9 if is_cigar else 1))
    for axis, name, side, (low, high) in zip(_axes_of(axes), "xyz", sides, box, strict=True):
        bins = max(2, round(ticks * side / sides.max()))
        places = MaxNLocator(bins, steps=[1, 2, 4, 5, 10], min_n_ticks=2).tick_values(low, high)
        axis.set_ticks([place for place in places if low <= place <= high])
        axis.set_label_text(length_axis(name, frame.scales))
        axis.labelpad = 18 if is_cigar and side == sides.max() else 2
    if is_cigar and sides.argmax() == 2:  # centred labels would lie across the axis
        for label in _tick_labels(axes.zaxis):
            label.set_horizontalalignment("left")
    axes.grid(False)


def towards_viewer(axes: Axes3D) -> Reals:
    """Return the unit vector that points from the scene to the viewer."""
    up, around = np.radians([axes.elev, axes.azim])
    return np.array([np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)])


def separate_labels(panels: Sequence[Axes3D]) -> None:
    """Thin the ticks and move the axes' names until no labels touch. The panels must be alike.

    Where a label falls depends on the perspective, so each pass lays the figure out and measures
    the labels of the first panel.
    """
    first, *others = panels
    for _ in range(_MOST_PASSES):
        first.figure.draw_without_rendering()
        if not (_thin_ticks(first) or _clear_corners(first) or _move_names(first)):
            break
        for axes in others:
            for axis, model in zip(_axes_of(axes), _axes_of(first), strict=True):
                axis.set_ticks(model.get_ticklocs())
                axis.labelpad = model.labelpad


def label_multiple_charges(axes: Axes3D, lines: Sequence[Polyline]) -> None:
    """Write the charge beside each line that has more than one quantum."""
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for line in lines:
        if line.charge > 1:
            place, _ = line.midway()
            axes.text(*place, f" {line.charge}", va="bottom", path_effects=halo, zorder=1e3)


def _thin_ticks(axes: Axes3D) -> bool:
    """Drop every second tick of an axis whose own labels touch. Return whether any did."""
    crowded = [a for a in _axes_of(axes) if any(_touch(*p) for p in pairwise(_tick_labels(a)))]
    for axis in crowded:
        places = axis.get_ticklocs()
        axis.set_ticks(places[abs(places).argmin() % 2 :: 2])
    return bool(crowded)


def _clear_corners(axes: Axes3D) -> bool:
    """Drop tick labels that touch those of another axis. Return whether any did.

    Of the two axes, the one with more ticks gives way.
    """
    for pair in combinations(_axes_of(axes), 2):
        fewer, more = sorted(pair, key=lambda axis: len(axis.get_ticklocs()))
        clear = [
            not any(_touch(label, other) for other in _tick_labels(fewer))
            for label in _tick_labels(more)
        ]
        if not all(clear):
            more.set_ticks(more.get_ticklocs()[clear])
            return True
    return False


def _move_names(axes: Axes3D) -> bool:
    """Move outwards each axis name that touches a tick label. Return whether any did."""
    labels = [label for axis in _axes_of(axes) for label in _tick_labels(axis)]
    crowded = {axis for axis, label in product(_axes_of(axes), labels) if _touch(axis.label, label)}
    for axis in crowded:
        axis.labelpad += 6
    return bool(crowded)


def _touch(first: Text, second: Text) -> bool:
    assert first.figure is not None
    gap = _GAP * first.figure.dpi / 72
    return bool(first.get_window_extent().padded(gap).overlaps(second.get_window_extent()))


def _tick_labels(axis: Any) -> list[Text]:
    # get_ticklabels would move the labels back to where a 2D axis has them.
    return [tick.label1 for tick in axis.get_major_ticks()]


def _axes_of(axes: Axes3D) -> tuple[Any, Any, Any]:
    return axes.xaxis, axes.yaxis, axes.zaxis
