"""Octave's own text format, which its `save` writes unless it is told otherwise."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np

from ..contents import OCTAVE_TEXT, Contents, damage
from ..notes import is_note, note_key
from ..request import Request
from .matlab import MemberPath
from .text_lines import numbered_lines

_KEYWORD = re.compile(r"[#%] (\w+): (.*)")
_NUMERIC_TYPE = re.compile(r"(global )?((float )?(complex )?|bool |u?int\d+ )(matrix|scalar)")


@dataclass
class _Variable:
    """A variable, or a member of one. The members of a cell or a structure follow it."""

    name: str
    keywords: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)


def is_octave_text(request: Request) -> bool:
    start = [line for _, line in islice(numbered_lines(request), 8)]
    return all(any(line[1:].startswith(key) for line in start) for key in (" name: ", " type: "))


def range_values(base: float, limit: float, increment: float) -> Any:
    """Return the values of Octave's range base:increment:limit, as a row."""
    count = math.floor((limit - base) / increment + 1e-9) + 1 if increment else 0
    return base + increment * np.arange(count)[None]


def read_octave_text(request: Request) -> Contents:
    variables: list[_Variable] = []
    for _, line in numbered_lines(request):
        keyword = _KEYWORD.fullmatch(line)
        if keyword and keyword[1] == "name":
            variables.append(_Variable(keyword[2]))
        elif keyword and variables:
            variables[-1].keywords.setdefault(keyword[1], keyword[2])
        elif variables and not line.startswith(("#", "%")):
            variables[-1].lines.append(line)
    contents, rest = Contents(OCTAVE_TEXT), iter(variables)
    for variable in rest:
        try:
            _add(contents, MemberPath(variable.name, variable.name), variable, rest)
        except (ValueError, LookupError, StopIteration):
            raise damage(request, f"the variable {variable.name!r} is not whole") from None
    if len(contents.arrays) == 1:
        contents.aliases["psi"] = tuple(contents.arrays)
    return contents


def _add(
    contents: Contents, member: MemberPath, variable: _Variable, rest: Iterator[_Variable]
) -> None:
    """Add a variable to ``contents``, taking any members that it has from ``rest``."""
    kind = variable.keywords["type"].removeprefix("global ")
    if kind == "cell":
        for entry, _ in member.entries(np.empty(_shape(variable))):
            _add(contents, entry, next(rest), rest)
    elif kind.endswith("struct"):
        for _ in range(int(variable.keywords["length"])):
            inner = next(rest)
            _add(contents, member.field(inner.name), inner, rest)
    elif kind.endswith("range"):
        member.add_to(contents, range_values(*map(float, variable.lines[0].split()[:3])))
    elif _NUMERIC_TYPE.fullmatch(kind):
        member.add_to(contents, _numbers(variable))
    elif kind.endswith("string") and is_note(note_key(member.path)):
        member.note_in(contents, "".join(variable.lines))
    else:
        contents.unreadable[member.path] = f"an Octave {kind}"
        if kind == "function handle":  # the variables that it has captured follow it
            for _ in range(int(variable.keywords.get("length", 0))):
                _add(Contents(OCTAVE_TEXT), member, next(rest), rest)


def _shape(variable: _Variable) -> tuple[int, ...]:
    if "ndims" in variable.keywords:
        return tuple(map(int, variable.lines[0].split()))
    return int(variable.keywords.get("rows", 1)), int(variable.keywords.get("columns", 1))


def _numbers(variable: _Variable) -> Any:
    """Return a variable's array, which is written by rows, or in Fortran order with `ndims`."""
    has_ndims = "ndims" in variable.keywords
    text = " ".join(variable.lines[1:] if has_ndims else variable.lines).replace("NA", "nan")
    values = np.array(re.sub(r"[(),]", " ", text).split(), float)
    if "complex" in variable.keywords["type"]:
        values = values.view(complex)
    return values.reshape(_shape(variable), order="F" if has_ndims else "C")
