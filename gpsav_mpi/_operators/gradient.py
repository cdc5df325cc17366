"""The gradient G of the energy, for a whole state. Without dissipation, i ψ_t = G."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._compiled.jit import pinned, template
from .._compiled.lanes import LANES, dot, load, stack, store, total, zero_like
from .._model.equation import Equation, Instant
from .._space.grid import Field, Grid, RealField
from .hamiltonian import Kinetic
from .long_range import LongRange
from .term_kernels import (
    COMPONENTS,
    CONVOLVED,
    DENSITIES,
    FIELDS,
    add_decay_rates,
    add_mixing,
    add_potentials,
    with_terms,
)

_SUMS = 5  # the fields of GradientSums, which the kernel sums in that order


class GradientSums(NamedTuple):
    """Integrals of the gradient G, each with an entry for each component.

    G is taken with the given offsets subtracted from the traps, and R is the rate of the losses.
    """

    masses: RealField
    linear: RealField  # Re⟨G, ψ⟩ of the terms that are linear in ψ
    along_psi: RealField  # Re⟨G, ψ⟩
    squares: RealField  # ⟨G, G⟩
    along_losses: RealField  # Re⟨G, Rψ⟩


class Gradient:
    """An evaluator of G, which it writes into the field ``values``.

    ``storage`` lends it the memory of an idle exchange.
    """

    def __init__(
        self,
        grid: Grid,
        equation: Equation,
        long_range: LongRange,
        storage: NDArray[Any],
        values: Field,
    ) -> None:
        self._long_range = long_range
        self._grid, self._terms, self.values = grid, equation.terms, values
        self._kinetic = Kinetic(grid, equation.particle_masses, storage)
        self._add_terms = pinned(with_terms(_add_terms, equation.terms, equation.dissipates))

    def evaluate(self, psi: Field, now: Instant, offsets: RealField) -> GradientSums:
        """Put the gradient at ``psi`` in ``values``, and return its integrals.

        ``offsets`` are constants to subtract from the traps, so that a deep trap costs no digits.
        """
        terms, planes = self._terms, self._grid.layout.planes
        detunings = now.strengths @ terms.to_detunings
        self._kinetic.apply(psi, self.values, now.omega, now.traps, offsets - detunings)
        sums, g = np.zeros((terms.components, _SUMS)), (now.strengths * ~terms.is_detuning)[None]
        profiles = now.loss_profiles.reshape(-1, *planes(psi).shape[1:])
        phi = self._long_range.of(psi)
        self._add_terms(sums, planes(self.values), planes(psi), profiles, phi, g)
        return GradientSums(*self._grid.layout.sum(sums).T * self._grid.cell_volume)


@template
def _add_terms(
    sums: RealField, out: Field, psi: Field, profiles: RealField, phi: RealField, g: RealField
) -> None:
    """Add the terms' part of G to ``out``, and this rank's GradientSums to ``sums``."""
    zero, real = zero_like(psi), zero_like(sums)
    u, linear, n = stack(zero, COMPONENTS), stack(zero, COMPONENTS), stack(real, DENSITIES)
    potential, decay, fields = stack(real, COMPONENTS), stack(real, COMPONENTS), stack(real, FIELDS)
    running = stack(real, _SUMS * COMPONENTS)
    for plane in range(psi.shape[1]):
        for place in range(_SUMS * COMPONENTS):
            running[place] = real
        for column in range(0, psi.shape[2], LANES):
            for c in range(COMPONENTS):
                u[c], linear[c] = load(psi, (c, plane, column)), load(out, (c, plane, column))
                n[c], potential[c], decay[c] = dot(u[c], u[c]), real, real
            for c in range(CONVOLVED):
                n[COMPONENTS + c] = load(phi, (0, c, plane, column))
            for row in range(FIELDS):
                fields[row] = load(profiles, (row, plane, column))
            add_mixing(linear, u, g, 0)
            add_potentials(potential, n, g, 0)
            add_decay_rates(decay, n, fields, g, 0)
            for c in range(COMPONENTS):
                value, at = linear[c] + potential[c] * u[c], _SUMS * c
                store(out, (c, plane, column), value)
                along = dot(value, u[c])
                running[at] += n[c]
                running[at + 1] += dot(linear[c], u[c])
                running[at + 2] += along
                running[at + 3] += dot(value, value)
                running[at + 4] += decay[c] * along
        for place in range(_SUMS * COMPONENTS):
            sums[place // _SUMS, place % _SUMS] += total(running[place])
