"""The discrete linear operator L_h = −Δ/2m + V − Ω L_z, with the model's values at one time."""

from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from .._compiled.jit import compile_first, lean_kernel
from .._compiled.lanes import LANES, load, store
from .._model.model import Model, equation_of
from .._space.grid import Field, Grid, RealField
from .._space.split_transform import SplitTransform
from .long_range import LongRange
from .symbols import Symbol, multiply, split_symbols


class Kinetic:
    """The operator −Δ/2m − Ω L_z, which costs about one transform pair for each component."""

    def __init__(
        self, grid: Grid, particle_masses: RealField, storage: NDArray[Any] | None = None
    ) -> None:
        self._planes, symbols = grid.layout.planes, split_symbols(grid)
        self._symbols = [[part.for_mass(m) for part in symbols] for m in particle_masses]
        self._transform = SplitTransform(grid, 1, np.complex128, storage)

    def apply(
        self, psi: Field, out: Field, omega: float, traps: RealField, offsets: RealField
    ) -> None:
        """Set ``out`` to (L_h − offset) psi, with the given traps and each component's offset.

        ``psi`` and ``out`` must be distinct contiguous fields.
        """
        planes, rate = self._planes, np.array([omega])
        for c, (source, target) in enumerate(zip(planes(psi), planes(out), strict=True)):
            trap = planes(traps)[c % len(traps)]
            self._apply(self._symbols[c], rate, trap, float(offsets[c]), source, target)

    def _apply(
        self,
        symbols: list[Symbol],
        omega: RealField,
        trap: RealField,
        offset: float,
        source: Field,
        target: Field,
    ) -> None:
        transform, (in_planes, along_x) = self._transform, symbols
        with transform.exchange.in_place(target) as is_in_place:
            for first, tile in transform.tiles:
                transform.exchange.put(source[None, first : first + tile.values.shape[1]], first)
            transform.along_x(lambda tile, first: multiply(tile, 0, first, along_x, omega))
            for first, tile in transform.tiles:
                planes = slice(first, first + tile.values.shape[1])
                tile.values[0] = source[planes]
                tile.forward()
                multiply(tile.spectrum, first, 0, in_planes, omega)
                tile.backward()
                if not is_in_place:
                    transform.exchange.get(target[None, planes], first)
                _add_terms(target[planes], tile.values[0], trap[planes], offset, source[planes])


class Hamiltonian:
    """A model's L_h and its terms, frozen at one time.

    Detunings are counted in ``traps``, and ``strengths`` holds the other terms' strengths.
    """

    def __init__(self, grid: Grid, model: Model, time: float = 0.0) -> None:
        compile_first(grid.comm, _precompile)
        equation = equation_of(model)
        self.grid, self.terms, self.particle_masses = grid, equation.terms, equation.particle_masses
        self.traps, self.omega, strengths, _ = equation.instant(grid, time)
        if (detunings := strengths @ self.terms.to_detunings).any():
            self.traps = self.traps + detunings.reshape(-1, *[1] * grid.ndim)
        self.strengths = strengths * ~self.terms.is_detuning
        self.strengths[self.terms.losses] = 0
        self._kinetic = Kinetic(grid, self.particle_masses)
        self.long_range = LongRange(grid, equation)

    def trap_of(self, component: int) -> RealField:
        return self.traps[component % len(self.traps)]

    def strength_of(self, key: str) -> float:
        """Return the first strength of the term named ``key``, or 0 if the model lacks the term."""
        places = [place for term, place in self.terms.places.items() if term.key == key]
        return float(self.strengths[places[0].start]) if places else 0.0

    def angular_momentum(self, psi: Field) -> Field:
        """Return L_z psi, as a new field."""
        still, turning, zeros = np.empty_like(psi), np.empty_like(psi), np.zeros(len(psi))
        self._kinetic.apply(psi, still, 0.0, self.traps, zeros)
        self._kinetic.apply(psi, turning, 1.0, self.traps, zeros)
        still -= turning
        return still

    def apply_linear(self, psi: Field, out: Field) -> None:
        """Set ``out`` to L_h psi. The two must be distinct contiguous fields."""
        self._kinetic.apply(psi, out, self.omega, self.traps, np.zeros(self.terms.components))


@lean_kernel
def _add_terms(
    out: Field, in_planes: Field, potential: RealField, offset: float, psi: Field
) -> None:
    """Add the part within the planes and (V − offset) psi to ``out``, the part along x."""
    for plane in range(out.shape[0]):
        for column in range(0, out.shape[1], LANES):
            at = (plane, column)
            trap = (load(potential, at) - offset) * load(psi, at)
            store(out, at, load(out, at) + load(in_planes, at) + trap)


def _precompile() -> None:
    grid = Grid((2, 2), ((0, 1), (0, 1)), comm=MPI.COMM_SELF)
    Hamiltonian(grid, Model(beta=0)).apply_linear(grid.zeros(), grid.zeros())
