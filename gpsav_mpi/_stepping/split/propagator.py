"""The exact flow of one part of −Δ/2m − Ω L_z, as a factor on its spectra.

The factor is a table over x or kx and y or ky, times one over kz. In 3D these are small, and are
kept from step to step. In 2D the table is as large as the field, so it is kept only on a small
grid, and otherwise worked out as it is needed.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..._compiled.jit import pinned
from ..._operators.symbols import Symbol
from ..._space.grid import Field, RealField
from ..._space.plans import aligned
from ..._space.tiling import KEPT_TABLES, LARGEST_KEPT_TABLE
from . import kernels

# Multiplies a tile of all components, whose first entry is at the given row and column.
Factor = Callable[[Field, tuple[int, int]], None]


class Propagator:
    """The source of the factors that apply one linear part's exact flow to its spectra.

    A run of ``depth`` neighbouring columns shares one rotation term, and differs only by ½kz².
    ``varies`` says that Ω or the damping depends on time, so that no factor is worth keeping.
    """

    def __init__(
        self, symbol: Symbol, particle_masses: RealField, depth: int, varies: bool
    ) -> None:
        rows, columns, scale = symbol
        runs = Symbol(rows, np.ascontiguousarray(columns[:, ::depth]), scale)
        self._symbols = [runs.for_mass(mass) for mass in particle_masses]
        along_run = columns[0, :depth] - columns[0, 0]
        self._along_run = np.outer(1 / particle_masses, along_run if along_run.any() else [])
        self._depth, self._shape = depth, (rows.shape[1], runs.columns.shape[1])
        self._propagate = pinned(kernels.propagate)
        is_small = self._shape[0] * self._shape[1] <= LARGEST_KEPT_TABLE
        self._has_tables = depth > 1 or (is_small and not varies)
        self.factor = lru_cache(maxsize=0 if varies else KEPT_TABLES)(self._factor)

    def _factor(self, length: complex, angle: complex, length_along_z: complex) -> Factor:
        """Return the factor for a sub-step of this length, while the frame turns by ``angle``."""
        depth, symbols = self._depth, self._symbols
        if not self._has_tables:

            def directly(tile: Field, corner: tuple[int, int]) -> None:
                for c, symbol in enumerate(symbols):
                    self._propagate(tile[c], corner, symbol, length, angle)

            return directly

        tables = aligned((len(symbols), *self._shape), np.complex128)
        tables[...] = 1
        for table, symbol in zip(tables, symbols, strict=True):
            self._propagate(table, (0, 0), symbol, length, angle)
        if depth == 1:
            pairs = tables.view(float)
            return lambda tile, corner: kernels.times_table(tile.view(float), corner, pairs)
        pairs = np.exp(-1j * length_along_z * self._along_run).view(float)
        return lambda tile, corner: kernels.times_runs(
            tile.view(float), corner, tables, depth, pairs
        )
