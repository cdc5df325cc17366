"""What kind of model a run has, whether it comes from a config or from Python.

This needs neither MPI nor numba, so that `gpsav check` can ask too.
"""

from collections.abc import Collection, Mapping
from typing import Any

from .terms import TERMS


class Traits:
    """The facts about a model that decide which schemes can take it, and in how much memory.

    ``present`` has the model's keys that make a difference: the coefficients that are not zero,
    ``particle_mass`` unless it is 1, and ``chemical_potential`` if it is given. ``varying`` has
    those that depend on time, and ``options`` the values of the terms' options.
    """

    def __init__(
        self,
        components: int,
        present: Collection[str],
        varying: Collection[str],
        options: Mapping[str, Any],
    ) -> None:
        self.components, self.present, self.varying = components, present, varying
        self.term_keys = tuple(key for key, term in TERMS.items() if term.example or key in present)
        terms = [TERMS[key] for key in self.term_keys]
        self.driven = bool(varying)
        self.is_damped, self.holds_mu = "damping" in present, "chemical_potential" in present
        self.has_reservoir = self.is_damped and self.holds_mu  # which can add mass
        self.dissipates = self.is_damped or any(term.is_loss for term in terms)
        kernels = [term(components).kernel(options) for term in terms if term.is_nonlocal]
        (self.kernel,) = kernels or [None]
        self.is_open = self.kernel is not None and self.kernel.is_open

    def beyond_the_paper(self, prefix: str) -> list[str]:
        """List what makes this model more than one component with contact interaction.

        Each key gets the ``prefix``, which for a config is "model.".
        """
        keys = ("damping", *self.term_keys[1:], "particle_mass")
        names = [f"{prefix}{key}" for key in keys if key in self.present]
        return [f"a matrix for {prefix}beta", *names] if self.components > 1 else names
