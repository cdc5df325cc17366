"""Figures of a 1D run: one state's profile, and the density over space and time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..._storage.frames import Frame
from ..canvas import label_chart, new_figure
from ..colours import drawable, positive_scale
from ..labels import density_axis, length_axis, time_axis, time_label
from ..options import DEFAULTS, Options
from .slices import colour_range, thinned

SPACE_TIME_FRAMES = 400
LINE_POINTS = 4096
_PHASE_ABOVE = 1e-4  # of the peak density; below it the phase is noise


def profile_figure(frame: Frame, options: Options = DEFAULTS) -> Figure:
    """Draw the density and the phase of each component against x."""
    figure = new_figure(7.5, 5.2)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    selection = thinned(frame, options.stride, LINE_POINTS)
    x, fields = frame.axis(0)[selection], [part.read(selection) for part in frame.parts()]
    peak = np.abs(fields).max() ** 2
    for number, psi in enumerate(fields, 1):
        above.plot(x, abs(psi) ** 2, label=f"component {number}")
        phase = np.where(abs(psi) ** 2 > _PHASE_ABOVE * peak, np.angle(psi), np.nan)
        below.plot(x, phase, ".", markersize=2.5)
    if len(fields) > 1:
        above.legend(frameon=False)
    scale = positive_scale(0, 1.05 * peak or 1.0, options)
    above.set(title=time_label(frame), xlim=frame.bounds[0])
    above.set(yscale="log" if options.log else "linear")
    above.set_ylim(scale.vmin, scale.vmax)
    below.set_yticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])
    label_chart(above, "", density_axis(frame))
    label_chart(below, length_axis("x", frame.scales), r"arg $\psi$")
    return figure


def space_time_figure(frames: Sequence[Frame], options: Options = DEFAULTS) -> Figure:
    """Draw each component's density as a colour map over x and time."""
    count, selection = frames[0].components, thinned(frames[0], options.stride, LINE_POINTS)
    figure = new_figure(min(1 + 5.5 * count, 16), 4.6)
    scales = frames[0].scales
    x, times = frames[0].axis(0)[selection], [frame.time for frame in frames]
    for c, axes in enumerate(figure.subplots(1, count, sharey=True, squeeze=False)[0]):
        density = np.abs([frame.parts()[c].read(selection) for frame in frames]) ** 2
        scale = positive_scale(*colour_range(density.min(), density.max()), options)
        values = drawable(density, scale)
        mesh = axes.pcolormesh(x, times, values, cmap="inferno", norm=scale, rasterized=True)
        figure.colorbar(mesh, ax=axes, label=density_axis(frames[0]), aspect=25)
        axes.set(xlabel=length_axis("x", scales), ylabel=time_axis(scales) if c == 0 else "")
        axes.set_title(f"component {c + 1}" if count > 1 else "")
    return figure
