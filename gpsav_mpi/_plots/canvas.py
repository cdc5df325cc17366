"""Making and saving figures, with no display and no change to matplotlib's global state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from .._storage.disk import storage_errors


def new_figure(
    width: float, height: float, layout: Literal["constrained", "compressed"] = "constrained"
) -> Figure:
    """Return an empty figure whose width and height are given in inches."""
    figure = Figure(figsize=(width, height), layout=layout)
    FigureCanvasAgg(figure)
    return figure


def label_chart(axes: Axes, x_label: str, y_label: str) -> None:
    """Label both axes, and give the chart the common style: a faint grid and an open frame."""
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def legend_above(axes: Axes) -> None:
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, fontsize=8, frameon=False)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Make the folder for `path`, and turn a failure to write into a StorageError."""
    with storage_errors("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
        yield


def save_figure(figure: Figure, path: Path, dpi: float = 120) -> Path:
    with _writing(path):
        figure.savefig(path, dpi=dpi, bbox_inches="tight")  # or a long label may be cut off
    return path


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
        first.save(path, save_all=True, append_images=rest, duration=milliseconds, loop=0)
    return path
