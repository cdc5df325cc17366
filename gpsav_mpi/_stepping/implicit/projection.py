"""Put back the mass and the modified energy that a step has lost by being solved only in part.

ψ moves along itself, which mends the mass, and along G − μψ, which mends the energy and leaves the
mass alone. That is the shortest such move, so it is smaller than the error that called for it.
The auxiliary variables follow.

Near a stationary state G − μψ vanishes, and the move would magnify round-off. The energy is then
hardly off, and the auxiliary variables take up what little there is.
"""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._compiled.jit import lean_kernel, pinned
from ..._compiled.lanes import LANES, load, store
from ..._model.equation import Instant
from ..._operators.gradient import Gradient, GradientSums
from ..._operators.term_kernels import with_terms
from ..._space.grid import Field, RealField
from ..scheme import Scheme
from ..solver.stage_kernels import GaussStages, stage_sums
from ..solver.stage_solver import StageSums

_NEARLY_STATIONARY = 0.01  # τ‖G − μψ‖/‖ψ‖
# Bounds on the phase that the interactions turn in a step. Below _WEAK the auxiliary variables can
# absorb less and less of an error in the energy, and below _NEGLIGIBLE none.
_WEAK, _NEGLIGIBLE = 1e-3, 1e-6
_LINEAR_MOVE = 1e-8  # relative to ψ. After a longer move the energy is measured again.
_MIDPOINT = np.array([[0.5]]), np.array([[1.0]])


class ProjectedStep(NamedTuple):
    """What is known of a step before it is solved, and is needed to project its result."""

    length: float
    joined: RealField  # see TermSet.joined
    coefficients: Instant | None  # None while they change, when there is no energy to keep
    error_share: float  # the share of the usual error that the solver may leave; 0 solves in full


class Projection:
    """The correction that restores the mass and the energy after a step solved in part.

    ``storage`` is the buffer of an idle exchange, and ``spare`` a field that is free between
    solves. While the coefficients change, no energy is conserved, and only the mass is put back.
    """

    def __init__(self, scheme: Scheme, storage: NDArray[Any], spare: Field) -> None:
        equation, state, self._long_range = scheme.equation, scheme.state, scheme.long_range
        self._terms, self._state, self._drive = equation.terms, state, scheme.drive
        self._auxiliaries, self._layout = scheme.auxiliaries, state.grid.layout
        self._gradient = Gradient(state.grid, equation, self._long_range, storage, spare)
        self._stage_sums = pinned(with_terms(stage_sums, equation.terms, False))
        # Fingerprints of states with the energy last measured: a step's ends, and its halves' ends.
        self._known: deque[tuple[Any, ...]] = deque(maxlen=4)
        self._energy, self._mass, self._offsets = 0.0, 0.0, np.zeros(equation.components)

    def begin(self, step: float, shifts: RealField) -> ProjectedStep:
        """Measure what the sampled step must keep, unless that is known from the step before."""
        joined = self._terms.joined(self._drive.at_stages.strengths)
        if self._drive.is_changing:
            return ProjectedStep(step, joined, None, 1.0)
        now = self._drive.at_first_stage()
        fingerprint = self._fingerprint(now)
        if self._layout.max(int(fingerprint not in self._known)):
            self._known.clear()
            self._known.append(fingerprint)
            self._offsets = shifts.copy()
            sums = self._evaluate(now)
            self._energy, self._mass = self._energy_from(sums, now), float(sums.masses.sum())
        energies = now.strengths[self._terms.nonlinear] * self._auxiliaries.integrals
        turn = float(step * abs(energies).sum() / self._mass)
        error_share = min(turn / _WEAK, 1.0) if turn >= _NEGLIGIBLE else 0
        return ProjectedStep(step, joined, now, error_share)

    def restore(self, step: ProjectedStep, mass_changes: RealField) -> None:
        """Put the mass and the energy back, after a step that changed the masses by this much."""
        gained = mass_changes @ step.joined
        if (now := step.coefficients) is None:
            self._long_range.of(self._state.psi)
            self._move(_rescaling(gained, self._drive.masses @ step.joined + gained), 0.0)
            return
        if step.error_share:
            excess = self._move_to_energy(step, now, gained)
            strengths = now.strengths[self._terms.nonlinear]
            sizes = abs(self._auxiliaries.integrals)
            self._auxiliaries.add(-excess * np.sign(strengths) * sizes / (abs(strengths) @ sizes))
        self._known.append(self._fingerprint(now))

    def _move_to_energy(self, step: ProjectedStep, now: Instant, gained: RealField) -> float:
        """Move ψ, and return the excess of energy that is left. Joined components count as one."""
        sums, joined = self._evaluate(now), step.joined
        masses = np.maximum(sums.masses @ joined, 1e-300)
        mu = sums.along_psi @ joined / masses
        spreads = np.maximum(sums.squares @ joined - mu**2 * masses, 0.0)  # ‖G − μψ‖²
        spread = float(spreads @ (1 / joined.sum(axis=0)))

        excess = self._energy_from(sums, now) - self._energy
        excess += 2 * float(_rescaling(gained, masses) @ sums.along_psi)
        length = excess / (2 * (spread + self._mass * (_NEARLY_STATIONARY / step.length) ** 2))
        growths = _rescaling(gained + length**2 * spreads, masses)
        self._move(growths + length * mu, -length)
        if length**2 * spread + growths**2 @ sums.masses > _LINEAR_MOVE**2 * self._mass:
            return self._energy_from(self._evaluate(now), now) - self._energy
        return float(excess - 2 * length * spread)

    def _move(self, along_psi: RealField, along_gradient: float) -> None:
        """Add ``along_psi`` · ψ + ``along_gradient`` · G to ψ, and update the q_a to match.

        The nonlocal potential Φ must already have been computed from ψ.
        """
        terms, state, layout = self._terms, self._state, self._layout
        psi, move = layout.planes(state.psi), layout.planes(self._gradient.values)
        _combine(move, psi, along_psi, along_gradient)
        sums = np.zeros((1, 2 * (terms.count + terms.components)))
        stages = GaussStages(psi, move, *_MIDPOINT, self._long_range.values)
        self._stage_sums(sums, 0, psi.shape[1], stages, self._drive.loss_profiles.planes, False)
        psi += move
        found = StageSums.unpack(layout.sum(sums) * state.grid.cell_volume, terms.count)
        self._auxiliaries.add(found.integral_changes[0, terms.nonlinear])

    def _evaluate(self, now: Instant) -> GradientSums:
        return self._gradient.evaluate(self._state.psi, now, self._offsets)

    def _energy_from(self, sums: GradientSums, now: Instant) -> float:
        """Return the modified energy minus Σ offset · mass, which cancels in differences."""
        strengths = now.strengths[self._terms.nonlinear]
        return float(sums.linear.sum() + strengths @ self._auxiliaries.integrals)

    def _fingerprint(self, now: Instant) -> tuple[Any, ...]:
        """Return a fingerprint of this rank's share of all that the energy depends on."""
        fields = [self._state.psi, now.traps] if self._drive.traps.varies else [self._state.psi]
        return (
            *(_fletcher(field.reshape(-1).view(np.uint64)) for field in fields),
            now.omega,
            *now.strengths.tolist(),
            *self._auxiliaries.integrals.tolist(),
        )


def _rescaling(gained: RealField, masses: RealField) -> RealField:
    """Return the ε for which (1 + ε)ψ loses the mass it gained. ``masses`` include the gain."""
    return np.expm1(np.log1p(-gained / np.maximum(masses, 1e-300)) / 2)


@lean_kernel
def _combine(move: Field, psi: Field, along_psi: RealField, along_move: float) -> None:
    """Set ``move`` to ``along_psi`` · ψ + ``along_move`` · ``move``."""
    for c in range(len(psi)):
        for plane in range(psi.shape[1]):
            for column in range(0, psi.shape[2], LANES):
                at = (c, plane, column)
                store(move, at, along_psi[c] * load(psi, at) + along_move * load(move, at))


@lean_kernel
def _fletcher(words: NDArray[np.uint64]) -> tuple[Any, Any]:
    """Return Fletcher's checksum of ``words``, which runs at the speed of memory.

    High bits are folded down, or two changes of sign would cancel.
    """
    plain = running = np.uint64(0)
    for k in range(len(words)):
        plain += words[k] ^ (words[k] >> np.uint64(31))
        running += plain
    return plain, running
