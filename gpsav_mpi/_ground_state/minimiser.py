"""What both minimisers share: a state of fixed mass, its energy, residual and preconditioner."""

import math
from abc import ABC, abstractmethod
from functools import reduce

import numpy as np

from .._physics.hamiltonian import Hamiltonian
from .._space.fourier import Fourier
from .._space.grid import Field, Grid, RealField
from .._space.jit import compile_first
from . import kernels


class Minimiser(ABC):
    """Lowers E = (Lψ, ψ) + β/2 ∫|ψ|⁴ at fixed mass. Its fields are flat.

    Between steps ``linear`` is Lψ, ``work`` is (H − μ)ψ, and ``energy``, ``chemical_potential``
    and ``residual`` describe ``psi``.
    """

    # The attributes that carry over from step to step, beside psi.
    carried_fields: tuple[str, ...] = ()
    carried_numbers: tuple[str, ...] = ()

    def __init__(self, grid: Grid, hamiltonian: Hamiltonian, fourier: Fourier, mass: float) -> None:
        compile_first(grid.comm, kernels.compile_kernels)
        self.grid, self.mass, self.beta = grid, mass, float(hamiltonian.beta)
        self._hamiltonian, self._fourier = hamiltonian, fourier
        self._potential = hamiltonian.potential.reshape(-1)
        self.trap_floor = -float(grid._max(-self._potential.min()))
        self.psi, self.linear, self.work, self.direction, self.gradient = (
            grid.zeros().reshape(-1) for _ in range(5)
        )
        self._weights = np.empty(self.psi.size)
        # The size of the grid is folded in, since the transforms are unscaled.
        self._size = math.prod(grid.points)
        *rows, self._columns = (0.5 * self._size * k**2 for k in fourier.wavenumbers)
        self._rows = reduce(np.add.outer, rows).reshape(-1)
        self._lowest_kinetic = 2 * (np.pi / max(high - low for low, high in grid.bounds)) ** 2

    @abstractmethod
    def step(self) -> None:
        """One iteration."""

    @abstractmethod
    def forget(self) -> None:
        """Drop whatever was carried over from earlier steps."""

    def start(self, psi: Field) -> None:
        """Begin afresh from ``psi``, scaled to the mass."""
        self.psi[:] = psi.reshape(-1)
        self.evaluate()
        self.forget()

    def evaluate(self) -> None:
        """Scale ψ to the mass and compute all that describes it from scratch."""
        self.apply_linear(self.psi, self.linear)
        mass, quadratic, quartic = self.integrals(kernels.energy_sums(self.psi, self.linear))
        mu = (quadratic + self.beta * quartic * self.mass / mass) / mass
        self.move(math.sqrt(self.mass / mass), 0.0, mu)

    def move(self, keep: float, along: float, mu: float) -> None:
        """Go to keep·ψ + along·direction, whose μ is given. ``work`` must hold L·direction."""
        sums = kernels.move(
            self.psi, self.linear, self.direction, self.work, keep, along, self.beta, mu
        )
        self.norm, self.quadratic, self.quartic, squared_residual = self.integrals(sums)
        self.energy = self.quadratic + 0.5 * self.beta * self.quartic
        self.chemical_potential = mu
        self.residual = math.sqrt(squared_residual)

    @property
    def energy_scale(self) -> float:
        """ε: μ from the bottom of the trap, with attraction counted as positive."""
        linear = abs(self.quadratic / self.mass - self.trap_floor)
        return max(linear + abs(self.beta) * self.quartic / self.mass, self._lowest_kinetic)

    def peak_density(self) -> float:
        return float(self.grid._max(np.abs(self.psi).max())) ** 2

    def integrals(self, sums: RealField) -> list[float]:
        return (self.grid._sum(sums) * self.grid.cell_volume).tolist()

    def apply_linear(self, field: Field, out: Field) -> None:
        shape = self.grid.local_shape
        self._hamiltonian.apply_linear(field.reshape(shape), out.reshape(shape))

    def update_preconditioner(self) -> None:
        shift = self.energy_scale
        kernels.trap_weights(
            self.psi, self._potential, shift - self.trap_floor, max(self.beta, 0.0), self._weights
        )
        self._shifted_rows = self._rows + self._size * shift

    def precondition(self, field: Field) -> Field:
        """W (ε − ½Δ)⁻¹ W field, W = (ε + V + β|ψ|²)^−½, in a buffer that the next call reuses."""
        fourier = self._fourier
        buffer = fourier.field.reshape(-1)
        kernels.weigh(field, self._weights, buffer)
        fourier.forward()
        kernels.divide_by_sum(fourier.spectrum.reshape(-1), self._shifted_rows, self._columns)
        fourier.backward()
        kernels.weigh(buffer, self._weights, buffer)
        return buffer
