"""The files that a config reads: check them, and say what they hold."""

import re

from mpi4py import MPI

from ..._config import Config
from ..._config.fields import checksum_of, request_for
from ..._config.formula.formula import formulas_in
from ..._errors import InputError
from ..._sources.labels import is_energy_unit
from ..._sources.request import Request
from ..._sources.state import Reading, inspect_state
from ..._sources.table import TabulatedField
from ..._space.collective import on_root
from .. import wording
from ..restart.continuation import FLAG, find_continued_file


def inspect_initial(config: Config, comm: MPI.Intracomm) -> Reading | None:
    """Work out how to read the file that holds the initial state. All ranks call it together.

    Return None if there is no such file, or if a continued state is already on this grid.
    """
    grid, table = config.grid, config.initial
    if config.continue_from is not None:
        source = on_root(comm, lambda: find_continued_file(config))
        if source.is_on_grid:
            return None
        request = Request(FLAG, source.path, grid.points, grid.bounds, config.components)
    elif table is not None and table.file is not None:
        request = request_for("initial", table, grid, config.gas, config.components)
    else:
        return None
    return inspect_state(request, comm)


def describe_reading(reading: Reading | None) -> list[str]:
    texts = reading.describe() if reading else []
    return [wording.labelled(label, text) for label, text in zip(("Read", ""), texts, strict=False)]


def check_tables(config: Config) -> list[str]:
    """Check the files of the [fields] tables, and return lines that describe them.

    Call it on one rank.
    """
    lines = []
    for name, table in config.fields.items():
        values = TabulatedField(request_for(f"fields.{name}", table, config.grid, config.gas), "")
        layout = values.layout
        if checksum_of(table.file) != table.checksum:
            raise InputError(
                f"fields.{name}.file: {table.file} has changed since this config was stored. Put "
                f"the old table back, or start a new run with --set fields.{name}.checksum=none."
            )
        lines.append(wording.labelled("Field", f"{name}: {layout.description}"))
        if layout.unit:
            _refuse_bare_energy(config, name, layout.unit)
            text = f"its values are in {layout.unit}, and enter the formulas as they are"
            lines.append(wording.labelled("", text))
        if loss := values.lost_detail():
            lines.append(wording.labelled("", _describe_loss(*loss)))
    return lines


def _describe_loss(rms: float, span: float) -> str:
    """Describe the detail that is lost when a table is averaged onto a coarser grid."""
    if rms <= 1e-9 * span:
        return "finer than the grid, which resolves it: averaging removes nothing"
    return (
        f"finer than the grid, and averaged: that removes detail of about {rms:.2g} rms, from "
        f"values that span {span:.3g}"
    )


def _refuse_bare_energy(config: Config, name: str, unit: str) -> None:
    """Raise InputError if the potential uses a table in Hz, nK or the like with no factor."""
    product = re.compile(rf"[*/(]\s*{name}\b|\b{name}\s*[*/)]|\)\s*[*/]|[*/]\s*\(")
    for formula in formulas_in(config.model.potential):
        if is_energy_unit(unit) and name in formula.fields and not product.search(formula.text):
            raise InputError(
                f"{formula.key}: the values of fields.{name} are in {unit}, and not in the "
                f'equation\'s unit. Multiply {name} by what one {unit} is, as in "{name} * Hz" '
                "with [units]."
            )
