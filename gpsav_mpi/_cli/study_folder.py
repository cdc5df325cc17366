"""The folder, the table and the plot that both kinds of convergence study write."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from .._errors import InputError
from .arguments import warn

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .._config import Config

TABLE = "convergence.csv"


def folder_of(args: argparse.Namespace, config: "Config") -> Path:
    """Return the study's folder: --out, or else the config's folder with -convergence added."""
    return args.out or Path(f"{config.output.directory}-convergence")


def claim(folder: Path, overwrite: bool) -> None:
    """Make the folder. Raise InputError if it holds a study, unless ``overwrite`` is set."""
    from .._storage.disk import storage_errors

    with storage_errors("write", folder):
        if (folder / TABLE).exists() and not overwrite:
            raise InputError(
                f"{folder} already holds a convergence study. Add --overwrite to replace it, "
                "or --out DIR to use another folder."
            )
        folder.mkdir(parents=True, exist_ok=True)


def shown(value: float, style: str) -> str:
    """Format a cell of the printed table. The nan of a failed run becomes a dash."""
    return "-" if math.isnan(value) else format(value, style)


def draw(folder: Path, figure_from: Callable[[ModuleType], "Figure"]) -> None:
    """Save the study's plot, or warn if the plotting packages are not installed.

    ``figure_from`` gets the module ``_plots.convergence``, which cannot be imported without those
    packages, and returns the figure.
    """
    from .._plots import require_plot_extra

    try:
        require_plot_extra()
    except InputError as error:
        warn(f"no plot: {error}")
        return
    from .._plots import convergence
    from .._plots.canvas import save_figure

    print(f"Plot:  {save_figure(figure_from(convergence), folder / 'convergence.png')}")
