"""The work-precision plot."""

from itertools import groupby
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .precision import OURS, XMDS

_COLOURS = {OURS: "#0072b2", XMDS: "#d55e00", "splitting": "#777777"}
_MARKERS = {
    **{f"order {order}": mark for order, mark in zip((2, 4, 6, 8, 10, 12), "vos^DP", strict=True)},
    "RK9, split": "o",
    "RK9, ex": "s",
    "RK9, ip": "^",
    "ARK89, split": "D",
}
_UNSTABLE = 1e-2


def draw(results: dict[str, dict[str, Any]], path: Path) -> None:
    """One panel for each example's results."""
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    legend = {}
    for panel, (name, result) in zip(panels, results.items(), strict=True):
        stable = [point for point in result["points"] if point["error"] < _UNSTABLE]
        for (solver, variant), group in groupby(stable, lambda p: (p["solver"], p["variant"])):
            points = list(group)
            (legend[f"{solver}, {variant}"],) = panel.loglog(
                [point["seconds"] for point in points],
                [point["error"] for point in points],
                color=_COLOURS[solver],
                marker=_MARKERS[variant],
                markersize=5,
                linewidth=1,
            )
        panel.axhline(result["target_error"], color="black", linestyle=":", linewidth=1)
        panel.set(title=f"Example {name}", xlabel="seconds on one core")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.grid(alpha=0.25)
    panels[0].set_ylabel("largest error in ψ")
    names = sorted(legend, key=lambda name: (name.split()[0].lower(), len(name), name))
    figure.legend(
        [legend[name] for name in names], names, loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=85)
