"""The lines of a text file, in whichever encoding it was saved, with or without gzip."""

import codecs
import gzip
import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..contents import TEXT, library_errors, refuse_too_large
from ..request import Request

_SAMPLE_BYTES = 4096
_LOOKALIKES = str.maketrans({"−": "-", "\N{NO-BREAK SPACE}": " ", "\ufeff": None})


def is_text(path: Path) -> bool:
    with _open(path) as file:
        start = file.read(_SAMPLE_BYTES)
    return "\0" not in start.decode(_encoding(start), errors="replace")


def numbered_lines(request: Request) -> Iterator[tuple[int, str]]:
    """Yield each line that is not blank, stripped, with its number from 1."""
    with library_errors(request, TEXT), _open(request.file) as file:
        refuse_too_large(request, TEXT, request.file.stat().st_size)
        encoding = _encoding(file.read(_SAMPLE_BYTES))
        file.seek(0)
        with io.TextIOWrapper(file, encoding, errors="replace") as text:
            for number, line in enumerate(text, 1):
                plain = line if line.isascii() else line.translate(_LOOKALIKES)
                if plain := plain.strip(" \t\n\f\x1a"):
                    yield number, plain


def _open(path: Path) -> Any:
    with path.open("rb") as file:
        is_compressed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if is_compressed else path.open("rb")


def _encoding(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"  # what spreadsheets write on Windows, with its own µ and °
    return "utf-8"
