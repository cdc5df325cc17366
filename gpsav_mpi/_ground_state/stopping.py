"""The rules for ending the trial of a guess, and for ending the search."""

import math
from dataclasses import dataclass

from .minimisers.minimiser import Minimiser

# Residuals are in units of ε·√mass and energies of ε·mass, with ε the minimiser's energy scale.
RESIDUAL = 1e-9
SETTLED_RESIDUAL = 1e-5
SETTLED_FALL = 1e-9
SETTLED_WINDOW = 500

TRIAL_WINDOW = 25
TRIAL_RESIDUAL = 1e-5
TRIAL_PATIENCE = 30  # in windows: how long a guess may need to catch up at its present pace
TRIAL_GAIN = 3e-6  # a guess that cannot lead by this much is on its way to the same minimum
TRIAL_ITERATIONS = 1500
COARSE_FALL = 5e-7  # on a coarse grid, a trial ends if its energy falls by less in a window
WINNING_MARGIN = 1e-7  # a guess that leads by more is never dropped for being slow
TURNING_GAIN = 1e-8  # a turn of the whole state that could gain less is not made


@dataclass(frozen=True)
class Verdict:
    """How a minimisation ended, with the reason in words for the user."""

    converged: bool
    reason: str
    is_saddle: bool = False


@dataclass
class Window:
    """A run of iterations over which progress is measured.

    ``energy`` and ``residual`` are the energy and the lowest residual so far when the present
    window began. ``iterations`` counts on through all windows.
    """

    iterations: int = 0
    energy: float | None = None
    residual: float | None = None
    lowest_residual: float | None = None

    def note(self, minimiser: Minimiser, length: int) -> tuple[float, float] | None:
        """Count an iteration, and return the progress if it ends a window of ``length``.

        The progress is the fall of the energy, and the ratio of the lowest residual to that a
        window earlier.
        """
        lowest = min(minimiser.residual, self.lowest_residual or math.inf)
        self.lowest_residual = lowest
        self.iterations += 1
        if (self.iterations - 1) % length:
            return None
        energy, residual = self.energy, self.residual
        self.energy, self.residual = minimiser.energy, lowest
        if energy is None or not residual:
            return None
        return energy - minimiser.energy, lowest / residual


def relative_residual(minimiser: Minimiser) -> float:
    """Return the residual in units of ε·√mass."""
    return minimiser.residual / (minimiser.energy_scale * math.sqrt(minimiser.mass))


def trial_is_over(
    minimiser: Minimiser, window: Window, to_beat: float | None, is_coarse: bool
) -> bool:
    """Return whether a guess is near enough to its minimum to be ranked, or has fallen behind.

    A coarse grid pushes a lattice round slowly, which is not worth waiting for.
    """
    change, scale = window.note(minimiser, TRIAL_WINDOW), minimiser.energy_scale * minimiser.mass
    if relative_residual(minimiser) <= TRIAL_RESIDUAL:
        return True
    if change is None:
        return False
    fall, _ = change
    if is_coarse and fall < COARSE_FALL * scale:
        return True
    if to_beat is None or (lead := to_beat - minimiser.energy) > WINNING_MARGIN * scale:
        return False
    return lead + TRIAL_PATIENCE * fall < TRIAL_GAIN * scale


def final_verdict(minimiser: Minimiser, window: Window, tolerance: float | None) -> Verdict | None:
    """Return the verdict if the refinement should end after this iteration, and else None."""
    scale = minimiser.energy_scale
    target = RESIDUAL * scale * math.sqrt(minimiser.mass) if tolerance is None else tolerance
    if minimiser.residual <= target:
        minimiser.evaluate()  # the running residual drifts from the true one by round-off
        if minimiser.residual <= target:
            return Verdict(True, f"the residual fell below {target:.2g}")
    change = window.note(minimiser, SETTLED_WINDOW)
    if change is None:
        return None
    (fall, ratio), residual = change, relative_residual(minimiser)
    has_settled = fall / (scale * minimiser.mass) <= SETTLED_FALL
    if tolerance is None and has_settled and ratio > 0.5 and residual <= SETTLED_RESIDUAL:
        return Verdict(
            True,
            f"the energy settled: it fell by {max(fall, 0):.1e} in {SETTLED_WINDOW} "
            "iterations, as when a lattice is almost free to turn",
        )
    if residual <= 1e-11 and ratio > 0.9:
        return Verdict(
            False,
            f"round-off holds the residual at {minimiser.residual:.1e}, above the tolerance of "
            f"{target:.2g}. Raise the tolerance, or leave it out",
        )
    return None
