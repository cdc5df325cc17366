"""When to stop iterating. Sizes are norms of corrections to K, relative to the norm of ψ."""

import math

# An error that is left in every step adds up as a linear drift. Short steps are many, and what
# they leave lies along ψ; long ones are few, and leave it where ψ has next to no weight. So the
# tolerance goes with the square of ψ's change in a step. It was set by the drift of long runs.
_TOLERANCE_FACTOR = 7e-14
_TOLERANCE_RANGE = (1e-17, 3e-15)
# What single precision leaves wrong, as a share of a round's largest correction.
SINGLE_PRECISION = 1e-7
# A round's rounding errors have no bias, so they may be as large as ψ's own.
_ROUNDING_ALLOWED = 1e-16
_MOST_SWEEPS = 100
_DIVERGED = 100  # times a round's first correction, or the noise of a fresh residual
_NOISE = 1e-13


class NotConverged(Exception):
    """The stage equations of a step were not solved. The text says how the iteration failed."""


class Convergence:
    """Follows one solve. It sees only reduced numbers, so all ranks decide alike.

    ``motion`` is the predicted change of ψ. ``mismatch`` bounds the share of a correction that
    the sweeps get wrong because they know only one Ω for all stages.
    """

    def __init__(self, motion: float, mismatch: float) -> None:
        least, most = _TOLERANCE_RANGE
        self._tolerance = min(max(least, _TOLERANCE_FACTOR * motion**2), most)
        self.sizes: list[float] = []
        self._mismatch = mismatch
        self.begin_round()

    def begin_round(self) -> None:
        self._round_start = len(self.sizes)
        self._largest = self._pending = 0.0

    def record(self, size: float, pending: float = 0.0) -> None:
        """``pending`` is the correction that a change of g, not yet applied, will bring."""
        self._pending = pending
        if not math.isfinite(size):
            raise NotConverged("met a value that is not finite")
        self.sizes.append(size)
        self._largest = max(self._largest, size)
        if size > _DIVERGED * max(self.sizes[self._round_start], _NOISE):
            raise NotConverged("diverged")
        if len(self.sizes) >= _MOST_SWEEPS and not self.is_solved:
            raise NotConverged(f"did not converge in {_MOST_SWEEPS} sweeps")

    @property
    def _remaining(self) -> float:
        """The size that the next correction is expected to have."""
        *earlier, last = self.sizes[-3:]
        ratios = [b / a for a, b in zip(earlier, self.sizes[-len(earlier) :], strict=False) if a]
        return last * min(1.0, max(ratios, default=1.0)) + self._pending

    @property
    def _blur(self) -> float:
        """The error that only a fresh residual can reveal."""
        return self._largest * (SINGLE_PRECISION + self._mismatch)

    @property
    def is_solved(self) -> bool:
        return self._blur <= _ROUNDING_ALLOWED and self._remaining <= self._tolerance

    @property
    def is_round_over(self) -> bool:
        if self._blur <= _ROUNDING_ALLOWED:
            return self.is_solved
        # Go on until more sweeps would gain nothing, or one more round is sure to be the last.
        last_round = 0.3 * _ROUNDING_ALLOWED / (SINGLE_PRECISION + self._mismatch)
        return self._remaining <= max(3 * self._blur, last_round)
