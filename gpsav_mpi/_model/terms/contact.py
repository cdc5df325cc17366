"""Contact interaction:  E = ½ Σ β_cd ∫n_c n_d."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

from numpy.typing import NDArray

from .term import Term, Values


class Contact(Term):
    """Contact interaction, with an integrand for each pair of components c ≤ d."""

    key = "beta"
    form = "matrix"
    column = "interaction_energy"
    example = "100"

    def __init__(self, components: int) -> None:
        super().__init__(components)
        self._pairs = list(combinations_with_replacement(range(components), 2))

    @property
    def labels(self) -> list[str]:
        return [f"{c + 1}_{d + 1}" for c, d in self._pairs]

    def strengths(self, value: NDArray[Any]) -> Sequence[float]:
        return [value[pair] for pair in self._pairs]

    def integrands(self, n: Values, psi: Values) -> Values:
        return [n[c] * n[d] / (2 if c == d else 1) for c, d in self._pairs]

    def potential(self, n: Values, g: Values) -> Values:
        mean_field = [0] * self.components
        for (c, d), beta in zip(self._pairs, g, strict=True):
            mean_field[c] = mean_field[c] + beta * n[d]
            if c != d:
                mean_field[d] = mean_field[d] + beta * n[c]
        return mean_field

    def response(self, n: Values, dn: Values, g: Values) -> Values:
        return self.potential(dn, g)
