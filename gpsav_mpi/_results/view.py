"""A view that a run has written, opened for analysis."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._storage.disk import storage_errors
from .._storage.views import ViewHeader, read_values

_VALUES_A_READ = 2**21  # a read is repeated if a live run writes during it, so keep each short


class View:
    """The entries of one ``[views.NAME]`` table, which stay on disk until they are asked for.

    Views come from ``Run.views``. The property ``values`` reads all entries, indexed ``[t, ...]``.
    An index, as in ``view[-1]``, reads only that part of them.

    The attribute ``times`` holds the time of each entry, and ``axes`` is a dict with the
    coordinates along each further axis, such as ``x`` or ``kx``. ``shape`` is that of the values,
    and ``path`` is the file. ``quantity`` is the formula, and ``space`` is "real" or "momentum".
    ``at`` gives the coordinate of each axis that is fixed, and ``integrated`` names those that are
    integrated over. Everything is in the equation's units.

    The finished run in ``runs/example`` has the density integrated over y, every 0.5. Its cloud
    started at x = 1 in a harmonic trap, so the centre follows cos t.

    >>> from gpsav_mpi import open_run
    >>> view = open_run("runs/example").views["profile"]
    >>> view.times.tolist(), view.shape
    ([0.0, 0.5, 1.0], (3, 32))
    >>> centres = view.values @ view.axes["x"] / view.values.sum(axis=1)
    >>> centres.round(2).tolist()
    [1.0, 0.88, 0.54]
    """

    def __init__(self, path: Path, header: ViewHeader, times: NDArray[np.float64]) -> None:
        self.path, self.times, self.axes = path, times, header.axes
        self.quantity, self.space = header.quantity, header.space
        self.at, self.integrated = header.at, header.integrated
        self.shape = (len(times), *map(len, self.axes.values()))

    @property
    def values(self) -> NDArray[np.float64]:
        """All entries, as an array. Each use reads them from the file again."""
        values, count = np.empty(self.shape), max(1, _VALUES_A_READ // math.prod(self.shape[1:]))
        for first in range(0, len(values), count):
            values[first : first + count] = self[first : first + count]
        return values

    def __getitem__(self, selection: Any) -> Any:
        first, *rest = selection if isinstance(selection, tuple) else (selection,)
        if first is Ellipsis:
            first, rest = slice(None), [..., *rest]
        # Count within ``times``, since a live run may have added entries to the file.
        entries = np.arange(len(self.times))[first]
        with storage_errors("read", self.path):
            return read_values(self.path, (entries.tolist(), *rest))

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return (
            f"<View of {self.quantity} over {', '.join(('t', *self.axes))}, of shape {self.shape}>"
        )
