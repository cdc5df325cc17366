"""What both minimisers share: a state of fixed mass, its energy, residual and preconditioner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from .._compiled.jit import compile_first
from .._physics.density import density
from .._physics.hamiltonian import Hamiltonian
from .._physics.term_kernels import with_terms
from .._physics.term_set import TermSet
from .._space.fourier import Fourier
from .._space.grid import Field, Grid, RealField
from . import kernels


class Minimiser(ABC):
    """Lowers E = (Lψ, ψ) + Σ g_a F_a with the total mass fixed, or that of each component.

    Its fields are indexed [component, point]. Between steps ``linear`` is Lψ, ``work`` is
    (H − μ)ψ, and ``energy``, ``chemical_potentials`` and ``residual`` describe ``psi``.
    """

    # The attributes that carry over from step to step, beside psi.
    carried_fields: tuple[str, ...] = ()
    carried_numbers: tuple[str, ...] = ()

    def __init__(
        self, grid: Grid, hamiltonian: Hamiltonian, fourier: Fourier, masses: Sequence[float]
    ) -> None:
        """``masses`` holds the total alone, or one for each component."""
        self.terms = terms = hamiltonian.terms
        if grid.comm.size > 1:
            compile_first(grid.comm, lambda: _compile(terms))
        self.grid, self.mass, self.hamiltonian, self._fourier = (
            grid,
            sum(masses),
            hamiltonian,
            fourier,
        )
        count, self._shares_mass = terms.components, len(masses) == 1
        self._targets = list(masses) * (count if self._shares_mass else 1)
        self.g, self._repulsion = hamiltonian.strengths[None], hamiltonian.strengths.clip(0)[None]
        self.strengths, self._powers = hamiltonian.strengths.tolist(), terms.powers.tolist()
        self._traps = hamiltonian.traps.reshape(len(hamiltonian.traps), -1)
        floors = -grid.layout.max([-self._traps[c % len(self._traps)].min() for c in range(count)])
        self._floors = np.full(count, floors.min()) if self._shares_mass else floors
        shape = (count, math.prod(grid.local_shape))
        self.fields = kernels.Fields(*(np.zeros(shape, np.complex128) for _ in range(5)))
        self.psi, self.linear, self.direction, self.work, self.gradient = self.fields
        self._weights = np.empty(shape)
        # The size of the grid is folded in, since the transforms are unscaled.
        self._size = math.prod(grid.points)
        *rows, self._columns = (0.5 * self._size * k**2 for k in fourier.wavenumbers)
        self._rows = reduce(np.add.outer, rows, np.zeros(1)).reshape(-1)
        self._spectrum = fourier.spectrum.reshape(len(self._rows), -1)
        widest = max(high - low for low, high in grid.bounds)
        self._lowest_kinetic = 2 * (np.pi / widest) ** 2 / hamiltonian.particle_masses.max()

    @abstractmethod
    def step(self) -> None:
        """One iteration."""

    @abstractmethod
    def forget(self) -> None:
        """Drop whatever was carried over from earlier steps."""

    def start(self, psi: Field) -> None:
        """Begin afresh from ``psi``, scaled to the mass."""
        self.psi[:] = psi.reshape(self.psi.shape)
        self.evaluate()
        self.forget()

    def evaluate(self) -> None:
        """Scale ψ to the mass and compute all that describes it from scratch."""
        self.hamiltonian.apply_linear(self.psi, self.linear)
        sums = np.zeros(self.terms.count + 2 * len(self.psi))
        with_terms(kernels.energy_sums, self.terms)(sums, self.psi, self.linear)
        self._take(self.integrals(sums))
        scales = self.squared_scales(self.norms)
        self.move(scales, 0.0, self.mu_of(scales, self.quadratics, self.term_integrals))

    def move(self, scales: list[float], t: float, mu: list[float]) -> None:
        """Go to (ψ + t·direction) √scale, whose μ is given. ``work`` must hold L·direction."""
        factors = np.array([(s**0.5, s**0.5 * t, m) for s, m in zip(scales, mu, strict=True)])
        sums = np.zeros(self.terms.count + 2 * len(self.psi) + 1)
        with_terms(kernels.move, self.terms)(sums, self.fields, factors, self.g)
        *found, squared_residual = self.integrals(sums)
        self._take(found)
        self.chemical_potentials, self.residual = mu, math.sqrt(squared_residual)
        energies = [g * f for g, f in zip(self.strengths, self.term_integrals, strict=True)]
        self.energy = sum(self.quadratics) + sum(energies)
        # ε: μ from the bottom of the trap, with attraction counted as positive.
        above = abs(sum(self.quadratics) - float(self._floors @ self.norms))
        interactions = sum(abs(e) * sum(p) for e, p in zip(energies, self._powers, strict=True))
        self.energy_scale = max((above + interactions) / self.mass, self._lowest_kinetic)

    def _take(self, sums: list[float]) -> None:
        first, count = self.terms.count, len(self.psi)
        self.term_integrals = sums[:first]
        self.norms, self.quadratics = sums[first : first + count], sums[first + count :]

    def over_groups(self, values: list[float]) -> list[float]:
        """For each component, the sum over those that share its constraint."""
        return [sum(values)] * len(values) if self._shares_mass else values

    def per_target(self, values: list[float]) -> list[float]:
        """The same sums over the fixed masses; 0 for a component that is to be empty."""
        pairs = zip(self.over_groups(values), self._targets, strict=True)
        return [value / target if target else 0.0 for value, target in pairs]

    def squared_scales(self, norms: list[float]) -> list[float]:
        """What brings components with these Σ|ψ|² to their masses."""
        return [1 / share if share else 0.0 for share in self.per_target(norms)]

    def term_factors(self, scales: list[float]) -> list[float]:
        """Each strength, times what its integral gains when the densities are scaled."""
        return [
            g * math.prod(map(pow, scales, powers))
            for g, powers in zip(self.strengths, self._powers, strict=True)
        ]

    def mu_of(
        self, scales: list[float], quadratics: list[float], integrals: list[float]
    ) -> list[float]:
        """Of a state with these sums, once scaled. A term of power p in n_c adds p F to μ M."""
        shares = [scale * quadratic for scale, quadratic in zip(scales, quadratics, strict=True)]
        for factor, f, powers in zip(
            self.term_factors(scales), integrals, self._powers, strict=True
        ):
            for c, power in enumerate(powers):
                shares[c] += factor * f * power
        return self.per_target(shares)

    def deepest_mean_fields(self) -> RealField:
        """By component: the lowest value of the interactions' potential, or 0 if none attracts."""
        if min(self.strengths[self.terms.nonlinear]) >= 0:
            return np.zeros(len(self.psi))
        potentials = self.terms.total("potential", density(self.psi), g=self.strengths)
        return -self.grid.layout.max([-np.min(each, initial=0.0) for each in potentials])

    def integrals(self, sums: RealField) -> Any:
        return (self.grid.layout.sum(sums) * self.grid.cell_volume).tolist()

    def update_preconditioner(self) -> None:
        shifts = self.energy_scale - self._floors
        weights = with_terms(kernels.trap_weights, self.terms)
        weights(self._weights, self.psi, self._traps, shifts, self._repulsion)
        self._shift = self._size * self.energy_scale

    def precondition(self, field: Field, c: int) -> Field:
        """W (ε − Δ/2m)⁻¹ W field[c], W = (ε + V + mean field)^−½, in a buffer that is reused."""
        fourier, mass = self._fourier, self.hamiltonian.particle_masses[c]
        buffer = fourier.field.reshape(-1)
        kernels.weigh(field[c], self._weights[c], buffer)
        fourier.forward()
        kernels.divide_by_sum(self._spectrum, self._rows / mass + self._shift, self._columns / mass)
        fourier.backward()
        kernels.weigh(buffer, self._weights[c], buffer)
        return buffer


@cache
def _compile(terms: TermSet) -> None:
    """Use the default method's kernels once, on this rank alone."""
    field, g = np.ones((terms.components, 1), np.complex128), np.zeros((1, terms.count))
    real, sums = field.real.copy(), np.ones(terms.count + 2 * terms.components + 5)
    fields = kernels.Fields(*[field] * 5)
    with_terms(kernels.energy_sums, terms)(sums, field, field)
    with_terms(kernels.move, terms)(sums, fields, np.ones((len(field), 3)), g)
    with_terms(kernels.trap_weights, terms)(real, field, real, sums, g)
    with_terms(kernels.line_sums, terms)(sums, fields, np.zeros(1))
    kernels.weigh(field[0], real[0], field[0])
    kernels.divide_by_sum(field, real[0], real[0])
    kernels.gradient_sums(sums, fields, 0, field[0])
    kernels.turn(sums, fields, 0, 0.0, 0.0)
