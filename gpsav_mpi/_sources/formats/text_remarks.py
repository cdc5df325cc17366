"""What the titles and comments of a table say of its box, its axes and its units."""

import re
from typing import Any

from ..labels import is_foreign_length, is_natural_unit, microns_in, parse_label, radians_in
from ..notes import is_note, note_key
from .text_dialect import number_in
from .text_heading import Heading
from .text_sheet import Sheet, TextLine

_STATED_UNIT = re.compile(
    r"\b([xyz]|lengths?|coordinates?|positions?|distances?|units?)\s*(?:are\s+|is\s+)?"
    r"(?:in\s+(?:units\s+of\s+)?|[:=\[(]\s*)([^\W\d]+)\b(?![\^/]|[)\]]?\s*[:=]\s*[\w.])",
    re.IGNORECASE,
)
_VALUE = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)(?![.,]?\d|\s*[*/]|\s*pi\b)"
_STATED_VALUE = re.compile(rf"\b(\w+)\s*[=:]\s*{_VALUE}")
_STATED_STEP = re.compile(
    rf"\b(?:pixel[ _]?(?:size|pitch)|grid spacing)\s*(?:[\[(]\w+[\])])?\s*[=:]?\s*{_VALUE}", re.I
)
_STATED_ANGLE = re.compile(
    r"\bphases?\s+(?:is\s+|are\s+)?in\s+((?:units\s+of\s+)?2?\s?[\w°]+)", re.I
)
_STATED_RANGE = re.compile(
    rf"\b([xyz])(?:[ _]?range)?\s*(?:from|in|[=:]|(?=\[))\s*[\[(]?\s*{_VALUE}\s*"
    rf"(?:to|\.\.+|,\s|:)\s*{_VALUE}(?!\s*:)",
    re.IGNORECASE,
)
_SIDE, _LINK = r"(row|col)(?:umn)?s?", r"\s*(?:[=:]|are|is)?\s*(?:the\s+)?"
_SIDE_THEN_AXIS = re.compile(rf"\b{_SIDE}{_LINK}\b([xy])\b", re.IGNORECASE)
_AXIS_THEN_SIDE = re.compile(rf"\b([xy])\s*[=:]\s*{_SIDE}\b", re.IGNORECASE)


def stated_box(sheet: Sheet) -> dict[str, Any]:
    """Return the notes that remarks such as "dx = 0.1" or "x from -5 to 5" amount to."""
    notes: dict[str, Any] = {}
    for line in sheet.remarks:
        for name, value in _STATED_VALUE.findall(line.text):
            if is_note(key := note_key(name)):
                notes[key] = number_in(value)
        for value in _STATED_STEP.findall(line.text):
            notes["spacing"] = number_in(value)
        for letter, *ends in _STATED_RANGE.findall(line.text):
            notes[letter.lower()] = sorted(number_in(end).real for end in ends)
    return notes


def stated_sides(sheet: Sheet) -> tuple[str, str]:
    """Return the axes of a matrix's rows and columns, from a remark like "rows: y, cols: x"."""
    for line in sheet.remarks:
        text = line.text.lower()
        sides = {side: letter for letter, side in _AXIS_THEN_SIDE.findall(text)}
        sides = sides or dict(_SIDE_THEN_AXIS.findall(text))
        if sorted(sides.values()) == ["x", "y"]:
            return sides["row"], sides["col"]
    return "", ""


def stated_unit(sheet: Sheet, heading: Heading | None, axis: str) -> str:
    """Return the unit that a remark such as "lengths in um" or "y in mm" gives an axis, or ""."""
    units: dict[str, str] = {}
    for line in sheet.remarks:
        if heading is None or line != heading.line:
            if re.search(r"\bSI[- ]units\b", line.text):
                units.setdefault("SI", "m")
            for subject, unit in _STATED_UNIT.findall(line.text):
                # "x = a" is no unit, but "x in a" is.
                is_natural = is_natural_unit(unit) and re.search(rf"(in|of)\s+{unit}", line.text)
                if microns_in(unit) or is_foreign_length(unit) or is_natural:
                    units[subject.lower()] = unit
    return str(units.get(parse_label(axis).coordinate or "") or next(reversed(units.values()), ""))


def stated_angle(sheet: Sheet) -> str:
    """Return the unit that a remark such as "phase in units of pi" gives the phase, or ""."""
    units = (unit for line in sheet.remarks for unit in _STATED_ANGLE.findall(line.text))
    return next((unit for unit in units if radians_in(unit) or unit.startswith("units")), "")


def remark_on_order(sheet: Sheet, space: str) -> TextLine | None:
    """Return a line above the table that mentions x, y and z in another order, or None."""
    mentioned = ""
    for line in sheet.above:
        without_sizes = re.sub(r"\d\s*x\s*\d", "", line.text)
        for letter in re.findall(r"(?<![\w=])[xyz](?!\w|\s*=)", without_sizes.lower()):
            if letter in space and letter not in mentioned:
                if letter < mentioned[-1:]:
                    return line
                mentioned += letter
    return None


def remark_on(sheet: Sheet, pattern: str) -> str:
    """Return the first remark that matches ``pattern``, as a message quotes it, or else ""."""
    return next((str(line) for line in sheet.remarks if re.search(pattern, line.text, re.I)), "")
