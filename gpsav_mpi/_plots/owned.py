"""Removal of stale pictures, so that those of an earlier run never pass for the present run's."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._storage.disk import storage_errors
from .._storage.run_folder import remove
from .canvas import FORMATS, signature

# Earlier releases wrote these without a signature.
_UNSIGNED = re.compile(
    r"(invariants|observables|accuracy|space-time|components|tracks|lines|spectra|scan"
    r"|scan-history|(density-phase|slices|columns|isosurface|contact-sheet)(-\d+)?)\.png"
    r"|(lines|animation(-\d+)?)\.gif"
)


@contextmanager
def only_these_pictures(
    folder: Path, is_current: Callable[[Path], bool] = lambda _: False
) -> Iterator[list[tuple[Path, str]]]:
    """Yield a list to fill with each new file and its caption, and then remove stale pictures.

    A picture is stale if `gpsav plot` wrote it, and it is neither in the list nor ``is_current``.
    The user's own files stay, and so does a picture that the user has renamed.
    """
    pictures: list[tuple[Path, str]] = []
    try:
        yield pictures
    finally:
        with storage_errors("list", folder):
            others = set(folder.glob("*")) - {path for path, _ in pictures}
            stale = [path for path in others if _is_ours(path) and not is_current(path)]
        remove(*stale)


def _is_ours(path: Path) -> bool:
    if path.suffix[1:] not in (*FORMATS, "gif") or not path.is_file():
        return False
    return bool(_UNSIGNED.fullmatch(path.name)) or signature(path).encode() in path.read_bytes()
