"""The refinement of one state to its minimum.

In a round trap only the grid resists the turning of a lattice, and a minimiser would creep round
for thousands of iterations. So it is kept from turning, and the angle is found separately, from
the torque that is left each time the rest has settled.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from .._space.resample import rotated
from . import failures, stopping
from .minimisers.minimiser import Minimiser
from .minimisers.pcg import ConjugateGradients
from .stopping import Verdict, Window

_NEAR = 1e-3  # the relative residual at which to test whether the state turns freely
_TRIAL_ANGLE, _WIDEST_ANGLE = 0.05, 0.08
# Turning by the trial angle costs under this share of ε·mass in a trap that counts as round.
_SOFT = 1e-5
_MOST_TURNS, _RENEW_EVERY, _MOST_BETWEEN_TURNS = 12, 20, 2000
_SLOWEST_WAVE = math.pi / 8  # the torque vanishes again within this angle, as the grid is square


@dataclass
class Turning:
    """The search for the best angle of a state about the z axis, as a checkpoint keeps it."""

    is_soft: bool | None = None  # whether turning costs almost nothing; None until tested
    is_uneven: bool = False  # whether the angle matters at all
    angles: list[float] = field(default_factory=lambda: [0.0])
    torques: list[float] = field(default_factory=list)  # dE/dangle at each angle but the last
    iterations: int = 0  # since the last turn
    curvature: float = 0.0  # d²E/dangle², once it is known; a finer level inherits it


class Refinement:
    """The decisions between the iterations on one state: when to turn it, and when to stop.

    ``finds_angle`` is false on a coarse grid, whose best angle means nothing.
    """

    def __init__(self, minimiser: Minimiser, tolerance: float | None, *, finds_angle: bool) -> None:
        self._minimiser, self._tolerance, self._finds_angle = minimiser, tolerance, finds_angle
        self.window, self.turning = Window(), Turning()
        self.verdict: Verdict | None = None
        self._squared_norm = 0.0  # of the frozen mode dψ/dangle, before it was normalised

    def record(self) -> dict[str, Any]:
        """Return what a checkpoint keeps of the refinement."""
        return {"window": asdict(self.window), "turning": asdict(self.turning)}

    def restore(self, record: dict[str, Any]) -> None:
        self.window, self.turning = Window(**record["window"]), Turning(**record.get("turning", {}))
        if self.turning.is_soft:
            self._freeze_angle()

    def run(self) -> Iterator[None]:
        """Yield whenever the caller should take an iteration, until ``verdict`` is set."""
        minimiser, turning = self._minimiser, self.turning
        while True:
            if cause := failures.overflow(minimiser) or failures.collapse(minimiser):
                self.verdict = Verdict(False, cause)
                return
            if turning.is_soft is None and stopping.relative_residual(minimiser) < _NEAR:
                turning.is_soft = self._is_soft()
            verdict = self._adjust_angle() if turning.is_soft else None
            verdict = verdict or stopping.final_verdict(minimiser, self.window, self._tolerance)
            if verdict:
                self.verdict = verdict
                return
            yield

    def _is_soft(self) -> bool:
        """Return whether the state turns almost freely, and if so leave its angle frozen."""
        minimiser, grid = self._minimiser, self._minimiser.grid
        if not (minimiser.hamiltonian.omega and isinstance(minimiser, ConjugateGradients)):
            return False
        if self._freeze_angle() < 0.01 * minimiser.mass:  # a round state does not turn at all
            minimiser.freeze(None)
            return False
        psi, energy, scale = minimiser.psi.copy(), minimiser.energy, minimiser.energy_scale
        minimiser.start(np.array([rotated(grid, own, _TRIAL_ANGLE) for own in psi]))
        cost = abs(minimiser.energy - energy) / (scale * minimiser.mass)
        is_soft, self.turning.is_uneven = cost < _SOFT, cost > stopping.TURNING_GAIN
        minimiser.start(psi)
        if not is_soft:
            minimiser.freeze(None)
        return is_soft

    def _freeze_angle(self) -> float:
        """Keep the minimiser from turning the state, and return the squared norm of that mode.

        The mode is dψ/dangle, less its part that only changes the global phase.
        """
        minimiser = self._minimiser
        assert isinstance(minimiser, ConjugateGradients)
        minimiser.freeze(None)
        mode = minimiser.hamiltonian.angular_momentum(minimiser.psi)
        pairs = zip(mode, minimiser.psi, strict=True)
        means = minimiser.per_fixed_mass([minimiser.grid.inner(*pair).real for pair in pairs])
        for own, psi, mean in zip(mode, minimiser.psi, means, strict=True):
            own -= mean * psi
        self._squared_norm = minimiser.grid.inner(mode, mode).real
        mode *= -1j / math.sqrt(self._squared_norm or 1.0)
        minimiser.freeze(mode)
        return self._squared_norm

    def _adjust_angle(self) -> Verdict | None:
        """Turn the state if all else has settled and a torque is left.

        Return a verdict if the state has converged but for a turn that is not worth making.
        """
        minimiser, turning = self._minimiser, self.turning
        assert isinstance(minimiser, ConjugateGradients)
        turning.iterations += 1
        if turning.iterations % _RENEW_EVERY == 0:
            self._freeze_angle()
        along_mode, scale = minimiser.residual_along_frozen_mode(), minimiser.energy_scale
        rest = math.sqrt(max(minimiser.residual**2 - along_mode**2, 0.0))
        target = self._tolerance or stopping.RESIDUAL * scale * math.sqrt(minimiser.mass)
        torque = 2 * along_mode * math.sqrt(self._squared_norm)
        gain = abs(torque) * _SLOWEST_WAVE
        if turning.curvature > 0:
            gain = min(gain, torque**2 / turning.curvature)
        is_flat = self._tolerance is None and gain < stopping.TURNING_GAIN * scale * minimiser.mass
        # The torque also vanishes at a maximum of the energy, which only a trial turn can reveal.
        if self._finds_angle and turning.is_uneven and len(turning.angles) == 1:
            is_settled = rest < max(0.05 * abs(along_mode), 100 * target)
            if turning.curvature <= 0 and is_settled:
                self._turn_by(self._next_angle(torque))
                return None
        if rest <= target and (not self._finds_angle or is_flat) and minimiser.residual > target:
            return Verdict(
                True,
                f"the residual fell below {target:.2g}, but for a turn of the whole state that "
                f"could gain at most {gain:.0e}",
            )
        has_torque = abs(along_mode) > target / 2 and rest < 0.05 * abs(along_mode)
        if turning.iterations > _MOST_BETWEEN_TURNS or len(turning.angles) > _MOST_TURNS:
            turning.is_soft, self.window = False, Window()
            minimiser.freeze(None)
        elif self._finds_angle and not is_flat and has_torque:
            self._turn_by(self._next_angle(torque))
        return None

    def _next_angle(self, torque: float) -> float:
        """Note the torque, and return the angle of the next turn.

        It comes from the secant rule where the energy curves upwards, and else is a step downhill.
        """
        turning = self.turning
        angles, torques = turning.angles, turning.torques
        torques.append(torque)
        if len(torques) > 1:
            turning.curvature = (torque - torques[-2]) / (angles[-1] - angles[-2])
        elif turning.curvature <= 0:
            return -math.copysign(_TRIAL_ANGLE, torque)
        return -torque / max(turning.curvature, abs(torque) / _WIDEST_ANGLE)

    def _turn_by(self, angle: float) -> None:
        minimiser, turning = self._minimiser, self.turning
        minimiser.start(np.array([rotated(minimiser.grid, own, angle) for own in minimiser.psi]))
        turning.angles.append(turning.angles[-1] + angle)
        turning.iterations, self.window = 0, Window()
        self._freeze_angle()
