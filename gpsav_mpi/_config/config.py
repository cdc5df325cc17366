"""A config once it has been read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from .._measure.custom.geometry import Geometry
from .._model.scales import Scales
from .._model.terms import OPTIONS
from .._model.traits import Traits
from .._storage.output_table import STEPS_PER_ROW
from . import schema
from .formula.formula import Formula, formulas_in, is_zero, map_formulas
from .formula.function import PythonFunction
from .gas import Gas


@dataclass(frozen=True, kw_only=True)
class Config:
    """A config that has been read and checked, with an attribute for each table.

    `notes` are remarks, such as on keys that have no effect, and `warnings` are about names that
    may have been misread. `as_written` has, by table.key, the user's own text for each number or
    list that uses parameters. `functions` are the Python functions that stand for formulas.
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
    observables: Mapping[str, Formula] = field(default_factory=dict)
    views: Mapping[str, schema.ViewTable] = field(default_factory=dict)
    gas: Gas | None = field(default=None, compare=False)  # the scales and couplings from [units]
    notes: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)
    as_written: Mapping[str, Any] = field(default_factory=dict, compare=False)
    functions: tuple[PythonFunction, ...] = field(default=(), compare=False)

    @cached_property
    def traits(self) -> Traits:
        """The kind of model that the run evolves with."""
        return traits_of(self.model)

    @property
    def components(self) -> int:
        return self.traits.components

    @property
    def row_interval(self) -> float | None:
        """The time between rows of the diagnostics, or None if a count of steps sets the rows."""
        time = self.time
        default = STEPS_PER_ROW * time.step if time and time.step and not time.tolerance else None
        return self.output.intervals.get("diagnostics_every", default)

    @property
    def scales(self) -> Scales | None:
        return self.gas.scales if self.gas else None

    @property
    def continue_from(self) -> Path | None:
        return None if self.initial is None else self.initial.continue_from

    def continued_from(self, path: Path) -> "Config":
        """Return the config that goes on from a saved state, without what would prepare one."""
        unused = ("initial.", "ground_state.", "imprint.")
        functions = tuple(each for each in self.functions if not each.key.startswith(unused))
        initial = schema.InitialTable(continue_from=path)
        return replace(self, initial=initial, ground_state=None, imprint=None, functions=functions)

    def refuse_missing_functions(self) -> None:
        """Raise InputError if this is a stored config that names a Python function."""
        for function in self.functions:
            function.refuse_if_missing()

    def geometry_of(self, name: str, stride: int | None = None) -> Geometry:
        """Return the points of a view, with its own stride unless another is given."""
        view, grid = self.views[name], self.grid
        at, integrate = view.at or {}, view.integrate or ""
        return Geometry(grid.points, grid.bounds, view.space, at, integrate, stride or view.stride)

    def definition_of(self, formula: Formula) -> str:
        """Return a text that changes when the formula, or a parameter or table in it, does."""
        text = "".join(formula.text.split())
        if isinstance(formula, PythonFunction):  # whose name does not matter
            names = ", ".join(sorted(formula.variables))
            text = f"a Python function of {names} (fingerprint {formula.fingerprint})"
        given = [f"{name} = {value!r}" for name, value in formula.parameters.items()]
        given += [f"{name} = {self.fields[name].checksum}" for name in formula.fields]
        return text + (f" with {', '.join(given)}" if given else "")


def traits_of(table: schema.ModelTable | schema.GroundStateTable) -> Traits:
    """Work out from its formulas what kind of model [model] or [ground_state] describes."""
    formulas = {key: formulas_in(getattr(table, key, None)) for key in schema.KEYS["model"]}
    present = {key for key in formulas if not is_zero(tuple(formulas[key]))}
    if all(mass() == 1 for mass in formulas["particle_mass"]):
        present.discard("particle_mass")
    if formulas["chemical_potential"]:
        present.add("chemical_potential")
    varying = {key for key in formulas if any("t" in each.variables for each in formulas[key])}
    options = {
        key: map_formulas(lambda each: float(each()), getattr(table, key)) or option.default
        for key, option in OPTIONS.items()
    }
    components = len(table.beta) if isinstance(table.beta, tuple) else 1
    return Traits(components, present, varying, options)
