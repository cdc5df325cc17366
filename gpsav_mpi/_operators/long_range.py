"""The fields Φ: the densities convolved with the interaction kernel of a nonlocal term."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._compiled.jit import lean_kernel
from .._compiled.lanes import LANES, dot, load, store
from .._model.equation import Equation
from .._space.convolution import Convolution
from .._space.grid import Field, Grid, RealField
from .._space.plans import aligned


class LongRange:
    """The convolution that turns densities into Φ, and an array ``values`` for the result.

    Its arrays are indexed [time, component, plane, column]. If the model has no nonlocal term, they
    have no components, and there is nothing to do.
    """

    def __init__(self, grid: Grid, equation: Equation) -> None:
        equation.check_grid(grid)
        self._grid, self.kernel = grid, equation.kernel
        self._shape = (equation.terms.convolved, *grid.layout.planes_shape)
        self.values = self.room(1)
        if (kernel := self.kernel) is None:
            return
        self._padded = kernel.padded(grid.points)
        double = Convolution(grid, self._padded, np.float64)
        self._convolutions = {np.dtype(np.float64): double}
        self._rows = np.arange(self._padded[0])
        if kernel.is_even_in_x:
            self._rows = np.minimum(self._rows, self._padded[0] - self._rows)
        modes = [np.arange(self._rows.max() + 1), *double.modes]
        self._factors = kernel.on_modes(grid.points, grid.spacing, modes).reshape(len(modes[0]), -1)
        self._factors /= math.prod(self._padded)

    def room(self, times: int, dtype: DTypeLike = np.float64) -> NDArray[Any]:
        """Return a new array that can hold Φ at so many ``times``."""
        return aligned((times, *self._shape), dtype)

    def convolve(self, densities: NDArray[Any]) -> None:
        """Replace ``densities`` by their Φ, in place and in the array's own precision."""
        if self.kernel is None:
            return
        if (kind := densities.dtype) not in self._convolutions:
            storage = self._convolutions[np.dtype(np.float64)].storage
            self._convolutions[kind] = Convolution(self._grid, self._padded, kind, storage)
        for field in densities.reshape(-1, *self._grid.local_shape):
            self._convolutions[kind].apply(field, self._factors, self._rows)

    def put(self, tile: Field, first: int) -> None:
        """Put the densities of a few planes of ψ in ``values``, from the plane ``first`` on."""
        _densities(self.values[0], first, tile)

    def of(self, psi: Field) -> RealField:
        """Compute Φ for ``psi``, and return it in ``values``, which the next call overwrites."""
        if self.kernel is not None:
            self.put(self._grid.layout.planes(psi), 0)
            self.convolve(self.values)
        return self.values


@lean_kernel
def _densities(out: RealField, first: int, tile: Field) -> None:
    for c in range(len(out)):
        for plane in range(tile.shape[1]):
            for column in range(0, tile.shape[2], LANES):
                value = load(tile, (c, plane, column))
                store(out, (c, first + plane, column), dot(value, value))
