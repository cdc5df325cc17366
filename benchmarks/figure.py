"""The work-precision plot."""

from itertools import cycle, groupby
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from .precision import OURS, XMDS

_COLOURS = {OURS: "#0072b2", XMDS: "#d55e00", "splitting": "#777777"}
_UNSTABLE = 1e-2


def draw(results: dict[str, dict[str, Any]], path: Path) -> None:
    """One panel for each example's results."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    markers: dict[str, str] = {}
    spare_markers, legend = cycle("os^Dvx+*P"), {}
    for panel, (name, result) in zip(panels, results.items(), strict=True):
        stable = [point for point in result["points"] if point["error"] < _UNSTABLE]
        for (solver, variant), group in groupby(stable, lambda p: (p["solver"], p["variant"])):
            points = list(group)
            if variant not in markers:
                markers[variant] = next(spare_markers)
            (legend[f"{solver}, {variant}"],) = panel.loglog(
                [point["seconds"] for point in points],
                [point["error"] for point in points],
                color=_COLOURS[solver],
                marker=markers[variant],
                markersize=5,
                linewidth=1,
            )
        panel.axhline(result["target_error"], color="black", linestyle=":", linewidth=1)
        panel.set(title=f"Example {name}", xlabel="seconds on one core")
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("largest error in ψ")
    figure.legend(
        legend.values(), legend.keys(), loc="outside lower center", ncols=5, frameon=False
    )
    figure.savefig(path, dpi=85)
