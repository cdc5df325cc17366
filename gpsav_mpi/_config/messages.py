"""Pieces shared by the messages about bad input."""

import difflib
from collections.abc import Iterable


def shown(value: object, width: int = 70) -> str:
    """Format a user's value for a message: on one line, cut short, without control characters."""
    if isinstance(value, bool):
        return str(value).lower()
    if callable(value):
        return "a function"
    try:
        text = repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a huge number"
    return text if len(text) <= width else text[: width - 3] + "..."


def nearest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name that was most likely meant, or None if none is close to ``name``."""
    folded = {candidate.lower(): candidate for candidate in known}
    matches = difflib.get_close_matches(name[:50].lower(), folded, n=1)
    return folded[matches[0]] if matches else None


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists all known names."""
    names = list(known)
    match = nearest(name, names)
    return f"Did you mean {match}?" if match else f"Choose from: {', '.join(names)}."
