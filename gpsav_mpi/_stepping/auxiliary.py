"""The scalar auxiliary variables: q_a = (2 F_a + C_a)^½ for each F_a that is not quadratic in ψ.

With them the energy Σ g_a F_a is quadratic, and Gauss collocation keeps it. One component with
contact interaction has the paper's one q, with 2F = ∫|ψ|⁴ and C = c0, and the state holds it. For
the others the state holds F_a as q_a has it. C_a may then change between steps, since that changes
no energy, and each step takes one that keeps q_a well away from zero.

Stepping opens a *gap* between each F_a and the integral of ψ that it stands for. ψ feels that as a
wrong strength, and errs at the rate of the gap times the *sensitivity* |g_a| / mass. A gap that was
harmless can so become large when a term is switched on, or when the mass falls. The state therefore
keeps each variable's lowest sensitivity, and the variable is *renewed* from ψ once that has about
doubled. A model that stands still and loses nothing never renews, and so keeps its energy.
"""

import math

import numpy as np

from .._errors import InputError
from .._measure.observables import Observer
from .._model.density import quartic_integral
from .._model.edits import Q_DRIFT
from .._model.equation import Equation
from .._model.state import State, quartic_from_q
from .._space.grid import RealField

_NEARLY_EMPTY = 1e-12  # an integral below this share of its term's total may vanish
# The growth of a sensitivity that prompts a renewal. Not 2, which a switch could hit exactly.
_MOST_GROWTH = 1.87


class Auxiliaries:
    """The auxiliary variables that a state holds, and the operations that keep them current."""

    def __init__(self, equation: Equation, state: State, c0: float, observer: Observer) -> None:
        self._terms = terms = equation.terms
        self._state, self._c0, self._observer = state, c0, observer
        self._first = int(terms.components == 1)  # 1 if the paper's q is the first variable
        # A nonlocal integral's name has its kernel, so a value stored for another is never used.
        self._all_names = [
            f"{name} {equation.kernel}" if is_nonlocal else name
            for name, is_nonlocal in zip(terms.names, terms.is_nonlocal, strict=True)
        ]
        self._names = self._all_names[self._first : terms.nonlinear.stop]

    def synchronise(self) -> bool:
        """Fit the state's variables to this scheme's terms and c0. Return whether any changed."""
        state = self._state
        if (
            state.q is not None
            and state.c0 == self._c0
            and list(state.internal.integrals) == self._names
        ):
            return False
        if state.q is None:
            state.internal.integrals, state.internal.sensitivities = {}, {}
        known = state.internal.integrals
        _convert_q(state, self._c0)
        if not known.keys() >= set(self._names):
            measured = self._observer.integrals(state.psi).tolist()
            known = dict(zip(self._all_names, measured, strict=True)) | known
        state.internal.integrals = {name: known[name] for name in self._names}
        return True

    @property
    def integrals(self) -> RealField:
        """The values of the F_a that the variables stand for."""
        others = list(self._state.internal.integrals.values())
        return np.array([quartic_from_q(self._state) / 2, *others] if self._first else others)

    def error_rate(self, strengths: RealField) -> float:
        """Return the relative error of ψ per unit time that the gaps cause at these strengths."""
        gaps = self._measured() - self.integrals
        return float(self._sensitivities(strengths) @ abs(gaps))

    def renew(self) -> RealField:
        """Recompute every variable from ψ, and return the changes of the F_a."""
        before = self.integrals
        self.set_from(self._measured())
        return self.integrals - before

    def renew_stale(self, strengths: RealField) -> RealField:
        """Renew the variables whose sensitivity has about doubled. Return the changes of the F_a.

        ``strengths`` is one row of all the terms' strengths, or a row for each stage.
        """
        state, before = self._state, self.integrals
        names, now = self._all_names[: len(before)], np.atleast_2d(self._sensitivities(strengths))
        lowest = np.array([state.internal.sensitivities.get(name, np.inf) for name in names])
        if (is_stale := now.max(axis=0) > _MOST_GROWTH * lowest).any():
            self.set_from(np.where(is_stale, self._measured(), before))
            lowest[is_stale] = np.inf
        lowest = np.minimum(lowest, now.min(axis=0))
        state.internal.sensitivities = dict(zip(names, lowest.tolist(), strict=True))
        return self.integrals - before

    def _measured(self) -> RealField:
        return self._observer.integrals(self._state.psi)[self._terms.nonlinear]

    def _sensitivities(self, strengths: RealField) -> RealField:
        mass = self._state.grid.inner(self._state.psi, self._state.psi).real
        return abs(strengths[..., self._terms.nonlinear]) / max(mass, 1e-300)

    def for_step(self) -> tuple[RealField, RealField]:
        """Return the q_a, and the constants C_a chosen for the next step."""
        if not self._names:
            return np.array([self._state.q]), np.array([self._c0])
        terms, integrals = self._terms, self.integrals
        scales = np.empty(len(integrals))
        for place in terms.places.values():
            scales[place] = abs(integrals[place]).sum() or 1.0
        # A nonlocal integral can pass through zero, but stays within twice the contact integrals.
        is_signed = terms.is_nonlocal[terms.nonlinear]
        scales[is_signed] = scales[0]
        constants = self._c0 + 6 * scales
        if not terms.mixes:
            # A component that cannot be emptied is stepped just as it would be by itself.
            is_own = ((terms.powers[terms.nonlinear] > 0).sum(axis=1) == 1) & ~is_signed
            constants[is_own & (integrals > _NEARLY_EMPTY * scales)] = self._c0
        constants[: self._first] = self._c0
        q = np.sqrt(np.maximum(2 * integrals + constants, 0))
        q[: self._first] = self._state.q
        return q, constants

    def set_from(self, integrals: RealField) -> None:
        """Set the variables to these F_a, which were measured on ψ."""
        state = self._state
        others = integrals[self._first :].tolist()
        state.internal.integrals = dict(zip(self._names, others, strict=False))
        state.q = math.sqrt(2 * abs(integrals[self._terms.contact].sum()) + self._c0)

    def add(self, changes: RealField) -> None:
        """Add ``changes`` to the F_a, and update each q_a to match."""
        q, _ = self.for_step()
        self.accept(q, 2 * changes / (q + np.sqrt(q**2 + 2 * changes)))

    def accept(self, q: RealField, change: RealField) -> None:
        """Move the variables from ``q``, as ``for_step`` gave it, to ``q + change``."""
        state = self._state
        if self._names:
            integrals = self.integrals + change * (q + change / 2)
            others = integrals[self._first :].tolist()
            state.internal.integrals = dict(zip(self._names, others, strict=True))
        if self._first:
            state.q = float(q[0] + change[0])
        else:  # q stands for the whole gas, and only marks the other variables as current
            state.q = math.sqrt(2 * abs(integrals[self._terms.contact].sum()) + self._c0)


def _convert_q(state: State, c0: float) -> None:
    """Convert the state's q to the constant ``c0``, or compute q from ψ if none is usable.

    The conversion keeps q² − c0, and so the energy.
    """
    if state.q is not None and state.c0 == c0:
        return
    if state.q is not None and state.c0 is not None and quartic_from_q(state) > 0:
        state.q, state.c0 = math.sqrt(quartic_from_q(state) + c0), c0
        return
    with np.errstate(over="ignore", invalid="ignore"):
        quartic = quartic_integral(state.grid, state.psi)
    if not 0 < quartic < math.inf:
        problem = "zero everywhere" if quartic == 0 else "not finite"
        raise InputError(f"psi is {problem}, so there is nothing to evolve")
    # A q that came without its c0 is kept only if it fits this one.
    if state.q is None or not abs(state.q**2 - c0 - quartic) <= Q_DRIFT * quartic:
        state.q = math.sqrt(quartic + c0)
    state.c0 = c0
