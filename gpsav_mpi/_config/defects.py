"""Read the lists of vortices, rings and curves in [imprint]."""

from dataclasses import MISSING, fields
from typing import Any

from .._errors import InputError
from .._model.rules import MAX_COMPONENTS
from .._vortices.defects import MAX_CHARGE, Curve, Ring, Vortex
from . import values
from .messages import shown, suggestion
from .values import KeyContext, Reader

# For messages: the name of each kind of defect, and an example of each key that it needs.
_WORDS: dict[Any, tuple[str, dict[str, str]]] = {
    Vortex: ("vortex", {"position": "[1.0, 0.0]"}),
    Ring: ("ring", {"center": "[0, 0, 0]", "radius": "4"}),
    Curve: ("curve", {"x": '"4 * cos(s)"', "y": '"4 * sin(s)"', "z": "0"}),
}


def _charge(value: Any, context: KeyContext) -> int:
    if (charge := values.whole(-MAX_CHARGE, MAX_CHARGE)(value, context)) == 0:
        raise InputError("a charge of 0 is no vortex. Give 1, -1, 2, ... or remove the entry.")
    return int(charge)


def _normal(value: Any, context: KeyContext) -> tuple[float, ...]:
    return tuple(float(part()) for part in values.direction(value, context))


_READERS: dict[str, Reader] = {
    "position": values.numbers(2, "a position [x, y] (in 3D too: the vortex is a line along z)"),
    "center": values.numbers(3, "a center [x, y, z]"),
    "radius": values.positive,
    "normal": _normal,
    **dict.fromkeys("xyz", values.along_curve),
    "charge": _charge,
    "component": values.whole(1, MAX_COMPONENTS),
}


def list_of(kind: Any) -> Reader:
    """Return a reader for a list of defects of one ``kind``: Vortex, Ring or Curve."""
    noun, examples = _WORDS[kind]
    known = [each.name for each in fields(kind)]

    def read_entry(entry: dict[str, Any], context: KeyContext) -> Any:
        keys = {key.lower().replace("centre", "center"): value for key, value in entry.items()}
        if len(keys) < len(entry):
            raise InputError(f"{shown(entry)} gives a key twice. Remove one.")
        for key in keys:
            if key not in known:
                raise InputError(f"a {noun} has no key {shown(key)}. {suggestion(key, known)}")
        for key in (each.name for each in fields(kind) if each.default is MISSING):
            if key not in keys:
                line = f"{key} = {examples[key]}"
                raise InputError(f"a {noun} has no {key}. Add one, such as {line}.")
        return kind(**{key: _READERS[key](value, context) for key, value in keys.items()})

    def read(value: Any, context: KeyContext) -> tuple[Any, ...]:
        if not isinstance(value, list) or not all(isinstance(entry, dict) for entry in value):
            example = ", ".join(f"{key} = {text}" for key, text in examples.items())
            raise InputError(
                f"expected a list such as [{{ {example}, charge = -1 }}], not {shown(value)}."
            )
        return tuple(read_entry(entry, context) for entry in value)

    return read
