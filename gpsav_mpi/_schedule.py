"""When steps end and when output is due. Both follow from the time alone, so a restart agrees."""

import math
from fractions import Fraction

_SLACK = 1e-6  # of a step: times this close are the same time


def reached(time: float, end: float, step: float) -> bool:
    return time >= end or math.isclose(time, end, rel_tol=1e-14, abs_tol=1e-9 * step)


def next_time(time: float, end: float, step: float) -> float:
    """The next multiple of `step`, or `end` if that comes first."""
    # In decimal, so that three steps of 0.1 end at 0.3 and not at 0.30000000000000004.
    multiple = float((math.floor(time / step + _SLACK) + 1) * Fraction(repr(step)))
    return end if multiple > end - _SLACK * step else multiple


def step_size(time: float, target: float, step: float) -> float:
    """The distance to `target`, free of the round-off in the two times."""
    distance = target - time
    return step if abs(distance - step) <= 4 * math.ulp(max(abs(time), abs(target))) else distance


def count_steps(time: float, end: float, step: float) -> int:
    if reached(time, end, step):
        return 0
    return max(1, math.ceil(end / step - _SLACK) - math.floor(time / step + _SLACK))


def is_due(interval: float, before: float, after: float) -> bool:
    """Whether the step from `before` to `after` reaches or passes a multiple of `interval`."""
    if interval <= after - before:
        return True
    return _multiples(after, interval) > _multiples(before, interval)


def _multiples(time: float, interval: float) -> int:
    ratio = time / interval
    return math.floor(ratio + 1e-9 + 4 * math.ulp(ratio))
