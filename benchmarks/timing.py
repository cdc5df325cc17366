"""Clocks that are fair on a noisy machine, and bare FFTW as the unit of cost."""

import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from gpsav_mpi import Stepper
from gpsav_mpi._space.grid import RealField
from gpsav_mpi._space.plans import aligned, plan

REPEATS = 5

Timer = Callable[[], float]


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def in_turns(*timers: Timer, repeats: int = REPEATS) -> RealField:
    """A row of figures for each timer. They take turns, so that a slow spell falls on all alike."""
    return np.transpose([[timer() for timer in timers] for _ in range(repeats)])


def spread(figures: ArrayLike) -> dict[str, float]:
    least, median, most = np.percentile(np.asarray(figures), [0, 50, 100])
    return {"median": float(median), "least": float(least), "most": float(most)}


def spread_of_groups(figures: RealField) -> dict[str, float]:
    """For many short turns, by the median of each group. It resolves a few per cent."""
    return spread([np.median(group) for group in np.array_split(figures, REPEATS)])


def time_ratio(first: Timer, second: Timer, turns: int) -> dict[str, float]:
    first(), second()
    return spread_of_groups(np.divide(*in_turns(first, second, repeats=turns)))


def pair_timer(shape: Sequence[int]) -> Timer:
    """Times a forward plus a backward in-place double-precision transform of the whole grid."""
    array = aligned(shape, np.complex128)
    forward, backward = plan(array, tuple(range(len(shape))))
    array[...] = 0
    count = max(1, 2**22 // array.size)
    return lambda: seconds(lambda: [(forward(), backward()) for _ in range(count)]) / count


def advance(stepper: Stepper, step: float, count: int) -> tuple[float, int]:
    """The seconds and the sweeps that ``count`` steps take."""
    began, sweeps = time.perf_counter(), 0
    for _ in range(count):
        stepper.advance(step)
        sweeps += stepper.iterations
    return time.perf_counter() - began, sweeps


def step_timer(stepper: Stepper, step: float, count: int = 1) -> Timer:
    return lambda: advance(stepper, step, count)[0] / count
