"""How a text file separates its cells and spells its numbers. One dialect holds for a file."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

from ..request import Request

_UNSIGNED = r"(?:(?:\d+\.?\d*|\.\d+)(?:[eEdDqQ]?[-+]\d+|[eEdDqQ]\d+)?|(?i:nan|inf(?:inity)?))"
_REAL = rf"[-+]?{_UNSIGNED}"
NUMBER = re.compile(rf"{_REAL}(?:\|{_REAL}|(?:[-+]{{1,2}}{_UNSIGNED})?(?:[ij]|im))?")
_PAIR = re.compile(rf"\(\s*({_REAL})\s*[,;]\s*({_REAL})\s*\)")
_PAIR_OF_COMMAS = re.compile(r"\(\s*([^\s();]+)\s*;\s*([^\s();]+)\s*\)")  # (1,5;2,5)
_BRACKETED = re.compile(rf"\(({_UNSIGNED})\)")  # a spreadsheet may mean it as negative
_SPACED_IMAGINARY = re.compile(rf"\s*([-+])\s+(?={_UNSIGNED}(?:[ij]|im)\b)")
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-\d*\.\d)")  # Fortran's fixed widths leave no room
_REPEATED = re.compile(r"(?<!\S)(\d{1,6})\*([^\s*,]+)")  # Fortran's 3*0.0
_BARE_EXPONENT = re.compile(r"(\.\d*)([-+]\d{3})$")  # Fortran's 1.0-110
_QUOTED = re.compile(r"\"([^\"]*)\"|'([^']*)'")
_BRACKETS = str.maketrans("", "", "()[]{}")
_BATCH_LINES = 4096

# Signs of a dialect, sought in the lines of numbers once their (re,im) pairs are taken out.
_SIGNS = {
    "semicolon": r";.",
    "comma": r",",
    "tab": r"\t",
    "space": r"[\dij] +[-+]?\.?\d",
    "quoted comma": r"\"[-+]?\d+,\d",
    "comma in digits": r"\d,\d",
    "two commas": r",.*,",
    "comma before sign": r",\s*[-+]",
    "no thousands": r"(?<![\d,])(?:0|\d{4,}),\d|,(?:\d{1,2}|\d{4,})(?!\d)|,\d+[eEdD]",
    "cell with comma": r"(?m)(?:^|[\s;])[-+]?\d+(?:,\d+)+(?:\.\d+)?(?:[eE][-+]?\d+)?(?:$|[\s;])",
    "imaginary": r"(?i)(?:[\d.]|nan|inf)(?:[ij]|im)\b",
}


@dataclass(frozen=True)
class Dialect:
    """The separator of a text file's cells, its decimal mark, and whether it has complex numbers.

    ``decimal`` is "point", "comma", or "quoted comma" where commas also separate the cells.
    """

    separator: re.Pattern[str]
    decimal: str
    is_complex: bool

    def cells(self, line: str) -> list[str]:
        """Split a line into cells, with decimal points in numbers and each pair as "re|im".

        A doubtful number, such as (1.5), is marked with a "?" so that it cannot be parsed.
        """
        if self.decimal == "comma":
            line = line.replace(".", "?").replace(",", ".")
        if '"' in line or "'" in line:
            line = _QUOTED.sub(self._unquoted, line)
        if "(" in line:
            line = _PAIR.sub(r"\1|\2", line.replace(")(", ") ("))
            line = _BRACKETED.sub(r"?\1", line)
        if "*" in line:
            line = _REPEATED.sub(lambda found: " ".join([found[2]] * int(found[1])), line)
        if self.is_complex:
            line = _SPACED_IMAGINARY.sub(r"\1", line)
        elif self.separator.fullmatch(" "):
            line = _RUN_TOGETHER.sub(" ", line)
        cells = self.separator.split(line.translate(_BRACKETS).strip())
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def _unquoted(self, found: re.Match[str]) -> str:
        """Return a quoted cell without its quotes, with any separators in its text masked."""
        text = (found[1] or found[2] or "").strip()
        if self.decimal == "quoted comma":
            text = text.replace(",", ".")
        return text if _PAIR.fullmatch(text) else re.sub(r"[\s,;]", "'", text)


def number_in(cell: str) -> float | complex:
    """Return the value of a cell, or raise ValueError."""
    if not NUMBER.fullmatch(cell):
        raise ValueError(cell)
    if "|" in cell:
        return complex(*map(number_in, cell.split("|")))
    cell = re.sub("[dq]", "e", cell.lower())
    if cell.endswith(("i", "j", "im")):
        return complex(cell.rstrip("ijm").replace("+-", "-") + "j")
    return float(_BARE_EXPONENT.sub(r"\1e\2", cell))


def find_dialect(request: Request, lines: Iterable[str]) -> Dialect:
    """Work out a file's dialect from all its lines of numbers."""
    seen, rest = set(), iter(lines)
    first_cells: list[str] = []
    while batch := list(islice(rest, _BATCH_LINES)):
        first_cells = first_cells or [line.partition(",")[0] for line in batch]
        text = "\n".join(batch)
        if re.search(r"\d\.|\.\d", text):
            seen.add("point")
        text, pairs = _PAIR.subn("0", text)
        text, comma_pairs = _PAIR_OF_COMMAS.subn(r"\1|\2", text)
        if pairs or comma_pairs:
            seen.add("imaginary")
        if comma_pairs:
            seen.add("pair of commas")
        seen |= {sign for sign in _SIGNS.keys() - seen if re.search(_SIGNS[sign], text)}
    decimal = _decimal_mark(request, seen, has_repeats=len(set(first_cells)) < len(first_cells))
    marks = ";" if decimal == "comma" else ",;"
    # Spaces within the cells of a delimited file belong to its text.
    is_delimited = bool(seen & {"semicolon", "tab"}) or ("comma" in seen and decimal != "comma")
    blank = r"\s*\t\s*" if is_delimited and "space" not in seen else r"\s+"
    return Dialect(re.compile(rf"\s*[{marks}]\s*|{blank}"), decimal, "imaginary" in seen)


def _decimal_mark(request: Request, seen: set[str], *, has_repeats: bool) -> str:
    """Return the decimal mark that the ``seen`` signs imply, or raise InputError if in doubt.

    ``has_repeats`` tells whether the text before each line's first comma ever repeats, as the whole
    parts of numbers with decimal commas do.
    """
    if "comma in digits" not in seen:
        return "point"
    if "pair of commas" in seen:
        return "comma"
    has_other_separator = bool(seen & {"semicolon", "tab", "space"})
    if "point" in seen:
        if has_other_separator and "cell with comma" in seen:
            raise request.refusal(
                "file",
                "has both points and commas within its numbers. Save it with one decimal mark, "
                "and no separator of thousands.",
            )
        return "point"
    is_one_column = has_repeats and not seen & {"two commas", "comma before sign"}
    if not (has_other_separator or is_one_column or "quoted comma" in seen):
        return "point"
    if not seen & {"no thousands", "semicolon"}:
        raise request.refusal(
            "file",
            "has numbers like 1,234, whose comma may mark decimals or thousands. Save it with "
            "decimal points, and no separator of thousands.",
        )
    return "quoted comma" if "quoted comma" in seen and not has_other_separator else "comma"
