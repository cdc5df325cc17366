"""Decode a config file's bytes to text, whichever editor saved the file."""

import codecs
from pathlib import Path

from ..._errors import InputError

MAX_FILE_BYTES = 2**20

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return a config file's text, or raise InputError if the file cannot be a config.

    Bytes that are not UTF-8 become surrogates, which are harmless in a comment.
    """
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except IsADirectoryError:
        raise InputError(
            f"{path} is a folder. Name a config file; a run's own is {path / 'config.toml'}."
        ) from None
    except OSError as error:
        raise InputError(
            f"Cannot read the config {path}: {error.strerror}. "
            "Check the path, or get a config from `gpsav example`."
        ) from None
    if data.startswith((b"\x89HDF", b"\x93NUMPY")):
        raise InputError(
            f"{path} holds data, not a config. To start from it, set initial.file in a config."
        )
    if len(data) > MAX_FILE_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_FILE_BYTES} bytes, the limit for a config. "
            "Check the path; a large array belongs in initial.file."
        )
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "strict")
    except UnicodeDecodeError:
        text = None
    if text is None or "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file, or is damaged. Save the config as UTF-8.")
    # Old DOS editors end a file with Ctrl-Z.
    return text.rstrip("\0\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[0::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return "utf-8"
