"""XMDS2's .xsil file, which is an index to the HDF5 file beside it."""

import re
from pathlib import Path

_LINK = re.compile(rb'<Metalink[^>]*Format="HDF5"[^>]*/>\s*([^<]*?)\s*</Stream>')
_LONGEST_INDEX = 2**24  # bytes; one that holds its data as text can be far longer


def data_file(path: Path) -> Path | None:
    """Return the file that holds the numbers: ``path`` itself, unless that is an index.

    Return None for an index to data in another format than HDF5.
    """
    with path.open("rb") as file:
        if not file.read(64).lstrip().startswith((b"<?xml", b"<simulation")):
            return path
        file.seek(0)
        index = file.read(_LONGEST_INDEX)
    if link := _LINK.search(index):
        # The name is as seen from where XMDS2 ran, but the two files are written side by side.
        return path.with_name(Path(link[1].decode(errors="replace")).name)
    return None if b"<XSIL" in index else path
