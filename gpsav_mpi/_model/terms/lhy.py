"""The Lee-Huang-Yang correction for quantum fluctuations:  E = (2/5) λ ∫n^(5/2)."""

from .term import Term, Values


class LeeHuangYang(Term):
    """The energy of quantum fluctuations, for one component."""

    key = "lhy"
    form = "number"
    column = "lhy_energy"
    is_non_negative = True
    is_for_mixtures = False  # a mixture's correction is not a sum over its components

    def integrands(self, n: Values, psi: Values) -> Values:
        return [0.4 * n[0] ** 2.5]

    def potential(self, n: Values, g: Values) -> Values:
        return [g[0] * n[0] ** 1.5]

    def response(self, n: Values, dn: Values, g: Values) -> Values:
        return [1.5 * g[0] * n[0] ** 0.5 * dn[0]]
