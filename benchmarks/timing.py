"""Clocks that are fair on a noisy machine, and bare FFTW as the unit of cost."""

import time
from collections.abc import Callable, Sequence

import numpy as np

from gpsav_mpi import Stepper
from gpsav_mpi._space.plans import aligned, plan

REPEATS = 5


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def best_of_turns(*timers: Callable[[], float], repeats: int = REPEATS) -> list[float]:
    """Each timer's least figure. They take turns, so that a slow spell falls on all alike."""
    return np.min([[timer() for timer in timers] for _ in range(repeats)], axis=0).tolist()


def pair_timer(shape: Sequence[int]) -> Callable[[], float]:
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


def median_ratio(first: Callable[[], float], second: Callable[[], float], turns: int) -> float:
    """Of two timers' figures, over short turns. It resolves a few per cent on a noisy machine."""
    first(), second()
    return float(np.median([first() / second() for _ in range(turns)]))
