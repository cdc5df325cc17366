"""Readers, which turn the raw TOML value of a key into a checked value.

A reader raises InputError for a bad value. Its caller adds the key and the line to the message.
"""

import os
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._model.rules import MAX_COMPONENTS
from .durations import seconds_in
from .formula.formula import Formula
from .formula.function import PythonFunction
from .formula.operations import Lookup
from .formula.tokens import plain_text
from .functions import read_function
from .messages import shown, suggestion

MAX_POINTS = 2**20
MAX_ORDER = 64
_SIZES = tuple(range(1, MAX_COMPONENTS + 1))


@dataclass(frozen=True)
class KeyContext:
    """What is needed to read one key: the names its formulas may use, and the folder of its paths.

    Reading fills in three attributes. `used` collects the parameters that the formulas name,
    `respelled` the names that they write in another letter case, and `functions` the Python
    functions that stand for formulas.
    """

    key: str
    parameters: Mapping[str, float]
    axes: tuple[str, ...] = ()
    sampled_axes: tuple[Any, ...] = ()  # where a Python function is tried
    quantities: tuple[str, ...] = ()  # the variables of an observable or a view
    fields: Mapping[str, Lookup] = field(default_factory=dict)
    folder: Path = Path()
    used: set[str] = field(default_factory=set)
    respelled: dict[str, str] = field(default_factory=dict)
    functions: list[PythonFunction] = field(default_factory=list)


Reader = Callable[[Any, KeyContext], Any]


def _formula(value: Any, context: KeyContext, variables: tuple[str, ...], expected: str) -> Formula:
    """Compile a number or a text to a Formula in ``variables``. ``expected`` is for the message."""
    if variables and (callable(value) or (isinstance(value, dict) and "python" in value)):
        function = read_function(
            value, context.key, variables, context.parameters, context.sampled_axes
        )
        context.functions.append(function)
        context.used.update(function.parameters)
        return function
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise InputError(f"expected {expected}, not {shown(value)}.")
    if not isinstance(value, str) and not abs(value) <= sys.float_info.max:
        raise InputError(f"{shown(value)} is not a finite number. Give a finite one.")
    formula = Formula(
        str(value),
        key=context.key,
        parameters=context.parameters,
        variables=variables,
        fields=context.fields,
    )
    context.used.update(formula.parameters)
    context.respelled.update(formula.respelled)
    return formula


def _real(formula: Formula) -> Formula:
    """Return ``formula``, or raise InputError if it is complex."""
    if formula.is_complex and isinstance(formula, PythonFunction):
        raise InputError(f"the value must be real, but {formula.text} is complex. Take its .real.")
    if formula.is_complex:
        raise InputError(
            f"the value must be real, but {shown(formula.text)} is complex. "
            "Take real(...) or abs(...) of the complex part, or remove any stray i."
        )
    return formula


def coefficient(value: Any, context: KeyContext) -> Formula:
    """Read a real number, or a real formula in t."""
    return _real(complex_coefficient(value, context))


def complex_coefficient(value: Any, context: KeyContext) -> Formula:
    return _formula(value, context, ("t",), "a number or a formula in t")


def positive_formula(value: Any, context: KeyContext) -> Formula:
    """Read a positive constant, and keep it as a Formula."""
    positive(value, context)
    return _formula(value, context, (), "a number")


def direction(value: Any, context: KeyContext) -> tuple[Formula, ...]:
    expected = "a direction of three numbers, such as [0, 0, 1]"
    entries = _list(value, (3,), expected)
    parts = tuple(_real(_formula(each, context, (), expected)) for each in entries)
    if not any(part() for part in parts):
        raise InputError(f"{shown(value)} has no direction. Give one such as [0, 0, 1].")
    return parts


def numbers(count: int, expected: str) -> Reader:
    """Return a reader for a list of ``count`` numbers."""

    def read(value: Any, context: KeyContext) -> tuple[float, ...]:
        return tuple(number(each, context) for each in _list(value, (count,), expected))

    return read


def times(value: Any, context: KeyContext) -> tuple[float, ...]:
    """Read one time, or a list of any length."""
    return tuple(number(each, context) for each in (value if isinstance(value, list) else [value]))


def along_curve(value: Any, context: KeyContext) -> Formula:
    """Read one coordinate of a vortex curve, as a formula in the curve's parameter s."""
    formula = _real(_formula(value, context, ("s",), 'a formula in s, such as "cos(s)"'))
    if "s" in formula.variables and "s" in context.parameters:
        raise InputError("s runs along the curve, but is a parameter too. Rename the parameter.")
    return formula


def one_or_list(read: Reader) -> Reader:
    """Return a reader for a single value, or a list with a value for each component."""

    def read_each(value: Any, context: KeyContext) -> Any:
        if not isinstance(value, list):
            return read(value, context)
        expected = f"one value, or a list of up to {MAX_COMPONENTS}"
        if len(value) > 2 * MAX_COMPONENTS or any(isinstance(entry, list) for entry in value):
            raise InputError(
                f"expected {expected}. An array of values on the grid goes in a file, under "
                "[fields.NAME] or initial.file."
            )
        return tuple(read(entry, context) for entry in _list(value, _SIZES, expected))

    return read_each


def one_or_matrix(read: Reader) -> Reader:
    """Return a reader for a single value, or a square matrix with a row for each component."""

    def read_rows(value: Any, context: KeyContext) -> Any:
        if not isinstance(value, list):
            return read(value, context)
        if len(value) not in _SIZES or any(
            not isinstance(row, list) or len(row) != len(value) for row in value
        ):
            raise InputError(
                f"expected a number, a formula in t, or a square matrix of up to {MAX_COMPONENTS} "
                f"rows such as [[10, 8], [8, 10]], not {shown(value)}."
            )
        return tuple(tuple(read(entry, context) for entry in row) for row in value)

    return read_rows


def real_field(value: Any, context: KeyContext) -> Formula:
    """Read a real formula in the grid's coordinates and t."""
    return _real(complex_field(value, context, "t"))


def complex_field(value: Any, context: KeyContext, *more_variables: str) -> Formula:
    """Read a formula in the grid's coordinates and ``more_variables``, which may be complex."""
    expected = 'a formula in quotes, such as "x^2 + y^2"'
    return _formula(value, context, context.axes + more_variables, expected)


def quantity(value: Any, context: KeyContext) -> Formula:
    """Read the real formula of an observable or a view, whose variables hide tables' names."""
    fields = {name: each for name, each in context.fields.items() if name not in context.quantities}
    expected = 'a formula in quotes, such as "x * density"'
    return _real(_formula(value, replace(context, fields=fields), context.quantities, expected))


def some_axes(value: Any, context: KeyContext) -> str:
    """Read some of the grid's axes, such as "yz", and return their letters in order.

    kx is taken for x, and so on, since a view in momentum space calls its axes that.
    """
    joined = "".join(map(str, value)) if isinstance(value, list) else str(value)
    letters = re.sub(r"[\s,]|k(?=[xyz])", "", joined.lower())
    if not letters or len(set(letters) & set(context.axes)) != len(letters):
        raise InputError(
            f"expected axes among {', '.join(context.axes)}, each at most once, such as "
            f'"{context.axes[-1]}", not {shown(value)}.'
        )
    return "".join(sorted(letters))


def place(value: Any, context: KeyContext) -> dict[str, float]:
    """Read a coordinate for each of some axes, such as { y = 0 }."""
    if not isinstance(value, dict) or len(some_axes(list(value), context)) != len(value):
        example = f"{{ {context.axes[-1]} = 0 }}"
        raise InputError(f"expected a coordinate by axis, such as {example}, not {shown(value)}.")
    return {some_axes(axis, context): number(each, context) for axis, each in value.items()}


def number(value: Any, context: KeyContext) -> float:
    return float(_real(_formula(value, context, (), "a number"))())


def positive(value: Any, context: KeyContext) -> float:
    if (result := number(value, context)) <= 0:
        raise InputError(f"{shown(value)} is not positive. Give a number greater than 0.")
    return result


def non_negative(value: Any, context: KeyContext) -> float:
    if (result := number(value, context)) < 0:
        raise InputError(f"{shown(value)} is negative. Give 0 or more.")
    return result


def within(lowest: float, highest: float) -> Reader:
    """Return a reader for a number from ``lowest`` to ``highest``, both included."""

    def read(value: Any, context: KeyContext) -> float:
        result = (positive if lowest > 0 else number if lowest else non_negative)(value, context)
        if not lowest <= result <= highest:
            raise InputError(
                f"{shown(value)} is not between {lowest:g} and {highest:g}. Check its unit in "
                "the config reference."
            )
        return result

    return read


def whole(lowest: int, highest: int = 2**63 - 1) -> Reader:
    """Return a reader for a whole number from ``lowest`` to ``highest``, both included."""

    def read(value: Any, context: KeyContext) -> int:
        if isinstance(value, str) and re.fullmatch(r"\s*[0-9]{1,20}\s*", value, re.ASCII):
            value = int(value)  # A float would round a long seed.
        result = value if type(value) is int else number(value, context)
        if result != int(result) or not lowest <= result <= highest:
            raise InputError(
                f"expected a whole number from {lowest} to {highest}, not {shown(value)}."
            )
        return int(result)

    return read


def order(value: Any, context: KeyContext) -> int:
    if (result := number(value, context)) % 2 or not 2 <= result <= MAX_ORDER:
        raise InputError(
            f"the order is twice the stage count, so it cannot be {shown(value)}. "
            f"Give an even number: 2, 4, 6, ... up to {MAX_ORDER}."
        )
    return int(result)


def flag(value: Any, context: KeyContext) -> bool:
    word = str(value).strip().lower() if isinstance(value, bool | str) else None
    if word not in ("true", "false", "yes", "no", "on", "off"):
        raise InputError(f"expected true or false, not {shown(value)}.")
    return word in ("true", "yes", "on")


def choice(*options: str) -> Reader:
    def read(value: Any, context: KeyContext) -> str:
        word = plain_text(value).strip().lower() if isinstance(value, str) else ""
        if word not in options:
            raise InputError(f"{shown(value)} is not a choice. {suggestion(word, options)}")
        return word

    return read


def text(value: Any, context: KeyContext) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"expected a name in quotes, not {shown(value)}.")
    if re.search("[\0\ud800-\udfff]", value):
        raise InputError(f"{shown(value)} holds a NUL or bytes that are not UTF-8. Rename it.")
    return value


def dataset(value: Any, context: KeyContext) -> str | tuple[str, ...]:
    """Read a dataset's name, or a pair of names for the real and the imaginary part.

    The columns of a text file may be given by their numbers.
    """
    expected = 'a name, or ["real part", "imaginary part"]'
    parts = _list(value, (2,), expected) if isinstance(value, list) else [value]
    names = tuple(text(str(part) if type(part) is int else part, context) for part in parts)
    if len(set(names)) < len(names):
        raise InputError(f"{shown(value)} names one dataset twice. Give {expected}.")
    return names if names[1:] else names[0]


def datasets(value: Any, context: KeyContext) -> tuple[str | tuple[str, ...], ...]:
    if not isinstance(value, list) or not value:
        raise InputError(
            f'expected a list with a dataset for each component, such as ["psi1", "psi2"], not '
            f"{shown(value)}."
        )
    return tuple(dataset(entry, context) for entry in value)


def axis_letters(value: Any, context: KeyContext) -> str:
    joined = "".join(map(str, value)) if isinstance(value, list) else text(value, context)
    letters = re.sub(r"[\s,]", "", joined).lower()
    if len(set(letters) & set("xyztcr")) != len(letters) or not letters:
        raise InputError(
            f'expected the array\'s axes in order, such as "yx" or "tzyx", not {shown(value)}. Use '
            "x, y, z, t, c (components) and r (real and imaginary part), each at most once."
        )
    return letters


def path(value: Any, context: KeyContext) -> Path:
    """Read a path and make it absolute. A relative path starts at the context's folder."""
    absolute = os.path.realpath(context.folder / os.path.expanduser(text(value, context)))
    return Path(text(absolute, context))


def duration(value: Any, context: KeyContext) -> float:
    """Read a wall time such as "30s", "1h 30min" or "1:30:00", and return it in seconds.

    A bare number is refused, since it could be meant as simulation time.
    """
    seconds = seconds_in(plain_text(value)) if isinstance(value, str) else None
    if not seconds:
        raise InputError(
            'expected a wall time above zero with its unit, such as "30s", "15min" or "1.5h", '
            f"not {shown(value)}."
        )
    return seconds


def _list(value: Any, lengths: tuple[int, ...], expected: str) -> list[Any]:
    if not isinstance(value, list) or len(value) not in lengths:
        too_long = isinstance(value, list) and len(value) > max(lengths)
        hint = " Decimals take a point (0.5, not 0,5)." if too_long else ""
        raise InputError(f"expected {expected}, not {shown(value)}.{hint}")
    return value


def points(value: Any, context: KeyContext) -> tuple[int, ...]:
    counts = _list(value, (1, 2, 3), "a count for each of up to three axes, such as [64, 64]")
    return tuple(whole(2, MAX_POINTS)(count, context) for count in counts)


def bounds(value: Any, context: KeyContext) -> tuple[tuple[float, float], ...]:
    expected = "a [lower, upper] pair for each axis, such as [[-8, 8], [-8, 8]]"
    pairs = []
    for pair in _list(value, (1, 2, 3), expected):
        lower, upper = (number(end, context) for end in _list(pair, (2,), expected))
        if not 1e-50 < upper - lower < 1e50:
            raise InputError(
                f"{shown(pair)} is not a usable interval. Give the lower end first, "
                "and a length between 1e-50 and 1e50."
            )
        pairs.append((lower, upper))
    return tuple(pairs)


def process_grid(value: Any, context: KeyContext) -> tuple[int, ...]:
    counts = _list(value, (1, 2), "the rank counts along x and z, such as [4, 2]")
    return tuple(whole(1, MAX_POINTS)(count, context) for count in [*counts, 1][:2])
