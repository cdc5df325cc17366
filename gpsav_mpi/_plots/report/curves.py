"""The report's charts over time, of the diagnostics and of what `gpsav measure` wrote."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ..._storage.columns import is_standard_column
from ..._storage.table import GrowingTable
from .budget import EXACT_BYTES, Json, Reals, exact, extremes
from .source import Source

OWN_UNITS = "equation's units"
_MOST_POINTS = 10_000  # of a curve, beyond which zooming gets slow
_BLOCK_ROWS = 10_000
_HERTZ = "h × Hz"
_DRIFT, _ERROR, _CHECKS = "Size of the relative drift", "Estimated error", "Box and grid checks"

# Each chart's title, columns and unit with [units]. A column goes to the first chart that fits.
_CHARTS = (
    ("Parts of the kinetic energy", "(incompressible|compressible|quantum)_energy", _HERTZ),
    ("Energy", "hamiltonian|.*_energy", _HERTZ),
    ("Mass", "mass", ""),
    ("Chemical potential", "chemical_potential", _HERTZ),
    ("Angular momentum", "lz", "ħ"),
    ("Centre of mass", "[xyz]_mean", "µm"),
    ("Momentum", "p[xyz]_mean", "ħ/µm"),
    ("Size (rms)", "[xyz]_rms", "µm"),
    ("Vortices", "vortex_(count|charge)", ""),
    ("Length of the vortex lines", "vortex_length", "µm"),
    ("Work and balance of energy", "work|energy_(balance|lost)", _HERTZ),
    (_DRIFT, ".*_drift", ""),
    (_ERROR, "error_estimate", ""),
    (_CHECKS, "edge_density|.*nyquist_share", ""),
    ("Step", "step_size", "ms"),
    ("Solver sweeps a step", "iterations", ""),
    ("Losses and balance of mass", ".*", ""),
)


def table_charts(source: Source, path: Path, size: int) -> list[Json]:
    """Return the charts of a table in about ``size`` bytes, with the user's own columns first."""
    with source.skipping(path):
        with path.open("rb") as file:
            columns = file.readline().count(b",") + 1
            rows = sum(line.endswith(b"\n") for line in file)
        stretch = stretch_for(rows, size / columns)
        charts = _charts(source, _read_curves(source, path, rows, stretch))
        return [chart | {"file": path.name, "thinned": thinning(rows, stretch)} for chart in charts]
    return []


def stretch_for(rows: int, size: float) -> int:
    """Return how many rows must share three points, for a curve to fit into ``size`` bytes."""
    points = max(3, min(_MOST_POINTS, int(size / (2 * EXACT_BYTES))))
    return 1 if rows <= points else math.ceil(3 * rows / points)


def thinning(rows: int, stretch: int) -> str:
    """Say how a curve was thinned, or nothing if it was not."""
    text = f"of {rows} times, the first, the lowest and the highest in every {stretch}"
    return text if stretch > 1 else ""


def _read_curves(source: Source, path: Path, rows: int, stretch: int) -> dict[str, Reals]:
    """Return the thinned times and values of each column, reading a block of rows at a time."""
    pieces = defaultdict(list)
    unread = islice(GrowingTable(path).rows(), rows)  # a live run may have added more
    while block := list(islice(unread, stretch * math.ceil(_BLOCK_ROWS / stretch))):
        rows -= len(block)
        table = dict(zip(block[0], np.array([list(row.values()) for row in block]).T, strict=True))
        for name, values in table.items():
            kept = extremes(values, stretch)
            pieces[name].append([table["t"][kept], values[kept]])
    if rows:
        source.notes.append(f"skipping {rows} of the rows of {path}, which are damaged")
    return {name: np.hstack(each) for name, each in pieces.items() if name not in ("step", "t")}


def _charts(source: Source, curves: dict[str, Reals]) -> Iterator[Json]:
    groups: dict[tuple[str, str], list[str]] = {
        (name, OWN_UNITS): [name] for name in curves if not is_standard_column(name)
    }
    groups |= {(title, unit): [] for title, _, unit in _CHARTS}
    for name in filter(is_standard_column, curves):
        if source.ndim == 1 and name.startswith(("lz", "vortex", "rotation")):
            continue  # nothing rotates
        title, _, unit = next(c for c in _CHARTS if re.fullmatch(rf"({c[1]})(_\d)?", name))
        groups[title, unit].append(name)
    factors = {"ms": source.time_unit, "µm": source.length_unit, "ħ/µm": 1 / source.length_unit}
    factors[_HERTZ] = source.scales.frequency_hz if source.scales else 1.0
    for (title, unit), names in groups.items():
        is_log, lines = title in (_DRIFT, _ERROR, _CHECKS), []
        for name in names:
            times, values = curves[name]
            if is_log and not (abs(values) > 0).any():
                continue
            values = abs(values) if is_log else values * factors.get(unit, 1)
            lines.append({"name": name, "t": exact(times * source.time_unit), "y": exact(values)})
        if lines:
            title = source.label(title, unit)
            yield {"kind": "chart", "title": title, "log": is_log, "curves": lines}
