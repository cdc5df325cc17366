"""Damping and losses in a split step, which then has order 2, and the account of what is lost."""

import numpy as np

from ..._model.equation import Equation, Instant
from ..._model.losses import ENERGY, TO_DAMPING, add_losses, refuse_vanishing_mass
from ..._model.state import State, components_of
from ..._operators.gradient import Gradient, GradientSums
from ..._operators.long_range import LongRange
from ..._space.grid import Field, RealField
from ..drive.drive import Drive


class SplitDissipation:
    """The energy lost is summed by the trapezoidal rule, with the coefficients of the midpoint.

    It does not rest on the energy's change, so their balance can still show a resonance.
    """

    def __init__(
        self, equation: Equation, state: State, drive: Drive, long_range: LongRange, storage: Field
    ) -> None:
        self._equation, self._terms, self._state = equation, equation.terms, state
        self._drive, self._owners = drive, 1.0 * (self._terms.powers > 0)
        self._gradient = Gradient(
            state.grid, equation, long_range, storage, np.empty_like(state.psi)
        )

    def begin(self, offsets: RealField) -> RealField:
        """Gives each component's γμ. ``offsets`` are rough values of their μ."""
        drive, numbers = self._drive, self._drive.at_stages
        traps, profiles = (field.at_stages[0] for field in (drive.traps, drive.loss_profiles))
        self._now = Instant(traps, float(numbers.omega[0]), numbers.strengths[0], profiles)
        self._damping, self._joined = (
            float(numbers.damping[0]),
            self._terms.joined(numbers.strengths),
        )
        # Mass that a coupling moves is not lost, so it must keep its level.
        self._offsets = offsets = offsets @ self._joined / self._joined.sum(axis=0)
        sums = self._gradient.evaluate(self._state.psi, self._now, offsets)
        refuse_vanishing_mass(sums.masses.sum(), self._state.time)
        self._first_rate = self._energy_rate(sums)
        return self._damping * self._mu(sums)

    def finish(self, step: float, integrals: RealField, masses: RealField) -> bool:
        """From the tallies on either side of both kicks. Gives whether ψ had to be rescaled."""
        terms, joined, state = self._terms, self._joined, self._state
        totals = np.maximum(masses @ joined, 1e-300)  # of the components that each is joined to
        rates = np.zeros(integrals.shape)
        rates[:, terms.losses] = (self._now.strengths * integrals)[:, terms.losses]
        groups = self._owners @ joined / joined.sum(axis=0)  # from a component to its integrands
        exponents = step * (rates / np.maximum(totals @ groups.T, 1e-300)).mean(axis=0)
        by_group = exponents @ self._owners @ joined
        # Only damping blurs what the losses took. This form cannot take more than there is.
        left = totals[0] * np.exp(-by_group) if self._damping else totals[-1]
        taken = exponents * (groups @ ((totals[0] - left) / np.maximum(by_group, 1e-300)))
        lost = {t.column: taken[at].sum() for t, at in terms.places.items() if t.is_loss}
        rescales = bool(self._damping) and not self._equation.holds_mu
        if rescales:
            for field, factor in zip(components_of(state), np.sqrt(left / totals[-1]), strict=True):
                field *= factor
        elif self._equation.has_reservoir:
            lost[TO_DAMPING] = masses[0].sum() - masses[-1].sum() - taken.sum()
        last = self._gradient.evaluate(state.psi, self._now, self._offsets)
        # The mass that went takes its level's energy with it, however deep the trap.
        offset = self._offsets @ (masses[0] - last.masses)
        lost[ENERGY] = offset + step * (self._first_rate + self._energy_rate(last)) / 2
        add_losses(state, {name: float(amount) for name, amount in lost.items()})
        return rescales

    def _mu(self, sums: GradientSums) -> RealField:
        if self._equation.holds_mu:
            return self._drive.at_stages.chemical_potential[0]
        energies = sums.along_psi + self._offsets * sums.masses
        return energies @ self._joined / np.maximum(sums.masses @ self._joined, 1e-300)

    def _energy_rate(self, sums: GradientSums) -> float:
        """2 Re⟨G − level ψ, γ (G − μψ) + Rψ⟩."""
        damped = sums.squares - (self._mu(sums) - self._offsets) * sums.along_psi
        return 2 * float((self._damping * damped + sums.along_losses).sum())
