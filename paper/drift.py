"""How far a run's invariants move. The paper gives absolute errors, so these are too."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from gpsav_mpi._plots.canvas import label_chart, new_figure
from gpsav_mpi._plots.diagnostics import draw_drift
from gpsav_mpi._results.run import Columns
from gpsav_mpi._storage.table import read_columns

from .workspace import Workspace

_INVARIANTS = {
    "mass": "Mass",
    "hamiltonian": "Hamiltonian",
    "modified_energy": "The scheme's own energy",
}


def diagnostics(folder: Path) -> Columns:
    return read_columns(folder / "diagnostics.csv")


def save_drifts(workspace: Workspace, name: str, runs: Mapping[str, Columns]) -> None:
    """A table of the largest errors and a picture of them over time, for labelled runs."""
    rows = [
        [label, *(f"{np.abs(run[key] - run[key][0]).max():.1e}" for key in _INVARIANTS)]
        for label, run in runs.items()
    ]
    workspace.save_table(name, ["Largest error of", *_INVARIANTS.values()], rows)
    workspace.save_picture(f"paper-{name}", _figure(runs))


def _figure(runs: Mapping[str, Columns]) -> Figure:
    figure = new_figure(9.5, 3.4)
    panels = figure.subplots(1, 3, sharey=True)
    for axes, (key, title) in zip(panels, _INVARIANTS.items(), strict=True):
        for label, run in runs.items():
            draw_drift(axes, run["t"], run[key] - run[key][0], label)
        label_chart(axes, "$t$", "absolute error" if axes is panels[0] else "")
        axes.set_title(title, fontsize=10)
    figure.legend(panels[1].lines, runs, loc="outside upper center", ncols=5, frameon=False)
    return figure
