"""All components of a state in one figure."""

from dataclasses import replace

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from ..._storage.frames import Frame
from ..canvas import new_figure
from ..labels import time_label
from ..options import DEFAULTS, Options
from .panels import (
    add_density_bar,
    density_scale,
    draw_colours,
    draw_density,
    panel_size,
    shown_limits,
)
from .slices import read_densities

# The first two colours add up to white where their components mix evenly.
_COLOURS = {"orange": "#ff8c1a", "blue": "#0073e5", "green": "#1ab333", "purple": "#b31acc"}
_ACROSS = 3  # panels in a row


def components_figure(frame: Frame, options: Options = DEFAULTS) -> Figure:
    """Draw each component's density with its vortices, and then an overlay of the first four.

    In 3D these are column densities along z.
    """
    flats = [
        replace(read_densities(part, options.stride, [2])[0], title=f"component {part.component}")
        for part in frame.parts()
    ]
    total = replace(flats[0], density=np.sum([flat.density for flat in flats], axis=0))
    limits = shown_limits([total], options)
    rows = -(-(len(flats) + 1) // _ACROSS)
    width, height = panel_size(total, limits, 3.4)
    figure = new_figure(_ACROSS * (width + 1.4), rows * (height + 0.7) + 0.4, "compressed")
    panels = [figure.add_subplot(rows, _ACROSS, place + 1) for place in range(len(flats) + 1)]
    for axes, flat in zip(panels, flats, strict=False):
        scale = density_scale([flat], options)
        draw_density(axes, flat, limits, scale)
        add_density_bar(axes, flat, scale)
    layers = [
        flat.density[..., None] * to_rgb(colour)
        for flat, colour in zip(flats, _COLOURS.values(), strict=False)
    ]
    key = ", ".join(f"{k + 1} {name}" for k, name in enumerate(list(_COLOURS)[: len(flats)]))
    colours = np.sum(layers, axis=0)
    overlay = replace(total, title=key, marks=None, lines=(), end_on=())
    draw_colours(panels[-1], overlay, limits, colours / (colours.max() or 1.0))
    figure.suptitle(time_label(frame))
    return figure
