"""The terms that a model has, with their integrands and strengths in one list."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._compiled.expression import Value, dot
from .._space.grid import Field, Grid, RealField
from .terms import TERMS
from .terms.term import Term, Values


@cache
def term_set(keys: tuple[str, ...], components: int) -> "TermSet":
    """Return the one shared TermSet for these keys, so that its compiled kernels are reused."""
    return TermSet([TERMS[key](components) for key in keys], components)


class TermSet:
    """The terms of a model, with all their integrands f_a numbered in one list.

    ``powers[a, c]`` is the power of n_c in f_a, and ``degrees[a]`` is the sum of those powers.
    ``places`` gives each term's slice of the list. The energies that are not quadratic in ψ come
    first, in the slice ``nonlinear``, with contact interaction first of all. The losses come last.
    In a model with a nonlocal term, each list of densities is followed by the fields Φ, of which
    there are ``convolved``.
    """

    def __init__(self, terms: Sequence[Term], components: int) -> None:
        powers = {term: _powers(term) for term in terms}
        for term in terms:
            _refuse_nonlinear_mixing(term, powers[term])
        self.terms = sorted(terms, key=lambda term: (term.is_loss, powers[term].sum(1).max() == 1))
        self.components = components
        self.names = [f"{term.key}_{label}" for term in self.terms for label in term.labels]
        ends = np.cumsum([0, *(len(term.labels) for term in self.terms)]).tolist()
        self.places = {term: slice(*ends[k : k + 2]) for k, term in enumerate(self.terms)}
        self.count = len(self.names)
        self.powers = np.ascontiguousarray(np.concatenate([powers[term] for term in self.terms]))
        self.degrees = self.powers.sum(axis=1)
        owners = [term for term in self.terms for _ in term.labels]
        is_loss = np.array([term.is_loss for term in owners])
        self.energies = slice(int((~is_loss).sum()))
        self.losses = slice(self.energies.stop, self.count)
        self.nonlinear = slice(int((~is_loss & (self.degrees > 1)).sum()))
        self.contact = self.places[self.terms[0]]
        self.is_nonlocal = np.array([term.is_nonlocal for term in owners])
        self.convolved = components * int(self.is_nonlocal.any())
        self.in_space = [a for a, term in enumerate(owners) if term.varies_in_space]
        is_linear = ~is_loss & (self.degrees == 1)
        # A detuning adds a constant to one component's potential.
        self.to_detunings = 1.0 * (is_linear[:, None] & (self.powers == 1))
        self.is_detuning = self.to_detunings.any(axis=1)
        self.is_mixing = is_linear & ~self.is_detuning
        self.mixes = bool(self.is_mixing.any())

    def joined(self, strengths: RealField) -> RealField:
        """Return a matrix that is 1 at [c, d] if mass can flow between c and d, and otherwise 0.

        A coupling counts if it is on in any row of ``strengths``, and so does a chain of them.
        """
        reach = np.eye(self.components)
        if self.mixes:
            links = self.powers[self.is_mixing & strengths.reshape(-1, self.count).any(axis=0)]
            reach = np.linalg.matrix_power(reach + links.T @ links, self.components)
        return (reach > 0).astype(float)

    def integrands(self, n: Values, psi: Values) -> list[Value]:
        return [f for term in self.terms for f in term.integrands(self._seen_by(term, n), psi)]

    def total(self, formula: str, *values: Values, g: Values, losses: bool = False) -> list[Value]:
        """Return the sum over the terms of their method named ``formula``, for each component.

        The sum is over the terms with an energy, or with ``losses`` over the loss terms.
        """
        parts = [
            getattr(term, formula)(*(self._seen_by(term, each) for each in values), g[place])
            for term, place in self.places.items()
            if term.is_loss == losses
        ]
        return [sum(part[c] for part in parts) for c in range(self.components)]

    def energy_integrals(self, grid: Grid, psi: Field, phi: RealField) -> RealField:
        """Return ∫f_a for each integrand of an energy, and 0 for each of a loss."""
        planes, sums = grid.layout.planes(psi), []
        for piece in grid.layout.pieces():
            u = planes[:, piece]
            sums.append([np.sum(f) for f in self.integrands([*dot(u, u), *phi[:, piece]], u)])
        # Contiguous along the summed axis, where NumPy sums pairwise.
        integrals = grid.layout.sum(np.transpose(sums).copy().sum(axis=1)) * grid.cell_volume
        integrals[self.losses] = 0
        return integrals

    def rates(self, density: float) -> RealField:
        """Return roughly how fast a unit of each strength changes a ψ of this density."""
        return density ** (self.degrees - 1)

    def _seen_by(self, term: Term, values: Values) -> Values:
        """Return the values that a term takes: only a nonlocal term gets the fields Φ."""
        return values if term.is_nonlocal else values[: self.components]


def _powers(term: Term) -> NDArray[Any]:
    """Return the power of each density in each integrand, found by scaling one at a time."""
    count = term.components

    def logarithms(scale: RealField) -> RealField:
        scaled = _generic_psi(count) * np.sqrt(scale)
        n = np.tile(dot(scaled, scaled), 1 + term.is_nonlocal)  # Φ grows as its density does
        return np.log(np.abs(term.integrands(n, scaled)))

    plain = logarithms(np.ones(count))
    powers = np.array([logarithms(np.exp(row)) - plain for row in np.eye(count)]).T.round(9)
    if not np.allclose(logarithms(np.full(count, np.e**2)) - plain, 2 * powers.sum(axis=1)):
        raise TypeError(f"each integrand of {term.key} must be one product of powers, not a sum")
    return powers


def _refuse_nonlinear_mixing(term: Term, powers: NDArray[Any]) -> None:
    """Raise TypeError if a term passes mass between components by anything but a matrix.

    The schemes apply all mixing as one matrix on ψ, so they would drop or mistreat such a term.
    """
    psi, g = _generic_psi(term.components), np.sqrt(2.0 + np.arange(len(powers)))
    force = np.array(term.mixing(psi, g), complex)
    columns = [term.mixing(unit, g) for unit in np.eye(term.components, dtype=complex)]
    is_linear = np.allclose(force, psi @ np.array(columns, complex))
    if not is_linear or (force.any() and (term.is_loss or powers.sum(axis=1).max() > 1)):
        raise TypeError(
            f"the mixing of {term.key} must be a matrix times psi, in a term whose energy is "
            "quadratic in psi. No scheme can take one that is not, such as spin exchange."
        )


def _generic_psi(components: int) -> Field:
    """Return a value of each component with no special relation to the others."""
    numbers = 1 + np.arange(components, dtype=complex)
    return numbers * np.exp(0.1j * numbers**2)
