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
    """The spectra of a state's kinetic energy and of its mass, as ``measure_flow`` returns them.

    ``k`` holds evenly spaced wave numbers from 0 upwards, 2π over the shortest side of the box
    apart. Each of the other four arrays has an entry for each ``k``, which is a sum over the shell
    of wave vectors of about that length, and over the components.

    With ψ = √n exp(iθ), ``incompressible`` is the energy in the part of √n ∇θ that has no
    divergence, which is that of vortices and of any mean flow. ``compressible`` is the energy in
    the part that has no curl, which is that of sound. ``quantum`` is the energy in ∇√n. Together
    these three add up to the kinetic energy. ``occupation`` is the spectrum of ψ itself, and adds
    up to the mass.

    A plane wave has all of its mass at its own wave number:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, Model, State, measure_flow
    >>> grid = Grid((16, 16), [(0, 2 * np.pi), (0, 2 * np.pi)])
    >>> state = State(grid, lambda x, y: np.exp(3j * x) / (2 * np.pi))
    >>> flow = measure_flow(Model(beta=1), state)
    >>> peak = flow.occupation.argmax()
    >>> print(f"k = {flow.k[peak]:.3f} holds a mass of {flow.occupation[peak]:.3f}")
    k = 3.000 holds a mass of 1.000
    """

    k: RealField
    incompressible: RealField
    compressible: RealField
    quantum: RealField
    occupation: RealField

    @property
    def energies(self) -> dict[str, float]:
        """The three parts of the kinetic energy, each of which is the sum of its spectrum.

        The keys are "incompressible_energy", "compressible_energy" and "quantum_energy".
        """
        return {f"{part}_energy": float(getattr(self, part).sum()) for part in PARTS}


def measure_flow(model: Model, state: State) -> Flow:
    """Split a state's kinetic energy into its incompressible, compressible and quantum parts.

    The result is a ``Flow``, with the spectrum and the total of each part. ``state`` is left as it
    is. ``model`` gives only the particle masses, and must have as many components as the state, or
    ``InputError`` is raised. All ranks call this function together, and get the same answer.

    A vortex in a Gaussian cloud of unit mass has a kinetic energy of 1. Half of that is in the
    circulating flow, and none is in sound:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, Model, State, measure_flow
    >>> grid = Grid((64, 64), [(-8, 8), (-8, 8)])
    >>> def vortex(x, y):
    ...     r = (x - 0.125) + 1j * (y - 0.125)  # from a core that lies between the grid points
    ...     return r * np.exp(-(abs(r) ** 2) / 2) / np.sqrt(np.pi)
    >>> flow = measure_flow(Model(beta=1), State(grid, vortex))
    >>> {name: round(energy, 1) for name, energy in flow.energies.items()}
    {'incompressible_energy': 0.5, 'compressible_energy': 0.0, 'quantum_energy': 0.5}
    """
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
    """Spherical shells of wave number, over which a spectrum is summed.

    They are as thick as the lowest wave number of the shortest side, so that none is empty.
    """

    def __init__(self, grid: Grid, fourier: Fourier) -> None:
        self._width = 2 * math.pi / np.ptp(grid.bounds, axis=1).min()
        highest = math.hypot(*(math.pi / h for h in grid.spacing))
        self.k = self._width * np.arange(int(highest / self._width + 0.5 + 1e-6) + 1)
        self._first = fourier.wavenumbers[0] ** 2
        self._others = reduce(np.add.outer, [k**2 for k in fourier.wavenumbers[1:]], np.zeros(1))
        self._count = min(len(self._first), 1 + fourier.spectrum.size // 2**15)

    def power(self, spectrum: Field, *, over_k_squared: bool = False) -> RealField:
        """Return this rank's sum of |spectrum|² over each shell, divided by k² on request.

        It works in pieces, so that no temporary is as large as a field.
        """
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
    """Return this rank's share of one component's four spectra, unscaled, in the order of Flow.

    The mean flow, at k = 0, counts as incompressible.
    """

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
    """Set ``out`` to the gradient times exp(−iθ), which is ∇√n + i √n ∇θ."""
    for point in range(len(psi)):
        size = math.sqrt(psi[point].real ** 2 + psi[point].imag ** 2)
        out[point] = gradient[point] * (psi[point].conjugate() * (1 / size) if size > 0 else 1)
