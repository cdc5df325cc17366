"""From the keys that name an array in a file to a request for it, and to a name in formulas."""

import hashlib
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._sources.formats.xsil import data_file
from .._sources.request import Request
from .formula.operations import Lookup
from .gas import Gas
from .schema import LAYOUT_KEYS, FieldTable, GridTable, InitialTable


def request_for(
    name: str,
    table: InitialTable | FieldTable,
    grid: GridTable,
    gas: Gas | None,
    components: int = 1,
) -> Request:
    assert table.file is not None
    layout: dict[str, Any] = {key: getattr(table, key, None) for key in LAYOUT_KEYS}
    layout["component_datasets"] = layout.pop("components")
    micron = gas.units["um"] if gas else None
    return Request(name, table.file, grid.points, grid.bounds, components, micron=micron, **layout)


def lookup_for(name: str, table: FieldTable, grid: GridTable, gas: Gas | None) -> Lookup:
    """It does not open the file, so that a stored config can be read without it."""
    from .._sources.table import TabulatedField  # it loads HDF5

    request = request_for(name, table, grid, gas)
    return Lookup(TabulatedField(request, str(table.checksum)), len(grid.points), "refuse")


def checksum_of(path: Path) -> str:
    try:
        with (data_file(path) or path).open("rb") as file:
            return "sha256-" + hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror}. A relative path starts at "
            "the config's folder."
        ) from None
