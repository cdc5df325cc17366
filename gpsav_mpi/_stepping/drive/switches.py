"""When a model's coefficients jump or kink, and where else a step should look at them."""

import math
from collections import deque
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..._model.equation import Equation
from ..._space.collective import on_root
from ..._space.grid import RealField
from ..schedule import time_rounding

_STEPS_PER_SEARCH = 256
# A coupling counts as on if it is 0 for at most this share of a step, as at the foot of a ramp.
_BRIEF = 1e-6

Place = tuple[float, ...]


class _Stretch(NamedTuple):
    """An interval of time that has been searched, and the switches and landmarks found in it."""

    start: float
    end: float
    switches: RealField
    landmarks: RealField
    by_place: dict[Place, RealField]  # the further landmarks, of the places asked for so far


class Switches:
    """The times at which coefficients jump or kink (switches) or may hold a pulse (landmarks).

    The formulas are searched a stretch of time ahead, on one rank so that all ranks agree.
    """

    def __init__(self, equation: Equation, comm: MPI.Intracomm) -> None:
        self._equation, self._comm = equation, comm
        self._stretches: deque[_Stretch] = deque(maxlen=2)
        self._may_regroup = (
            equation.is_damped
            and not equation.holds_mu
            and any(
                equation.coefficients[term.key].varies and equation.terms.is_mixing[place].any()
                for term, place in equation.terms.places.items()
            )
        )

    def first_within(self, start: float, end: float) -> float | None:
        """Return the first switch between ``start`` and ``end`` but at neither, or None."""
        if not self._equation.driven:
            return None
        margin = time_rounding(start, end)
        found = _between(self._stretch(start, end).switches, start + margin, end - margin)
        first = float(found[0]) if len(found) else None
        if self._may_regroup:
            regrouping = self._regrouping(start, end if first is None else first)
            return first if regrouping is None else regrouping
        return first

    def is_at(self, time: float, step: float) -> bool:
        """Return whether there is a switch at ``time``, to within round-off."""
        if not self._equation.driven:
            return False
        margin = time_rounding(time - step, time + step)
        switches = self._stretch(time, time + step).switches
        return bool(len(_between(switches, time - margin, time + margin)))

    def landmarks(self, start: float, end: float, places: Sequence[Place]) -> list[float]:
        """Return the times at which a formula may hold a pulse, everywhere or at ``places``."""
        stretch = self._stretch(start, end)
        for place in places:
            if place not in stretch.by_place:
                search = partial(self._equation.landmarks_at, place, stretch.start, stretch.end)
                stretch.by_place[place] = on_root(self._comm, search)
        found = [stretch.landmarks, *(stretch.by_place[place] for place in places)]
        return np.unique(np.concatenate([_between(each, start, end) for each in found])).tolist()

    def _regrouping(self, start: float, end: float) -> float | None:
        """Return the time at which a coupling becomes exactly 0 or stops being so, or None.

        The damping's μ jumps there, however smooth the coupling is: the tail of a Gaussian pulse
        joins two components from the moment that it no longer underflows.
        """
        equation, margin = self._equation, max(_BRIEF * (end - start), time_rounding(start, end))

        def joined(time: float) -> list[list[float]]:
            numbers = equation.unpack(equation.numbers_at(self._comm, [time]))
            return equation.terms.joined(numbers.strengths).tolist()

        before, after = start + margin, end - margin
        if after <= before or (at_first := joined(before)) == joined(after):
            return None
        while after - before > time_rounding(start, end) / 8:
            middle = (before + after) / 2
            before, after = (middle, after) if joined(middle) == at_first else (before, middle)
        return after

    def _stretch(self, start: float, end: float) -> _Stretch:
        """Return a searched stretch that holds the step with room to spare, old or new."""
        reach = end - start
        for stretch in self._stretches:
            if stretch.start < start - reach / 2 and end + reach / 2 < stretch.end:
                return stretch
        # Whole multiples of a power of two, so that a restart searches the same stretches.
        length = 2.0 ** math.ceil(math.log2(_STEPS_PER_SEARCH * reach))
        first = length * math.floor(start / length)
        ends = (first - length / 8, first + length * 9 / 8)
        found = on_root(self._comm, lambda: self._equation.special_times(*ends))
        self._stretches.appendleft(_Stretch(*ends, *found, {}))
        return self._stretches[0]


def _between(times: RealField, start: float, end: float) -> RealField:
    return times[np.searchsorted(times, start, "right") : np.searchsorted(times, end, "left")]
