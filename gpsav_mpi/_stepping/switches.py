"""When a model's coefficients jump or kink, and where else a step should look at them."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from .._physics.equation import Equation
from .._schedule import time_rounding
from .._space.collective import on_root
from .._space.grid import RealField

_STEPS_A_SEARCH = 256


class _Stretch(NamedTuple):
    start: float
    end: float
    switches: RealField
    landmarks: RealField


class Switches:
    """Formulas are searched a stretch of time ahead, on one rank so that all agree."""

    def __init__(self, equation: Equation, comm: MPI.Intracomm) -> None:
        self._equation, self._comm = equation, comm
        self._stretches: deque[_Stretch] = deque(maxlen=2)

    def first_within(self, start: float, end: float) -> float | None:
        """The first switch that is clear of both ends."""
        if not self._equation.driven:
            return None
        margin = time_rounding(start, end)
        found = _between(self._stretch(start, end).switches, start + margin, end - margin)
        return float(found[0]) if len(found) else None

    def is_at(self, time: float, step: float) -> bool:
        if not self._equation.driven:
            return False
        margin = time_rounding(time - step, time + step)
        switches = self._stretch(time, time + step).switches
        return bool(len(_between(switches, time - margin, time + margin)))

    def landmarks(self, start: float, end: float) -> list[float]:
        """The times at which a formula may hold a pulse."""
        return _between(self._stretch(start, end).landmarks, start, end).tolist()

    def _stretch(self, start: float, end: float) -> _Stretch:
        reach = end - start
        for stretch in self._stretches:
            if stretch.start < start - reach / 2 and end + reach / 2 < stretch.end:
                return stretch
        # Whole multiples of a power of two, so that a restart searches the same stretches.
        length = 2.0 ** math.ceil(math.log2(_STEPS_A_SEARCH * reach))
        first = length * math.floor(start / length)
        ends = (first - length / 8, first + length * 9 / 8)
        found = on_root(self._comm, lambda: self._equation.special_times(*ends))
        self._stretches.appendleft(_Stretch(*ends, *found))
        return self._stretches[0]


def _between(times: RealField, start: float, end: float) -> RealField:
    return times[np.searchsorted(times, start, "right") : np.searchsorted(times, end, "left")]
