"""The rows of diagnostics.csv, with their drift columns."""

from dataclasses import asdict, dataclass, field

from .._simulation.loop import StepReport
from .._storage.table import GrowingTable
from .._vortices.find import Vortices
from .measurements import Measurements, RunContext
from .output import Output, Record, Recorder, ResumePoint, add_new_keys

_LEADING = (
    *("step", "t", "mass", "modified_energy", "hamiltonian", "chemical_potential", "lz"),
    *("x_mean", "y_mean", "z_mean", "x_rms", "y_rms", "z_rms", "iterations"),
)
_DRIFTS = {
    "mass_drift": "mass",
    "energy_drift": "modified_energy",
    "hamiltonian_drift": "hamiltonian",
}
_BALANCES = ("energy_balance", "mass_balance")
# After the terms' columns, so that the columns of an earlier release keep their places.
_TRAILING = ("error_estimate", "step_size")
_MOMENTA = ("px_mean", "py_mean", "pz_mean")


@dataclass
class History:
    """What the rows so far leave to later ones. Every state file carries it."""

    rows: int = 0
    last_row_step: int = -1
    initial: dict[str, float] = field(default_factory=dict)
    largest: dict[str, float] = field(default_factory=dict)


class Diagnostics(Output):
    """The file diagnostics.csv: the observables, the other outputs' columns and the drifts."""

    def __init__(self, recorder: Recorder, interval: float | None, record: Record) -> None:
        super().__init__(recorder, recorder.now.run.config.row_interval, record)
        self._table = GrowingTable(self.run.folder.diagnostics)
        self._history = History(**{key: record[key] for key in asdict(History()) if key in record})
        self._latest_row: dict[str, float] = {}

    def is_due(self, step: StepReport) -> bool:
        return self.is_due_like_a_row(step)

    def write(self, now: Measurements) -> None:
        row, history = self.row_of(now), self._history
        self.run.on_root(lambda: self._table.append(row))
        history.rows += 1
        history.last_row_step = int(row["step"])
        for column in (*_DRIFTS, *_BALANCES):
            if column in row:
                history.largest[column] = max(abs(row[column]), history.largest.get(column, 0.0))

    def row_of(self, now: Measurements) -> dict[str, float]:
        """Return the present state's row, which is measured only once. Collective."""
        if self._latest_row.get("step") != now.state.step:
            self._latest_row = self._measure_row(now)
        return self._latest_row

    def _measure_row(self, now: Measurements) -> dict[str, float]:
        measured, history = dict(now.observables), self._history
        for output in self.recorder.outputs:
            add_new_keys(measured, output.columns(now), output)
        if self.run.config.time is None:  # no scheme has an energy of its own, or has done work
            measured |= {"modified_energy": measured["hamiltonian"], "iterations": 0, "work": 0.0}
            measured |= dict.fromkeys(_TRAILING, 0.0)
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
        parts = _by_suffix(now.vortices, self.run.config.components)
        for suffix, own in parts.items():
            row[f"vortex_count{suffix}"] = own.count
            if own.ndim == 3:
                row[f"vortex_length{suffix}"] = own.total_length
        row |= {name: row.pop(name) for name in _TRAILING}
        row |= {
            f"vortex_charge{s}": int(own.charges.sum()) for s, own in parts.items() if own.ndim == 2
        }
        row |= {name: row.pop(name) for name in list(row) if name.startswith(_MOMENTA)}
        row |= {name: row.pop(name) for name in self.run.config.observables}
        return row

    def finish(self, now: Measurements) -> None:
        if self._history.last_row_step != now.state.step:
            self.write(now)

    def flush(self) -> Record:
        self.run.on_root(self._table.sync)
        return asdict(self._history)

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        path, record = run.folder.diagnostics, point.record
        rows = GrowingTable(path).cut_after(point.step)
        if point.step > 0 and rows < record["rows"]:
            run.log.warn(
                f"{path} has {rows} of the {record['rows']} rows that were written up to step "
                f"{point.step}. The run goes on without the others; --overwrite starts it again."
            )
            record["rows"] = rows


def _by_suffix(vortices: Vortices | None, components: int) -> dict[str, Vortices]:
    """All vortices, and in a mixture those of each component, by the suffix of their columns."""
    if vortices is None:
        return {}
    numbers = range(1, components + 1) if components > 1 else ()
    return {"": vortices} | {f"_{c}": vortices.of(c) for c in numbers}
