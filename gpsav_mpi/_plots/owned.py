"""Removal of stale pictures, so that those of an earlier run never pass for the present run's."""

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
    """Yield a list to fill with each new file and its caption, and then remove stale pictures.

    A picture is stale if it has a name that `gpsav plot` uses and is not in the list. The user's
    own files stay.
    """
    pictures: list[tuple[Path, str]] = []
    try:
        yield pictures
    finally:
        remove_others(folder, _PICTURE_NAMES, [path for path, _ in pictures])
