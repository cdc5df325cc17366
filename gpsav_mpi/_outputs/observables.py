"""A user's observables: the integrals of formulas, as columns of the diagnostics."""

import math

from .._config import Config
from .._errors import InputError
from .._measure.custom.reductions import integrals
from .._storage.run_folder import RunFolder
from .._storage.table import GrowingTable
from .measurements import Measurements, RunContext
from .output import Output, Record, Recorder, ResumePoint


def measure_observables(now: Measurements) -> dict[str, float]:
    """Return the config's observables by name, with a warning for any that is nan. Collective."""
    if not (formulas := now.run.config.observables):
        return {}
    values = integrals(now.model, now.state, list(formulas.values()))
    found = dict(zip(formulas, values, strict=True))
    for name in found:
        if math.isnan(found[name]):
            now.run.warn_not_finite(f"observables.{name}", now.state.time)
    return found


def _definitions(config: Config) -> dict[str, str]:
    return {name: config.definition_of(formula) for name, formula in config.observables.items()}


class Observables(Output):
    """The columns that [observables] asks for.

    The record keeps the formula of every such column that the run ever had, so that no column
    changes its meaning on a resume.
    """

    def __init__(self, recorder: Recorder, record: Record) -> None:
        super().__init__(recorder, None, record)
        self._definitions = record.get("observables", {}) | _definitions(self.run.config)

    @classmethod
    def for_config(cls, recorder: Recorder, record: Record) -> list[Output]:
        return [cls(recorder, record)]

    def columns(self, now: Measurements) -> dict[str, float]:
        return measure_observables(now)

    def write(self, now: Measurements) -> None:
        """Do nothing, since the diagnostics write the columns."""

    def flush(self) -> Record:
        return {"observables": self._definitions} if self._definitions else {}

    @staticmethod
    def refuse_change(config: Config, folder: RunFolder, point: ResumePoint) -> None:
        stored = point.record.get("observables", {}) if point.step > 0 else {}
        for name, new in _definitions(config).items():
            if stored.get(name, new) != new:
                raise InputError(
                    f"observables.{name}: this column of {folder.diagnostics} holds "
                    f"{stored[name]}, and a name has one meaning. Give {new} another name."
                )

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        GrowingTable(run.folder.measured).cut_after(point.step)
