"""Charts of diagnostics.csv: the drift of the invariants, and the observables."""

import re
from collections.abc import Collection
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._model.accuracy import WARNING_ERROR
from .._model.rules import MAX_COMPONENTS
from .._model.scales import Scales
from .._model.terms import TERMS
from .._results.run import Columns
from .._storage.columns import is_standard_column
from .._storage.frames import Reals
from .canvas import label_chart, legend_above, new_figure
from .labels import time_axis, with_unit


def _by_component(name: str) -> dict[str, str]:
    """Return the per-component columns of a quantity, each with its legend entry."""
    return {f"{name}_{c}": f"component {c}" for c in range(1, MAX_COMPONENTS + 1)}


# Each chart's axis label, then its columns with their legend entries.
_OBSERVABLES = {
    "energy": {
        "hamiltonian": "total",
        "kinetic_energy": "kinetic",
        "trap_energy": "trap",
        **{
            term.column: term.column.removesuffix("_energy")
            for term in TERMS.values()
            if not term.is_loss
        },
        "rotation_energy": "rotation",
    },
    "kinetic energy": {
        f"{part}_energy": part for part in ("incompressible", "compressible", "quantum")
    },
    "mass": _by_component("mass"),
    "mass lost": {
        name: name.removeprefix("lost_to_").replace("_", " ")
        for name in ("lost_to_damping", *(term.column for term in TERMS.values() if term.is_loss))
    },
    "chemical potential": {"chemical_potential": "all", **_by_component("chemical_potential")},
    "angular momentum $L_z$": {"lz": "all", **_by_component("lz")},
    "centre of mass": {f"{axis}_mean": f"${axis}$" for axis in "xyz"},
    "momentum": {f"p{axis}_mean": f"$p_{axis}$" for axis in "xyz"},
    **{f"rms size along ${axis}$": {f"{axis}_rms": ""} for axis in "xyz"},
    "number of vortices": {"vortex_count": "all", **_by_component("vortex_count")},
    "net charge of the vortices": {"vortex_charge": "all", **_by_component("vortex_charge")},
    "length of vortex lines": {"vortex_length": ""},
    "box and grid checks": {
        "edge_density": "edge density",
        "nyquist_share": "Nyquist share",
        "density_nyquist_share": "the density's",
    },
    "solver sweeps a step": {"iterations": ""},
}


_UNITS = {
    **dict.fromkeys(("energy", "kinetic energy", "chemical potential"), "$h$ × Hz"),
    **dict.fromkeys(("centre of mass", "length of vortex lines"), "µm"),
    **{f"rms size along ${axis}$": "µm" for axis in "xyz"},
    "angular momentum $L_z$": "ħ",
    "momentum": "ħ/µm",
}


def draw_drift(axes: Axes, times: Reals, change: Reals, label: str) -> None:
    """Draw the size of ``change`` over time on a logarithmic axis, leaving out exact zeros."""
    size = np.abs(change)
    seen = size > 0
    if not seen.any():
        label += " (exactly 0)"
    axes.plot(times[seen], size[seen], linewidth=1.1, marker=_marker(times[seen]), label=label)
    axes.set_yscale("log")


def in_laboratory_units(table: Columns, scales: Scales | None) -> Columns:
    """Return the table with times in ms, lengths in µm and energies in h × Hz, given ``scales``.

    A user's own columns have no known unit, and stay as they are.
    """
    if scales is None:
        return table
    factors = {
        "t|step_size": scales.time_ms,
        r"[xyz]_(mean|rms)(_\d+)?|vortex_length(_\d+)?": scales.length_um,
        r"p[xyz]_mean(_\d+)?": 1 / scales.length_um,
        r".*_energy|hamiltonian|chemical_potential.*|energy_balance": scales.frequency_hz,
    }
    return table | {
        name: values * next((f for kind, f in factors.items() if re.fullmatch(kind, name)), 1)
        for name, values in table.items()
        if is_standard_column(name)
    }


def invariants_figure(table: Columns, scales: Scales | None = None) -> Figure:
    """Draw the drifts of the mass and the energies, each relative to the size of its quantity.

    The size is the quantity's first value if it is conserved, and its largest value if it may grow,
    as from a small seed. The parts of an energy may cancel, so the largest part counts too.
    """
    figure = new_figure(7.5, 4.2)
    axes = figure.subplots()
    axes.update_datalim([(table["t"][0], 1e-16), (table["t"][-1], 1e-13)])

    def draw(change: Reals, scale: float, label: str) -> None:
        draw_drift(axes, table["t"], change / (abs(scale) or 1.0), label)

    has_balance = "mass_balance" in table or ("work" in table and table["work"].any())
    parts = [name for name in _OBSERVABLES["energy"] if name in table and name != "hamiltonian"]

    def size(*names: str) -> float:
        rows = slice(None) if has_balance else slice(1)
        return float(np.nanmax([abs(table[name][rows]) for name in names]))

    if "mass_balance" in table:
        draw(table["mass_balance"], size("mass"), "mass balance")
    else:
        draw(table["mass"] - table["mass"][0], table["mass"][0], "mass")
    if has_balance:
        remark = "" if "mass_balance" in table else " (change minus work)"
        draw(table["energy_balance"], size("modified_energy", *parts), f"energy balance{remark}")
    else:
        for name, label in (("modified_energy", "modified energy"), ("hamiltonian", "Hamiltonian")):
            draw(table[name] - table[name][0], size(name, *parts), label)
    label_chart(axes, time_axis(scales), "relative drift")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def accuracy_figure(table: Columns, scales: Scales | None = None) -> Figure:
    """Draw the estimated error and the step size over time.

    Both columns hold nan in rows written by a release that did not yet record them.
    """
    figure = new_figure(7.5, 5.2)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    times, errors, steps = table["t"], table["error_estimate"], table["step_size"]
    draw_drift(above, times, errors, "estimate")
    if np.nanmax(errors) > WARNING_ERROR / 100:
        above.axhline(WARNING_ERROR, color="tab:red", linestyle="--", linewidth=1, label="1 %")
        above.legend(frameon=False)
    label_chart(above, "", "estimated error of $\\psi$ (relative $L^2$)")
    taken = steps > 0
    below.plot(times[taken], steps[taken], drawstyle="steps-pre", marker=_marker(times[taken]))
    below.set_ylim(0, 1.15 * steps[taken].max())
    label_chart(below, time_axis(scales), with_unit("step", "ms", scales))
    return figure


def observables_figure(
    table: Columns, scales: Scales | None = None, filled: Collection[str] = ()
) -> Figure:
    """Draw a chart over time for each group of standard observables that the table has.

    The gas has no centre along the axes that it has ``filled``.
    """
    table = {name: values for name, values in table.items() if is_standard_column(name)}
    if "y_mean" not in table and "x_mean" in table:  # in 1D nothing rotates
        table = {n: v for n, v in table.items() if not n.startswith(("lz", "vortex", "rotation"))}
    if "iterations" in table and not table["iterations"].any():  # splitting solves nothing
        table = {n: v for n, v in table.items() if n != "iterations"}
    table = {n: v for n, v in table.items() if n.removesuffix("_mean") not in filled}
    table = _without_empty_components(table)
    table = {name: values for name, values in table.items() if np.isfinite(values).any()}
    charts = {
        label: present
        for label, columns in _OBSERVABLES.items()
        if (present := {name: entry for name, entry in columns.items() if name in table})
    }
    rows = -(-len(charts) // 3)
    figure = new_figure(12, 2.9 * rows)
    for place, (label, columns) in enumerate(charts.items(), start=1):
        axes = figure.add_subplot(rows, 3, place)
        for (name, entry), dashes in zip(columns.items(), cycle(("-", "--", "-.", ":"))):
            axes.plot(table["t"], table[name], dashes, marker=_marker(table["t"]), label=entry)
        values = np.concatenate([table[name] for name in columns])
        if "edge_density" in columns and (values > 0).any():
            axes.set_yscale("log", nonpositive="mask")
        elif columns.keys() & {"vortex_count", "vortex_length", "iterations"}:
            axes.set_ylim(0, 1.1 * np.nanmax(values) + 1)
            axes.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
        elif "vortex_charge" in columns:
            axes.set_ylim(min(np.nanmin(values), 0) - 1, max(np.nanmax(values), 0) + 1)
            axes.yaxis.set_major_locator(MaxNLocator(nbins=6, integer=True))
        else:
            _hide_round_off(axes, values[np.isfinite(values)])
        if len(columns) > 1 or label in ("mass lost", "centre of mass"):
            legend_above(axes)
        y_label = with_unit(label, _UNITS[label], scales) if label in _UNITS else label
        label_chart(axes, time_axis(scales), y_label)
    return figure


def _without_empty_components(table: Columns) -> Columns:
    """Return the table with nan for a component's values per unit mass while it has no mass."""
    masked = {
        name: np.where(table[f"mass_{name.rpartition('_')[2]}"] > 0, values, np.nan)
        for name, values in table.items()
        if re.fullmatch(r"(lz|chemical_potential)_\d+", name)
    }
    return {**table, **masked}


def _hide_round_off(axes: Axes, values: Reals) -> None:
    """Draw a constant as a flat line, not as its noise magnified to fill the chart."""
    axes.ticklabel_format(axis="y", useOffset=False)
    middle = (values.max() + values.min()) / 2
    margin = 1e-3 * max(abs(middle), 1.0)
    if np.ptp(values) < margin:
        axes.set_ylim(middle - margin, middle + margin)


def _marker(times: Reals) -> str:
    """Return a dot as the marker if the times are few, and otherwise no marker."""
    return "." if len(times) < 12 else ""
