"""Pictures of a run over time: a contact sheet of many densities, and an animation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..._storage.frames import Frame
from ..canvas import new_figure
from ..labels import time_label
from ..options import DEFAULTS, Options
from .panels import (
    add_density_bar,
    add_phase_bar,
    density_scale,
    draw_density,
    draw_phase,
    panel_size,
    shown_limits,
)
from .slices import FlatPicture, read_densities

SHEET_FRAMES = 12
ANIMATION_FRAMES = 100

_SHEET_COLUMNS = 4
_DIM = 3  # a frame whose peak is so many times below the highest is brightened
Item = TypeVar("Item")


def evenly_chosen(frames: Sequence[Item], most: int) -> list[Item]:
    """Return at most ``most`` evenly spaced items, the first and the last among them."""
    places = np.linspace(0, len(frames) - 1, min(most, len(frames)))
    return [frames[round(place)] for place in places]


def contact_sheet(
    frames: Sequence[Frame], options: Options = DEFAULTS, *, marked: bool = True
) -> Figure:
    """Draw the density of each frame in a grid of panels, with its vortices if ``marked``.

    In 3D the panels are column densities, along the axis that shows the most motion.
    """
    by_frame = [read_densities(frame, options.stride, [2, 1, 0]) for frame in frames]
    choices = list(zip(*by_frame, strict=True))
    # The picture along z is preferred, unless another shows clearly more motion.
    motions = [_motion(flats) * bias for flats, bias in zip(choices, (1.25, 1, 0.99), strict=False)]
    flats = _brightened(choices[int(np.argmax(motions))], options)
    flats = [replace(flat, title=time_label(flat.frame) + flat.title) for flat in flats]
    if not marked:
        flats = [replace(flat, marks=None) for flat in flats]
    limits, scale = shown_limits(flats, options), density_scale(flats, options)
    rows = -(-len(flats) // _SHEET_COLUMNS)
    columns = -(-len(flats) // rows)
    width, height = panel_size(flats[0], limits, 2.4)
    figure = new_figure(columns * (width + 0.1) + 1.6, rows * (height + 0.3) + 0.5, "compressed")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(flats))]
    for place, (axes, flat) in enumerate(zip(panels, flats, strict=True)):
        draw_density(axes, flat, limits, scale)
        if place % columns:
            axes.set(ylabel="", yticklabels=[])
        if place + columns < len(flats):
            axes.set(xlabel="", xticklabels=[])
    add_density_bar(panels, flats[0], scale)
    return figure


def animation(frames: Sequence[Frame], options: Options, note: str) -> list[Image.Image]:
    """Return images of density and phase in 2D, or of the column densities along z and y in 3D."""
    is_2d = frames[0].ndim == 2
    sides = zip(*(read_densities(frame, options.stride, [2, 1]) for frame in frames), strict=True)
    scenes = list(zip(*(_brightened(side, options) for side in sides), strict=True))
    limits = shown_limits([flat for scene in scenes for flat in scene], options)
    scales = [density_scale(side, options) for side in zip(*scenes, strict=True)]
    left_width, left_height = panel_size(scenes[0][0], limits, 3.4)
    right_width, right_height = panel_size(scenes[0][-1], limits, 3.4)
    figure = new_figure(left_width + right_width + 3.4, max(left_height, right_height) + 1.1)
    figure.set_dpi(90)
    canvas = FigureCanvasAgg(figure)
    left, right = figure.subplots(1, 2)

    def draw(flats: Sequence[FlatPicture]) -> None:
        scene = [
            replace(f, title="" if f.along is None else f"along ${'xyz'[f.along]}$") for f in flats
        ]
        draw_density(left, scene[0], limits, scales[0])
        if is_2d:
            draw_phase(right, scene[0], limits)
        else:
            draw_density(right, scene[1], limits, scales[1])

    draw(scenes[0])
    add_density_bar(left, scenes[0][0], scales[0])
    if is_2d:
        add_phase_bar(right)
    else:
        add_density_bar(right, scenes[0][1], scales[1])
    # Axes, labels and colour bars are drawn once: they cost far more than the images.
    if note:
        figure.supxlabel(note, fontsize=9)
    clock = figure.suptitle(" ")
    canvas.draw()
    background = canvas.copy_from_bbox(figure.bbox)
    pictures = []
    for frame, scene in zip(frames, scenes, strict=True):
        for artist in (*_content(left), *_content(right)):
            artist.remove()
        draw(scene)
        clock.set_text(time_label(frame) + _factors_note(scene))
        canvas.restore_region(background)
        for artist in (*_content(left), *_content(right), clock):
            figure.draw_artist(artist)
        pictures.append(Image.fromarray(np.array(canvas.buffer_rgba())[..., :3]))
    return pictures


def _brightened(flats: Sequence[FlatPicture], options: Options) -> list[FlatPicture]:
    """Return the pictures with each dim density scaled up, and the factor as its title.

    A cloud that has thinned would otherwise be black on the common colour scale. A scale that the
    user has chosen holds for all pictures as it is.
    """
    if options.clim or options.log:
        return [replace(flat, title="") for flat in flats]
    top, brightened = max(flat.density.max() for flat in flats), []
    for flat in flats:
        ratio = top / (flat.density.max() or top or 1.0)
        power = 10 ** np.floor(np.log10(max(ratio, 1)))
        factor = power * max(k for k in (1, 2, 3, 5) if k * power <= ratio) if ratio >= _DIM else 1
        title = f",  density × {factor:g}" if factor > 1 else ""
        brightened.append(replace(flat, density=factor * flat.density, title=title))
    return brightened


def _factors_note(scene: Sequence[FlatPicture]) -> str:
    """Return the end of a title that gives the factors by which the panels were brightened."""
    if len({flat.title for flat in scene}) == 1:
        return scene[0].title
    return ",  densities × " + " and ".join(flat.title.rpartition(" ")[2] or "1" for flat in scene)


def _motion(flats: Sequence[FlatPicture]) -> float:
    """Return how far the densities differ from their mean over time, relative to their norm."""
    densities = np.array([flat.density for flat in flats])
    deviations = densities - densities.mean(axis=0)
    return float(np.linalg.norm(deviations) / (np.linalg.norm(densities) or 1))


def _content(axes: Axes) -> list[Artist]:
    """Return the artists that change from frame to frame, in the order of drawing."""
    return [*axes.images, *axes.lines, *axes.collections, *axes.texts]
