"""The rules for a user's own outputs: the tables [observables] and [views.NAME]."""

import math
import re
from collections.abc import Iterator

from .._measure.custom.variables import MOMENTUM
from .._storage.columns import is_standard_column
from .config import Config
from .formula.tokens import NAME

# Rank 0 holds a view's entry while it writes it. This is 32 MB, or 2048², or about 160³.
MOST_VIEW_VALUES = 2**22


def quantity_faults(config: Config) -> Iterator[tuple[str, str, str]]:
    """Yield the table, the key and the message for each fault of the observables and the views."""
    for name in config.observables:
        if not re.fullmatch(NAME, name):
            message = "a column needs a name of letters, digits and _, starting with a letter."
            yield "observables", name, message
        if is_standard_column(name):
            yield "observables", name, "a standard column has this name. Choose another."
    for name in config.views:
        for key, message in _view_faults(config, name):
            yield f"views.{name}", key, message


def _view_faults(config: Config, name: str) -> Iterator[tuple[str, str]]:
    view, grid = config.views[name], config.grid
    for letter, place in (view.at or {}).items():
        if letter in (view.integrate or ""):
            yield "at", f"the view is integrated over {letter}. Keep only one of the two."
        axis = "xyz".index(letter)
        low, high = grid.bounds[axis]
        if view.space == MOMENTUM:
            high = math.pi * grid.points[axis] / (high - low)
            low, letter = -high, f"k{letter}"
        if not low <= place <= high:
            yield "at", f"{letter} = {place:g} is outside the grid. Give {low:.6g} to {high:.6g}."
    shape = config.geometry_of(name).shape
    if math.prod(shape) > MOST_VIEW_VALUES:
        stride = view.stride
        while math.prod(config.geometry_of(name, stride).shape) > MOST_VIEW_VALUES:
            stride += 1
        yield (
            "stride",
            (
                f"an entry would have {math.prod(shape):,} values, and a view may have "
                f"{MOST_VIEW_VALUES:,}. Give stride = {stride}, use at or integrate, or write "
                "snapshots with output.snapshot_every."
            ),
        )


def shadowed_names(config: Config) -> Iterator[str]:
    """Yield a warning for each parameter or table whose name means something else in a quantity."""
    formulas = [*config.observables.values(), *(view.quantity for view in config.views.values())]
    for formula in formulas:
        for table in ("parameters", "fields"):
            for name in sorted(formula.variables.intersection(getattr(config, table))):
                yield (
                    f"{formula.key}: here {name} has its built-in meaning, and is not "
                    f"{table}.{name}. To use that one, rename it."
                )
