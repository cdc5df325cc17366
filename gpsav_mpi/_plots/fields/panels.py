"""One view drawn into one pair of axes, with true aspect and its vortices marked."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from ..._storage.frames import Reals
from ..labels import density_axis, length_axis
from .marks import draw_arrows, draw_lines, draw_marks
from .slices import Limits, View

_DENSITY_MAP = "inferno"
_DENSITY_MARK = "#5ff0ff"
_PHASE_MARK = "#00d040"

# The phase fades to grey between these shares of the peak density; below them it is noise.
_FADE = (1e-4, 1e-2)
_GREY = 0.62


def phase_colours() -> ScalarMappable:
    return ScalarMappable(Normalize(-np.pi, np.pi), "twilight")


def draw_density(axes: Axes, view: View, limits: Mapping[str, Limits], scale: Limits) -> None:
    """``scale`` holds the densities at the two ends of the colour map."""
    axes.imshow(
        view.density.T,
        origin="lower",
        extent=_extent(view),
        cmap=_DENSITY_MAP,
        vmin=scale[0],
        vmax=scale[1],
        interpolation="spline36",
        interpolation_stage="data",
    )
    _finish(axes, view, limits, _DENSITY_MARK)


def draw_phase(axes: Axes, view: View, limits: Mapping[str, Limits]) -> None:
    assert view.phase is not None
    share = view.density / (view.density.max() or 1.0)
    weight = np.interp(np.log(np.maximum(share, _FADE[0])), np.log(_FADE), (0, 1))[..., None]
    # Colours are interpolated, not angles, which would draw a false line at the jump of 2π.
    colours = weight * phase_colours().to_rgba(view.phase)[..., :3] + (1 - weight) * _GREY
    draw_colours(axes, view, limits, colours)


def draw_colours(axes: Axes, view: View, limits: Mapping[str, Limits], colours: Reals) -> None:
    """``colours`` is indexed [across, up, red or green or blue]."""
    image = colours.transpose(1, 0, 2)
    axes.imshow(image, origin="lower", extent=_extent(view), interpolation="bilinear")
    _finish(axes, view, limits, _PHASE_MARK)


def add_density_bar(axes: Axes | list[Axes], view: View, scale: Limits) -> None:
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    colours = ScalarMappable(Normalize(*scale), _DENSITY_MAP)
    label = density_axis(view.frame, view.along)
    figure.colorbar(
        colours, ax=axes, label=label, aspect=25, format=ScalarFormatter(useOffset=False)
    )


def add_phase_bar(axes: Axes | list[Axes]) -> None:
    figure = (axes[0] if isinstance(axes, list) else axes).figure
    bar = figure.colorbar(phase_colours(), ax=axes, label=r"arg $\psi$", aspect=25)
    bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])


def side_lengths(view: View, limits: Mapping[str, Limits]) -> tuple[float, float]:
    width, height = (limits[name][1] - limits[name][0] for name in view.names)
    return width, height


def panel_size(view: View, limits: Mapping[str, Limits], longest: float) -> tuple[float, float]:
    """Inches for a panel of this view, with room for labels beside a very thin one."""
    sides = side_lengths(view, limits)
    width, height = (longest * max(side / max(sides), 0.35) for side in sides)
    return width, height


def _finish(axes: Axes, view: View, limits: Mapping[str, Limits], colour: str) -> None:
    draw_lines(axes, [*view.lines, *view.end_on], colour)
    draw_arrows(axes, view.lines, colour)
    if view.marks is not None:
        draw_marks(axes, view.marks, colour)
    across, up = view.names
    x_label, y_label = (length_axis(name, view.frame.scales) for name in view.names)
    axes.set(xlim=limits[across], ylim=limits[up], xlabel=x_label, ylabel=y_label)
    longest = max(side_lengths(view, limits))
    for axis, side in zip((axes.xaxis, axes.yaxis), side_lengths(view, limits), strict=True):
        if side < longest / 2.5:  # a cigar's short side has room for few labels
            bins = 3 if side > longest / 4 else 2
            axis.set_major_locator(MaxNLocator(bins, steps=[1, 2, 4, 5, 10], min_n_ticks=1))
    axes.set_title(view.title, fontsize=10)


def _extent(view: View) -> tuple[float, float, float, float]:
    """Pixels are centred on their grid points."""
    dx, dy = view.across[1] - view.across[0], view.up[1] - view.up[0]
    return (
        view.across[0] - dx / 2,
        view.across[-1] + dx / 2,
        view.up[0] - dy / 2,
        view.up[-1] + dy / 2,
    )
