"""When to stop iterating. Sizes are norms of corrections to K, relative to the norm of ψ."""

import math
from itertools import pairwise
from typing import NamedTuple

# An error that is left in every step adds up as a linear drift. Short steps are many, and what
# they leave lies along ψ; long ones are few, and mostly leave it where ψ has next to no weight.
# So the tolerance goes with the square of ψ's change in a step, and tightens if mass is lost.
_TOLERANCE_FACTOR = 7e-14
_TOLERANCE_RANGE = (1e-17, 3e-15)
_MASS_DEFECT = 4e-16  # times ψ's change in the step: the round-off of that change
_STRICTEST = 0.01
# What single precision leaves wrong, as a share of a round's largest correction.
_SINGLE_PRECISION = 1e-7
# That much of the last round may stay: about ψ's own rounding, and less if mass is lost.
_ROUNDING_ALLOWED = 1e-16
_MOST_SWEEPS = 100
_NEARLY_SOLVED = 1e-8  # an iteration that has got this far may take twice as many
_MARGIN = 10
_DIVERGED = 100  # times a round's first correction, or the noise of a fresh residual
_NOISE = 1e-13


class NotConverged(Exception):
    """The stage equations of a step were not solved. The text says how the iteration failed."""


class Experience(NamedTuple):
    """What one solve passes on to the next."""

    feedback: float = 1.0  # the share of a correction that came back through g
    slack: float = 1.0  # the share of the tolerance that may be used


class Convergence:
    """Follows one solve. It sees only reduced numbers, so all ranks decide alike.

    ``motion`` is the predicted change of ψ. ``mismatch`` bounds the share of a correction that
    the sweeps get wrong because they know only one Ω for all stages.
    """

    def __init__(self, motion: float, mismatch: float, earlier: Experience) -> None:
        least, most = _TOLERANCE_RANGE
        self._tolerance = max(least, earlier.slack * min(_TOLERANCE_FACTOR * motion**2, most))
        self._allowed_blur = _ROUNDING_ALLOWED * max(earlier.slack, 0.1)
        self._allowed_defect = _MASS_DEFECT * motion or math.inf  # a first step predicts none
        self._blur_share = _SINGLE_PRECISION + mismatch
        self._earlier, self._feedback = earlier, 0.0
        self._sizes: list[float] = []
        self.begin_round()

    def begin_round(self) -> None:
        self._round_start = self._tallied = len(self._sizes)
        self._pending = 0.0

    def record_g(self, pending: float) -> None:
        """g was worked out from all corrections so far; its change will bring ``pending``."""
        if cause := max(self._sizes[self._tallied :]):
            self._feedback = max(self._feedback, pending / cause)
        self._tallied, self._pending = len(self._sizes), pending

    def record_no_g(self) -> None:
        self._pending = 0.0

    def record(self, size: float) -> None:
        if not math.isfinite(size):
            raise NotConverged("met a value that is not finite")
        self._sizes.append(size)
        if size > _DIVERGED * max(self._sizes[self._round_start], _NOISE):
            raise NotConverged("diverged")
        most = _MOST_SWEEPS * (2 if size < _NEARLY_SOLVED else 1)
        if len(self._sizes) > most:
            raise NotConverged(f"did not converge in {most} sweeps")

    def experience(self, mass_defect: float) -> Experience:
        """Given the relative change of mass over the solved step, which should be none."""
        slack = self._earlier.slack * (0.3 if abs(mass_defect) > self._allowed_defect else 1.15)
        return Experience(self._feedback, min(max(_STRICTEST, slack), 1.0))

    @property
    def wants_g(self) -> bool:
        """Whether g has moved enough to matter. At high order it hardly ever has."""
        feedback = max(self._feedback, self._earlier.feedback)
        return _MARGIN * feedback * max(self._sizes[self._tallied :]) > self._goal

    @property
    def is_round_over(self) -> bool:
        """Whether the size that the next correction is expected to have is small enough."""
        *earlier, last = self._sizes[-3:]
        ratios = [b / a for a, b in pairwise((*earlier, last)) if a]
        return last * min(1.0, max(ratios, default=1.0)) + self._pending <= self._goal

    @property
    def is_solved(self) -> bool:
        """After a round, once g has been recorded."""
        return self._blur <= self._allowed_blur and self._pending <= self._tolerance

    @property
    def _blur(self) -> float:
        """The error that only a fresh residual can reveal."""
        return max(self._sizes[self._round_start :]) * self._blur_share

    @property
    def _goal(self) -> float:
        if self._blur <= self._allowed_blur:
            return self._tolerance
        # Go on until more sweeps would gain nothing, or one more round is sure to be the last.
        return max(3 * self._blur, 0.3 * self._allowed_blur / self._blur_share)
