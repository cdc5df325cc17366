"""A flat picture drawn into one pair of axes, in true aspect and with its vortices marked."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ..._storage.frames import Reals
from ..colours import drawable, positive_scale
from ..labels import density_axis, length_axis
from ..options import Options
from .marks import draw_arrows, draw_lines, draw_marks
from .slices import VISIBLE, FlatPicture, Limits, cloud_limits, density_range

_DENSITY_MAP = "inferno"
_DENSITY_MARK = "#5ff0ff"
_PHASE_MARK = "#00d040"

# The phase fades to grey between these shares of the peak density; below them it is noise.
_FADE = (1e-4, 1e-2)
_GREY = 0.62

AxisLimits = Mapping[str, Limits]  # the range that is shown of each axis, by the axis's name


def _phase_colours() -> ScalarMappable:
    return ScalarMappable(Normalize(-np.pi, np.pi), "twilight")


def density_scale(flats: Sequence[FlatPicture], options: Options) -> Normalize:
    """Return one colour scale for all the pictures."""
    return positive_scale(*density_range(flats), options)


def shown_limits(flats: Sequence[FlatPicture], options: Options) -> AxisLimits:
    """Return limits that hold the cloud, and on a logarithmic scale all that it can show."""
    if not options.log:
        return cloud_limits(flats)
    scale, peak = density_scale(flats, options), density_range(flats)[1]
    return cloud_limits(flats, min((scale.vmin or 0) / peak, VISIBLE))


def draw_density(axes: Axes, flat: FlatPicture, limits: AxisLimits, scale: Normalize) -> None:
    is_log = isinstance(scale, LogNorm)  # a spline would overshoot to below 0
    axes.imshow(
        drawable(flat.density.T, scale),
        origin="lower",
        extent=_extent(flat),
        cmap=_DENSITY_MAP,
        norm=scale,
        interpolation="bilinear" if is_log else "spline36",
        interpolation_stage="rgba" if is_log else "data",
    )
    _finish(axes, flat, limits, _DENSITY_MARK)


def draw_phase(axes: Axes, flat: FlatPicture, limits: AxisLimits) -> None:
    """Draw the phase, fading to grey where the density is too low for it to mean anything."""
    assert flat.phase is not None
    share = flat.density / (flat.density.max() or 1.0)
    weight = np.interp(np.log(np.maximum(share, _FADE[0])), np.log(_FADE), (0, 1))[..., None]
    # Colours are interpolated, not angles, which would draw a false line at the jump of 2π.
    colours = weight * _phase_colours().to_rgba(flat.phase)[..., :3] + (1 - weight) * _GREY
    draw_colours(axes, flat, limits, colours)


def draw_colours(axes: Axes, flat: FlatPicture, limits: AxisLimits, colours: Reals) -> None:
    """Draw an RGB image, indexed [across, up, channel], on the grid of ``flat``."""
    image = colours.transpose(1, 0, 2)
    axes.imshow(image, origin="lower", extent=_extent(flat), interpolation="bilinear")
    _finish(axes, flat, limits, _PHASE_MARK)


def add_density_bar(axes: Axes | list[Axes], flat: FlatPicture, scale: Normalize) -> None:
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    colours = ScalarMappable(scale, _DENSITY_MAP)
    label = density_axis(flat.frame, flat.along)
    formatter = None if isinstance(scale, LogNorm) else ScalarFormatter(useOffset=False)
    figure.colorbar(colours, ax=axes, label=label, aspect=25, format=formatter)


def add_phase_bar(axes: Axes | list[Axes]) -> None:
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    bar = figure.colorbar(_phase_colours(), ax=axes, label=r"arg $\psi$", aspect=25)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])


def side_lengths(flat: FlatPicture, limits: AxisLimits) -> tuple[float, float]:
    width, height = (limits[name][1] - limits[name][0] for name in flat.names)
    return width, height


def panel_size(flat: FlatPicture, limits: AxisLimits, longest: float) -> tuple[float, float]:
    """Return a panel's width and height in inches, with room for labels if it is very thin."""
    sides = side_lengths(flat, limits)
    width, height = (longest * max(side / max(sides), 0.35) for side in sides)
    return width, height


def _finish(axes: Axes, flat: FlatPicture, limits: AxisLimits, colour: str) -> None:
    """Add the vortices in the given colour, and the limits, labels, ticks and title."""
    draw_lines(axes, [*flat.lines, *flat.end_on], colour)
    draw_arrows(axes, flat.lines, colour)
    if flat.marks is not None:
        draw_marks(axes, flat.marks, colour)
    across, up = flat.names
    x_label, y_label = (length_axis(name, flat.frame.scales) for name in flat.names)
    axes.set(xlim=limits[across], ylim=limits[up], xlabel=x_label, ylabel=y_label)
    longest = max(side_lengths(flat, limits))
    for axis, side in zip((axes.xaxis, axes.yaxis), side_lengths(flat, limits), strict=True):
        if side < longest / 2.5:  # a cigar's short side has room for few labels
            bins = 3 if side > longest / 4 else 2
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
    axes.set_title(flat.title, fontsize=10)


def _extent(flat: FlatPicture) -> tuple[float, float, float, float]:
    """Return the image's edges, such that each pixel is centred on its grid point."""
    x, y = flat.across, flat.up
    dx, dy = x[1] - x[0], y[1] - y[0]
    return x[0] - dx / 2, x[-1] + dx / 2, y[0] - dy / 2, y[-1] + dy / 2
