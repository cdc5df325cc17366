"""The rows of diagnostics.csv, with their drift columns."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from .._errors import NumericalError
from .._storage.table import DiagnosticsTable
from .._vortices.find import Vortices
from .job import Job
from .restart.resume import EVOLUTION

_LEADING = (
    *("step", "t", "mass", "modified_energy", "hamiltonian", "chemical_potential", "lz"),
    *("x_mean", "y_mean", "z_mean", "x_rms", "y_rms", "z_rms", "iterations"),
)
_DRIFTS = {
    "mass_drift": "mass",
    "energy_drift": "modified_energy",
    "hamiltonian_drift": "hamiltonian",
}
# After the terms' columns, so that the columns of an earlier release keep their places.
_TRAILING = ("error_estimate", "step_size")


@dataclass
class History:
    """What the rows so far leave to later ones. Every state file carries it."""

    rows: int = 0
    last_row_step: int = -1
    initial: dict[str, float] = field(default_factory=dict)
    largest: dict[str, float] = field(default_factory=dict)


class Diagnostics:
    def __init__(self, job: Job, record: Mapping[str, Any]) -> None:
        """`record` is that of the state file to go on from, or empty."""
        self._job = job
        self._table = DiagnosticsTable(job.folder.diagnostics)
        self.history = History(**{key: record[key] for key in asdict(History()) if key in record})

    def add(self, measured: Mapping[str, float], vortices: Vortices | None) -> None:
        if overflowed := [name for name, value in measured.items() if not math.isfinite(value)]:
            raise NumericalError(
                f"{overflowed[0]} is not finite at t = {measured['t']:.10g}. "
                "Reduce time.step, or the size of the state or of the coefficients."
            )
        history = self.history
        initial = history.initial = history.initial or {n: measured[n] for n in _DRIFTS.values()}
        departures = {
            column: (measured[name] - initial[name]) / (abs(initial[name]) or 1.0)
            for column, name in _DRIFTS.items()
        }
        change = measured["modified_energy"] - initial["modified_energy"]
        departures["energy_balance"] = change - measured["work"] + measured.get("energy_lost", 0.0)
        if "mass_lost" in measured:
            departures["mass_balance"] = measured["mass"] - initial["mass"] + measured["mass_lost"]

        row = {name: measured[name] for name in _LEADING if name in measured}
        row |= {**measured, **departures}
        parts = _by_suffix(vortices, self._job.config.components)
        for suffix, own in parts.items():
            row[f"vortex_count{suffix}"] = own.count
            if own.ndim == 3:
                row[f"vortex_length{suffix}"] = own.total_length
        row |= {name: row.pop(name) for name in _TRAILING}
        row |= {f"vortex_charge{s}": own.charges.sum() for s, own in parts.items() if own.ndim == 2}
        self._job.on_root(lambda: self._table.append(row))

        history.rows += 1
        history.last_row_step = int(row["step"])
        for column, value in departures.items():
            history.largest[column] = max(abs(value), history.largest.get(column, 0.0))

    def redefine_energy(self, change: float) -> None:
        """Another scheme has another discrete energy. The difference is no drift."""
        self.history.initial["modified_energy"] += change

    def record(self) -> dict[str, Any]:
        """The record for a state file, once the rows that it counts are safe on disk."""
        if self.history.rows:
            self._job.on_root(self._table.sync)
        return {"stage": EVOLUTION, **asdict(self.history)}


def _by_suffix(vortices: Vortices | None, components: int) -> dict[str, Vortices]:
    """All vortices, and in a mixture those of each component, by the suffix of their columns."""
    if vortices is None:
        return {}
    numbers = range(1, components + 1) if components > 1 else ()
    return {"": vortices} | {f"_{c}": vortices.of(c) for c in numbers}
