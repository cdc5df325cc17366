"""Read a config: each value by the schema, and then the rules of consistency.py."""

import math
import os
import re
from collections.abc import Sequence
from dataclasses import MISSING, replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._measure.custom.variables import REAL, variables_of
from . import values
from .config import Config
from .consistency import faults, grid_faults
from .fields import checksum_of, lookup_for
from .formula.formula import Formula, formulas_in
from .formula.function import FunctionError, PythonFunction
from .formula.operations import CONSTANTS, UNIT_NAMES, VARIABLES
from .formula.samples import sampled_axes
from .formula.tokens import KEYWORDS, NAME
from .gas import Gas
from .messages import nearest, shown
from .names import ParametersAndUnits
from .notes import no_effect_notes, resonance_notes
from .quantities import shadowed_names
from .schema import (
    KEYS,
    FieldTable,
    GridTable,
    ViewTable,
    class_of,
    keys_of,
)
from .time_defaults import settled_time
from .toml.decoding import read_text
from .toml.settings import Override, Setting, TomlTable, collect, collect_dict, override
from .values import KeyContext, Reader

MAX_PARAMETERS = 1000


def load_config(
    path: str | os.PathLike[str], overrides: Sequence[Override] = (), *, stored: bool = False
) -> Config:
    """Read a config file with `table.key=VALUE` overrides. Raise InputError if it is not valid."""
    file = Path(path)
    return parse_config(
        read_text(file),
        folder=file.parent,
        name=file.stem,
        overrides=overrides,
        source=str(file),
        stored=stored,
    )


def parse_config(
    text: str | dict[str, Any],
    *,
    folder: str | os.PathLike[str],
    name: str,
    overrides: Sequence[Override] = (),
    source: str | None = None,
    stored: bool = False,
) -> Config:
    """Read a config from its text, or from a dict of the values that the text would give.

    Input files are relative to `folder`, and the output directory is runs/`name` by default.
    `source` names the text in messages. `stored` marks a config that a run has saved. It must open
    again, so a name in the wrong letter case then gives only a warning.
    """
    source = source or name
    if isinstance(text, str):
        tables = collect(text, source, Path(folder))
    else:
        tables = collect_dict(text, lambda *path: source, Path(folder))
    if not tables:
        raise InputError(f"{source}: the config is empty. `gpsav example` has some to start from.")
    for assignment in overrides:
        override(tables, assignment, Path(folder))
    for always_read in ("grid", "parameters", "model", "vortices", "output", "observables"):
        tables.setdefault(always_read, TomlTable(source))
    tables["output"].settings.setdefault("directory", Setting(f"runs/{name}", source, Path()))
    if "initial" not in tables and "ground_state" not in tables:
        raise InputError(
            f"{source}: there is no state to start from. "
            "Add [initial] with psi or file, or add [ground_state]."
        )
    return _ConfigReader(tables, stored).read()


class _LocatedError(InputError):
    """An InputError whose message already names the line and the key."""


class _ConfigReader:
    """Turns the raw settings of each table into a Config, and collects notes and warnings."""

    def __init__(self, tables: dict[str, TomlTable], stored: bool) -> None:
        self._tables, self._stored = tables, stored
        self._parameters: dict[str, float] = {}
        self._has_units = "units" in tables
        with_units = ParametersAndUnits(self._parameters, self._gas)
        self._context = KeyContext("", with_units if self._has_units else self._parameters)
        self._known_gas: Gas | None = None
        self._used_fields: set[str] = set()
        self._notes: list[str] = []
        self._warnings: list[str] = []
        self._as_written: dict[str, Any] = {}
        self._functions: list[PythonFunction] = []

    def read(self) -> Config:
        self._read_parameters()
        grid = self._table("grid")
        for fault in grid_faults(grid):
            raise self._error(*fault)
        axes, sampled = VARIABLES[: len(grid.points)], sampled_axes(grid.points, grid.bounds)
        self._context = replace(self._context, axes=axes, sampled_axes=sampled)
        fields = self._read_fields(grid)
        gas = self._gas(with_couplings=True) if self._has_units else None
        model = self._table("model", **self._default_thickness(gas))
        shared = {key: value for key, value in vars(model).items() if key in KEYS["ground_state"]}
        config = Config(
            grid=grid,
            fields=fields,
            units=gas.table if gas else None,
            gas=gas,
            parameters=self._parameters,
            model=model,
            initial=self._table("initial"),
            ground_state=self._table("ground_state", **shared),
            imprint=self._table("imprint"),
            time=self._table("time"),
            vortices=self._table("vortices"),
            output=self._table("output"),
        )
        observables, views = self._read_observables(config), self._read_views(config)
        functions = tuple(self._functions)
        config = replace(config, observables=observables, views=views, functions=functions)
        config = replace(config, time=settled_time(config, self._notes))
        config = self._drop_unused_preparation(config)
        for fault in faults(config):
            raise self._error(*fault)
        given = {name: set(table.settings) for name, table in self._tables.items()}
        self._notes += [*no_effect_notes(config, given), *resonance_notes(config)]
        self._check_new_parameters()
        unused = [name for name in fields if name not in self._used_fields]
        self._notes += [f"no formula uses fields.{name}." for name in unused]
        notes, warnings = tuple(self._notes), (*self._warnings, *shadowed_names(config))
        return replace(config, notes=notes, warnings=warnings, as_written=self._as_written)

    def _located(self, table: str, key: str, message: str) -> str:
        """Return ``message``, preceded by the key and the place where it was given."""
        given = self._tables[table].settings.get(key, self._tables[table])
        return f"{given.origin}: {table}.{shown(key)[1:-1]}: {message}"

    def _error(self, table: str, key: str, message: str) -> InputError:
        return _LocatedError(self._located(table, key, message))

    def _value(self, table: str, key: str, read: Reader, **changes: Any) -> Any:
        """Read one key's value, and record the parameters and fields that it uses.

        ``changes`` replace attributes of the KeyContext, for this key only.
        """
        setting = self._tables[table].settings[key]
        context = replace(self._context, key=f"{table}.{key}", folder=setting.folder)
        context = replace(context, used=set(), respelled={}, functions=[])
        if table == "units":  # [units] cannot use the names that it defines
            changes["parameters"] = self._parameters
        try:
            value = read(setting.value, replace(context, **changes))
        except (_LocatedError, FunctionError):
            raise
        except InputError as error:
            raise self._error(table, key, str(error)) from None
        self._context.used.update(context.used)
        self._used_fields.update(name for each in formulas_in(value) for name in each.fields)
        self._functions += context.functions
        if context.used and not (formulas_in(value) or context.functions):
            self._as_written[context.key] = setting.value
        for spelling, name in context.respelled.items():
            self._check_letter_case(table, key, spelling, name)
        return value

    def _check_letter_case(self, table: str, key: str, spelling: str, name: str) -> None:
        """Refuse or warn of a ``spelling`` that was taken for ``name`` in another letter case.

        In physics R and r, or Ω and ω, are different things. X for x is only a habit, and is
        accepted.
        """
        if name not in self._parameters and name != "t":
            return
        remedy = f"Write {name} if you mean that, or else define {spelling} under [parameters]."
        is_stored = self._stored and not self._tables[table].settings[key].is_override
        if len(name) == 1 and name != "t" and not is_stored:
            if spelling == "r":
                remedy += " The radius is sqrt(x^2 + y^2)."
            message = f"the name {spelling!r} is unknown: {name} is another name. {remedy}"
            raise self._error(table, key, message)
        meaning = "the time t" if name == "t" else f"the parameter {name}"
        message = f"{spelling} is not defined, and is read as {meaning}. {remedy}"
        self._warnings.append(self._located(table, key, message))

    def _table(self, name: str, **found: Any) -> Any:
        """Read a table into its dataclass, or return None if the config lacks the table.

        ``found`` has values for keys that the table leaves out, in place of the schema's defaults.
        """
        if name not in self._tables:
            return None
        for key, declared in keys_of(name).items():
            if key in self._tables[name].settings:
                found[key] = self._value(name, key, declared.metadata["read"])
            elif key not in found and declared.default is MISSING:
                line = f"{key} = {declared.metadata['example']}"
                raise self._error(name, key, f"missing. Under [{name}], add a line such as {line}")
        return class_of(name)(**found)

    def _read_parameters(self) -> None:
        settings = self._tables["parameters"].settings
        if len(settings) > MAX_PARAMETERS:
            message = f"the limit is {MAX_PARAMETERS} parameters. Write some as numbers."
            raise self._error("parameters", list(settings)[MAX_PARAMETERS], message)
        # Parameters that --set adds come first, so that the file's parameters can use them.
        for name in sorted(settings, key=lambda name: not settings[name].is_new_override):
            is_unit = name in UNIT_NAMES and self._has_units
            if name in VARIABLES or name in CONSTANTS or name.lower() in KEYWORDS or is_unit:
                message = "formulas already give this name a meaning. Choose another."
                raise self._error("parameters", name, message)
            if not re.fullmatch(NAME, name):
                message = "this is not a name. Use letters, digits and _, starting with a letter."
                raise self._error("parameters", name, message)
            self._parameters[name] = self._value("parameters", name, values.number)

    def _read_fields(self, grid: GridTable) -> dict[str, FieldTable]:
        """Read the [fields.NAME] tables, and make their names known to later formulas."""
        fields, lookups = {}, {}
        for heading in [each for each in self._tables if each.startswith("fields.")]:
            name, table = heading.removeprefix("fields."), self._table(heading)
            is_taken = name in (*self._context.parameters, *VARIABLES, *CONSTANTS, *KEYWORDS)
            if is_taken or not re.fullmatch(NAME, name):
                raise InputError(
                    f"{self._tables[heading].origin}: formulas cannot use {shown(name)} for a "
                    "field. Choose a name of letters, digits and _ that has no other meaning."
                )
            try:
                fields[name] = replace(table, checksum=table.checksum or checksum_of(table.file))
            except InputError as error:
                raise self._error(heading, "file", str(error)) from None
            gas = self._gas(with_couplings=False) if self._has_units else None
            lookups[name] = lookup_for(heading, fields[name], grid, gas)
        self._context = replace(self._context, fields=lookups)
        return fields

    def _read_observables(self, config: Config) -> dict[str, Formula]:
        self._offer_quantities(config, REAL)
        names = self._tables["observables"].settings
        return {name: self._value("observables", name, values.quantity) for name in names}

    def _read_views(self, config: Config) -> dict[str, ViewTable]:
        views = {}
        for heading in [each for each in self._tables if each.startswith("views.")]:
            name, table = heading.removeprefix("views."), self._tables[heading]
            if not re.fullmatch(r"\w[\w-]{0,63}", name):
                raise InputError(
                    f"{table.origin}: {shown(name)} cannot name a view's file. Choose a short "
                    "name of letters, digits, _ and -."
                )
            space = REAL
            if "space" in table.settings:
                space = self._value(heading, "space", keys_of(heading)["space"].metadata["read"])
            self._offer_quantities(config, space)
            table.settings.setdefault("quantity", Setting("density", table.origin, Path()))
            views[name] = self._table(heading)
        return views

    def _offer_quantities(self, config: Config, space: str) -> None:
        """Make the variables of ``space`` known to the quantities that are read next."""
        traps = len(formulas_in(config.model.potential))
        names = variables_of(space, len(config.grid.points), config.components, traps)
        self._context = replace(self._context, quantities=names)

    def _gas(self, with_couplings: bool) -> Gas:
        """Return the gas of [units]. The gas and its couplings are each worked out only once."""
        if self._known_gas is None:
            table = self._table("units")
            if (table.species is None) == (table.atomic_mass is None):
                message = 'give one of species, such as "87Rb", and atomic_mass, in u.'
                raise self._error("units", "species", message)
            self._known_gas = Gas(table)
        if with_couplings and not self._known_gas.couplings:
            self._confine(self._known_gas)
        return self._known_gas

    def _confine(self, gas: Gas) -> None:
        """Set the gas's couplings, from its width along the axes that the grid lacks.

        The width comes from units.tight_frequency or model.thickness. If both are given, they must
        agree.
        """
        points = self._tables["grid"].settings.get("points")
        ndim = len(points.value) if points and isinstance(points.value, list) else 3
        tight, widths = gas.table.tight_frequency, []
        if tight:
            widths.append(math.sqrt(gas.table.frequency / tight))
        if "thickness" in self._tables["model"].settings:
            names = self._parameters | gas.units
            widths.append(self._value("model", "thickness", values.positive, parameters=names))
        message = None
        if ndim < 3 and not widths:
            message = (
                f"missing. A {ndim}D gas needs the frequency of the trap that holds it so, in Hz."
            )
        elif ndim >= 3 and tight:
            message = "this is for a 1D or 2D grid. In 3D, write the trap into model.potential."
        elif widths and not math.isclose(widths[0], widths[-1], rel_tol=1e-6):
            message = (
                f"it gives a thickness of {widths[0]:.7g}, unlike model.thickness. Keep only one."
            )
        if message:
            raise self._error("units", "tight_frequency", message)
        gas.confine(max(3 - ndim, 0), widths[0] if widths else 1.0)

    def _default_thickness(self, gas: Gas | None) -> dict[str, Formula]:
        """Return the default that [units] gives to model.thickness, as arguments of ``_table``."""
        if gas is None or gas.width is None:
            return {}
        return {"thickness": Formula(repr(gas.width), key="units.tight_frequency")}

    def _check_new_parameters(self) -> None:
        """Raise InputError if --set adds a parameter that no formula uses.

        A misspelt name would otherwise run a whole scan at one value.
        """
        for name, setting in self._tables["parameters"].settings.items():
            if setting.is_new_override and name not in self._context.used:
                if match := nearest(name, self._parameters.keys() - {name}):
                    remedy = f"Did you mean parameters.{match}?"
                elif name.lower() in KEYS["model"]:
                    remedy = f"Did you mean model.{name.lower()}?"
                else:
                    remedy = "Use it in a formula, or leave it out."
                raise self._error("parameters", name, f"no formula uses this name. {remedy}")

    def _drop_unused_preparation(self, config: Config) -> Config:
        """Remove the keys and tables that prepare a state, if the run continues a saved state."""
        if config.continue_from is None:
            return config
        unused = [f"[{name}]" for name in ("ground_state", "imprint") if getattr(config, name)]
        given = self._tables["initial"].settings
        unused += [f"initial.{key}" for key in given if key != "continue_from"]
        if unused:
            self._notes.append(f"the state is continued as it is, without {', '.join(unused)}.")
        return config.continued_from(config.continue_from)
