"""The discrete linear operator L_h = −½Δ + V − Ω L_z, with the model's values at one time."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._space.grid import Field, Grid, RealField
from .._space.jit import compile_first, lean_kernel
from .._space.lanes import LANES, load, store
from .._space.split_transform import SplitTransform
from .model import Model
from .symbols import multiply, split_symbols


class Hamiltonian:
    """Applies L_h at the cost of about one transform pair."""

    def __init__(self, grid: Grid, model: Model, time: float = 0.0) -> None:
        if grid.comm.size > 1:
            compile_first(grid.comm, _rehearse)
        self.grid = grid
        ((self.beta, self.omega),) = model._numbers_at(grid.comm, [time])
        self.potential = model.potential_at(grid, time)
        self._symbols = split_symbols(grid)
        self._transform = SplitTransform(grid, 1, np.complex128)

    def apply_linear(self, psi: Field, out: Field) -> None:
        """out = L_h psi, for two distinct contiguous fields."""
        transform, omega = self._transform, np.array([self.omega])
        in_planes, along_x = self._symbols
        source, target, potential = map(as_planes, (psi, out, self.potential))
        for first, tile in transform.tiles:
            transform.exchange.put(source[None, first : first + tile.values.shape[1]], first)
        transform.along_x(lambda tile, first: multiply(tile, 0, first, *along_x, omega))
        for first, tile in transform.tiles:
            planes = slice(first, first + tile.values.shape[1])
            tile.values[0] = source[planes]
            tile.forward()
            multiply(tile.spectrum, first, 0, *in_planes, omega)
            tile.backward()
            transform.exchange.get(target[None, planes], first)
            _add_terms(target[planes], tile.values[0], potential[planes], source[planes])


def as_planes(field: NDArray[Any]) -> NDArray[Any]:
    """A view indexed [plane, column], which makes 2D and 3D alike."""
    if not field.flags.c_contiguous:
        raise ValueError("a field must be C-contiguous")
    return field.reshape(len(field), -1)


@lean_kernel
def _add_terms(out: Field, in_planes: Field, potential: RealField, psi: Field) -> None:
    for plane in range(out.shape[0]):
        for column in range(0, out.shape[1], LANES):
            at = (plane, column)
            trap = load(potential, at) * load(psi, at)
            store(out, at, load(out, at) + load(in_planes, at) + trap)


def _rehearse() -> None:
    grid = Grid((2, 2), ((0, 1), (0, 1)), comm=MPI.COMM_SELF)
    Hamiltonian(grid, Model(beta=0)).apply_linear(grid.zeros(), grid.zeros())
