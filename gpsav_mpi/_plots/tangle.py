"""The vortex lines alone, in 3D: an animation, and a sheet of its frames."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import Axes3D  # type: ignore[import-untyped]
from mpl_toolkits.mplot3d.art3d import Line3DCollection  # type: ignore[import-untyped]
from PIL import Image

from .._storage.frames import Frame, Reals
from .canvas import new_figure, save_gif
from .isosurface import frame_3d
from .labels import time_label

SHEET_SCENES = 8


class Scene(NamedTuple):
    """``frame`` gives the time and the box. Each path has the id of its line, or 0."""

    frame: Frame
    paths: list[tuple[int, Reals]]


def save_line_animation(scenes: Sequence[Scene], path: Path) -> Path:
    figure = new_figure(6, 5.6)
    figure.set_dpi(90)
    canvas, axes = FigureCanvasAgg(figure), figure.add_subplot(projection="3d")
    box, pictures = _box(scenes), []
    frame_3d(axes, box, scenes[0].frame, zoom=0.92)
    for scene in scenes:
        _draw(axes, scene, box)
        canvas.draw()
        figure.set_layout_engine("none")  # the first frame's layout holds for all
        pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
        for collection in list(axes.collections):
            collection.remove()
    return save_gif(pictures, path)


def line_sheet(scenes: Sequence[Scene]) -> Figure:
    rows = -(-len(scenes) // 4)
    columns, box = -(-len(scenes) // rows), _box(scenes)
    figure = new_figure(3.1 * columns, 3.1 * rows)
    for place, scene in enumerate(scenes, 1):
        axes = figure.add_subplot(rows, columns, place, projection="3d")
        frame_3d(axes, box, scene.frame, zoom=0.8, ticks=4)
        _draw(axes, scene, box)
    return figure


def _box(scenes: Sequence[Scene]) -> Reals:
    """It holds all the lines, and is not much thinner along one axis than along another."""
    points = np.concatenate([path for scene in scenes for _, path in scene.paths])
    low, high, bounds = points.min(axis=0), points.max(axis=0), scenes[0].frame.bounds
    pad = np.maximum(0.4 * (high - low).max() - (high - low), 0.1 * (high - low)) / 2
    return np.column_stack(
        [np.maximum(low - pad, bounds[:, 0]), np.minimum(high + pad, bounds[:, 1])]
    )


def _draw(axes: Axes3D, scene: Scene, box: Reals) -> None:
    """With shadows on the floor, which tell the depth."""
    axes.set_title(time_label(scene.frame), fontsize=10)
    if not scene.paths:
        return
    ids, paths = zip(*scene.paths, strict=True)
    width = float(np.clip(12 / np.sqrt(len(paths)), 0.5, 2.2))
    shadows = [np.column_stack([path[:, :2], np.full(len(path), box[2, 0])]) for path in paths]
    colours = colormaps["tab10"]((np.array(ids) - 1) % 10)
    axes.computed_zorder = False
    for lines, colour in ((shadows, "0.8"), (paths, colours)):
        axes.add_collection(Line3DCollection(lines, colors=colour, linewidths=width), autolim=False)
