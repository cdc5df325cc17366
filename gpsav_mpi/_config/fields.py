"""Arrays that a config takes from files: the initial state and the [fields.NAME] tables."""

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
    """Return the request to read the array that ``table`` names onto the config's grid."""
    assert table.file is not None
    layout: dict[str, Any] = {key: getattr(table, key, None) for key in LAYOUT_KEYS}
    layout["component_datasets"] = layout.pop("components")
    micron = gas.units["um"] if gas else None
    return Request(name, table.file, grid.points, grid.bounds, components, micron=micron, **layout)


def lookup_for(name: str, table: FieldTable, grid: GridTable, gas: Gas | None) -> Lookup:
    """Return the operation by which formulas evaluate a tabulated field.

    The field's file is not opened yet, so that a run's stored config can be read without that file.
    """
    from .._sources.table import TabulatedField  # imported late, since it loads HDF5

    request = request_for(name, table, grid, gas)
    return Lookup(TabulatedField(request, str(table.checksum)), len(grid.points), "refuse")


def checksum_of(path: Path) -> str:
    """Return a short SHA-256 of a file, or of the data file that an XSIL index points to."""
    try:
        with (data_file(path) or path).open("rb") as file:
            return "sha256-" + hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror}. A relative path starts at "
            "the config's folder."
        ) from None
