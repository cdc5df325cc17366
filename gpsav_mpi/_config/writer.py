"""Write a config back as TOML, and compare two configs."""

import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

from .._stepping.registry import SCHEMES
from .._vortices.defects import Defect
from . import values
from .config import Config
from .formula.formula import Formula, formulas_in
from .formula.function import PythonFunction
from .schema import KEYS, NAMED_TABLES, VorticesTable
from .toml.syntax import quoted

_SCHEME_FEATURES = {"order": "has_orders", "c0": "uses_c0"}  # a key of [time] needs its feature
_OMITTED_IF_UNUSED = ("rings", "curves", "relax")  # keys that older releases do not know
_NUMBER = re.compile(r"-?(0|[1-9][0-9]{0,17})(\.[0-9]+)?(e[+-][0-9]+)?")


def dump_config(config: Config, *, with_directory: bool = True) -> str:
    """Return a config as strict TOML, with defaults filled in and absolute paths.

    The text reads back as an equal config. A value that followed from another key or from a
    parameter still does, so that --set acts on this text as it did on the user's own. A run stores
    its config without the output directory, so that running a copy cannot touch the run's folder.
    """

    def line(table: str, key: str, value: Any) -> str:
        return f"{_bare_key(key)} = {_toml(config.as_written.get(f'{table}.{key}', value))}"

    blocks = []
    for name, keys in KEYS.items():
        if (table := getattr(config, name)) in (None, VorticesTable()):
            continue
        lines = [f"[{name}]"]
        for key, declared in keys.items():
            value = getattr(table, key)
            feature = _SCHEME_FEATURES.get(key)
            is_unsupported = feature and not getattr(SCHEMES[table.scheme], feature)
            if value is None or is_unsupported or (key in _OMITTED_IF_UNUSED and not value):
                continue
            is_inherited = any(each.key != f"{name}.{key}" for each in formulas_in(value))
            if name == "ground_state" and isinstance(value, str):
                is_inherited = value == getattr(config.model, key, None)
            if is_inherited or (key == "directory" and not with_directory):
                continue
            if declared.metadata["read"] is values.duration:
                value = f"{value!r}".removesuffix(".0") + "s"
            lines.append(line(name, key, value))
        blocks.append(lines)
    if config.observables:
        lines = [line("observables", *each) for each in config.observables.items()]
        blocks.append(["[observables]", *lines])
    for kind in NAMED_TABLES:
        for name, table in getattr(config, kind).items():
            given = {key: value for key, value in vars(table).items() if value is not None}
            lines = [line(f"{kind}.{name}", key, value) for key, value in given.items()]
            blocks.append([f"[{kind}.{_bare_key(name)}]", *lines])
    if config.parameters:
        lines = [line("parameters", name, value) for name, value in config.parameters.items()]
        blocks.insert(1, ["[parameters]", *lines])
    return "\n\n".join("\n".join(lines) for lines in blocks) + "\n"


def _bare_key(name: str) -> str:
    return name if name.isascii() else quoted(name)


def _toml(value: Any) -> str:
    if isinstance(value, PythonFunction):
        return _toml(value.stored_form)
    if isinstance(value, Formula):
        return value.text if _NUMBER.fullmatch(value.text) else quoted(value.text)
    if isinstance(value, Defect):
        return _toml({key: entry for key, entry in vars(value).items() if entry is not None})
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(entry)}' for key, entry in value.items())} }}"
    if isinstance(value, tuple | list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, str | Path):
        return quoted(str(value))
    return str(value).lower()


def physics_differences(old: Config, new: Config) -> list[str]:
    """Return the keys, or whole tables, whose change makes `new` a different run from `old`."""
    differences = []
    for name, keys in KEYS.items():
        old_table, new_table = getattr(old, name), getattr(new, name)
        if old_table is None or new_table is None:
            differences += [name] if old_table is not new_table else []
            continue
        for key, declared in keys.items():
            before, after = getattr(old_table, key), getattr(new_table, key)
            if not declared.metadata["free"] and before != after:
                differences += _changed_keys(f"{name}.{key}", before, after, new.parameters)
    return list(dict.fromkeys(differences))


def _changed_keys(key: str, before: Any, after: Any, defined: Collection[str]) -> list[str]:
    """Return the keys that the user changed to make the value of ``key`` differ.

    The cause may be a tabulated field, a parameter among the ``defined`` ones, the key that a
    default was taken from, or ``key`` itself.
    """
    old, new = formulas_in(before), formulas_in(after)
    if [each.text for each in old] != [each.text for each in new] or not old:
        return [(new or old)[0].key if new or old else key]
    pairs = list(zip(old, new, strict=True))
    tables = [n for was, now in pairs for n in now.fields if was.fields.get(n) != now.fields[n]]
    if tables:
        return [f"fields.{name}" for name in tables]
    return [
        f"parameters.{name}"
        for was, now in pairs
        for name, value in now.parameters.items()
        if was.parameters.get(name) != value and name in defined
    ] or [key]
