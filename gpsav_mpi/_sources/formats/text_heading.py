"""The names of a table's columns and their units, as found in the lines above it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile, zip_longest

import numpy as np

from ..labels import Label, is_own_unit, microns_in, parse_label
from ..request import Request
from .text_dialect import NUMBER
from .text_sheet import Sheet, TextLine

_PREFIX = re.compile(r"^[#%!/\s]*(?:(?:columns?|cols?|variables|fields|format)\s*[:=])?\s*", re.I)
_NUMBERING = re.compile(r"(?<![^\s,;])(?:\d+[:.)=]|[(\[]\d+[)\]])\s*(?=[^\W\d]|\|)")
_LEGEND = re.compile(r"[#%!/\s]*col(?:umn|\.)?\s*(\d+)\s*(?:[:=)-]\s*|\s)([^\s:=][^:=]*)", re.I)
_WHOLE = r"\"[^\"]*\"|\([^)]*\)|\[[^\]]*\]"  # quotes and brackets, which are never split
_SEPARATORS = (";", "\t", ",", r"\s\|\s", r"\s{2,}", r"[\s,;]+")
_JOINED_TO_LAST = re.compile(r"[(\[].*|/|in|part|psi|ψ", re.IGNORECASE)
_FIELD_NAME = re.compile(r"(re|im)(\b|_).*|(real|imag).*|psi.*|ψ|v|u", re.IGNORECASE)
_FILLER = re.compile(r"[=/]|[(\[].*|of|at|on|in|by|is|are|and|the|for|then|with|vs|along")
_AFTERWORD = re.compile(r"[\s,]+(\([^)]*=[^)]*\)|(at|for)\s+\w+\s*=.*)$")  # "at t = 0"


@dataclass(frozen=True)
class Heading:
    """A line that names a table's columns, all of them or only the first few.

    With ``is_legend`` each name had a line of its own, and ``line`` is the first of these.
    """

    line: TextLine
    names: list[str]
    is_legend: bool = False


def find_heading(request: Request, sheet: Sheet) -> Heading | None:
    """Return the lowest heading above the table, preferring one that names coordinates."""
    widths = (sheet.width, sheet.width + len(sheet.pairs))
    if legend := _legend(request, sheet, widths):
        return legend
    lines = [line for line in reversed(sheet.above) if re.search(r"[^\W\deE]|\b[eE]", line.text)]
    fitting = []
    for line in lines:
        for names in _splits(line):
            # R and pandas may give the column of row numbers no cell in the heading.
            if len(names) == sheet.width - 1 and _has_row_numbers(sheet):
                names = ["", *names]
            if len(names) in widths and not any(map(NUMBER.fullmatch, names)):
                fitting.append(Heading(line, names))
    for heading in fitting:
        if _names_columns(heading.names):
            return _with_units(heading, sheet)
    for line in lines:
        if partial := _partial_heading(request, line, sheet):
            return partial
    lowest = [heading for heading in fitting if heading.line == lines[0]]
    return next((each for each in lowest if not _is_prose(each, request)), None)


def _legend(request: Request, sheet: Sheet, widths: tuple[int, int]) -> Heading | None:
    """Return a heading made from a line for each column, such as "Column 2: Im(psi)", or None."""
    entries = [(line, found) for line in sheet.above if (found := _LEGEND.fullmatch(line.text))]
    names = {int(found[1]): found[2] for _, found in entries}
    if len(names) < 2:
        return None
    if list(names) not in [list(range(a, a + width)) for a in (0, 1) for width in widths]:
        raise request.refusal(
            "file",
            f"describes its columns {', '.join(map(str, names))}, from {entries[0][0]} on, but it "
            f"has {sheet.width}. Mend those lines, or save all the columns.",
        )
    return Heading(entries[0][0], list(names.values()), is_legend=True)


def is_trusted(heading: Heading | None) -> bool:
    """Return whether there is a heading, and it cannot be a title with a word for each column.

    A heading that is not trusted still names the fields, but not the coordinates. So this test
    is not that of ``_is_prose``, which discards a line altogether.
    """
    if heading is None:
        return False
    labels = [parse_label(name) for name in heading.names]
    is_wordy = heading.line.is_comment and any(len(label.name) > 2 for label in labels)
    return heading.is_legend or not is_wordy or any(map(_is_known, labels))


def _splits(line: TextLine) -> Iterator[list[str]]:
    """Yield each way to split a line into names, from the surest separator to the weakest."""
    text = _AFTERWORD.sub("", _NUMBERING.sub("", _PREFIX.sub("", line.text))).rstrip(",; \t")
    for separator in _SEPARATORS:
        names = [""]
        for kept, cut, other in re.findall(rf"({_WHOLE})|({separator})|(.)", text):
            if cut:
                names.append("")
            else:
                names[-1] += kept or other
        yield [name.strip().strip("\"'") for name in names]
    yield [name.strip("\"'") for name in _joined(names)]


def _joined(words: list[str]) -> list[str]:
    """Rejoin names that were split at their spaces, such as "x (um)", "x / um" or "Re psi"."""
    names: list[str] = []
    for word in words:
        last = names[-1].lower() if names else ""
        belongs = bool(_JOINED_TO_LAST.fullmatch(word)) or last.endswith((" /", " in"))
        if word.lower() in ("psi", "ψ"):
            belongs = last in ("re", "im", "real", "imag", "abs", "arg")
        if names and belongs:
            names[-1] += f" {word}"
        else:
            names.append(word)
    return names


def _is_known(label: Label) -> bool:
    """Return whether a label names a coordinate, a field or a part of a field."""
    return label.is_axis or bool(label.role or _FIELD_NAME.fullmatch(label.name))


def _names_columns(names: list[str]) -> bool:
    """Return whether the names include a spatial axis, and no filler word such as "of"."""
    labels = [parse_label(name) for name in names]
    has_place = any(label.is_axis and label.coordinate != "t" for label in labels)
    return has_place and not any(map(_FILLER.fullmatch, names))


def _is_prose(heading: Heading, request: Request) -> bool:
    """Return whether a heading is really a sentence or a list of parameters, to be discarded."""
    names = heading.names
    has_time_last = names[-1].lower() == "time"  # as in "state after imaginary time"
    if has_time_last or any(_FILLER.fullmatch(name) or "=" in name for name in names):
        return True
    is_running_text = heading.line.is_comment and " ".join(names) in heading.line.text
    if not is_running_text or request.wanted_names & {*names}:
        return False
    has_plain_word = any(n.isalpha() and len(n) > 3 and not _is_known(Label(n)) for n in names[1:])
    opens_sentence = names[0].istitle() and len(names[0]) > 3
    return has_plain_word or (opens_sentence and not _FIELD_NAME.fullmatch(names[-1]))


def _has_row_numbers(sheet: Sheet) -> bool:
    first = sheet.values[:, 0]
    return sheet.columns[0] > 0 or (first[0] in (0, 1) and bool((np.diff(first) == 1).all()))


def _with_units(heading: Heading, sheet: Sheet) -> Heading:
    """Return the heading with the units from a line below it added to its names, if any."""
    for line in sheet.above[sheet.above.index(heading.line) + 1 :]:
        for cells in _splits(line):
            units = [cell.strip("[]() ") for cell in cells]
            is_unit = [microns_in(unit) or is_own_unit(unit) for unit in units]
            is_bracketed = all(cell[:1] in "[(" for cell in cells)
            if 1 < len(units) <= len(heading.names) and (all(is_unit[:2]) or is_bracketed):
                names = [
                    f"{name} [{unit}]" if unit.strip("-") else name
                    for name, unit in zip_longest(heading.names, units, fillvalue="")
                ]
                return Heading(heading.line, names)
    return heading


def _partial_heading(request: Request, line: TextLine, sheet: Sheet) -> Heading | None:
    """Return a heading for the coordinates alone, if a line begins with their names.

    It is for a line that does not have a name for each column.
    """
    *_, names = _splits(line)
    labels, ndim = [parse_label(name) for name in names], len(request.points)
    if len(names) < ndim or not all(label.is_axis for label in labels[:ndim]) or "=" in line.text:
        return None
    if len(names) > sheet.width and all(map(_is_known, labels)):
        raise request.refusal(
            "file",
            f"has a heading that names {len(names)} columns, but it has {sheet.width}: {line}. "
            "Mend the heading, or save all the columns.",
        )
    axes = list(takewhile(lambda label: label.is_axis, labels))
    return Heading(line, names[: len(axes)])
