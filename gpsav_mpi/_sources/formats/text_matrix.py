"""A 2D field that is written as a matrix, perhaps with labels or coordinates in its margins."""

import re
from itertools import takewhile
from typing import Any

import numpy as np

from ..contents import TEXT, AxisNote, Contents
from ..labels import parse_label
from ..request import Request
from ..sequences import is_counter, is_monotonic
from .text_dialect import NUMBER, number_in
from .text_margins import find_margins
from .text_remarks import stated_sides, stated_unit
from .text_sheet import Sheet, TextLine


def matrix_contents(request: Request, sheet: Sheet, numeric_lines: list[TextLine]) -> Contents:
    """Return a sheet's matrix as the array "psi", with any coordinates from its margins.

    ``numeric_lines`` are the lines of numbers above the rows. One can be the top margin, and
    anything else raises InputError.
    """
    values, top, left, corner = sheet.values, None, None, ""
    if numeric_lines:
        corner, top = _top_margin(request, sheet, numeric_lines)
        if len(top) < values.shape[1]:
            left, values = values[:, 0].real, values[:, 1:]
    else:
        has_top, has_left = find_margins(values, request.points)
        top = values[0, int(has_left) :].real if has_top else None
        left = values[int(has_top) :, 0].real if has_left else None
        values = values[int(has_top) :, int(has_left) :]
    contents = Contents(TEXT, {"psi": _joined_parts(request, values)})
    notes, margins = [], (left, top)
    names, letters = _corner_names(sheet, corner), stated_sides(sheet)
    for side, name, stated, margin in zip(("left", "top"), names, letters, margins, strict=True):
        scale = name or f"the {side} margin"
        has_places = margin is not None and (bool(name) or not is_counter(margin))
        if has_places:
            contents.arrays[scale] = margin
            if unit := stated_unit(sheet, None, name or stated):
                contents.units[scale] = unit
        notes.append(AxisNote(tuple(filter(None, (name, stated))), scale if has_places else None))
    if contents.arrays["psi"].ndim == len(notes):
        contents.axes["psi"] = notes
    return contents


def _top_margin(request: Request, sheet: Sheet, lines: list[TextLine]) -> tuple[str, Any]:
    """Return the text in a matrix's corner, and the coordinates above its columns."""
    cells = sheet.dialect.cells(lines[-1].data)
    words = list(takewhile(lambda cell: not NUMBER.fullmatch(cell), cells))
    numbers, count = cells[len(words) :], sheet.values.shape[1]
    fits_columns = len(numbers) in (count - 1, count) and all(map(NUMBER.fullmatch, numbers))
    if len(lines) == 1 and fits_columns:
        top = np.real([number_in(cell) for cell in numbers])
        if is_monotonic(top) and (len(top) == count or is_monotonic(sheet.values[:, 0].real)):
            return re.split(r"[,;\t]|\s+[-+]?\.?\d", lines[0].text)[0] if words else "", top
    raise request.refusal(
        "file",
        f"begins with {lines[0]}, which is neither a row of its matrix, nor its size, nor the "
        f"coordinates of its columns. Put # before it; if it gives a box, write that as "
        f"{request.table}.bounds.",
    )


def _corner_names(sheet: Sheet, corner: str) -> tuple[str, str]:
    """Return the names of the rows and the columns, from a corner such as "y/x" or "y [um]"."""
    for mark in ("\\", "/", "|"):
        rows, _, columns = (part.strip("\"' ") for part in corner.partition(mark))
        if all(parse_label(name).is_axis for name in (rows, columns)):
            return rows, columns
    name = corner.strip("\"' ")
    if not parse_label(name).is_axis:
        return "", ""
    # pandas may name the columns in the corner, and the rows in a line of their own below it.
    below = sheet.above[-1].text.strip("\"',; \t")
    return (below, name) if parse_label(below).is_axis else (name, "")


def _joined_parts(request: Request, values: Any) -> Any:
    """Return the matrix with an axis for real and imaginary parts, if the key `axes` has an r.

    Raise InputError if the matrix has twice the grid's rows or columns, and the config does not say
    what they are.
    """
    rows, count = values.shape
    if request.is_real or values.dtype.kind == "c" or rows == 1:
        return values
    if request.axes and request.axes.startswith("r") and rows % 2 == 0:
        return values.reshape(2, -1, count)
    if request.axes is None and _has_doubled(request, rows, count):
        raise request.refusal(
            "axes",
            f"has twice as many rows as the grid has points. If the real part stands above the "
            f'imaginary one, write {request.table}.axes = "rxy", or "ryx" if x runs along a row. '
            'If it is one real field, write "xy" or "yx".',
        )
    if count % 2:
        return values
    if request.axes and request.axes.endswith("r"):
        return values.reshape(rows, -1, 2)
    if request.axes and request.axes[1:2] == "r":
        return values.reshape(rows, 2, -1)
    if _has_doubled(request, count, rows) and request.bounds is None:
        raise request.refusal(
            "axes",
            f"has twice as many columns as the grid has points. If real and imaginary parts "
            f'alternate, write {request.table}.axes = "xyr", or "yxr" if x runs along a row; "xry" '
            f"has them side by side. If it is one real field, give {request.table}.bounds.",
        )
    return values


def _has_doubled(request: Request, count: int, other: int) -> bool:
    """Return whether ``count`` is twice the points of one axis, and ``other`` fits the other."""
    shapes = [sorted((count // 2 - end, other - end)) for end in (0, 1)]
    return count % 2 == 0 and sorted(request.points) in shapes
