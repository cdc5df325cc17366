"""A 2D field that is written as a matrix, perhaps with labels or coordinates in its margins."""

import re
from itertools import takewhile
from typing import Any

import numpy as np

from ..contents import TEXT, AxisNote, Contents
from ..labels import parse_label
from ..request import Request
from .text_dialect import NUMBER, number_in
from .text_heading import stated_unit
from .text_sheet import Line, Sheet


def is_counter(values: Any) -> bool:
    """Whether the values count up from 0 or 1."""
    return len(values) > 1 and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def is_even(values: Any) -> bool:
    """Whether the values rise or fall in equal steps, but for rounding."""
    steps = np.diff(values)
    return len(values) > 1 and bool(np.ptp(steps) < 0.05 * abs(steps.mean()))


def matrix_contents(request: Request, sheet: Sheet, numeric_lines: list[Line]) -> Contents:
    """``numeric_lines`` are those above the rows. Only the last can be understood, as a margin."""
    values, top, left, corner = sheet.values, None, None, ""
    if numeric_lines:
        corner, top = _top_margin(request, sheet, numeric_lines)
        if len(top) < values.shape[1]:
            left, values = values[:, 0].real, values[:, 1:]
    elif _is_margin(values[:, 1:]) and _is_margin(values[1:].T):
        top, left, values = values[0, 1:].real, values[1:, 0].real, values[1:, 1:]
    else:
        if _is_margin(values):
            top, values = values[0].real, values[1:]
        elif _is_margin(values.T):
            left, values = values[:, 0].real, values[:, 1:]
    contents = Contents(TEXT, {"psi": _joined_parts(request, values)})
    notes = []
    for side, name, margin in zip(("left", "top"), _corner_names(corner), (left, top), strict=True):
        scale = name or f"the {side} margin"
        has_places = margin is not None and (bool(name) or not is_counter(margin))
        if has_places:
            contents.arrays[scale] = margin
            if unit := stated_unit(sheet, None):
                contents.units[scale] = unit
        notes.append(AxisNote((name,) if name else (), scale if has_places else None))
    if contents.arrays["psi"].ndim == len(notes):
        contents.axes["psi"] = notes
    return contents


def _top_margin(request: Request, sheet: Sheet, lines: list[Line]) -> tuple[str, Any]:
    """The corner's text, and the numbers above the columns."""
    cells = sheet.dialect.cells(lines[-1].data)
    words = list(takewhile(lambda cell: not NUMBER.fullmatch(cell), cells))
    numbers, count = cells[len(words) :], sheet.values.shape[1]
    if (
        len(lines) == 1
        and len(numbers) in (count - 1, count)
        and all(map(NUMBER.fullmatch, numbers))
    ):
        top = np.real([number_in(cell) for cell in numbers])
        if _is_monotonic(top) and (len(top) == count or _is_monotonic(sheet.values[:, 0].real)):
            return re.split(r"[,;\t]|\s+[-+]?\.?\d", lines[0].text)[0] if words else "", top
    raise request.refusal(
        "file",
        f"begins with {lines[0]}, which is neither a row of its matrix, nor its size, nor the "
        f"coordinates of its columns. Put # before it; if it gives a box, write that as "
        f"{request.table}.bounds.",
    )


def _corner_names(corner: str) -> tuple[str, str]:
    """The names of the rows and of the columns, from a corner such as "y\\x" or "y [um]"."""
    for mark in ("\\", "/", "|"):
        rows, _, columns = (part.strip("\"' ") for part in corner.partition(mark))
        if all(_is_axis(name) for name in (rows, columns)):
            return rows, columns
    name = corner.strip("\"' ")
    return name if _is_axis(name) else "", ""


def _is_axis(name: str) -> bool:
    label = parse_label(name)
    return bool(label.coordinate or label.is_momentum)


def _is_monotonic(values: Any) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_margin(rows: Any) -> bool:
    """Whether the first row runs one way, and is not what the rows below it lead up to."""
    first = rows[0].real
    if min(rows.shape) < 3 or len(rows) < 5 or rows[0].imag.any() or not _is_monotonic(first):
        return False
    if np.array_equal(first, rows[-1]):  # the two walls of a tilted box
        return False
    own_jump, next_jump = abs(np.diff(rows[:5], 3, axis=0)).max(axis=1)
    if own_jump < 0.05 * np.ptp(first):
        return False
    # In a rough table every row jumps, but none is evenly spaced.
    is_next_straight = is_even(rows[1].real) or not np.ptp(rows[1].real)
    return bool(own_jump > 10 * next_jump or (is_even(first) and not is_next_straight))


def _joined_parts(request: Request, values: Any) -> Any:
    """A state's rows may hold the real and the imaginary part of each point in turn."""
    rows, count = values.shape
    if request.is_real or values.dtype.kind == "c" or rows == 1 or count % 2:
        return values
    if request.axes and request.axes.endswith("r"):
        return values.reshape(rows, -1, 2)
    if request.axes and request.axes[1:2] == "r":
        return values.reshape(rows, 2, -1)
    has_doubled_rows = any(
        sorted((rows - end, count // 2 - end)) == sorted(request.points) for end in (0, 1)
    )
    if has_doubled_rows and request.bounds is None:
        raise request.refusal(
            "axes",
            f"has twice as many columns as the grid has points. If real and imaginary parts "
            f'alternate, write {request.table}.axes = "xyr", or "yxr" if x runs along a row; "xry" '
            f"has them side by side. If it is one real field, give {request.table}.bounds.",
        )
    return values
