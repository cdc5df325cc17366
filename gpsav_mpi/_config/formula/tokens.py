"""Split a formula, as typed or pasted from a paper, into numbers, names and symbols."""

import re
import unicodedata
from typing import NamedTuple

from ..._errors import InputError
from ..messages import shown

MAX_FORMULA_LENGTH = 100_000

_TYPOGRAPHY = str.maketrans(
    {
        **dict.fromkeys("−–—‐‑‒", "-"),
        **dict.fromkeys("×·⋅∗", "*"),
        **dict.fromkeys("÷∕⁄", "/"),
        **dict.fromkeys("\u200b\u2060\ufeff", None),
        "π": " pi ",
        "≤": "<=",
        "≥": ">=",
        "≠": "!=",
        "√": " sqrt ",
    }
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_FRACTION = re.compile("[¼-¾⅐-⅞]")
_DIGITS = "[0-9]+(?:_[0-9]+)*"
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"(?P<number>(?:{_DIGITS}\.?(?:{_DIGITS})?|\.{_DIGITS})(?:[eE][+-]?[0-9]+)?(?:[jJ]\b)?)"
    rf"|(?P<name>{NAME})"
    r"|(?P<symbol>\*\*|[<>=!]=|&&?|\|\|?|[-+*/^(),<>])"
    r"|(?P<other>\S)"
)
_SYMBOL_SYNONYMS = {"**": "^", "&": "and", "&&": "and", "|": "or", "||": "or"}
KEYWORDS = ("and", "or", "not")
_REMEDIES = {
    ".": "Write functions without a prefix, as exp(x), and products as x*y.",
    "=": "Give only the right-hand side, and compare with ==.",
    "%": "Write a remainder as mod(a, b), and a percentage as a fraction.",
    "\\": "Write pi and sqrt(x) without LaTeX.",
    **dict.fromkeys("[]{}", "Group with round brackets."),
}


class Token(NamedTuple):
    """A piece of a formula's text. Its ``kind`` is "number", "name", "symbol" or "end"."""

    kind: str
    text: str


def plain_text(text: str) -> str:
    """Spell typographic signs, superscripts and styled letters as a keyboard does."""
    text = _SUPERSCRIPT.sub(r"^(\g<0>)", text)
    text = _FRACTION.sub(r"(\g<0>)", text)
    return unicodedata.normalize("NFKC", text).translate(_TYPOGRAPHY)


def tokenize(text: str) -> list[Token]:
    """Return the formula's tokens, followed by a token of kind "end"."""
    if len(text) > MAX_FORMULA_LENGTH:
        raise InputError(
            f"the formula has {len(text)} characters, and the limit is {MAX_FORMULA_LENGTH}. "
            "Shorten it, or pass a function through the Python API."
        )
    tokens = []
    for match in _TOKEN.finditer(plain_text(text)):
        kind, word = str(match.lastgroup), match.group()
        if kind == "other":
            remedy = _REMEDIES.get(word, "Use numbers, names, + - * / ^, comparisons and ( ).")
            raise InputError(f"{shown(word)} cannot stand in a formula. {remedy}")
        if word.lower() in KEYWORDS:
            kind, word = "symbol", word.lower()
        tokens.append(Token(kind, _SYMBOL_SYNONYMS.get(word, word)))
    return [*tokens, Token("end", "")]
