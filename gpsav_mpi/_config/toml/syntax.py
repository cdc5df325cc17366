"""Parse TOML as people write it.

One pass notes the line of each key, and repairs what has only one possible meaning: curly quotes,
odd spaces, Greek keys, and values without their quotes (−8, .5, π/2, True). It keeps every line
in its place, and tomllib then does the parsing.
"""

import re
import tomllib
from typing import Any

from ..._errors import InputError
from ..messages import shown

MAX_NESTING = 20

KeyLines = dict[tuple[str, ...], int]

# Spaces, a comment, or a Markdown fence that was copied with the config.
_BLANK = re.compile(r"(?:[^\S\n]|[\ufeff\u200b\u2060])+|#[^\n]*|```\w*")
_PART = r"""(?:[\w-]++|"[^"\n\\]*+"|'[^'\n]*+')"""
_GAP = r"(?:[^\S\n]|[\u200b\u2060])*+"
_DOTTED = rf"{_PART}(?:{_GAP}\.{_GAP}{_PART}){{0,{MAX_NESTING}}}"
_HEADER = re.compile(rf"(\[\[?){_GAP}({_DOTTED}){_GAP}(\]\]?)")
_KEY = re.compile(rf"({_DOTTED}){_GAP}=")
_STRING = re.compile(
    r'"""(?:[^\\]|\\.)*?"{3,5}'  # Debian 12's Python 3.11.2 mismatches a possessive form of this
    r"|'''.*?'{3,5}"
    r'|"(?:[^"\\\n]|\\[^\n])*+"'
    r"|'[^'\n]*+'",
    re.DOTALL,
)
_CURLY_STRING = re.compile(r"""[“”„«"]([^“”»"\n]*+)[“”»"]|[‘’‚']([^‘’'\n]*+)[‘’']""")
_BARE_TO_LINE_END = re.compile(r"[^#\n]+")
_BARE_IN_LIST = re.compile(r"[^#\n,\[\]{}]+")
_TOML_SCALAR = re.compile(r"true|false|[+-]?(0|[1-9][0-9]{0,30})(\.[0-9]+)?([eE][+-]?[0-9]+)?")
_UNDECODED = re.compile("[\ud800-\udfff]")
_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(0x20), *range(0x7F, 0xA0), 0x2028, 0x2029)}
_ESCAPES.update({ord('"'): '\\"', ord("\\"): "\\\\", ord("\n"): "\\n", ord("\t"): "\\t"})


class LineError(InputError):
    """A syntax error and its line number. The caller adds where the text came from."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


def quoted(text: str) -> str:
    """Return a TOML string that reads back as exactly `text`."""
    return f'"{text.translate(_ESCAPES)}"'


def parse_toml(text: str) -> tuple[dict[str, Any], KeyLines]:
    """Return the parsed document, and the line of each table and key by its path as written."""
    text = re.sub(r"\r*+\n|(\r+)", lambda end: "\n" * len(end[1] or "\n"), text)
    repairer = _TomlRepairer(text)
    try:
        return tomllib.loads(repairer.repair()), repairer.lines
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        found = re.match(r"line (\d+)", place)
        line = int(found[1]) if found else text.rstrip().count("\n") + 1
        source = text.split("\n")[line - 1].strip()
        remedy = "Write key = value, with text in quotes and commas between a list's items."
        if "\\" in source:
            remedy = "Write paths with / and formulas without LaTeX, or use 'single quotes'."
        message = f"cannot read {shown(source)} ({cause[:80].lower()}). {remedy}"
        raise LineError(message, line) from None


class _TomlRepairer:
    """Rewrites loosely written TOML as strict TOML, and notes the line of each key in `lines`."""

    def __init__(self, text: str) -> None:
        self.lines: KeyLines = {}
        self._text = text
        self._position = 0
        self._line = 1
        self._table: tuple[str, ...] = ()
        self._open: list[tuple[str, int]] = []
        self._key_is_next = True

    def repair(self) -> str:
        pieces = []
        while self._position < len(self._text):
            start = self._position
            piece = self._piece()
            if _UNDECODED.search(piece):
                raise self._error(
                    "this line has a character that is not UTF-8, and its code page cannot be "
                    "known. Save the file as UTF-8."
                )
            self._line += self._text.count("\n", start, self._position)
            pieces.append(piece)
        if self._open:
            raise self._unclosed()
        return "".join(pieces)

    def _error(self, message: str) -> LineError:
        return LineError(message, self._line)

    def _unclosed(self) -> LineError:
        bracket, line = self._open[-1]
        return LineError(f"a '{bracket}' is never closed. Add the closing bracket.", line)

    def _take(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        if match := pattern.match(self._text, self._position):
            self._position = match.end()
        return match

    def _piece(self) -> str:
        """Consume the next blank, key, punctuation mark or value, and return it as strict TOML."""
        if self._take(_BLANK):
            return " "
        character = self._text[self._position]
        if self._key_is_next and character not in "\n}":
            return self._key()
        if character in "\n,[]{}" and (self._open or character != ","):
            self._position += 1
            self._punctuation(character)
            return character
        if match := self._take(_STRING):
            return match[0]
        if match := self._take(_CURLY_STRING):
            return quoted(match[1] or match[2] or "")
        if character in "\"'“”„«‘’‚":
            raise self._error("a quote is never closed. Add the closing quote on this line.")
        return self._bare_value()

    def _punctuation(self, character: str) -> None:
        """Keep track of the open brackets, and of whether a key comes next."""
        if character in "[{":
            self._open.append((character, self._line))
            if len(self._open) > MAX_NESTING:
                raise self._error(f"lists are nested over {MAX_NESTING} deep. Two are enough.")
        elif character in "]}" and self._open:
            self._open.pop()
        if character == "\n":
            self._key_is_next |= not self._open
        else:
            self._key_is_next = character in "{," and self._open[-1][0] == "{"

    def _bare_value(self) -> str:
        """Consume a value without quotes, and quote it unless it is a TOML number or boolean."""
        match = self._take(_BARE_IN_LIST if self._open else _BARE_TO_LINE_END)
        word = match[0].strip() if match else ""
        if self._open and _KEY.match(word):
            raise self._unclosed()
        return word if _TOML_SCALAR.fullmatch(word) else quoted(word)

    def _key(self) -> str:
        """Consume a table's header or a key with its "=", and return it with quoted names."""
        self._key_is_next = False
        if not self._open and (header := self._take(_HEADER)):
            self._table = _parts(header[2])
            if header[1] == "[[":
                self.lines.setdefault(self._table, self._line)
                self._table += (f"line {self._line}",)  # Each entry has keys of its own.
            else:
                self._note(self._table)
            return header[1] + ".".join(map(quoted, _parts(header[2]))) + header[3]
        if key := self._take(_KEY):
            if not self._open:
                self._note(self._table + _parts(key[1]))
            return ".".join(map(quoted, _parts(key[1]))) + " ="
        rest = self._text[self._position :].partition("\n")[0]
        if _UNDECODED.search(rest.partition("#")[0]):
            return rest
        raise self._error(
            f"cannot read {shown(rest)}. Write key = value or [table], or start a comment with #."
        )

    def _note(self, path: tuple[str, ...]) -> None:
        """Record the line of a table or key. Raise LineError if it was given before."""
        if path in self.lines:
            raise self._error(
                f"{shown('.'.join(path))} is given twice, here and on line {self.lines[path]}. "
                "Keep only one."
            )
        self.lines[path] = self._line


def _parts(dotted: str) -> tuple[str, ...]:
    return tuple(part[1:-1] if part[0] in "\"'" else part for part in re.findall(_PART, dotted))
