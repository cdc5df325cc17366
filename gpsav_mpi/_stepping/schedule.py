"""When steps end and when output is due. Both follow from the time alone, so a restart agrees."""

import math
from decimal import Decimal

_SLACK = 1e-6  # of a step: times this close are the same time


def reached(time: float, end: float, step: float | None) -> bool:
    """Return whether ``time`` is at or past ``end``, allowing for round-off."""
    return time >= end or math.isclose(time, end, rel_tol=1e-14, abs_tol=1e-9 * (step or 0.0))


def time_rounding(start: float, end: float) -> float:
    """Return how far apart round-off can put two computed values of one time in a step."""
    return 16 * math.ulp(max(abs(start), abs(end)))


def next_time(time: float, end: float, step: float) -> float:
    """Return the next multiple of ``step``, or ``end`` if that comes first."""
    multiple = _times(math.floor(time / step + _SLACK) + 1, step)
    return end if multiple > end - _SLACK * step else multiple


def step_size(time: float, target: float, step: float) -> float:
    """Return the distance to ``target``, or exactly ``step`` if they differ only by round-off."""
    distance = target - time
    return step if abs(distance - step) <= 4 * math.ulp(max(abs(time), abs(target))) else distance


def exact_distance(time: float, target: float, step: float) -> float:
    """Return a length that adds to ``time`` to give exactly ``target``, preferring ``step``."""
    distance = target - time
    near = (step, distance, math.nextafter(distance, 0), math.nextafter(distance, math.inf))
    return next((length for length in near if time + length == target), distance)


def next_output(time: float, end: float, interval: float) -> float:
    """Return the first multiple of ``interval`` that ``is_due`` has yet to count, or ``end``."""
    multiple = _times(_multiples(time, interval) + 1, interval)
    return end if multiple > end or math.isclose(multiple, end, rel_tol=1e-13) else multiple


def count_steps(time: float, end: float, step: float) -> int:
    """Return how many fixed steps lead from ``time`` to ``end``."""
    if reached(time, end, step):
        return 0
    return max(1, math.ceil(end / step - _SLACK) - math.floor(time / step + _SLACK))


def is_due(interval: float, before: float, after: float) -> bool:
    """Return whether a step from ``before`` to ``after`` reaches a new multiple of ``interval``."""
    if interval <= after - before:
        return True
    return _multiples(after, interval) > _multiples(before, interval)


def _times(count: int, length: float) -> float:
    """Multiply in decimal, so that three steps of 0.1 end at 0.3, not 0.30000000000000004."""
    numerator, denominator = Decimal(repr(length)).as_integer_ratio()
    return count * numerator / denominator


def _multiples(time: float, interval: float) -> int:
    """Return how many whole intervals fit into ``time``, allowing for round-off."""
    ratio = time / interval
    return math.floor(ratio + 1e-9 + 4 * math.ulp(ratio))
