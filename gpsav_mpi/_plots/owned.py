"""Keep the pictures of an earlier run from standing beside those of the present one."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._storage.run_folder import remove_others

_PICTURE_NAMES = re.compile(
    r"(invariants|observables|accuracy|space-time|components|tracks|lines|spectra|scan"
    r"|scan-history|(density-phase|slices|columns|isosurface|contact-sheet)(-\d+)?)\.png"
    r"|(lines|animation(-\d+)?)\.gif"
)


@contextmanager
def only_these_pictures(folder: Path) -> Iterator[list[tuple[Path, str]]]:
    """Fill the list with each file and its caption. Files of the user's own stay."""
    pictures: list[tuple[Path, str]] = []
    try:
        yield pictures
    finally:
        remove_others(folder, _PICTURE_NAMES, [path for path, _ in pictures])
