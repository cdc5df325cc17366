"""Three-body loss:  ∂ψ_c/∂t gains −½ K_c n_c² ψ_c, so that ∂n_c/∂t gains −K_c n_c³."""

from .term import Loss, Values


class ThreeBodyLoss(Loss):
    """A loss whose rate grows as the square of the component's own density."""

    key = "three_body_loss"
    column = "lost_to_three_body"

    def potential(self, n: Values, g: Values) -> Values:
        return [g[c] * n[c] ** 2 / 2 for c in range(self.components)]

    def response(self, n: Values, dn: Values, g: Values) -> Values:
        return [g[c] * n[c] * dn[c] for c in range(self.components)]
