"""Every table and key of a config: how it is read, its default, and whether a resume may change it.

The reader, the writer and the test of docs/config.md all work from these declarations.
"""

# ruff: noqa: RUF009  (_key returns a dataclasses.field)

from collections.abc import Mapping
from dataclasses import MISSING, Field, dataclass, field, fields
from pathlib import Path
from typing import Any

from . import values
from .formula import Formula
from .values import Reader, Vortex

SCHEMES = ("hsav", "cnfd", "sifd", "lifp")


def _key(read: Reader, default: Any = MISSING, *, example: str = "", free: bool = False) -> Any:
    """A key without a default needs an `example`. A resume may change only the `free` keys."""
    return field(default=default, metadata={"read": read, "example": example, "free": free})


@dataclass(frozen=True, kw_only=True)
class GridTable:
    points: tuple[int, ...] = _key(values.points, example="[64, 64]")
    bounds: tuple[tuple[float, float], ...] = _key(values.bounds, example="[[-8, 8], [-8, 8]]")
    process_grid: tuple[int, int] | None = _key(values.process_grid, None, free=True)


@dataclass(frozen=True, kw_only=True)
class ModelTable:
    beta: Formula = _key(values.coefficient, example="100")
    omega: Formula = _key(values.coefficient, Formula("0", key="model.omega"))
    potential: Formula = _key(values.real_field, example='"(x^2 + y^2) / 2", or 0 for no trap')


@dataclass(frozen=True, kw_only=True)
class InitialTable:
    psi: Formula | None = _key(values.complex_field, None)
    file: Path | None = _key(values.path, None)
    dataset: str | None = _key(values.text, None)
    normalize: bool = _key(values.flag, False)
    continue_from: Path | None = _key(values.path, None)


@dataclass(frozen=True, kw_only=True)
class GroundStateTable:
    # The reader takes the first three from [model] where they are left out.
    beta: Formula = _key(values.coefficient)
    omega: Formula = _key(values.coefficient)
    potential: Formula = _key(values.real_field)
    method: str = _key(values.choice("pcg", "besp"), "pcg")
    tolerance: float | None = _key(values.positive, None, free=True)
    mass: float = _key(values.positive, 1.0)
    max_iterations: int | None = _key(values.whole(1), None, free=True)


@dataclass(frozen=True, kw_only=True)
class ImprintTable:
    factor: Formula | None = _key(values.complex_field, None)
    vortices: tuple[Vortex, ...] = _key(values.vortices, ())
    noise: float = _key(values.non_negative, 0.0)
    seed: int = _key(values.whole(0), 0)


@dataclass(frozen=True, kw_only=True)
class TimeTable:
    scheme: str = _key(values.choice(*SCHEMES), "hsav", free=True)
    # The reader settles what is left out of the next three, but for the order under a tolerance.
    order: int | None = _key(values.order, None, free=True)
    step: float | None = _key(values.positive, None, free=True)
    tolerance: float | None = _key(values.positive, None, free=True)
    end: float = _key(values.non_negative, example="10", free=True)
    c0: float = _key(values.non_negative, 0.0, free=True)
    energy_shift: float | None = _key(values.number, None, free=True)


@dataclass(frozen=True, kw_only=True)
class OutputTable:
    # The reader makes the default, runs/<config name>.
    directory: Path = _key(values.path, free=True)
    diagnostics_every: float | None = _key(values.positive, None, free=True)
    snapshot_every: float | None = _key(values.positive, None, free=True)
    checkpoint_every: float = _key(values.duration, 900.0, free=True)
    keep_checkpoints: int = _key(values.whole(1), 3, free=True)


@dataclass(frozen=True, kw_only=True)
class Config:
    """A checked config.

    `notes` are remarks on keys that have no effect, and `warnings` on what may be misread.
    `as_written` keeps the numbers and lists that use parameters, by table.key.
    """

    grid: GridTable
    parameters: Mapping[str, float]
    model: ModelTable
    initial: InitialTable | None
    ground_state: GroundStateTable | None
    imprint: ImprintTable | None
    time: TimeTable | None
    output: OutputTable
    notes: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    as_written: Mapping[str, Any] = field(default_factory=dict, compare=False)

    @property
    def continue_from(self) -> Path | None:
        return None if self.initial is None else self.initial.continue_from


TABLES: dict[str, Any] = {
    "grid": GridTable,
    "model": ModelTable,
    "initial": InitialTable,
    "ground_state": GroundStateTable,
    "imprint": ImprintTable,
    "time": TimeTable,
    "output": OutputTable,
}
KEYS: dict[str, dict[str, Field[Any]]] = {
    name: {key.name: key for key in fields(table)} for name, table in TABLES.items()
}
