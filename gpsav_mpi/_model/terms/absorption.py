"""An absorbing layer:  ∂ψ_c/∂t gains −W_c(x, t) ψ_c."""

from .term import Loss, Values


class Absorption(Loss):
    """A loss whose rate W_c depends on the place, and not on the density."""

    key = "absorption"
    column = "lost_to_absorption"
    varies_in_space = True

    def potential(self, n: Values, g: Values) -> Values:
        return g
