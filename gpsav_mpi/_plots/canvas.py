"""Making and saving figures, with no display and no change to matplotlib's global state."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Literal
from urllib.parse import quote

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from PIL import Image

from .._storage.disk import storage_errors

FORMATS = ("png", "pdf", "svg")
_SCREEN_DPI, _PRINT_DPI = 120, 300  # the second is for the images inside a vector file


class _NotebookFigure(Figure):
    """A figure that a notebook can show, even if pyplot has never been set up there."""

    def _repr_png_(self) -> bytes:
        self.savefig(data := BytesIO(), format="png", bbox_inches="tight")
        return data.getvalue()


def new_figure(
    width: float, height: float, layout: Literal["constrained", "compressed"] = "constrained"
) -> Figure:
    """Return an empty figure whose width and height are given in inches."""
    figure = _NotebookFigure(figsize=(width, height), layout=layout)
    FigureCanvasAgg(figure)
    return figure


def label_chart(axes: Axes, x_label: str, y_label: str) -> None:
    """Label both axes, and give the chart the common style: a faint grid and an open frame."""
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8, frameon=False)


def plain_log_ticks(axes: Axes) -> None:
    """Label the logarithmic x axis with plain numbers, at 1, 2 and 5 if its range is short.

    Within a decade, powers of ten would give too few ticks, and matplotlib's own too many.
    """
    low, high = axes.get_xlim()
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 300 * low else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Make the folder for `path`, and turn a failure to write into a StorageError."""
    with storage_errors("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        yield


def signature(path: Path) -> str:
    """Return the text in a picture's metadata that tells it from a user's file or renamed copy."""
    return f"gpsav-mpi: {quote(os.fsencode(path.name))}"


def save_figure(figure: Figure, path: Path, dpi: float | None = None) -> Path:
    dpi = dpi or (_SCREEN_DPI if path.suffix == ".png" else _PRINT_DPI)
    with _writing(path):  # without the tight box, a long label may be cut off
        figure.savefig(path, dpi=dpi, bbox_inches="tight", metadata={"Creator": signature(path)})
    return path


def as_image(figure: Figure) -> Image.Image:
    """Draw the figure, and return it as a frame for a GIF."""
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])


def save_gif(pictures: Sequence[Image.Image], path: Path) -> Path:
    """Save the pictures as a looping GIF, and return its path."""
    # One palette for all frames, so that the colours do not flicker.
    sample = np.concatenate(
        [np.asarray(each) for each in (*pictures[:: 1 + len(pictures) // 4], pictures[-1])]
    )
    palette = Image.fromarray(sample).quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=2)
    first, *rest = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in pictures)
    milliseconds = int(np.clip(5000 / len(pictures), 80, 400))
    with _writing(path):
        first.save(
            path,
            save_all=True,
            append_images=rest,
            duration=milliseconds,
            loop=0,
            comment=signature(path),
        )
    return path
