"""A config's keys under their proper names, each with its origin, before any value is read."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..._errors import InputError
from .. import values
from ..formula.tokens import plain_text
from ..messages import nearest, shown, suggestion
from ..schema import KEYS, LAYOUT_KEYS, NAMED_TABLES, OPEN_TABLES, keys_of
from .syntax import LineError, parse_toml

Override = str | tuple[str, Any]  # table.key=VALUE as --set gives it, or the two apart

_TABLE_NAMES = (*OPEN_TABLES, *KEYS, *NAMED_TABLES)
# Other codes' names for our keys. They are too unlike ours for a spelling match to find.
_OTHER_NAMES = {
    "dt": "time.step",
    "tau": "time.step",
    "t_end": "time.end",
    "tmax": "time.end",
    "n": "grid.points",
    "g": "model.beta",
    "v": "model.potential",
    "trap": "model.potential",
    "tol": "ground_state.tolerance",
    "rtol": "time.tolerance",
    "dir": "output.directory",
    "isotope": "units.species",
    "atom_number": "units.atoms",
}
_NAME_IS_MISSING = {
    "fields": 'a tabulated field needs a name. Write [fields.speckle], then file = "speckle.npy".',
    "views": "a view needs a name. Write [views.top], then its keys.",
}
# A --set of one of these keys removes the keys that would conflict with it.
_REPLACED_BY_OVERRIDE = {
    "psi": ("file", *LAYOUT_KEYS, "continue_from"),
    "file": ("psi", "continue_from", "checksum"),
    "dataset": ("components",),
    "components": ("dataset",),
}


@dataclass(frozen=True)
class Setting:
    """A raw value, where it was given, and the folder that a relative path starts from.

    `is_override` says that --set gave the value, and `is_new_override` that the file lacks the key.
    """

    value: Any
    origin: str
    folder: Path
    is_override: bool = False
    is_new_override: bool = False


@dataclass
class TomlTable:
    """The raw settings of one table by key, and where the table was given."""

    origin: str
    settings: dict[str, Setting] = field(default_factory=dict)


def collect(text: str, source: str, folder: Path) -> dict[str, TomlTable]:
    """Return the tables of a config's text, by name. `source` names the text in messages."""
    try:
        document, lines = parse_toml(text)
    except LineError as error:
        raise InputError(f"{source}, line {error.line}: {error}") from None
    first_lines: dict[tuple[str, ...], int] = {}
    for path, line in lines.items():
        for depth in (1, 2, 3):
            first_lines.setdefault(path[:depth], line)

    def origin_of(*path: str) -> str:
        line = first_lines.get(path) or first_lines.get(path[:2]) or first_lines[path[:1]]
        return f"{source}, line {line}"

    return collect_dict(document, origin_of, folder)


def collect_dict(
    document: dict[str, Any], origin_of: Callable[..., str], folder: Path
) -> dict[str, TomlTable]:
    """Return the tables of a parsed config. `origin_of` says where a table or a key was given."""
    tables: dict[str, TomlTable] = {}

    def add(name: str, entries: dict[str, Any], *path: str) -> None:
        origin = origin_of(*path)
        if name in tables:
            raise _given_twice(f"[{name}]", origin, tables[name].origin)
        settings = tables.setdefault(name, TomlTable(origin)).settings
        for spelling, value in entries.items():
            origin = origin_of(*path, spelling)
            key = _key_name(name, spelling, origin)
            if key in settings:
                raise _given_twice(f"{name}.{key}", origin, settings[key].origin)
            settings[key] = Setting(value, origin, folder if _names_input_files(name) else Path())

    for heading, entries in document.items():
        origin = origin_of(heading)
        if not isinstance(entries, dict):
            raise InputError(f"{origin}: {_stray_key(heading)}")
        name = _table_name(heading, origin)
        if name not in NAMED_TABLES:
            add(name, entries, heading)
            continue
        for own_name, keys in entries.items():
            if not isinstance(keys, dict):
                raise InputError(f"{origin_of(heading, own_name)}: {_NAME_IS_MISSING[name]}")
            add(f"{name}.{plain_text(own_name)}", keys, heading, own_name)
    return tables


def override(tables: dict[str, TomlTable], assignment: Override, folder: Path) -> None:
    """Apply one override. The value `none` removes a key or a whole table, and {} adds a table."""
    if isinstance(assignment, str):
        origin = f"--set {shown(assignment)}"
        target, equals, text = (part.strip() for part in assignment.partition("="))
        value: Any = None if text.lower() == "none" else text
    else:
        origin, equals, (target, value) = "overrides", "=", assignment
    heading, dot, spelling = target.partition(".")
    suits_a_table = value in (None, {})
    if not equals or not (dot or suits_a_table):
        example = _likely_key(target) or "time.end"
        if not isinstance(assignment, str):
            raise InputError(f"{origin}: {shown(target)} is no table.key, such as {example}.")
        raise InputError(f"{origin}: write it as table.key=VALUE, such as --set {example}=...")
    name = _table_name(heading, origin)
    if name in NAMED_TABLES and dot:
        own_name, dot, spelling = spelling.partition(".")
        if not own_name or not (dot or suits_a_table):
            raise InputError(f"{origin}: write it as {name}.NAME.key=VALUE")
        name = f"{name}.{plain_text(own_name)}"
    if not dot and value is not None:
        if name not in NAMED_TABLES:
            tables.setdefault(name, TomlTable(origin))
        return
    if not dot:
        for removed in [each for each in tables if name in (each, each.partition(".")[0])]:
            del tables[removed]
        return
    key = _key_name(name, spelling, origin)
    if value is None:
        tables.get(name, TomlTable(origin)).settings.pop(key, None)
        return
    settings = tables.setdefault(name, TomlTable(origin)).settings
    if isinstance(assignment, str) and not _is_bare_text(name, key, value):
        value = _parse_value(value, origin)
    start = Path()
    if _names_input_files(name):
        for other in _REPLACED_BY_OVERRIDE.get(key, ()):
            settings.pop(other, None)
        # The shell completes paths from the working directory, so that is tried first.
        if key in ("file", "continue_from") and isinstance(value, str):
            beside_config = not os.path.exists(value) and os.path.exists(folder / value)
            start = folder if beside_config else start
    is_new = key not in settings or settings[key].is_new_override
    settings[key] = Setting(value, origin, start, True, is_new)


def _is_bare_text(table: str, key: str, text: str) -> bool:
    """Return whether a --set gives a name or a path without quotes."""
    read = None if table in OPEN_TABLES else keys_of(table)[key].metadata["read"]
    is_text = read in (values.path, values.text) or (read is values.dataset and text[:1] != "[")
    return is_text and not text.startswith(('"', "'"))


def _names_input_files(table: str) -> bool:
    return table == "initial" or table.startswith("fields.")


def _parse_value(text: str, origin: str) -> Any:
    try:
        document, _ = parse_toml(f"value = {text}")
    except LineError as error:
        raise InputError(f"{origin}: {error}") from None
    if len(document) > 1:
        raise InputError(f"{origin}: this sets several keys. Use one --set for each.")
    return document["value"]


def _folded(name: str) -> str:
    return name.strip().lower().replace("-", "_")


def _given_twice(name: str, origin: str, first_origin: str) -> InputError:
    return InputError(f"{origin}: {name} is given twice (also at {first_origin}). Keep only one.")


def _table_name(heading: str, origin: str) -> str:
    if (name := _folded(heading)) not in _TABLE_NAMES:
        raise InputError(
            f"{origin}: unknown table {shown(heading)}. {suggestion(name, _TABLE_NAMES)}"
        )
    return name


def _key_name(table: str, spelling: str, origin: str) -> str:
    """Return the proper name of a key as the user spelled it. Raise InputError if it is unknown."""
    if table in OPEN_TABLES:
        return plain_text(spelling).strip()  # Case is kept: R and r may both be parameters.
    if (key := _folded(spelling)) in keys_of(table):
        return key
    match = _likely_key(key, table) if table in KEYS else nearest(key, keys_of(table))
    remedy = f"Did you mean {match}?" if match else f"[{table}] takes {', '.join(keys_of(table))}."
    if key.startswith("at."):
        remedy = f"Write it as at={{{key[3:]} = ...}}."
    if table == "model" and not match:
        remedy += " Names of your own go under [parameters]."
    raise InputError(f"{origin}: unknown key {shown(f'{table}.{spelling}')}. {remedy}")


def _likely_key(spelling: str, table: str | None = None) -> str | None:
    """Return the table.key most likely meant: the same key in another table, or a near miss."""
    key = _folded(spelling)
    homes = {name: home for home in reversed(KEYS) for name in KEYS[home]}
    if table and key == "tol" and "tolerance" in KEYS[table]:
        return f"{table}.tolerance"
    if key in homes:
        return f"{homes[key]}.{key}"
    if table and (match := nearest(key, KEYS[table])):
        return f"{table}.{match}"
    if key in _OTHER_NAMES or table:
        return _OTHER_NAMES.get(key)
    match = nearest(key, homes)
    return f"{homes[match]}.{match}" if match else None


def _stray_key(spelling: str) -> str:
    """Return the message for a key that stands outside any table."""
    if (name := _folded(spelling)) in _TABLE_NAMES:
        return f"{name} is a table. Write [{name}] once, with its keys on the lines below."
    table = (_likely_key(spelling) or "parameters").partition(".")[0]
    return f"{shown(spelling)} stands outside any table. Move it under a heading such as [{table}]."
