"""Damping and losses over one step: the gain ν that damping adds, and the account of what is lost.

With the energy shift s taken from G, damping reads −γ G + ν ψ, where ν = γ (μ − s).
"""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from ..._model.equation import Equation, Numbers
from ..._model.losses import ENERGY, TO_DAMPING, refuse_vanishing_mass
from ..._space.grid import RealField
from ..gauss import LONGEST_EXTRAPOLATION, Gauss, extrapolation
from ..solver.stage_solver import StageSums

_LEAST_DAMPING = 1e-10  # γτ. Below it ν is mostly round-off, and says nothing of μ.


class DissipatingStep(NamedTuple):
    """What is known of a step's dissipation before its stages are solved."""

    start: float
    length: float
    numbers: Numbers  # at the stages
    shifts: RealField
    joined: RealField  # see TermSet.joined
    keeps_mass: bool  # there is damping, and no reservoir
    first_gains: RealField


class Dissipation:
    """The gains and the losses of the SAV scheme's steps.

    Its arrays have a row for each stage and a column for each component.
    """

    def __init__(self, equation: Equation, method: Gauss) -> None:
        self._equation, self._terms, self._method = equation, equation.terms, method
        self._owners = 1.0 * (self._terms.powers[self._terms.losses] > 0)
        self._extrapolation = lru_cache(maxsize=8)(partial(extrapolation, method))
        self._last: tuple[float, float, RealField] | None = None  # a step's start, length and μ

    def begin(
        self, start: float, step: float, numbers: Numbers, shifts: RealField
    ) -> DissipatingStep:
        """Return what is known before a step is solved, with a first guess of the gains ν."""
        damping, joined = numbers.damping[:, None], self._terms.joined(numbers.strengths)
        mu = numbers.chemical_potential
        if not self._equation.holds_mu:
            # The solve moves the μ of joined components together, so they must start out equal.
            mu = self._predicted_mu(start, step, shifts) @ (joined / joined.sum(axis=0))
        self._last = None  # if this step fails, the next must not start from the same guess
        keeps_mass = bool(damping.any()) and not self._equation.holds_mu
        gains = damping * (mu - shifts)
        return DissipatingStep(start, step, numbers, shifts, joined, keeps_mass, gains)

    def gains(self, step: DissipatingStep, sums: StageSums, used: RealField | None) -> RealField:
        """Return the gains ν. If damping keeps the mass, correct ``used`` so that it does.

        That gives μ = Re⟨G, U⟩ / ⟨U, U⟩ at each stage, without a transform to find G.
        """
        if used is None or not step.keeps_mass:
            return step.first_gains
        excess = sums.mass_changes
        if len(self._owners):
            excess = excess + self._losses(step, sums) @ self._owners
        masses = np.maximum(sums.masses @ step.joined, 1e-300)
        return used - (excess @ step.joined) / (2 * step.length * masses)

    def account(
        self, step: DissipatingStep, sums: StageSums, gains: RealField, energy_changes: RealField
    ) -> dict[str, float]:
        """Return what the solved step loses, by diagnostics column, summed by its Gauss rule."""
        terms, weights, damping = self._terms, self._method.weights, step.numbers.damping[:, None]
        refuse_vanishing_mass(sums.masses.sum(axis=1).min(), step.start)
        if step.keeps_mass and step.length * damping.min() > _LEAST_DAMPING:
            self._last = step.start, step.length, step.shifts + gains / damping
        by_integrand = np.zeros(terms.count)
        by_integrand[terms.losses] = weights @ self._losses(step, sums)
        lost: dict[str, Any] = {
            t.column: by_integrand[at].sum() for t, at in terms.places.items() if t.is_loss
        }
        if self._equation.has_reservoir:
            lost[TO_DAMPING] = -(weights @ sums.mass_changes).sum() - by_integrand.sum()
        lost[ENERGY] = -weights @ (energy_changes + (step.shifts * sums.mass_changes).sum(axis=1))
        return {name: float(amount) for name, amount in lost.items()}

    def _losses(self, step: DissipatingStep, sums: StageSums) -> RealField:
        """Return τ times the rate at which each loss takes mass."""
        place = self._terms.losses
        return step.length * step.numbers.strengths[:, place] * sums.integrals[:, place]

    def _predicted_mu(self, start: float, step: float, shifts: RealField) -> RealField:
        """Return μ at the stages, extrapolated from the last step, or failing that the shifts."""
        if self._last is None or step > LONGEST_EXTRAPOLATION * self._last[1]:
            return shifts
        (last_start, last_step, mu), method = self._last, self._method
        ratio = step / last_step
        matrix = self._extrapolation(ratio, 0.0 if last_start == start else 1.0) / ratio
        return method.to_nodes @ matrix @ method.from_nodes @ mu
