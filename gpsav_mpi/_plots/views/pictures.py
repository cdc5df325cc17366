"""The pictures of a view, which depend on how many axes it has."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..canvas import label_chart, new_figure
from ..colours import drawable
from ..fields.history import ANIMATION_FRAMES, SHEET_FRAMES, evenly_chosen
from ..fields.profiles import LINE_POINTS, SPACE_TIME_FRAMES
from ..labels import time_axis
from ..own_columns import draw_curve
from ..picture import Animation, Picture, Still
from ..rotation import NOT_TURNED, Rotation
from .planes import plane_animation, plane_figure, plane_sheet
from .shown import ShownView

_HAS_DIRECTION = re.compile(r"\b(k|current_|dpsi_d)?[xy](_\d)?\b", re.IGNORECASE)


def view_pictures(view: ShownView, rotation: Rotation | None) -> Iterator[Picture]:
    name, count = f"view-{view.name}", len(view.times)
    what, note = f"the view {view.name}", NOT_TURNED if rotation else ""
    when = "at " + view.time_label(view.entry).replace("$", "")
    if len(view.axes) < 2:
        draw = _space_time_figure if view.axes and count > 1 else _curve_figure
        caption = f"{what} over time" if count > 1 else f"{what} {when}"
        yield Still(name, caption, partial(draw, view), note)
        return
    if [axis[-1] for axis in view.axes][:2] != ["x", "y"]:
        rotation = None
    if rotation:
        note = rotation.note
        if _HAS_DIRECTION.search(view.stored.quantity):
            note += "\nin the formula, $x$ and $y$ remain the rotating frame's"
    yield Still(name, f"{what} {when}", partial(plane_figure, view, rotation), note)
    if count > 1:
        few, many = (evenly_chosen(range(count), n) for n in (SHEET_FRAMES, ANIMATION_FRAMES))
        sheet = partial(plane_sheet, view, rotation, few)
        # No view's name has a dot, so this cannot be another view's picture.
        yield Still(f"{name}.sheet", f"{what} at {len(few)} times", sheet, note)
        film = partial(plane_animation, view, rotation, many)
        yield Animation(name, f"{what} in {len(many)} frames", film, note)


def _curve_figure(view: ShownView) -> Figure:
    """Draw a point's value over time, or the only entry of a line."""
    figure = new_figure(7.5, 4.2)
    axes = figure.subplots()
    across, label, title = view.times, time_axis(view.scales), view.title
    for name, places in view.axes.items():
        across, label, title = places, view.label(name), f"{title}, {view.time_label(0)}"
    values = view.read(...).ravel()
    draw_curve(axes, across, values)
    if view.options.log and (values > 0).any() and not (values < 0).any():
        axes.set_yscale("log", nonpositive="mask")
    label_chart(axes, label, view.unit)
    figure.suptitle(title, wrap=True)
    return figure


def _space_time_figure(view: ShownView) -> Figure:
    """Draw a line's values as a colour map over its axis and time."""
    ((name, places),) = view.axes.items()
    entries = evenly_chosen(range(len(view.times)), SPACE_TIME_FRAMES)
    part = view.thinned(name, LINE_POINTS)
    values = np.array([view.read((entry, part)) for entry in entries])
    figure = new_figure(7, 4.8)
    axes = figure.subplots()
    colours = view.add_bar([axes], [values])
    style: dict[str, Any] = {"cmap": colours.get_cmap(), "norm": colours.norm, "rasterized": True}
    axes.pcolormesh(places[part], view.times[entries], drawable(values, colours.norm), **style)
    axes.set(xlabel=view.label(name), ylabel=time_axis(view.scales))
    figure.suptitle(view.title, wrap=True)
    return figure
