"""The vortex lines alone, in 3D: an animation, and a sheet of its frames."""

from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D  # type: ignore[import-untyped]
from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]
from PIL import Image

from ..._storage.frames import Frame, Reals
from ..._storage.polylines import Polyline
from ..canvas import as_image, new_figure
from ..labels import time_label
from .axes3d import label_multiple_charges, separate_labels, set_up_3d_axes, towards_viewer

SHEET_SCENES = 8
_SHORTEST_SIDE = 0.7  # of the longest; a shorter one has no room for its ticks


class Scene(NamedTuple):
    """The vortex lines at one time, each with a number that chooses its colour.

    ``frame`` gives the time and the box.
    """

    frame: Frame
    lines: list[tuple[int, Polyline]]


def line_animation(scenes: Sequence[Scene], note: str) -> list[Image.Image]:
    figure = new_figure(6, 5.6)
    figure.set_dpi(90)
    figure.supxlabel(note, fontsize=9)
    axes = figure.add_subplot(projection="3d")
    box, pictures = _box(scenes), []
    set_up_3d_axes(axes, box, scenes[0].frame, zoom=0.92)
    axes.set_title(time_label(scenes[0].frame), fontsize=10)
    separate_labels([axes])
    for scene in scenes:
        _draw(axes, scene, box)
        pictures.append(as_image(figure))
        figure.set_layout_engine("none")  # the first frame's layout holds for all
        for artist in (*axes.collections, *axes.texts):
            artist.remove()
    return pictures


def line_sheet(scenes: Sequence[Scene]) -> Figure:
    """Draw the scenes in a grid of panels that all show the same box."""
    rows = -(-len(scenes) // 4)
    columns, box = -(-len(scenes) // rows), _box(scenes)
    figure = new_figure(3.1 * columns, 3.3 * rows + 0.3)
    figure.supxlabel(" ")  # keeps room for a note
    panels = [
        figure.add_subplot(rows, columns, place + 1, projection="3d")
        for place in range(len(scenes))
    ]
    for axes, scene in zip(panels, scenes, strict=True):
        set_up_3d_axes(axes, box, scene.frame, zoom=0.78, ticks=4)
        axes.set_title(time_label(scene.frame), fontsize=10)
    separate_labels(panels)
    figure.set_layout_engine("none")  # the labels were fitted to this layout
    for axes, scene in zip(panels, scenes, strict=True):
        _draw(axes, scene, box)
    return figure


def _box(scenes: Sequence[Scene]) -> Reals:
    """Return limits (3 x 2) that hold all the lines, with no side much shorter than another."""
    points = np.concatenate([line.points for scene in scenes for _, line in scene.lines])
    low, high = points.min(axis=0), points.max(axis=0)
    floor, ceiling = scenes[0].frame.bounds.T
    margin = 0.05 * (high - low)
    low, high = np.maximum(low - margin, floor), np.minimum(high + margin, ceiling)
    pad = np.maximum(_SHORTEST_SIDE * (high - low).max() - (high - low), 0) / 2
    return np.column_stack([low - pad, high + pad])


def _draw(axes: Axes3D, scene: Scene, box: Reals) -> None:
    """Draw the lines with arrows along their vorticity, and shadows that tell the depth."""
    axes.set_title(time_label(scene.frame), fontsize=10)
    if not scene.lines:
        return
    ids, lines = zip(*scene.lines, strict=True)
    paths = [line.path for line in lines]
    width = float(np.clip(12 / np.sqrt(len(paths)), 0.5, 2.2))
    shadows = [np.column_stack([path[:, :2], np.full(len(path), box[2, 0])]) for path in paths]
    colours = colormaps["tab10"]((np.array(ids) - 1) % 10)
    size = 0.03 * width * np.ptp(box, axis=1).max()
    has_room = np.array([line.length > 3 * size for line in lines])
    arrows = [_arrowhead(axes, line, size) for line in compress(lines, has_room)]
    axes.computed_zorder = False
    for drawn, colour in ((shadows, "0.8"), (paths, colours), (arrows, colours[has_room])):
        if drawn:
            collection = Line3DCollection(drawn, colors=colour, linewidths=width)
            axes.add_collection(collection, autolim=False)
    label_multiple_charges(axes, lines)


def _arrowhead(axes: Axes3D, line: Polyline, size: float) -> Reals:
    """Return a V half way along the line, turned to face the viewer."""
    tip, tangent = line.midway()
    aside = 0.6 * np.cross(tangent, towards_viewer(axes))
    return tip + size * np.array([aside - tangent, np.zeros(3), -aside - tangent])
