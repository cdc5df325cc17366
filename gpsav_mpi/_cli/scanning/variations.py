"""What the --vary options mean: the combinations of values, and a folder's name for each."""

import hashlib
import itertools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..._config.messages import shown
from ..._config.toml.settings import TomlTable, override
from ..._errors import InputError

_PIECE = re.compile(r""""(?:[^"\\]|\\.)*"|'[^']*'|.""", re.DOTALL)  # a string, or one character
_PLAIN = re.compile(r"[a-z0-9.+-]{1,24}")
_LONGEST_NAME = 200  # bytes; most file systems allow 255


def combinations(options: Sequence[str], overrides: Sequence[str]) -> list[dict[str, str]]:
    """Return each combination as its values by table.key. The last key changes fastest.

    `options` are the values of --vary, and `overrides` those of --set.
    """
    fixed = set()
    for assignment in overrides:
        with suppress(InputError):  # it removes a table, or the config's reader will refuse it
            fixed.add(_parse(assignment.partition("=")[0], "0")[0])
    varied: dict[str, list[str]] = {}
    for option in options:
        key, values = _read_option(option)
        if key == "output.directory":
            raise InputError(
                "--vary output.directory: a scan names its runs' folders itself. "
                "Give the folder that holds them with --out."
            )
        if key in varied:
            raise InputError(f"--vary: {key} is given twice. Put all its values in one --vary.")
        if key in fixed:
            raise InputError(f"{key} is both set and varied. Keep only one of the two options.")
        varied[key] = values
    return [dict(zip(varied, row, strict=True)) for row in itertools.product(*varied.values())]


def folder_name(combination: Mapping[str, str]) -> str:
    """Return a name such as model.beta=10_model.omega=0.5, which depends on the values alone."""
    parts = [f"{key}={_value_name(key, text)}" for key, text in sorted(combination.items())]
    name = "_".join(parts)
    is_usable = len(name.encode()) <= _LONGEST_NAME and "/" not in name
    return name if is_usable else _abbreviated(name, _LONGEST_NAME - 20)


def _read_option(option: str) -> tuple[str, list[str]]:
    """Return the proper name of the key in one --vary, and the text of each of its values."""
    target, equals, text = option.partition("=")
    values = _split(text)
    if not equals or "." not in target or not all(values):
        raise InputError(
            f"--vary {shown(option)}: write it as table.key=V1,V2,... with no empty value, "
            "such as --vary model.beta=10,20."
        )
    try:
        key, _ = _parse(target, "0")
        names = [_value_name(key, value) for value in values]
    except InputError as error:
        cause = str(error).partition(": ")[2]  # what comes before it speaks of --set
        raise InputError(f"--vary {shown(option)}: {cause}") from None
    for number, name in enumerate(names):
        if name in names[:number]:
            raise InputError(f"--vary: {key} has the value {values[number]} twice. Keep only one.")
    return key, values


def _split(text: str) -> list[str]:
    """Split the text at the commas that are outside all brackets and quotes."""
    values, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in "([{") - (piece in ")]}")
        if piece == "," and depth == 0:
            values.append("")
        else:
            values[-1] += piece
    return [value.strip() for value in values]


def _parse(target: str, text: str) -> tuple[str, Any]:
    """Return the key's proper name and the value, as --set would read them."""
    tables: dict[str, TomlTable] = {}
    override(tables, f"{target}={text}", Path())
    for name, table in tables.items():
        for key, setting in table.settings.items():
            return f"{name}.{key}", setting.value
    return target, "none"


def _value_name(key: str, text: str) -> str:
    """Return a value as part of a folder's name. 10, 10.0 and 1e1 have the same name."""
    spelling = _spelling(_parse(key, text)[1])
    return spelling if _PLAIN.fullmatch(spelling) else _abbreviated(spelling, 24)


def _spelling(value: Any) -> str:
    """Return one text for all the ways to write a number, a list or a table."""
    if isinstance(value, list):
        return f"[{','.join(map(_spelling, value))}]"
    if isinstance(value, dict):
        return f"{{{','.join(f'{key}={_spelling(value[key])}' for key in sorted(value))}}}"
    if isinstance(value, bool | float):
        return str(value).lower().removesuffix(".0")
    return str(value)


def _abbreviated(text: str, length: int) -> str:
    """Return the text's first letters and digits, and a hash that tells it from similar texts."""
    start = re.sub(r"[^A-Za-z0-9.]+", "-", text)[:length].strip("-.")
    return f"{start}@{hashlib.sha256(text.encode(errors='backslashreplace')).hexdigest()[:8]}"
