"""Damping and losses in a split step, which then has order 2, and the account of what is lost."""

from typing import NamedTuple

import numpy as np

from ..._model.losses import ENERGY, TO_DAMPING, add_losses, refuse_vanishing_mass
from ..._model.state import components_of
from ..._operators.gradient import Gradient, GradientSums
from ..._space.grid import Field, RealField
from ..scheme import Scheme
from .kernels import KickSums


class StepStart(NamedTuple):
    """What the dissipation of a split step has measured before the step."""

    joined: RealField  # see TermSet.joined
    offsets: RealField  # constants to subtract from the traps
    gains: RealField  # γμ of each component
    energy_rate: float  # at which energy is lost


class SplitDissipation:
    """The damping's μ in a split step, and the account of the mass and energy that are lost.

    The energy lost is summed by the trapezoidal rule, with the coefficients of the midpoint. It is
    not inferred from the energy's change, so the balance of the two can still show a resonance.
    """

    def __init__(self, scheme: Scheme, storage: Field) -> None:
        equation, state = scheme.equation, scheme.state
        self._equation, self._terms, self._state = equation, equation.terms, state
        self._drive, self._owners = scheme.drive, 1.0 * (self._terms.powers > 0)
        values = np.empty_like(state.psi)
        self._gradient = Gradient(state.grid, equation, scheme.long_range, storage, values)

    @property
    def _damping(self) -> float:
        return float(self._drive.at_stages.damping[0])

    def begin(self, offsets: RealField) -> StepStart:
        """Measure the state before a step. ``offsets`` are rough values of each component's μ."""
        joined = self._terms.joined(self._drive.at_stages.strengths)
        # Mass that a coupling moves is not lost, so joined components must share one offset.
        offsets = offsets @ joined / joined.sum(axis=0)
        sums, mu, rate = self._measure(joined, offsets)
        refuse_vanishing_mass(sums.masses.sum(), self._state.time)
        return StepStart(joined, offsets, self._damping * mu, rate)

    def finish(self, start: StepStart, step: float, kicks: KickSums) -> bool:
        """Record what the step has lost, and return whether ψ had to be rescaled."""
        terms, joined, state = self._terms, start.joined, self._state
        # There is a row for either side of both kicks.
        integrals, masses = kicks.integrals.reshape(4, -1), kicks.masses.reshape(4, -1)
        totals = np.maximum(masses @ joined, 1e-300)  # of the components that each is joined to
        rates = np.zeros(integrals.shape)
        rates[:, terms.losses] = (self._drive.at_stages.strengths[0] * integrals)[:, terms.losses]
        groups = self._owners @ joined / joined.sum(axis=0)  # from a component to its integrands
        exponents = step * (rates / np.maximum(totals @ groups.T, 1e-300)).mean(axis=0)
        by_group = exponents @ self._owners @ joined
        # Damping hides what the losses took. An exponential decay cannot take more than there is.
        left = totals[0] * np.exp(-by_group) if self._damping else totals[-1]
        taken = exponents * (groups @ ((totals[0] - left) / np.maximum(by_group, 1e-300)))
        lost = {t.column: taken[at].sum() for t, at in terms.places.items() if t.is_loss}
        rescales = bool(self._damping) and not self._equation.holds_mu
        if rescales:
            for field, factor in zip(components_of(state), np.sqrt(left / totals[-1]), strict=True):
                field *= factor
        elif self._equation.has_reservoir:
            lost[TO_DAMPING] = masses[0].sum() - masses[-1].sum() - taken.sum()
        last, _, last_rate = self._measure(joined, start.offsets)
        # The mass that went takes its offset's energy with it, however deep the trap.
        offset = start.offsets @ (masses[0] - last.masses)
        lost[ENERGY] = offset + step * (start.energy_rate + last_rate) / 2
        add_losses(state, {name: float(amount) for name, amount in lost.items()})
        return rescales

    def _measure(
        self, joined: RealField, offsets: RealField
    ) -> tuple[GradientSums, RealField, float]:
        """Return the sums of G, each μ, and the rate 2 Re⟨G − offset ψ, γ (G − μψ) + Rψ⟩."""
        sums = self._gradient.evaluate(self._state.psi, self._drive.at_first_stage(), offsets)
        mu = self._drive.at_stages.chemical_potential[0]
        if not self._equation.holds_mu:
            energies = sums.along_psi + offsets * sums.masses
            mu = energies @ joined / np.maximum(sums.masses @ joined, 1e-300)
        damped = sums.squares - (mu - offsets) * sums.along_psi
        return sums, mu, 2 * float((self._damping * damped + sums.along_losses).sum())
