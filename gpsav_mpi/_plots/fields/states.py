"""Figures of one state: density and phase, and in 3D slices and column densities."""

from collections.abc import Sequence
from dataclasses import replace

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..canvas import new_figure
from ..labels import time_label
from ..options import DEFAULTS, Options
from .marks import signed
from .panels import (
    AxisLimits,
    add_density_bar,
    add_phase_bar,
    density_scale,
    draw_density,
    draw_phase,
    panel_size,
    shown_limits,
    side_lengths,
)
from .slices import FlatPicture, Volume, column_density, read_slice


def density_phase_figure(flat: FlatPicture, options: Options = DEFAULTS) -> Figure:
    limits, scale = shown_limits([flat], options), density_scale([flat], options)
    width, height = panel_size(flat, limits, 4.2)
    figure = new_figure(2 * width + 3.2, height + 0.9, "compressed")
    left, right = figure.subplots(1, 2)
    draw_density(left, flat, limits, scale)
    draw_phase(right, flat, limits)
    add_density_bar(left, flat, scale)
    add_phase_bar(right)
    figure.suptitle(time_label(flat.frame) + _vortex_key(flat))
    return figure


def slices_figure(volume: Volume, options: Options = DEFAULTS) -> Figure:
    """Draw the density and the phase in three planes, by default through the gas's centre."""
    flats = [read_slice(volume, n, options.stride, options.at.get("xyz"[n])) for n in (2, 1, 0)]
    limits = shown_limits(
        [column_density(volume, along) for along in (2, 1)], replace(options, clim=None)
    )
    scale = density_scale(flats, options)
    figure, (top, bottom) = _three_across(flats, limits, rows=2)
    for flat, upper, lower in zip(flats, top, bottom, strict=True):
        draw_density(upper, flat, limits, scale)
        draw_phase(lower, flat, limits)
        lower.set_title("")
    add_density_bar(top, flats[0], scale)
    add_phase_bar(bottom)
    has_lines = bool(volume.frame.vortex_lines())
    key = "     vortex lines: ○ anticlockwise, ▽ clockwise" if has_lines else ""
    figure.suptitle(f"Slices at {time_label(volume.frame)}{key}")
    return figure


def columns_figure(volume: Volume, options: Options = DEFAULTS) -> Figure:
    """Draw the column densities along z, y and x."""
    flats = [column_density(volume, along) for along in (2, 1, 0)]
    limits = shown_limits(flats, options)
    figure, (row,) = _three_across(flats, limits, rows=1, bars=3)
    for flat, axes in zip(flats, row, strict=True):
        scale = density_scale([flat], options)
        draw_density(axes, flat, limits, scale)
        add_density_bar(axes, flat, scale)
    key = ", with the vortex lines and their vorticity" if volume.frame.vortex_lines() else ""
    figure.suptitle(f"Column densities at {time_label(volume.frame)}{key}")
    return figure


def _three_across(
    flats: Sequence[FlatPicture], limits: AxisLimits, rows: int, bars: int = 1
) -> tuple[Figure, list[list[Axes]]]:
    """Return a figure with rows of three equally high panels, each of its picture's true aspect.

    The figure has room for ``bars`` colour bars in each row.
    """
    ratios = [width / height for width, height in (side_lengths(flat, limits) for flat in flats)]
    height = min(3.4, 10 / sum(ratios))
    figure = new_figure(
        height * sum(ratios) + 2 + 1.1 * bars, rows * (max(height, 1) + 0.7) + 0.4, "compressed"
    )
    return figure, figure.subplots(rows, 3, squeeze=False, width_ratios=ratios).tolist()


def _vortex_key(flat: FlatPicture) -> str:
    """Return the end of a title that explains and counts the vortex marks."""
    if flat.marks is None:
        return "     vortices were not looked for"
    _, _, charges = flat.marks.T
    counts = {"○ vortices": (charges > 0).sum(), "▽ anti-vortices": (charges < 0).sum()}
    key = "".join(f"     {name}: {count}" for name, count in counts.items() if count)
    if (abs(charges) > 1).any():
        key += f"     net charge: {signed(charges.sum())}"
    return key
