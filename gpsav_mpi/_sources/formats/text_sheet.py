"""Splitting a text file into a strict table of numbers and the lines of text around it."""

import math
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, starmap, takewhile
from typing import Any

import numpy as np

from ..._errors import InputError
from ..contents import damage
from ..request import Request
from .text_dialect import NUMBER, Dialect, find_dialect, number_in
from .text_lines import numbered_lines

# A spreadsheet's #N/A or #DIV/0! is a cell, and no comment.
_COMMENT = re.compile(r"(?:#(?!N/A|DIV/0!|[A-Z]{3,5}[!?])|%|!|//).*")
_TRAILING_COMMENT = re.compile(r"(?:\s[!%]|#(?![A-Z])).*")
_LOOSE_SEPARATOR = re.compile(r"[\s,;()\[\]{}\"']+|(?<=\d)(?=-\d*\.\d)|\d+\*")
_ALMOST_NUMBER = re.compile(r"\W?[-+]?[\d.,'?]*\d[\d.,'?]*(?:[eE][-+]?\d+)?\s*[^\d\s]{0,3}|\*+")
_SAMPLE_ROWS = 64
_MOST_SIZE_LINES = 3
_WIDEST_WRAP = 12  # numbers on a line of a flat list


class _ShortLastRow(Exception):
    """A last row that is too short: a truncated file, or a flat list of ``total`` numbers."""

    def __init__(self, cause: str, total: int) -> None:
        super().__init__(cause)
        self.total = total


@dataclass(frozen=True)
class TextLine:
    """A line of a text file, with its number from 1."""

    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))

    @property
    def data(self) -> str:
        """The text without a trailing comment, and without quotes around the whole line."""
        # A spreadsheet quotes a whole line that was pasted into one cell.
        pasted = re.fullmatch(r'"([^"]*)"', self.text)
        return _TRAILING_COMMENT.sub("", pasted[1] if pasted else self.text)

    def __str__(self) -> str:
        shown = self.text if len(self.text) <= 60 else f"{self.text[:57]}..."
        return f"line {self.number}, {shown!r}"


@dataclass(frozen=True)
class Sheet:
    """A text file's table of numbers, with the lines above and below it.

    Each row has ``width`` cells. ``columns`` lists the cells that are numbers, and ``values`` holds
    those numbers, indexed [row, column].
    """

    above: list[TextLine]
    dialect: Dialect
    values: Any
    columns: list[int]
    pairs: list[int]  # the columns that are written as (re,im)
    width: int
    below: list[TextLine]  # the comments among the rows, and the words after them

    @property
    def remarks(self) -> list[TextLine]:
        return [*self.above, *self.below]

    def cells_above(self) -> list[tuple[TextLine, list[str]]]:
        """Return each line above the table that is not a comment, with its cells."""
        return [(line, self.dialect.cells(line.data)) for line in self.above if not line.is_comment]


def read_sheet(request: Request) -> Sheet:
    """Read a text file's table, whose rows are the lines with the commonest pattern of cells."""
    sample = list(islice(filter(_is_mostly_numbers, _uncommented(request)), _SAMPLE_ROWS))
    if not sample:
        raise request.refusal("file", "is text with no rows of numbers. Save the field as columns.")
    # Titles and sizes may be written differently, so the dialect is found without the first lines.
    words = _commonest([_count_words(line) for line in sample])
    alike = [line for line in sample if _count_words(line) == words]
    start = alike[min(_MOST_SIZE_LINES, len(alike) // 2)].number
    dialect = find_dialect(request, (line.data for line in _uncommented(request, start)))

    patterns = [_pattern(dialect.cells(line.data)) for line in sample]
    pattern = _commonest(patterns)
    first = sample[patterns.index(pattern)]
    cells = dialect.cells(first.data)
    for cell, is_number in zip(cells, pattern, strict=True):
        if not is_number and (_ALMOST_NUMBER.fullmatch(cell) or not any(pattern)):
            raise _not_a_number(request, first, cell)
    columns = [k for k, is_number in enumerate(pattern) if is_number]
    pairs = [k for k in columns if "|" in cells[k]]
    above, below = _lines_above(request, first), _remarks_below(request, first)
    sheet = Sheet(above, dialect, None, columns, pairs, len(cells), below)
    _refuse_spoilt_rows(request, sheet)
    kind = complex if dialect.is_complex else float
    try:
        rows = _rows(request, dialect, first, columns)
        return replace(sheet, values=np.fromiter(rows, np.dtype((kind, (len(columns),)))))
    except _ShortLastRow as short:
        if len(columns) < len(cells) or not is_wrapped_list(request, short.total, len(cells)):
            raise damage(request, str(short)) from None
    lines = _uncommented(request, first.number)
    values = (_value(request, line, cell) for line in lines for cell in dialect.cells(line.data))
    return as_one_column(sheet, np.fromiter(values, kind))


def _refuse_spoilt_rows(request: Request, sheet: Sheet) -> None:
    """Raise InputError if a line above the table is really a row, with a cell such as "1.5-"."""
    for line, cells in sheet.cells_above():
        others = [cell for cell in cells if not NUMBER.fullmatch(cell)]
        if len(cells) == sheet.width and others and all(map(_ALMOST_NUMBER.fullmatch, others)):
            raise _not_a_number(request, line, others[0])


def is_wrapped_list(request: Request, total: int, width: int) -> bool:
    """Return whether ``total`` numbers are the grid's values, wrapped ``width`` to a line.

    Fortran writes a flat list in this way.
    """
    if width > _WIDEST_WRAP or width >= min(request.points):
        return False
    count = request.components * math.prod(n + bool(request.endpoints) for n in request.points)
    has_all_values = total == count or (total == 2 * count and not request.is_real)
    return len(request.points) > 1 and has_all_values


def as_one_column(sheet: Sheet, values: Any) -> Sheet:
    return replace(sheet, values=values.reshape(-1, 1), columns=[0], pairs=sheet.pairs[:1], width=1)


def _uncommented(request: Request, start: int = 0) -> Iterator[TextLine]:
    for number, text in numbered_lines(request):
        if number >= start and not _COMMENT.match(text):
            yield TextLine(number, text)


def _lines_above(request: Request, first: TextLine) -> list[TextLine]:
    lines = starmap(TextLine, numbered_lines(request))
    return list(takewhile(lambda line: line.number < first.number, lines))


def _remarks_below(request: Request, first: TextLine) -> list[TextLine]:
    """Return the comments and lines of words after the ``first`` row, or the last of many."""
    later = ((number, text) for number, text in numbered_lines(request) if number > first.number)
    lines = (TextLine(number, text) for number, text in later if text[0] not in "+-.(0123456789")
    remarks = (line for line in lines if line.is_comment or _is_footer(line))
    return list(deque(remarks, _SAMPLE_ROWS))


def _tokens(line: TextLine) -> list[str]:
    """Split a line at anything that may be a separator, for use before the dialect is known."""
    return [token for token in _LOOSE_SEPARATOR.split(line.data) if token.strip("+-")]


def _count_words(line: TextLine) -> int:
    return sum(not NUMBER.fullmatch(token) for token in _tokens(line))


def _is_mostly_numbers(line: TextLine) -> bool:
    count = len(_tokens(line))
    return count > 0 and 2 * _count_words(line) <= count


def _pattern(cells: list[str]) -> tuple[bool, ...]:
    """Return, for each cell, whether it is a number."""
    return tuple(bool(NUMBER.fullmatch(cell)) for cell in cells)


def _commonest(items: list[Any]) -> Any:
    """Return the commonest item. In a tie the last wins, since titles stand first."""
    return Counter(reversed(items)).most_common(1)[0][0]


def _rows(request: Request, dialect: Dialect, first: TextLine, columns: list[int]) -> Iterator[Any]:
    """Yield the numbers of each row. Every row must be like the first; only words may follow."""
    model = dialect.cells(first.data)
    texts = [k for k in range(len(model)) if k not in columns]
    footer, total = None, 0
    for line in _uncommented(request, first.number):
        if not (cells := dialect.cells(line.data)):
            continue
        is_alike = len(cells) == len(model)
        if not (is_alike and NUMBER.fullmatch(cells[columns[0]])) and _is_footer(line):
            footer = footer or line
            continue
        if footer:
            raise request.refusal(
                "file", f"has words among its rows, in {footer}. Put # before them, or remove them."
            )
        total += len(cells)
        if not is_alike:
            raise _ragged(request, line, len(cells), len(model), total)
        for k in texts:
            if NUMBER.fullmatch(cells[k]):
                raise _not_a_number(request, first, model[k])
            if cells[k] == "u" and model[k] in ("i", "o", "u"):
                raise request.refusal("file", f"has a point that gnuplot left undefined: {line}.")
        try:
            yield [float(cells[k]) for k in columns]
        except ValueError:
            yield [_value(request, line, cells[k]) for k in columns]


def _is_footer(line: TextLine) -> bool:
    """Return whether a line is words or a ruled line, such as may follow a table."""
    is_text_or_rule = bool(re.match(r"\W*[^\W\d]|[-=`~]{3,}$", line.text))
    return is_text_or_rule and not (line.text.startswith("#") or _is_mostly_numbers(line))


def _value(request: Request, line: TextLine, cell: str) -> float | complex:
    try:
        return number_in(cell)
    except ValueError:
        raise _not_a_number(request, line, cell) from None


def _not_a_number(request: Request, line: TextLine, cell: str) -> InputError:
    what = "an empty cell" if not cell else "a cell that is no plain number"
    return request.refusal(
        "file",
        f"has {what} in {line}. Write a number there, with the decimal mark of the others and "
        "no unit or brackets.",
    )


def _ragged(request: Request, line: TextLine, count: int, width: int, total: int) -> Exception:
    """Return the error for a row of ``count`` cells in a table of another ``width``."""
    cause = f"{line}, has {count} cells, but the rows above it have {width}"
    if count < width and not any(_uncommented(request, line.number + 1)):
        return _ShortLastRow(cause, total)
    return request.refusal("file", f"is no table: {cause}. Give all rows the same cells.")
