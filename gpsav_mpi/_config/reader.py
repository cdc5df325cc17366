"""Read a config: each value by the schema, then the rules that join several keys."""

import os
import re
from collections.abc import Sequence
from dataclasses import MISSING, replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from . import values
from .decoding import read_text
from .messages import nearest, shown
from .operations import CONSTANTS, VARIABLES
from .schema import KEYS, TABLES, Config, TimeTable
from .settings import Setting, Table, collect, override
from .tokens import KEYWORDS, NAME
from .values import Reader, Scope

MAX_STEPS = 10**12
MAX_PARAMETERS = 1000


def load_config(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> Config:
    """Read a config file, with `table.key=VALUE` overrides. InputError says what to mend."""
    file = Path(path)
    return parse_config(
        read_text(file), folder=file.parent, name=file.stem, overrides=overrides, source=str(file)
    )


def parse_config(
    text: str,
    *,
    folder: str | os.PathLike[str],
    name: str,
    overrides: Sequence[str] = (),
    source: str | None = None,
) -> Config:
    """Read a config's text. initial.file is relative to `folder`; runs/`name` is the default."""
    source = source or name
    tables = collect(text, source, Path(folder))
    if not tables:
        raise InputError(f"{source}: the config is empty. `gpsav example` has some to start from.")
    for assignment in overrides:
        override(tables, assignment, Path(folder))
    for always_read in ("grid", "parameters", "model", "output"):
        tables.setdefault(always_read, Table(source))
    tables["output"].settings.setdefault("directory", Setting(f"runs/{name}", source, Path()))
    if "initial" not in tables and "ground_state" not in tables:
        raise InputError(
            f"{source}: there is no state to start from. "
            "Add [initial] with psi or file, or add [ground_state]."
        )
    return _ConfigReader(tables).read()


class _ConfigReader:
    def __init__(self, tables: dict[str, Table]) -> None:
        self._tables = tables
        self._parameters: dict[str, float] = {}
        self._scope = Scope("", self._parameters)
        self._notes: list[str] = []

    def read(self) -> Config:
        self._read_parameters()
        grid = self._table("grid")
        self._scope = replace(self._scope, axes=VARIABLES[: len(grid.points)])
        model = self._table("model")
        config = Config(
            grid=grid,
            parameters=self._parameters,
            model=model,
            initial=self._table("initial"),
            ground_state=self._table("ground_state", **vars(model)),
            imprint=self._table("imprint"),
            time=self._settle_scheme(self._table("time")),
            output=self._table("output"),
            notes=tuple(self._notes),
        )
        self._check_grid(config)
        self._check_initial(config)
        self._check_vortices(config)
        self._check_step_count(config)
        self._check_new_parameters()
        return config

    def _error(self, table: str, key: str, message: str) -> InputError:
        given = self._tables[table].settings.get(key, self._tables[table])
        return InputError(f"{given.origin}: {table}.{shown(key)[1:-1]}: {message}")

    def _value(self, table: str, key: str, read: Reader) -> Any:
        setting = self._tables[table].settings[key]
        scope = replace(self._scope, key=f"{table}.{key}", folder=setting.folder)
        try:
            return read(setting.value, scope)
        except InputError as error:
            raise self._error(table, key, str(error)) from None

    def _table(self, name: str, **found: Any) -> Any:
        if name not in self._tables:
            return None
        for key, declared in KEYS[name].items():
            if key in self._tables[name].settings:
                found[key] = self._value(name, key, declared.metadata["read"])
            elif key not in found and declared.default is MISSING:
                line = f"{key} = {declared.metadata['example']}"
                raise self._error(name, key, f"missing. Under [{name}], add a line such as {line}")
        return TABLES[name](**found)

    def _read_parameters(self) -> None:
        settings = self._tables["parameters"].settings
        if len(settings) > MAX_PARAMETERS:
            message = f"the limit is {MAX_PARAMETERS} parameters. Write some as numbers."
            raise self._error("parameters", list(settings)[MAX_PARAMETERS], message)
        # Those that --set adds come first, so that the file's own can use them.
        for name in sorted(settings, key=lambda name: not settings[name].is_new_override):
            if name in VARIABLES or name in CONSTANTS or name.lower() in KEYWORDS:
                message = "formulas already give this name a meaning. Choose another."
                raise self._error("parameters", name, message)
            if not re.fullmatch(NAME, name):
                message = "this is not a name. Use letters, digits and _, starting with a letter."
                raise self._error("parameters", name, message)
            self._parameters[name] = self._value("parameters", name, values.number)

    def _check_new_parameters(self) -> None:
        """A misspelt --set would otherwise run a whole scan at one value."""
        for name, setting in self._tables["parameters"].settings.items():
            if setting.is_new_override and name not in self._scope.used:
                if match := nearest(name, self._parameters.keys() - {name}):
                    remedy = f"Did you mean parameters.{match}?"
                elif name.lower() in KEYS["model"]:
                    remedy = f"Did you mean model.{name.lower()}?"
                else:
                    remedy = "Use it in a formula, or leave it out."
                raise self._error("parameters", name, f"no formula uses this name. {remedy}")

    def _settle_scheme(self, time: TimeTable | None) -> TimeTable | None:
        """The rivals have order 2. Switching to one must work, and must not claim another."""
        if time is None or time.scheme == "hsav":
            return time
        if time.order != 2 and "order" in self._tables["time"].settings:
            self._notes.append(
                f"time.order = {time.order} applies to hsav only; {time.scheme} runs at order 2."
            )
        if time.c0:
            self._notes.append(f"time.c0 applies to hsav only; {time.scheme} does not use it.")
        return replace(time, order=2, c0=0.0)

    def _check_grid(self, config: Config) -> None:
        grid = config.grid
        if len(grid.points) != len(grid.bounds):
            raise self._error(
                "grid",
                "bounds",
                f"there are {len(grid.bounds)} pairs, but grid.points has {len(grid.points)} "
                "counts. Give both one entry for each axis.",
            )
        if len(grid.points) == 2 and grid.process_grid and grid.process_grid[1] != 1:
            message = "a 2D grid is split along x only. Write [ranks, 1], or leave the key out."
            raise self._error("grid", "process_grid", message)

    def _check_initial(self, config: Config) -> None:
        if (initial := config.initial) is None:
            return
        if initial.psi is None and initial.file is None:
            message = 'missing. Under [initial], add psi = "exp(-x^2 - y^2)" or file = "state.h5"'
            raise self._error("initial", "psi", message)
        if initial.psi is not None and initial.file is not None:
            raise self._error("initial", "file", "initial.psi is given too. Keep only one.")
        if initial.dataset is not None and initial.file is None:
            message = "this names a dataset in initial.file. Give that file, or remove the key."
            raise self._error("initial", "dataset", message)
        if initial.psi is not None and not initial.psi.variables and initial.psi() == 0:
            raise self._error("initial", "psi", "the state is zero. Give one that has mass.")

    def _check_vortices(self, config: Config) -> None:
        for vortex in config.imprint.vortices if config.imprint else ():
            for place, (lower, upper) in zip(vortex.position, config.grid.bounds, strict=False):
                if not lower <= place <= upper:
                    message = f"{list(vortex.position)} is outside grid.bounds. Move it inside."
                    raise self._error("imprint", "vortices", message)

    def _check_step_count(self, config: Config) -> None:
        if config.time and config.time.end > config.time.step * MAX_STEPS:
            message = f"time.end is over {MAX_STEPS:.0e} steps away. Take larger steps."
            raise self._error("time", "step", message)
