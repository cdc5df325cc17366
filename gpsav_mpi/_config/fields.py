"""From the keys that name an array in a file to a request for it, and to a name in formulas."""

import hashlib
from pathlib import Path

from .._errors import InputError
from .._sources.request import Request
from .operations import Lookup
from .schema import LAYOUT_KEYS, FieldTable, GridTable, InitialTable


def request_for(
    name: str, table: InitialTable | FieldTable, grid: GridTable, components: int = 1
) -> Request:
    assert table.file is not None
    layout = {key: getattr(table, key) for key in LAYOUT_KEYS}
    return Request(name, table.file, grid.points, grid.bounds, components, **layout)


def lookup_for(name: str, table: FieldTable, grid: GridTable) -> Lookup:
    """It does not open the file, so that a stored config can be read without it."""
    from .._sources.table import Table  # it loads HDF5

    return Lookup(
        Table(request_for(name, table, grid), str(table.checksum)), len(grid.points), "refuse"
    )


def checksum_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return "sha256-" + hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. A relative path starts at the config's folder."
        ) from None
