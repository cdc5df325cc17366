"""Text files: a matrix, or columns with a row for each point."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .request import Request

_SEPARATORS = str.maketrans(',;()"−', "     -")
_NUMBER = re.compile(r"\s*[-+]?(\.?\d|nan|inf\b)", re.IGNORECASE)


def read_text_arrays(request: Request) -> tuple[dict[str, Any], dict[str, list[str]]]:
    """The arrays, named by the heading or else by the column's number, and their axes' names."""
    heading: list[str] = []
    with request.file.open(encoding="utf-8-sig", errors="replace") as file:
        lines = _rows(file, heading)
        if (first := next(lines, None)) is None:
            raise ValueError("it holds no numbers")
        file.seek(0)
        table = np.loadtxt(_rows(file, []), complex if "j" in first else float, ndmin=2)
    count, space = table.shape[1], request.space
    is_heading = "".join(heading[: len(space)]).lower() == space and all(
        map(str.isidentifier, heading)
    )
    if is_heading and count < len(heading) <= count + 2:
        raise ValueError(f"its heading names {len(heading)} columns, but it has {count}")
    is_named = len(set(heading)) == count and not any(map(_NUMBER.match, heading))
    names = heading if is_named else [str(k + 1) for k in range(count)]
    folded = [name.lower() for name in names]
    if set(space) <= set(folded):
        places = {axis: folded.index(axis) for axis in "t" + space if axis in folded}
    else:
        places = {axis: k for k, axis in enumerate(request.axes or space)}
    if count > len(places):
        found = [np.unique(table[:, k].real, return_inverse=True) for k in places.values()]
        shape = [len(values) for values, _ in found]
        is_grid = math.prod(shape) == len(table) and min(shape) > 1
        order = np.ravel_multi_index([at for _, at in found], shape).argsort() if is_grid else None
        if order is not None and (len(places) > 1 or _is_even(found[0][0])):
            if len(np.unique(table[:, list(places.values())], axis=0)) < len(table):
                raise ValueError("a point is listed twice")
            fields = {
                name: table[order, k].reshape(shape)
                for k, name in enumerate(names)
                if k not in places.values()
            }
            coordinates = {axis: values for axis, (values, _) in zip(places, found, strict=True)}
            return fields | coordinates, {name: list(places) for name in fields}
    if count <= 2:
        return dict(zip(names, table.T, strict=True)), {}
    if len(space) != 2 or len(table) > 16 * count:
        raise ValueError(f"its first {len(places)} columns are not the points of a whole grid")
    return {"psi": table}, {}


def _is_even(values: Any) -> bool:
    return len(values) > 1 and bool(np.ptp(np.diff(values)) < 0.01 * np.diff(values).mean())


def _rows(file: Any, heading: list[str]) -> Iterator[str]:
    """The lines of numbers, in NumPy's spelling. ``heading`` gets the words just above them."""
    has_begun = False
    for line in file:
        line = line.replace(",", ".") if ";" in line and "." not in line else line
        line = line.translate(_SEPARATORS).strip()
        if _NUMBER.match(line) or (has_begun and line[:1] not in "#%!"):
            has_begun = True
            yield re.sub(r"(?<=\d)i\b", "j", line.lower().replace("d", "e"))
        elif line and not has_begun:
            heading[:] = line.lstrip("#%!").split()
