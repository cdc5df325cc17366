"""Turn a config that is given in Python into the values that TOML would give."""

import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._errors import InputError
from .schema import NAMED_TABLES


def plain(value: Any) -> Any:
    """Return the value as dicts, lists, texts and numbers. Functions stay, and None keys go."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple | range):
        return [plain(each) for each in value]
    if isinstance(value, complex):
        return f"{value.real!r} + {value.imag!r} * i" if value.imag else value.real
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def assignments(overrides: Mapping[str, Any], table: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each table.key with its value. A dict for a table gives some of that table's keys."""
    if not isinstance(overrides, Mapping):
        raise InputError(f'overrides must be a dict such as {{"time.end": 2}}, not {overrides!r}.')
    for name, value in overrides.items():
        target = f"{table}{name}"
        parts = target.split(".")
        is_table = len(parts) <= (2 if parts[0] in NAMED_TABLES else 1)
        if is_table and isinstance(value, Mapping):
            yield target, {}
            yield from assignments(value, f"{target}.")
        else:
            yield target, plain(value)
