"""Vortices in a flat picture: a symbol for the sign of each, and a number for a multiple charge."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from ..._storage.frames import Reals
from ..._storage.polylines import Polyline

DARK, LIGHT = "#00323c", "white"  # for outlines, which set a mark off from any background
_MOST_ARROWS = 60  # more would hide the lines


def draw_marks(axes: Axes, marks: Reals, colour: str, outline: str = DARK, size: float = 0) -> None:
    """Mark each vortex, given as a row of x, y and charge. A ``size`` of 0 means automatic.

    The circulation round a hole in the gas is drawn as a vortex at the hole's centre.
    """
    inches = axes.bbox.width / axes.figure.dpi
    size = size or float(np.clip(9 * inches / np.sqrt(len(marks) + 1), 2.5, 7))
    outlined = [withStroke(linewidth=2.1, foreground=outline)]
    style: dict[str, Any] = {"color": colour, "fillstyle": "none", "ms": size, "mew": size / 6}
    across, up, charges = marks.T
    for symbol, chosen in (("o", charges > 0), ("v", charges < 0)):
        if chosen.any():
            axes.plot(across[chosen], up[chosen], symbol, path_effects=outlined, zorder=4, **style)
    for x, y, charge in marks[abs(charges) > 1]:
        _write(axes, signed(charge), (x, y), colour, outline)


def draw_lines(axes: Axes, lines: Sequence[Polyline], colour: str) -> None:
    """Draw vortex lines that have been projected onto the plane of the picture."""
    outlined = [withStroke(linewidth=2.1, foreground=DARK)]
    for line in lines:
        axes.plot(*line.path.T, color=colour, linewidth=0.9, path_effects=outlined)


def draw_arrows(axes: Axes, lines: Sequence[Polyline], colour: str) -> None:
    """Put an arrow along the vorticity on each line, and beside a multiple line its charge."""
    for line in lines:
        if line.charge > 1:
            _write(axes, str(line.charge), tuple(line.midway()[0]), colour, DARK)
    if longest := sorted(lines, key=lambda line: -line.length)[:_MOST_ARROWS]:
        (x, y), (u, v) = np.transpose([line.midway() for line in longest], (1, 2, 0))
        head = {"width": 0.02, "headwidth": 4.5, "headlength": 6, "headaxislength": 5}
        size = {"units": "inches", "scale_units": "inches", "scale": 1 / 0.12, "pivot": "mid"}
        style: dict[str, Any] = {"color": colour, "ec": DARK, "lw": 0.5, **head, **size}
        axes.quiver(x, y, u, v, zorder=3, **style)


def signed(charge: float) -> str:
    """Return a charge as text with its sign, such as +2 or −2."""
    return f"{charge:+.0f}".replace("-", "−") if charge else "0"


def _write(axes: Axes, text: str, place: tuple[float, float], colour: str, outline: str) -> None:
    """Write outlined text just above and to the right of a place."""
    axes.annotate(
        text,
        place,
        (4, 4),
        textcoords="offset points",
        color=colour,
        fontsize=9,
        fontweight="bold",
        path_effects=[withStroke(linewidth=2.1, foreground=outline)],
        zorder=5,
        in_layout=False,
    )
