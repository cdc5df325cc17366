"""The work-precision plot."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .precision import HSAV, PLAIN, SPLIT, TOLERANCE, XMDS

_STYLES = {
    SPLIT: ("#009e73", "o-"),
    TOLERANCE: ("#0072b2", "o-"),
    HSAV: ("#56b4e9", "o-"),
    PLAIN: ("#777777", "s--"),
    XMDS: ("#d55e00", "s--"),
}
_UNSTABLE = 1e-2


def _best_settings(points: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Those that no faster one matches in error."""
    best, error = [], _UNSTABLE
    for point in sorted(points, key=lambda point: np.median(point["seconds"])):
        if point["error"] < error:
            best.append(point)
            error = point["error"]
    return best


def draw(results: dict[str, dict[str, Any]], path: Path) -> None:
    """One panel for each example's results."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for panel, (title, result) in zip(panels, results.items(), strict=True):
        for solver, (colour, style) in _STYLES.items():
            points = _best_settings([each for each in result["points"] if each["solver"] == solver])
            least, median, most = np.percentile(
                [p["seconds"] for p in points], [0, 50, 100], axis=1
            )
            errors = [point["error"] for point in points]
            panel.loglog(median, errors, style, color=colour, markersize=5, label=solver)
            panel.hlines(errors, least, most, color=colour, linewidth=1)
        panel.axhline(result["target_error"], color="black", linestyle=":", linewidth=1)
        panel.set(title=title, xlabel="seconds on one core")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("largest error in ψ")
    handles, labels = panels[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, dpi=85)
