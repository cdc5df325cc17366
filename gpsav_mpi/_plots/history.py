"""A run over time: the contact sheet and the animation, each on one colour scale."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._storage.frames import Frame
from .canvas import new_figure, writing
from .labels import time_label
from .panels import add_density_bar, add_phase_bar, draw_density, draw_phase, panel_size
from .views import View, cloud_limits, column_view, plane_view, read_volume

SHEET_FRAMES = 12
ANIMATION_FRAMES = 100

_SHEET_COLUMNS = 4


def evenly_chosen(frames: Sequence[Frame], most: int) -> list[Frame]:
    """At most `most` frames, the first and the last among them."""
    places = np.linspace(0, len(frames) - 1, min(most, len(frames)))
    return [frames[round(place)] for place in places]


def contact_sheet(
    frames: Sequence[Frame], stride: int | None = None, *, marked: bool = True
) -> Figure:
    """The density of each frame; in 3D, its column density along z."""
    views = [replace(_views(frame, stride, [2])[0], title=time_label(frame)) for frame in frames]
    if not marked:
        views = [replace(view, marks=None) for view in views]
    limits, peak = cloud_limits(views), max(view.density.max() for view in views)
    rows = -(-len(views) // _SHEET_COLUMNS)
    columns = -(-len(views) // rows)
    width, height = panel_size(views[0], limits, 2.4)
    figure = new_figure(columns * (width + 0.1) + 1.6, rows * (height + 0.3) + 0.5, "compressed")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(views))]
    for place, (axes, view) in enumerate(zip(panels, views, strict=True)):
        draw_density(axes, view, limits, peak)
        if place % columns:
            axes.set(ylabel="", yticklabels=[])
        if place + columns < len(views):
            axes.set(xlabel="", xticklabels=[])
    add_density_bar(panels, views[0], peak)
    return figure


def save_animation(frames: Sequence[Frame], path: Path, stride: int | None = None) -> Path:
    """A GIF of density and phase in 2D, and of the columns from above and the side in 3D."""
    is_flat = frames[0].ndim == 2
    scenes = [_views(frame, stride, [2, 1]) for frame in frames]
    limits = cloud_limits([view for scene in scenes for view in scene])
    peaks = np.max([[view.density.max() for view in scene] for scene in scenes], axis=0)
    sizes = [panel_size(view, limits, 3.4) for view in (scenes[0][0], scenes[0][-1])]
    figure = new_figure(sizes[0][0] + sizes[1][0] + 3.4, max(sizes[0][1], sizes[1][1]) + 1.1)
    figure.set_dpi(90)
    canvas = FigureCanvasAgg(figure)
    left, right = figure.subplots(1, 2)

    def draw(scene: Sequence[View]) -> None:
        draw_density(left, scene[0], limits, peaks[0])
        if is_flat:
            draw_phase(right, scene[0], limits)
        else:
            draw_density(right, scene[1], limits, peaks[1])

    draw(scenes[0])
    add_density_bar(left, scenes[0][0], peaks[0])
    if is_flat:
        add_phase_bar(right)
    else:
        add_density_bar(right, scenes[0][1], peaks[1])
    # Axes, labels and colour bars are drawn once: they cost far more than the images.
    clock = figure.suptitle(" ")
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    pictures = []
    for frame, scene in zip(frames, scenes, strict=True):
        _remove_content(left, right)
        draw(scene)
        clock.set_text(time_label(frame))
        canvas.restore_region(background)
        for artist in (*left.images, *left.lines, *right.images, *right.lines, clock):
            figure.draw_artist(artist)
        pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    with writing(path):
        _save_gif(pictures, path)
    return path


def _save_gif(pictures: Sequence[Image.Image], path: Path) -> None:
    # One palette for all frames, so that the colours do not flicker.
    sample = np.concatenate([np.asarray(pictures[0]), np.asarray(pictures[-1])])
    palette = Image.fromarray(sample).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    milliseconds = int(np.clip(5000 / len(pictures), 80, 400))
    first.save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0)


def _remove_content(*panels: Axes) -> None:
    for axes in panels:
        for artist in (*axes.images, *axes.lines):
            artist.remove()


def _views(frame: Frame, stride: int | None, directions: Sequence[int]) -> list[View]:
    if frame.ndim == 2:
        return [plane_view(frame, stride)]
    volume = read_volume(frame, stride)
    return [column_view(volume, along) for along in directions]
