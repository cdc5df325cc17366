"""Find the times at which a formula jumps or kinks, and those at which a short pulse may hide.

Sampling the formula itself would miss a pulse between two samples. But what is inside a pulse is
slow: in exp(−((t − a)/w)²) or abs(t − a) < w, the argument t − a changes sign. So the operations
are visited from the inside out, and each adds the special times of its argument to the samples
that the outer ones are judged on.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .formula import Formula, evaluate
from .operations import FUNCTIONS, NEGATE, NOT, OPERATORS, Operation

Times = NDArray[np.float64]
Signal = Callable[[Times], NDArray[Any]]

_SAMPLES = 2048
_MOST_SAMPLES = 2**18
_MOST_CHANGES = 2**16  # for one operation; more are noise, which steps could not follow
_SECTIONS = 16  # each round of locating a change cuts its interval into this many
_TURN_BETWEEN_SAMPLES = 0.5  # radians


def _operations(*names: str) -> list[Operation]:
    return [(OPERATORS | FUNCTIONS)[name] for name in names]


# These operations vary no faster than their arguments.
_NEVER_ABRUPT = {NEGATE, NOT, *_operations("+", "-", "*", "and", "or", "==", "!=", "where")}
_PERIODIC = set(_operations("sin", "cos", "tan"))
_COMPARING = set(_operations("<", "<=", ">", ">=", "min", "max"))
# For each piecewise smooth operation, a function that labels the piece that the arguments are on.
_BRANCHES: dict[Operation, Callable[..., Any]] = {
    **{each: each.function for each in _operations("<", "<=", ">", ">=", "sign", "floor", "ceil")},
    **dict.fromkeys(_operations("min", "max"), np.less),
    FUNCTIONS["abs"]: lambda value: np.isrealobj(value) & (value.real < 0),
    FUNCTIONS["mod"]: np.floor_divide,
    FUNCTIONS["clip"]: lambda value, low, high: 1.0 * (value > low) + (value > high),
    FUNCTIONS["tan"]: lambda value: np.floor(value.real / np.pi + 0.5),
    FUNCTIONS["atan2"]: lambda y, x: (y < 0) & (x < 0),
    FUNCTIONS["angle"]: lambda value: (value.imag < 0) & (value.real < 0),
    FUNCTIONS["hypot"]: lambda a, b: (a < 0) & (b == 0) | (b < 0) & (a == 0),
}
# These have a kink where the size of their argument touches this value and turns back.
_TOUCHING = {FUNCTIONS["sqrt"]: 0.0, FUNCTIONS["asin"]: 1.0, FUNCTIONS["acos"]: 1.0}


def special_times(formula: Formula, start: float, end: float) -> tuple[Times, Times]:
    """Return a formula's switches (jumps and kinks) and landmarks (times where a pulse may be).

    Both arrays are sorted, and hold for the whole box. Operations that also depend on x, y or z are
    left to ``landmarks_at``.
    """
    finder = _TimeFinder(start, end, ())
    with np.errstate(all="ignore"):
        for operation, programs in _operations_in_time(formula.program):
            if _is_uniform(programs):
                finder.visit(operation, programs)
        switches = {_roundest_time(formula, *pair) for pair in finder.switches}
    return np.array(sorted(switches)), np.unique(finder.landmarks)


def landmarks_at(formula: Formula, place: Sequence[float], start: float, end: float) -> Times:
    """Return the sorted times at which a pulse may pass the point ``place``.

    These are never switches, since a moving wall reaches each point at a different time.
    """
    operations = list(_operations_in_time(formula.program))
    if all(_is_uniform(programs) for _, programs in operations):
        return np.empty(0)
    finder = _TimeFinder(start, end, place)
    with np.errstate(all="ignore"):
        for operation, programs in operations:
            finder.visit(operation, programs)
    return np.unique(finder.landmarks)


def _operations_in_time(program: tuple[Any, ...]) -> Iterator[tuple[Operation, list[Any]]]:
    """Yield each operation that may be abrupt, innermost first, with its arguments' programs."""
    starts: list[int] = []
    last_t = -1
    for place, entry in enumerate(program):
        if not isinstance(entry, Operation):
            starts.append(place)
            last_t = place if isinstance(entry, str) and entry == "t" else last_t
            continue
        cuts = [*starts[-entry.arity :], place]
        starts[-entry.arity :] = cuts[:1]
        if entry is OPERATORS["/"]:
            del cuts[0]
        if last_t >= cuts[0] and entry not in _NEVER_ABRUPT:
            yield entry, [program[cuts[j] : cuts[j + 1]] for j in range(len(cuts) - 1)]


def _variables(program: tuple[Any, ...]) -> set[str]:
    return {entry for entry in program if isinstance(entry, str)}


def _is_uniform(programs: list[Any]) -> bool:
    """Return whether the programs depend on t, and on no coordinate."""
    return set().union(*map(_variables, programs)) == {"t"}


class _TimeFinder:
    """The switches and landmarks found so far in a formula, and the times that are sampled."""

    def __init__(self, start: float, end: float, place: Sequence[float]) -> None:
        self._place = dict(zip("xyz", (*place, 0.0, 0.0, 0.0), strict=False))
        self._samples = np.linspace(start, end, _SAMPLES + 1)
        self._nearby = 1e-3 * (end - start) / _SAMPLES
        self._resolution = 1e-18 * (end - start)  # near t = 0 there is always another double
        self.switches: list[tuple[float, float]] = []  # the times just before and just after
        self.landmarks: list[float] = []

    def visit(self, operation: Operation, programs: list[Any]) -> None:
        """Add the switches and landmarks of one operation, whose arguments are ``programs``."""

        def arguments(times: Times) -> list[NDArray[Any]]:
            values = (evaluate(each, **self._place, t=times) for each in programs)
            return [np.broadcast_to(value, times.shape) for value in values]

        is_uniform = _is_uniform(programs)
        signals: list[Signal] = [
            lambda times, place=place: arguments(times)[place].real  # type: ignore[misc]
            for place, program in enumerate(programs)
            if "t" in _variables(program)
        ]
        if operation in _COMPARING:
            signals = [lambda times: np.subtract(*arguments(times))]
        for signal in signals:
            if operation in _PERIODIC:
                self._refine_samples(signal)
                continue
            turns = self._turning_points(signal)
            if is_uniform and operation in _TOUCHING:
                self._note_kinks(signal, turns, _TOUCHING[operation])
            if operation not in _BRANCHES:
                self._note_crossings(signal)
        if operation in _BRANCHES:
            before, after = self._changes(lambda times: _BRANCHES[operation](*arguments(times)))
            if is_uniform:
                self.switches += zip(before.tolist(), after.tolist(), strict=True)
            else:
                self.landmarks += [*before, *after]

    def _note_kinks(self, signal: Signal, turns: Times, size: float) -> None:
        """Add a switch at each of the turning points where |signal| touches ``size``."""
        left, middle, right = (
            abs(abs(signal(turns + side * self._nearby)) - size) for side in (-100, 0, 100)
        )
        # A turning point is known to fewer digits than a crossing.
        digits = 3 - math.floor(math.log10(self._nearby))
        kinks = [round(t, digits) for t in turns[middle < 1e-4 * np.minimum(left, right)].tolist()]
        self.switches += zip(kinks, kinks, strict=True)

    def _refine_samples(self, angle: Signal) -> None:
        """Add samples until ``angle`` changes little from each to the next, within limits."""
        while len(self._samples) < _MOST_SAMPLES:
            times = self._samples
            (wide,) = np.nonzero(
                (abs(np.diff(angle(times))) > _TURN_BETWEEN_SAMPLES)
                & (np.diff(times) > self._nearby)
            )
            if not len(wide):
                return
            self._samples = np.union1d(times, (times[wide] + times[wide + 1]) / 2)

    def _turning_points(self, signal: Signal) -> Times:
        """Return the times of the signal's maxima and minima, and add them to the landmarks."""

        def is_rising(times: Times) -> NDArray[Any]:
            return signal(times + self._nearby) > signal(times - self._nearby)

        _, turns = self._changes(is_rising, first_only=True)
        sides = [signal(turns + side * 1000 * self._nearby) for side in (-1, 1)]
        # Round-off gives a constant, such as the radius of a circling beam, turning points too.
        turns = turns[~np.isclose(sides, signal(turns), rtol=1e-13, atol=0).all(axis=0)]
        self.landmarks += turns.tolist()
        return turns

    def _note_crossings(self, signal: Signal) -> None:
        """Add a landmark wherever the signal crosses −1, 0 or 1.

        exp, tanh and powers change most where their argument is of order 1.
        """
        _, times = self._changes(lambda t: np.digitize(signal(t), [-1.0, 0.0, 1.0]))
        self.landmarks += times.tolist()

    def _changes(self, label: Signal, *, first_only: bool = False) -> tuple[Times, Times]:
        """Return the neighbouring doubles between which ``label`` changes. They become samples.

        ``first_only`` keeps one change between two samples. It is for a label that round-off makes
        flicker where it changes.
        """
        times = self._samples[None]
        while True:
            labels = np.nan_to_num(np.asarray(label(times), float))
            changes = labels[:, :-1] != labels[:, 1:]
            if first_only and times.shape[1] == _SECTIONS + 1:
                changes &= changes.cumsum(axis=1) == 1
            before, after = times[:, :-1][changes], times[:, 1:][changes]
            if len(before) > _MOST_CHANGES:
                return np.empty(0), np.empty(0)
            if (after - before <= np.maximum(np.spacing(abs(after)), self._resolution) * 2).all():
                break
            times = np.linspace(before, after, _SECTIONS + 1, axis=1)
        if len(self._samples) < _MOST_SAMPLES:
            self._samples = np.union1d(self._samples, [*before, *after])
        return before, after


def _roundest_time(formula: Formula, before: float, after: float) -> float:
    """Return the time of a switch between ``before`` and ``after`` as the user wrote it.

    That is a short decimal such as 0.502. If the formula is 0/0 just there, a neighbouring time is
    taken.
    """
    if before <= 0 <= after:
        return 0.0
    candidates = [float(f"{after:.15g}"), after, before]
    if abs(candidates[0] - after) > 4 * np.spacing(abs(after)):
        del candidates[0]
    return next((time for time in candidates if np.isfinite(formula(t=time))), after)
