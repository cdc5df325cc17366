"""Figures of a view with two axes, or of three cuts through one with three."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.transforms import Affine2D
from PIL.Image import Image

from ..._storage.frames import Reals
from ..canvas import as_image, new_figure
from ..colours import drawable
from ..fields.slices import PLANE_POINTS
from ..rotation import Rotation, turned
from .shown import ShownView

_SHEET_COLUMNS = 4


@dataclass(frozen=True)
class Plane:
    """Two axes of a view, over time. ``cut`` has the index along a volume's third axis."""

    view: ShownView
    names: tuple[str, str]
    cut: dict[str, int]
    rotation: Rotation | None

    def read(self, entry: int) -> Reals:
        view = self.view
        parts = (self.cut.get(name, view.thinned(name, PLANE_POINTS)) for name in view.axes)
        return view.read((entry, *parts))

    @property
    def where(self) -> str:
        view = self.view
        return "".join(view.place(name, view.axes[name][i]) for name, i in self.cut.items())

    @property
    def edges(self) -> Reals:
        """The image's edges (2 x 2), such that each pixel is centred on its point."""
        axes = [self.view.axes[name][self.view.thinned(name, PLANE_POINTS)] for name in self.names]
        halves = [(axis[1] - axis[0]) / 2 if len(axis) > 1 else 0.5 for axis in axes]
        return np.array([(a[0] - h, a[-1] + h) for a, h in zip(axes, halves, strict=True)])

    def angle(self, entry: int) -> float:
        return float(self.rotation.angle(self.view.times[entry])) if self.rotation else 0.0

    def limits(self, entries: Sequence[int]) -> Reals:
        """Return the limits (2 x 2) that hold the whole image in all the entries."""
        corners = np.stack(np.meshgrid(*self.edges), axis=-1).reshape(-1, 2)
        places = np.concatenate([turned(corners, self.angle(entry)) for entry in entries])
        return np.column_stack([places.min(axis=0), places.max(axis=0)])

    def draw(self, axes: Axes, entry: int, values: Reals, colours: ScalarMappable) -> None:
        left, right, bottom, top = self.edges.ravel()
        style: dict[str, Any] = {"cmap": colours.get_cmap(), "norm": colours.norm}
        axes.imshow(
            drawable(values.T, colours.norm),
            origin="lower",
            extent=(left, right, bottom, top),
            interpolation="nearest",  # or a missing value would spread, and an angle's jump smear
            transform=Affine2D().rotate(self.angle(entry)) + axes.transData,
            **style,
        )

    def set_up(self, axes: Axes, limits: Reals) -> None:
        x_label, y_label = map(self.view.label, self.names)
        axes.set(xlim=limits[0], ylim=limits[1], xlabel=x_label, ylabel=y_label)


def planes_of(view: ShownView, rotation: Rotation | None) -> list[Plane]:
    """Return a view's plane, or a volume's three cuts, of which only the first can be turned."""
    place = _cutting_place(view) if len(view.axes) == 3 else {}
    planes = [
        Plane(view, names, {n: index for n, index in place.items() if n not in names}, rotation)
        for names in combinations(view.axes, 2)
    ]
    return planes[:1] if rotation else planes


def plane_figure(view: ShownView, rotation: Rotation | None) -> Figure:
    """Draw one entry of the view."""
    return next(_scenes(planes_of(view, rotation), [view.entry]))


def plane_animation(
    view: ShownView, rotation: Rotation | None, entries: Sequence[int], note: str
) -> list[Image]:
    images = []
    for figure in _scenes(planes_of(view, rotation), entries):
        figure.set_dpi(90)
        figure.supxlabel(note, fontsize=9)
        images.append(as_image(figure))
        figure.set_layout_engine("none")  # the first frame's layout holds for all
    return images


def plane_sheet(view: ShownView, rotation: Rotation | None, entries: Sequence[int]) -> Figure:
    """Draw the entries in a grid of panels. Of a volume, they show the cut across z."""
    plane = planes_of(view, rotation)[0]
    arrays, limits = [plane.read(entry) for entry in entries], plane.limits(entries)
    width, height = _panel_size(limits, 2.4)
    rows = -(-len(entries) // _SHEET_COLUMNS)
    columns = -(-len(entries) // rows)
    figure = new_figure(columns * (width + 0.1) + 1.8, rows * (height + 0.4) + 1.2, "compressed")
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(entries))]
    colours = view.add_bar(panels, arrays)
    for place, (axes, entry, values) in enumerate(zip(panels, entries, arrays, strict=True)):
        plane.draw(axes, entry, values, colours)
        plane.set_up(axes, limits)
        axes.set_title(view.time_label(entry), fontsize=10)
        if place % columns:
            axes.set(ylabel="", yticklabels=[])
        if place + columns < len(entries):
            axes.set(xlabel="", xticklabels=[])
    figure.suptitle(view.title + (f", at {plane.where}" if plane.cut else ""), wrap=True)
    return figure


def _scenes(planes: Sequence[Plane], entries: Sequence[int]) -> Iterator[Figure]:
    """Yield one figure of the planes side by side, which is redrawn for each entry."""
    view, limits = planes[0].view, [plane.limits(entries) for plane in planes]
    scenes = [[plane.read(entry) for plane in planes] for entry in entries]
    widths, heights = np.transpose([_panel_size(each, 4.4 - 0.4 * len(planes)) for each in limits])
    figure = new_figure(max(sum(widths + 0.7) + 1.3, 6), max(heights) + 1.5, "compressed")
    panels = list(figure.subplots(1, len(planes), squeeze=False, width_ratios=widths)[0])
    colours = view.add_bar(panels, [values for scene in scenes for values in scene])
    for entry, scene in zip(entries, scenes, strict=True):
        for axes, plane, values, shown in zip(panels, planes, scene, limits, strict=True):
            for image in list(axes.images):
                image.remove()
            plane.draw(axes, entry, values, colours)
            plane.set_up(axes, shown)
            axes.set_title(plane.where, fontsize=10)
        figure.suptitle(f"{view.title}\n{view.time_label(entry)}", wrap=True)
        yield figure


def _cutting_place(view: ShownView) -> dict[str, int]:
    """Return the index along each axis at which a volume is cut.

    Unless the user says where, that is k = 0, or the centre of the values' magnitude.
    """
    place = dict.fromkeys(view.axes, 0.0) | dict(view.options.at)
    if not view.is_momentum:
        weights = np.nan_to_num(abs(view.stored[view.entry]), posinf=0)
        weights = np.ones_like(weights) if view.is_angle or not weights.any() else weights
        for name, axis in zip(view.axes, np.ix_(*view.axes.values()), strict=True):
            place[name] = view.options.at.get(name, (axis * weights).sum() / weights.sum())
    return {name: int(abs(axis - place[name]).argmin()) for name, axis in view.axes.items()}


def _panel_size(limits: Reals, longest: float) -> Reals:
    """Return a panel's width and height in inches, with room for labels if it is very thin."""
    sides = np.ptp(limits, axis=1)
    return longest * np.maximum(sides / sides.max(), 0.35)
