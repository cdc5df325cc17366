"""A run over time: the contact sheet and the animation."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..._storage.frames import Frame
from ..canvas import new_figure, save_gif
from ..labels import time_label
from .panels import add_density_bar, add_phase_bar, draw_density, draw_phase, panel_size
from .slices import View, cloud_limits, column_view, density_range, plane_view, read_volume

SHEET_FRAMES = 12
ANIMATION_FRAMES = 100

_SHEET_COLUMNS = 4
_DIM = 3  # a frame whose peak is so many times below the highest is brightened
Item = TypeVar("Item")


def evenly_chosen(frames: Sequence[Item], most: int) -> list[Item]:
    """At most `most` frames, the first and the last among them."""
    places = np.linspace(0, len(frames) - 1, min(most, len(frames)))
    return [frames[round(place)] for place in places]


def contact_sheet(
    frames: Sequence[Frame], stride: int | None = None, *, marked: bool = True
) -> Figure:
    """The density of each frame; in 3D, its column density from where most is seen to move."""
    choices = list(zip(*(_views(frame, stride, [2, 1, 0]) for frame in frames), strict=True))
    # The view from above wins unless another is clearly better.
    motions = [_motion(views) * bias for views, bias in zip(choices, (1.25, 1, 0.99), strict=False)]
    views = _brightened(choices[int(np.argmax(motions))])
    views = [replace(view, title=time_label(view.frame) + view.title) for view in views]
    if not marked:
        views = [replace(view, marks=None) for view in views]
    limits, scale = cloud_limits(views), density_range(views)
    rows = -(-len(views) // _SHEET_COLUMNS)
    columns = -(-len(views) // rows)
    width, height = panel_size(views[0], limits, 2.4)
    figure = new_figure(columns * (width + 0.1) + 1.6, rows * (height + 0.3) + 0.5, "compressed")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(views))]
    for place, (axes, view) in enumerate(zip(panels, views, strict=True)):
        draw_density(axes, view, limits, scale)
        if place % columns:
            axes.set(ylabel="", yticklabels=[])
        if place + columns < len(views):
            axes.set(xlabel="", xticklabels=[])
    add_density_bar(panels, views[0], scale)
    return figure


def save_animation(frames: Sequence[Frame], path: Path, stride: int | None = None) -> Path:
    """A GIF of density and phase in 2D, and of the columns from above and the side in 3D."""
    is_flat = frames[0].ndim == 2
    sides = zip(*(_views(frame, stride, [2, 1]) for frame in frames), strict=True)
    scenes = list(zip(*map(_brightened, sides), strict=True))
    limits = cloud_limits([view for scene in scenes for view in scene])
    scales = [density_range(side) for side in zip(*scenes, strict=True)]
    sizes = [panel_size(view, limits, 3.4) for view in (scenes[0][0], scenes[0][-1])]
    figure = new_figure(sizes[0][0] + sizes[1][0] + 3.4, max(sizes[0][1], sizes[1][1]) + 1.1)
    figure.set_dpi(90)
    canvas = FigureCanvasAgg(figure)
    left, right = figure.subplots(1, 2)

    def draw(views: Sequence[View]) -> None:
        scene = [
            replace(v, title="" if v.along is None else f"along ${'xyz'[v.along]}$") for v in views
        ]
        draw_density(left, scene[0], limits, scales[0])
        if is_flat:
            draw_phase(right, scene[0], limits)
        else:
            draw_density(right, scene[1], limits, scales[1])

    draw(scenes[0])
    add_density_bar(left, scenes[0][0], scales[0])
    if is_flat:
        add_phase_bar(right)
    else:
        add_density_bar(right, scenes[0][1], scales[1])
    # Axes, labels and colour bars are drawn once: they cost far more than the images.
    clock = figure.suptitle(" ")
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    pictures = []
    for frame, scene in zip(frames, scenes, strict=True):
        for artist in (*_content(left), *_content(right)):
            artist.remove()
        draw(scene)
        clock.set_text(time_label(frame) + _gains(scene))
        canvas.restore_region(background)
        for artist in (*_content(left), *_content(right), clock):
            figure.draw_artist(artist)
        pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    return save_gif(pictures, path)


def _brightened(views: Sequence[View]) -> list[View]:
    """A cloud that has thinned would be black on the common scale. Its title gives the factor."""
    top, brightened = max(view.density.max() for view in views), []
    for view in views:
        ratio = top / (view.density.max() or top or 1.0)
        power = 10 ** np.floor(np.log10(max(ratio, 1)))
        factor = power * max(k for k in (1, 2, 3, 5) if k * power <= ratio) if ratio >= _DIM else 1
        title = f",  density × {factor:g}" * bool(factor > 1)
        brightened.append(replace(view, density=factor * view.density, title=title))
    return brightened


def _gains(scene: Sequence[View]) -> str:
    if len({view.title for view in scene}) == 1:
        return scene[0].title
    return ",  densities × " + " and ".join(view.title.rpartition(" ")[2] or "1" for view in scene)


def _motion(views: Sequence[View]) -> float:
    """How much the frames differ from their mean, over how much they hold."""
    densities = np.array([view.density for view in views])
    return float(
        np.linalg.norm(densities - densities.mean(axis=0)) / (np.linalg.norm(densities) or 1)
    )


def _content(axes: Axes) -> list[Artist]:
    """Return what changes from frame to frame, in the order of drawing."""
    return [*axes.images, *axes.lines, *axes.collections, *axes.texts]


def _views(frame: Frame, stride: int | None, directions: Sequence[int]) -> list[View]:
    if frame.ndim == 2:
        return [plane_view(frame, stride)]
    volume = read_volume(frame, stride)
    return [column_view(volume, along) for along in directions]
