"""Figures of one state: density and phase, and in 3D slices and column densities."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..canvas import new_figure
from ..labels import time_label
from .marks import signed
from .panels import (
    add_density_bar,
    add_phase_bar,
    draw_density,
    draw_phase,
    panel_size,
    side_lengths,
)
from .slices import Limits, View, Volume, cloud_limits, column_view, density_range, slice_view


def density_phase_figure(view: View) -> Figure:
    limits, scale = cloud_limits([view]), density_range([view])
    width, height = panel_size(view, limits, 4.2)
    figure = new_figure(2 * width + 3.2, height + 0.9, "compressed")
    left, right = figure.subplots(1, 2)
    draw_density(left, view, limits, scale)
    draw_phase(right, view, limits)
    add_density_bar(left, view, scale)
    add_phase_bar(right)
    figure.suptitle(time_label(view.frame) + _vortex_key(view))
    return figure


def slices_figure(volume: Volume, stride: int | None = None) -> Figure:
    views = [slice_view(volume, normal, stride) for normal in (2, 1, 0)]
    limits = cloud_limits([column_view(volume, along) for along in (2, 1)])
    scale = density_range(views)
    figure, (top, bottom) = _three_across(views, limits, rows=2)
    for view, upper, lower in zip(views, top, bottom, strict=True):
        draw_density(upper, view, limits, scale)
        draw_phase(lower, view, limits)
        lower.set_title("")
    add_density_bar(top, views[0], scale)
    add_phase_bar(bottom)
    has_lines = bool(volume.frame.vortex_lines())
    key = "     vortex lines: ○ anticlockwise, ▽ clockwise" if has_lines else ""
    figure.suptitle(f"Slices at {time_label(volume.frame)}{key}")
    return figure


def columns_figure(volume: Volume) -> Figure:
    views = [column_view(volume, along) for along in (2, 1, 0)]
    limits = cloud_limits(views)
    figure, (row,) = _three_across(views, limits, rows=1, bars=3)
    for view, axes in zip(views, row, strict=True):
        draw_density(axes, view, limits, density_range([view]))
        add_density_bar(axes, view, density_range([view]))
    key = ", with the vortex lines and their vorticity" if volume.frame.vortex_lines() else ""
    figure.suptitle(f"Column densities at {time_label(volume.frame)}{key}")
    return figure


def _three_across(
    views: Sequence[View], limits: Mapping[str, Limits], rows: int, bars: int = 1
) -> tuple[Figure, list[list[Axes]]]:
    """Rows of panels that are equally high, each as wide as its true aspect asks."""
    ratios = [width / height for width, height in (side_lengths(view, limits) for view in views)]
    height = min(3.4, 10 / sum(ratios))
    figure = new_figure(
        height * sum(ratios) + 2 + 1.1 * bars, rows * (max(height, 1) + 0.7) + 0.4, "compressed"
    )
    return figure, figure.subplots(rows, 3, squeeze=False, width_ratios=ratios).tolist()


def _vortex_key(view: View) -> str:
    if view.marks is None:
        return "     vortices were not looked for"
    charges = view.marks[:, 2]
    counts = {"○ vortices": (charges > 0).sum(), "▽ anti-vortices": (charges < 0).sum()}
    key = "".join(f"     {name}: {count}" for name, count in counts.items() if count)
    if (abs(charges) > 1).any():
        key += f"     net charge: {signed(charges.sum())}"
    return key
