"""When to stop iterating. A size is the norm of a correction to K, relative to the norm of ψ.

An outer iteration takes a residual in double precision. Its inner iterations are the sweeps.
"""

import math
from itertools import pairwise
from typing import NamedTuple

# An error that is left in every step adds up to a linear drift, so short steps, being many, need
# the tighter tolerance. What a short step leaves is also nearly parallel to ψ, and changes the
# mass; what a long one leaves is mostly in fast modes, and does not. So the tolerance is this
# factor times (‖Δψ‖/‖ψ‖)², for the change Δψ over the step.
_TOLERANCE_FACTOR = 7e-14
_TOLERANCE_RANGE = (1e-17, 3e-15)
# A step that changes the mass by more than this times ‖Δψ‖/‖ψ‖ tightens the next one's tolerance,
# down to the given share of it.
_MASS_DEFECT, _STRICTEST = 4e-16, 0.01
# The sweeps' own error may stay once it is as small as the rounding of ψ itself.
_ROUNDING_ALLOWED = 1e-16
# The mass and the modified energy are kept whatever Φ is, so what it lacks cannot make them drift.
_STALE_PHI = 2e-15
_MOST_SWEEPS = 100
_NEARLY_SOLVED = 1e-8  # an iteration that has got this far may take twice as many
_MARGIN = 10
_DIVERGED = 100  # times an outer iteration's first correction, or the noise of a fresh residual
_NOISE = 1e-13


class NotConverged(Exception):
    """The stage equations of a step were not solved. The text says how the iteration failed."""


class LastSolve(NamedTuple):
    """What one solve passes on to the next."""

    feedback: float | None = None  # the share of a correction that came back through the strengths
    tolerance_share: float = 1.0


class StoppingRule:
    """The decisions of one solve. They rest on sums over all ranks, so all ranks decide alike.

    ``change`` is the predicted ‖Δψ‖/‖ψ‖. ``mismatch`` bounds the share of a correction that the
    sweeps get wrong: by rounding, and because they know only one Ω and one γ for all stages.
    ``allowed`` is a size that may be left unsolved, if that is more than round-off.
    """

    def __init__(self, change: float, mismatch: float, last: LastSolve, allowed: float) -> None:
        least, most = _TOLERANCE_RANGE
        share = last.tolerance_share
        self._tolerance = max(least, share * min(_TOLERANCE_FACTOR * change**2, most), allowed)
        self._allowed_rounding = max(_ROUNDING_ALLOWED * max(share, 0.1), allowed / 2)
        self._allowed_defect = _MASS_DEFECT * change or math.inf  # a first step predicts none
        self._rounding_share = mismatch
        self._last, self._feedback = last, 0.0
        self._sizes: list[float] = []
        self._outer_start = self._counted = 0
        self._pending = 0.0

    def begin_outer_iteration(self) -> None:
        self._outer_start = self._counted = len(self._sizes)
        self._pending = 0.0

    def record_g(self, pending: float) -> None:
        """Note that g was updated for all corrections so far, and will move K by ``pending``."""
        if cause := max(self._sizes[self._counted :]):
            self._feedback = max(self._feedback, pending / cause)
        self._counted, self._pending = len(self._sizes), pending

    def record_no_g(self) -> None:
        """Note that g was not updated in the last sweep."""
        self._pending = 0.0

    def record(self, size: float) -> None:
        """Note the size of a sweep's correction. Raise NotConverged if the iteration has failed."""
        if not math.isfinite(size):
            raise NotConverged("met a value that is not finite")
        self._sizes.append(size)
        if size > _DIVERGED * max(self._sizes[self._outer_start], _NOISE):
            raise NotConverged("diverged")
        most = _MOST_SWEEPS * (2 if size < _NEARLY_SOLVED else 1)
        if len(self._sizes) > most:
            raise NotConverged(f"did not converge in {most} sweeps")

    def outcome(self, mass_defect: float) -> LastSolve:
        """Return what the next solve inherits, given the relative error in the step's mass."""
        factor = 0.3 if abs(mass_defect) > self._allowed_defect else 1.15
        share = min(max(_STRICTEST, factor * self._last.tolerance_share), 1.0)
        return LastSolve(self._feedback, share)

    @property
    def tolerance_over_loosest(self) -> float:
        """The ratio of this solve's tolerance to the loosest that a full solve may have."""
        return self._tolerance / _TOLERANCE_RANGE[1]

    @property
    def wants_g(self) -> bool:
        """Whether the strengths g need an update. At high order they hardly ever do."""
        last = self._last.feedback
        feedback = (self._feedback or 1.0) if last is None else max(self._feedback, last)
        return _MARGIN * feedback * max(self._sizes[self._counted :]) > self._goal

    def wants_phi(self, feedback: float) -> bool:
        """Return whether Φ must follow the last correction, given the share that it feeds back."""
        return feedback * self._sizes[-1] > max(self._goal, _STALE_PHI)

    @property
    def has_swept_enough(self) -> bool:
        return self.unsolved <= self._goal

    @property
    def unsolved(self) -> float:
        """The expected size of the next correction, judged by the contraction rate."""
        rates = [b / a for a, b in pairwise(self._sizes[-3:]) if a]
        return self._sizes[-1] * min(1.0, max(rates, default=1.0)) + self._pending

    @property
    def is_solved(self) -> bool:
        """Whether the solve is finished. Ask after an outer iteration, once g is recorded."""
        return self._rounding_error <= self._allowed_rounding and self._pending <= self._tolerance

    @property
    def _rounding_error(self) -> float:
        """The error that the sweeps themselves have made, which only a new residual reveals."""
        return max(self._sizes[self._outer_start :]) * self._rounding_share

    @property
    def _goal(self) -> float:
        """The size of the next correction at which this outer iteration's sweeps may stop."""
        if self._rounding_error <= self._allowed_rounding:
            return self._tolerance
        # Go on until more sweeps would gain nothing, or one more residual is sure to be the last.
        return max(3 * self._rounding_error, 0.3 * self._allowed_rounding / self._rounding_share)
