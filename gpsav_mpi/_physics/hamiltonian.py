"""The discrete linear operator L_h = −Δ/2m + V − Ω L_z, with the model's values at one time."""

import numpy as np
from mpi4py import MPI

from .._compiled.jit import compile_first, lean_kernel
from .._compiled.lanes import LANES, load, store
from .._space.grid import Field, Grid, RealField
from .._space.split_transform import SplitTransform
from .model import Model, equation_of
from .observables import measure
from .state import State
from .symbols import multiply, split_symbols


class Hamiltonian:
    """Applies L_h at the cost of about one transform pair for each component.

    Detunings are counted in ``traps``, and ``strengths`` holds the other terms' strengths.
    """

    def __init__(self, grid: Grid, model: Model, time: float = 0.0) -> None:
        if grid.comm.size > 1:
            compile_first(grid.comm, _rehearse)
        equation = equation_of(model)
        self.grid, self.terms, self.particle_masses = grid, equation.terms, equation.particle_masses
        self.traps, self.omega, strengths, _ = equation.instant(grid, time)
        if (levels := strengths @ self.terms.to_levels).any():
            self.traps = self.traps + levels.reshape(-1, *[1] * grid.ndim)
        self.strengths = strengths * ~self.terms.is_level
        self.strengths[self.terms.losses] = 0
        symbols = split_symbols(grid)
        self._symbols = [[part.for_mass(m) for part in symbols] for m in self.particle_masses]
        self._transform = SplitTransform(grid, 1, np.complex128)

    def trap_of(self, component: int) -> RealField:
        return self.traps[component % len(self.traps)]

    def apply_linear(self, psi: Field, out: Field) -> None:
        """out = L_h psi, for two distinct contiguous fields."""
        planes = self.grid.layout.planes
        for c, (source, target) in enumerate(zip(planes(psi), planes(out), strict=True)):
            self._apply(c, source, target)

    def _apply(self, component: int, source: Field, target: Field) -> None:
        transform, omega = self._transform, np.array([self.omega])
        in_planes, along_x = self._symbols[component]
        (potential,) = self.grid.layout.planes(self.trap_of(component))
        for first, tile in transform.tiles:
            transform.exchange.put(source[None, first : first + tile.values.shape[1]], first)
        transform.along_x(lambda tile, first: multiply(tile, 0, first, along_x, omega))
        for first, tile in transform.tiles:
            planes = slice(first, first + tile.values.shape[1])
            tile.values[0] = source[planes]
            tile.forward()
            multiply(tile.spectrum, first, 0, in_planes, omega)
            tile.backward()
            transform.exchange.get(target[None, planes], first)
            _add_terms(target[planes], tile.values[0], potential[planes], source[planes])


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
    measure(Model(beta=0), State(grid, lambda x, y: 1))
