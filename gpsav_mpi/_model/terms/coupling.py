"""Coherent coupling:  E = Σ J_cd ∫ψ̄_c ψ_d, for a Hermitian J with the detunings on its diagonal."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from numpy.typing import NDArray

from ..._compiled.expression import dot
from .term import Term, Values


class Coupling(Term):
    """A linear coupling of the components.

    Its strengths g are the detunings, then the real and the imaginary part of each J_cd with c < d.
    """

    key = "coupling"
    form = "matrix"
    column = "coupling_energy"
    is_complex = True

    def __init__(self, components: int) -> None:
        super().__init__(components)
        self._pairs = list(combinations(range(components), 2))

    @property
    def labels(self) -> list[str]:
        parts = [f"{c + 1}_{d + 1}_{part}" for c, d in self._pairs for part in ("real", "imag")]
        return [*super().labels, *parts]

    def strengths(self, value: NDArray[Any]) -> Sequence[float]:
        parts = [part[pair] for pair in self._pairs for part in (value.real, value.imag)]
        return [*value.diagonal().real, *parts]

    def integrands(self, n: Values, psi: Values) -> Values:
        parts = [2 * dot(psi[c], unit * psi[d]) for c, d in self._pairs for unit in (1, 1j)]
        return [*n, *parts]

    def potential(self, n: Values, g: Values) -> Values:
        return g[: self.components]

    def mixing(self, psi: Values, g: Values) -> Values:
        force, parts = [0] * self.components, g[self.components :]
        for (c, d), real, imaginary in zip(self._pairs, parts[::2], parts[1::2], strict=True):
            force[c] = force[c] + (real + 1j * imaginary) * psi[d]
            force[d] = force[d] + (real - 1j * imaginary) * psi[c]
        return force
