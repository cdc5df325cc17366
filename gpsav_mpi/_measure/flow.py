"""The kinetic energy's incompressible, compressible and quantum parts, and their spectra.

With ψ = √n exp(iθ), |∇ψ|² is |√n ∇θ|² + |∇√n|². The first field is split into the part without
divergence and the part without curl, after Nore, Abid and Brachet (Phys. Fluids 9, 1997).
"""

import math
from dataclasses import dataclass
from functools import reduce

import numpy as np

from .._compiled.jit import lean_kernel
from .._errors import InputError
from .._model.density import density
from .._model.model import Model, equation_of
from .._model.state import State, components_of
from .._space.fourier import Fourier
from .._space.grid import Field, Grid, RealField

PARTS = ("incompressible", "compressible", "quantum")


@dataclass(frozen=True)
class Flow:
    """Sums over shells of wave number about each ``k``, and over the components.

    The first three spectra add up to their energies, and ``occupation`` to the mass.
    """

    k: RealField
    incompressible: RealField
    compressible: RealField
    quantum: RealField
    occupation: RealField

    @property
    def energies(self) -> dict[str, float]:
        """By their columns. They add up to the kinetic energy."""
        return {f"{part}_energy": float(getattr(self, part).sum()) for part in PARTS}


def measure_flow(model: Model, state: State) -> Flow:
    """All ranks call it together and get the same answer. The model gives the particle masses."""
    grid, masses = state.grid, equation_of(model).particle_masses
    if len(masses) != state.components:
        raise InputError(
            f"the state has {state.components} components, but beta gives {len(masses)}."
        )
    with Fourier(grid) as fourier:
        shells = _Shells(grid, fourier)
        each = [_spectra(grid, fourier, shells, psi) for psi in components_of(state)]
    factors = [[0.5 / mass] * len(PARTS) + [1] for mass in masses]
    spectra = grid.layout.sum(np.einsum("cp,cpk->pk", factors, each))
    return Flow(shells.k, *(spectra.clip(0) * grid.cell_volume / math.prod(grid.points)))


class _Shells:
    """They are as thick as the lowest wave number of the shortest side, so that none is empty."""

    def __init__(self, grid: Grid, fourier: Fourier) -> None:
        self._width = 2 * math.pi / np.ptp(grid.bounds, axis=1).min()
        highest = math.hypot(*(math.pi / h for h in grid.spacing))
        self.k = self._width * np.arange(int(highest / self._width + 0.5 + 1e-6) + 1)
        self._first = fourier.wavenumbers[0] ** 2
        self._others = reduce(np.add.outer, [k**2 for k in fourier.wavenumbers[1:]], np.zeros(1))
        self._count = min(len(self._first), 1 + fourier.spectrum.size // 2**15)

    def power(self, spectrum: Field, *, over_k_squared: bool = False) -> RealField:
        """This rank's share, in pieces so that no temporary is as large as a field."""
        sums = np.zeros(len(self.k))
        pieces = (np.array_split(each, self._count) for each in (self._first, spectrum))
        for first, values in zip(*pieces, strict=True):
            squares, power = np.add.outer(first, self._others).ravel(), density(values).ravel()
            if over_k_squared:
                power /= np.where(squares, squares, np.inf)
            shell = (np.sqrt(squares) / self._width + 0.5 + 1e-9).astype(np.intp)
            sums += np.bincount(shell, power, len(sums))
        return sums


def _spectra(grid: Grid, fourier: Fourier, shells: _Shells, psi: Field) -> list[RealField]:
    """The mean flow, at k = 0, counts as incompressible."""

    def transformed(values: Field | RealField) -> Field:
        fourier.field[...] = values
        fourier.forward()
        return fourier.spectrum

    occupation = shells.power(transformed(psi))
    divergence, slope = np.zeros_like(fourier.spectrum), np.empty_like(psi)
    flow, quantum = np.zeros((2, len(shells.k)))
    for k in np.ix_(*fourier.wavenumbers):
        # The Nyquist mode keeps its slope here, as it does in the kinetic energy.
        transformed(psi)[...] *= 1j * k / math.prod(grid.points)
        fourier.backward()
        _remove_phase(slope.reshape(-1), fourier.field.reshape(-1), psi.reshape(-1))
        quantum += shells.power(transformed(slope.real))
        flow += shells.power(transformed(slope.imag))
        fourier.spectrum *= k
        divergence += fourier.spectrum
    compressible = shells.power(divergence, over_k_squared=True)
    return [flow - compressible, compressible, quantum, occupation]


@lean_kernel
def _remove_phase(out: Field, gradient: Field, psi: Field) -> None:
    """By the phase of ψ, which gives ∇√n + i √n ∇θ."""
    for point in range(len(psi)):
        size = math.sqrt(psi[point].real ** 2 + psi[point].imag ** 2)
        out[point] = gradient[point] * (psi[point].conjugate() * (1 / size) if size > 0 else 1)
