"""What both minimisers share: a state of fixed mass, its energy, residual and preconditioner."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import Any

import numpy as np

from ..._compiled.jit import compile_first, pinned
from ..._model.density import density
from ..._model.term_set import TermSet
from ..._operators.hamiltonian import Hamiltonian
from ..._operators.term_kernels import with_terms
from ..._space.fourier import Fourier
from ..._space.grid import Field, Grid, RealField
from . import kernels, line_search
from .line_search import EnergyCurve

_REFRESH_EVERY = 100


class Minimiser(ABC):
    """A method that lowers E = (Lψ, ψ) + Σ g_a F_a at fixed mass, in total or by component.

    Its fields are indexed [component, point]. Between steps ``linear`` is Lψ, ``work`` is (H − μ)ψ,
    and ``energy``, ``chemical_potentials`` and ``residual`` describe ``psi``. So does
    ``energy_scale``, the ε in which tolerances are measured.
    """

    # The attributes that carry over from step to step, beside psi. Checkpoints store these names.
    carried_fields: tuple[str, ...] = ()
    carried_numbers: tuple[str, ...] = ()

    def __init__(
        self, grid: Grid, hamiltonian: Hamiltonian, fourier: Fourier, masses: Sequence[float]
    ) -> None:
        """Allocate the fields. ``masses`` holds the total alone, or one for each component."""
        self.terms = terms = hamiltonian.terms
        compile_first(grid.comm, lambda: _compile(terms))
        self.grid, self.hamiltonian, self.fourier = grid, hamiltonian, fourier
        self.mass = sum(masses)
        count, shares_mass = terms.components, len(masses) == 1
        inverses = [1 / mass if mass else 0.0 for mass in masses]
        self._shares = np.full((count, count), inverses[0]) if shares_mass else np.diag(inverses)
        self.compiled = cache(lambda kernel: pinned(with_terms(kernel, terms)))
        self.highest_degree = float(terms.degrees[terms.energies].max())
        self.g, self._repulsion = hamiltonian.strengths[None], hamiltonian.strengths.clip(0)[None]
        self.strengths, self._powers = hamiltonian.strengths.tolist(), terms.powers.tolist()
        self.may_attract = bool(terms.convolved) or min(self.strengths[terms.nonlinear]) < 0
        self._traps = hamiltonian.traps.reshape(len(hamiltonian.traps), -1)
        floors = grid.layout.min([self._traps[c % len(self._traps)].min() for c in range(count)])
        self._floors = np.full(count, floors.min()) if shares_mass else floors
        shape = (count, math.prod(grid.local_shape))
        phi = np.zeros((3, terms.convolved, shape[1]))
        arrays = [np.zeros(shape, np.complex128) for _ in range(5)]
        self.fields = kernels.WorkFields._make([*arrays, phi])
        self.psi, self.linear, self.direction, self.work, self.gradient, _ = self.fields
        self._weights = np.empty(shape)
        # The size of the grid is folded in, since the transforms are unscaled.
        self._size = math.prod(grid.points)
        *others, columns = (0.5 * self._size * k**2 for k in fourier.wavenumbers)
        rows = reduce(np.add.outer, others, np.zeros(1)).reshape(-1)
        self._kinetic = [(rows / mass, columns / mass) for mass in hamiltonian.particle_masses]
        self._spectrum = fourier.spectrum.reshape(len(rows), -1)
        widest = max(high - low for low, high in grid.bounds)
        self._lowest_kinetic = 2 * (np.pi / widest) ** 2 / hamiltonian.particle_masses.max()
        # These describe ψ, and mean nothing before ``start``.
        self.energy = self.residual = self.energy_scale = self._net_scale = self._shift = math.nan
        self.chemical_potentials, self.term_integrals = [math.nan] * count, [math.nan] * terms.count
        self.norms, self.quadratics = [math.nan] * count, [math.nan] * count  # ∫|ψ_c|², (Lψ_c, ψ_c)

    @abstractmethod
    def step(self) -> None:
        """Take one iteration."""

    @abstractmethod
    def reset(self) -> None:
        """Drop whatever was carried over from earlier steps."""

    def iterate(self, count: int) -> None:
        """Take iteration number ``count``. Now and then, recompute all to shed round-off."""
        self.step()
        if count % _REFRESH_EVERY == 0:
            self.evaluate()

    def add_to_traps(self, wall: RealField) -> None:
        """Add ``wall``, which must not be negative, to the traps. Call this before ``start``."""
        self.hamiltonian.traps = self.hamiltonian.traps + wall
        self._traps = self.hamiltonian.traps.reshape(len(self.hamiltonian.traps), -1)

    def start(self, psi: Field) -> None:
        """Begin afresh from ``psi``, scaled to the mass."""
        self.psi[:] = psi.reshape(self.psi.shape)
        self.evaluate()
        self.reset()

    def restore(self, numbers: dict[str, float], read_field: Callable[[str], Field]) -> None:
        """Take the carried numbers and fields from a checkpoint. Call this after ``start``."""
        if set(numbers) == set(self.carried_numbers):  # else the method has changed
            for name in self.carried_fields:
                getattr(self, name)[:] = read_field(name)
            for name, value in numbers.items():
                setattr(self, name, value)

    def evaluate(self) -> None:
        """Scale ψ to the mass and compute all that describes it from scratch."""
        self.hamiltonian.apply_linear(self.psi, self.linear)
        phi = self.fields.phi[0]
        phi[:] = self.hamiltonian.long_range.of(self.psi).reshape(phi.shape)
        sums = np.zeros(self.terms.count + 2 * len(self.psi))
        self.compiled(kernels.energy_sums)(sums, self.fields)
        self._store_sums(self.integrals(sums))
        growths = [0.0] * len(self.psi)
        curve = self.energy_curve(np.c_[self.quadratics], np.c_[self.term_integrals], growths)
        scales, mu, _ = line_search.at(curve, 0.0)
        self.move(scales, 0.0, mu)

    def energy_curve(
        self, quadratics: RealField, integrals: RealField, growths: list[float]
    ) -> EnergyCurve:
        """Return the curve with these polynomials in t, for the present norms and masses."""
        norms, terms = np.array(self.norms), (self.hamiltonian.strengths, self.terms.powers)
        return EnergyCurve(quadratics, integrals, norms, np.array(growths), self._shares, *terms)

    def move(self, scales: RealField, t: float, each_mu: RealField) -> None:
        """Go to (ψ + t·direction) √scale, whose μ is given. ``work`` must hold L·direction."""
        mu = each_mu.tolist()
        pairs = zip(scales.tolist(), mu, strict=True)
        factors = np.array([(scale**0.5, scale**0.5 * t, own_mu) for scale, own_mu in pairs])
        sums = np.zeros(self.terms.count + 2 * len(self.psi) + 1)
        self.compiled(kernels.move)(sums, self.fields, factors, self.g)
        *found, squared_residual = self.integrals(sums)
        self._store_sums(found)
        self.chemical_potentials, self.residual = mu, math.sqrt(squared_residual)
        energies = [g * f for g, f in zip(self.strengths, self.term_integrals, strict=True)]
        self.energy = sum(self.quadratics) + sum(energies)
        # ε: μ from the bottom of the trap, with attraction counted as positive.
        above = abs(sum(self.quadratics) - float(self._floors @ self.norms))
        shares = [e * sum(p) for e, p in zip(energies, self._powers, strict=True)]
        self.energy_scale = max((above + sum(map(abs, shares))) / self.mass, self._lowest_kinetic)
        # In a droplet the terms all but cancel, and the motion is far slower than ε.
        self._net_scale = max((above + abs(sum(shares))) / self.mass, self._lowest_kinetic)

    def _store_sums(self, sums: list[float]) -> None:
        """Unpack the integrals of what ``kernels.energy_sums`` gives."""
        first, count = self.terms.count, len(self.psi)
        self.term_integrals = sums[:first]
        self.norms, self.quadratics = sums[first : first + count], sums[first + count :]

    def per_fixed_mass(self, values: list[float]) -> list[float]:
        """Return, for each component, its value divided by its fixed mass, or 0 if that is 0.

        If only the total mass is fixed, each gets the sum of the values divided by that total.
        """
        return (self._shares @ values).tolist()

    def deepest_mean_fields(self) -> RealField:
        """Return the lowest value of each component's interaction potential, or 0 if above 0."""
        if not self.may_attract:
            return np.zeros(len(self.psi))
        n = [*density(self.psi), *self.fields.phi[0]]
        potentials = self.terms.total("potential", n, g=self.strengths)
        return self.grid.layout.min([np.min(each, initial=0.0) for each in potentials])

    def mean_fields_at_peaks(self) -> RealField:
        """Return the interaction potential at each component's peak, averaged over the gas there.

        A faint component can sit in a deep well that another digs, while the gas as a whole repels.
        """
        if not self.may_attract:
            return np.zeros(len(self.psi))
        places = density(self.psi).argmax(axis=1)
        n = density(self.psi[:, places])
        phi = self.fields.phi[0][:, places]
        potentials = self.terms.total("potential", [*n, *phi], g=self.strengths)
        weighted = sum(each * part for each, part in zip(potentials, n, strict=True))
        own = weighted / np.maximum(n.sum(axis=0), 1e-300)
        is_peak = n.diagonal() == self.grid.layout.max(n.diagonal())
        return self.grid.layout.min(np.where(is_peak, own, np.inf))

    def integrals(self, sums: RealField | np.floating[Any]) -> Any:
        """Return the integrals over the box, as Python numbers, given this rank's sums."""
        return (self.grid.layout.sum(sums) * self.grid.cell_volume).tolist()

    def update_preconditioner(self) -> None:
        """Fit the preconditioner to the present ψ."""
        shifts = self._net_scale - self._floors
        weights = self.compiled(kernels.trap_weights)
        weights(self._weights, self.psi, self._traps, shifts, self._repulsion)
        self._shift = self._size * self._net_scale

    def precondition(self, field: Field, c: int) -> Field:
        """Return W (ε − Δ/2m)⁻¹ W field[c], with W = (ε + V + mean field)^−½.

        The result lies in a buffer that the next transform overwrites.
        """
        fourier, (rows, columns) = self.fourier, self._kinetic[c]
        buffer = fourier.field.reshape(-1)
        kernels.weigh(field[c], self._weights[c], buffer)
        fourier.forward()
        kernels.divide_by_sum(self._spectrum, rows + self._shift, columns)
        fourier.backward()
        kernels.weigh(buffer, self._weights[c], buffer)
        return buffer


@cache
def _compile(terms: TermSet) -> None:
    """Compile the default method's kernels by calling each once, on this rank alone."""
    field, g = np.ones((terms.components, 1), np.complex128), np.zeros((1, terms.count))
    real, sums = field.real.copy(), np.ones(terms.count + 2 * terms.components + 5)
    fields = kernels.WorkFields._make([*[field] * 5, np.zeros((3, terms.convolved, 1))])
    with_terms(kernels.energy_sums, terms)(sums, fields)
    with_terms(kernels.move, terms)(sums, fields, np.ones((len(field), 3)), g)
    with_terms(kernels.trap_weights, terms)(real, field, real, sums, g)
    with_terms(kernels.line_sums, terms)(sums, fields, np.zeros(1))
    kernels.weigh(field[0], real[0], field[0])
    kernels.divide_by_sum(field, real[0], real[0])
    kernels.gradient_sums(sums, fields, 0, field[0])
    kernels.redirect(sums, fields, 0, 0.0, 0.0)
    one, row = np.ones((1, 1)), np.ones(1)
    line_search.first_minimum(EnergyCurve(one, one, row, row, one, row, one))
