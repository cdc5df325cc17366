"""The files that a config reads: check them, and say what they hold."""

from mpi4py import MPI

from .._config import Config
from .._config.fields import checksum_of, request_for
from .._errors import InputError
from .._sources.request import Request
from .._sources.state import Reading, inspect_state
from .._sources.table import Table
from .._space.collective import on_root
from . import wording
from .continuation import FLAG, find_source


def inspect_initial(config: Config, comm: MPI.Intracomm) -> Reading | None:
    """None if no file is read, or if a state goes on just as it is. Collective."""
    grid, table = config.grid, config.initial
    if config.continue_from is not None:
        source = on_root(comm, lambda: find_source(config))
        if source.is_on_grid:
            return None
        request = Request(FLAG, source.path, grid.points, grid.bounds, config.components)
    elif table is not None and table.file is not None:
        request = request_for("initial", table, grid, config.components)
    else:
        return None
    return inspect_state(request, comm)


def describe_reading(reading: Reading | None) -> list[str]:
    texts = reading.describe() if reading else []
    return [wording.labelled(label, text) for label, text in zip(("Read", ""), texts, strict=False)]


def check_tables(config: Config) -> list[str]:
    """The lines that describe the tabulated fields. For one rank."""
    lines = []
    for name, table in config.fields.items():
        layout = Table(request_for(f"fields.{name}", table, config.grid), "").layout
        if checksum_of(table.file) != table.checksum:
            raise InputError(
                f"fields.{name}.file: {table.file} has changed since this config was stored. Put "
                f"the old table back, or start a new run with --set fields.{name}.checksum=none."
            )
        lines.append(wording.labelled("Field", f"{name}: {layout.description}"))
    return lines
