"""A config once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .._model.scales import Scales
from . import schema
from .gas import Gas


@dataclass(frozen=True, kw_only=True)
class Config:
    """A checked config.

    `notes` are remarks on keys that have no effect, and `warnings` on what may be misread.
    `as_written` keeps the numbers and lists that use parameters, by table.key.
    """

    grid: schema.GridTable
    units: schema.UnitsTable | None
    parameters: Mapping[str, float]
    model: schema.ModelTable
    initial: schema.InitialTable | None
    ground_state: schema.GroundStateTable | None
    imprint: schema.ImprintTable | None
    time: schema.TimeTable | None
    output: schema.OutputTable
    vortices: schema.VorticesTable = field(default_factory=schema.VorticesTable)
    fields: Mapping[str, schema.FieldTable] = field(default_factory=dict)
    gas: Gas | None = field(default=None, compare=False)  # what [units] amounts to
    notes: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    as_written: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def components(self) -> int:
        beta = self.model.beta
        return len(beta) if isinstance(beta, tuple) else 1

    @property
    def scales(self) -> Scales | None:
        return self.gas.scales if self.gas else None

    @property
    def continue_from(self) -> Path | None:
        return None if self.initial is None else self.initial.continue_from
