"""The time loop, with callbacks on a schedule."""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from inspect import currentframe
from itertools import takewhile
from numbers import Real
from traceback import walk_stack

from .._errors import InputError
from .._model.accuracy import DEFAULT_TOLERANCE
from .._model.edits import mark
from .._model.model import Model, equation_of
from .._model.state import State
from .._stepping.registry import DEFAULT_SCHEME, scheme_named
from .._stepping.schedule import is_due, reached
from .._stepping.stepper import Stepper
from .box_watch import BoxWatch
from .controller import Controller
from .fixed_step import FixedStep
from .tolerance import Tolerance


@dataclass
class _Scheduled:
    interval: float
    callback: Callable[["Simulation"], object]
    started: bool = False


class Simulation:
    """Evolves ``state`` in place under ``model``. All ranks of its grid make the same calls.

    With ``step`` alone, steps end on its multiples. With ``tolerance``, the relative L2 error of ψ
    allowed per unit of time, they are chosen, and so is ``order`` if it is left out; ``step`` is
    then the longest. With neither the tolerance is 1e-6. Either way, a run that is saved, loaded
    and continued takes the same steps as an unbroken one.

    A step, a box or a grid that spoils the result gives a RuntimeWarning on rank 0.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        *,
        step: float | None = None,
        tolerance: float | None = None,
        scheme: str = DEFAULT_SCHEME,
        order: int | None = None,
        c0: float = 0.0,
        energy_shift: float | None = None,
        _warn: Callable[[str], None] | None = None,
    ) -> None:
        self._step = step = None if step is None else _positive("step", step)
        if tolerance is not None or step is None:
            tolerance = (
                DEFAULT_TOLERANCE if tolerance is None else _positive("tolerance", tolerance)
            )
        if order is None:
            order = scheme_named(scheme).order_for(tolerance, equation_of(model))
        self._state = state
        self._stepper = stepper = Stepper(
            model,
            state,
            scheme=scheme,
            order=order,
            c0=c0,
            energy_shift=energy_shift,
            _tolerance=tolerance,
        )
        warn = _warn or self._warn_in_python
        settings = [
            scheme,
            int(stepper._scheme.order),
            step,
            tolerance,
            None if energy_shift is None else float(energy_shift),
        ]
        self._controller: Controller
        if tolerance is None:
            assert step is not None
            self._controller = FixedStep(stepper, step, settings, warn)
        else:
            self._controller = Tolerance(stepper, tolerance, step, settings, warn)
        self._box = BoxWatch(stepper._scheme, warn, self._controller.blame)
        self._scheduled: list[_Scheduled] = []

    @property
    def state(self) -> State:
        """The state that was passed in, as it is now."""
        return self._state

    def measure(self) -> dict[str, float]:
        """The step count, the time ``t``, the observables and the error, on every rank."""
        state = self._state
        return {
            "step": state.step,
            "t": state.time,
            **self._stepper.measure(),
            "error_estimate": state.internal.accuracy.error,
            "step_size": state.internal.accuracy.last_step,
        }

    def every(self, interval: float, callback: Callable[["Simulation"], object]) -> None:
        """Call ``callback(simulation)`` on every rank, at intervals of simulation time.

        It is called before the first step, and after each step that reaches or passes a multiple
        of ``interval``. Under a tolerance steps end on those multiples; a fixed step is never
        shortened for them.
        """
        if not callable(callback):
            raise InputError(f"callback must be a function of the simulation, not {callback!r}")
        self._scheduled.append(_Scheduled(_positive("interval", interval), callback))

    def run(self, end: float) -> None:
        """Step to the time ``end`` exactly. Call it again with a later end to go on."""
        if not isinstance(end, Real) or not math.isfinite(end):
            raise InputError(f"end must be a finite number, not {end!r}")
        if not reached(float(end), self._state.time, self._step):
            raise InputError(
                f"end is {end}, but the state is already at t = {self._state.time}. "
                "Give the time to stop at, not a duration."
            )
        for entry in self._scheduled:
            if not entry.started:
                entry.started = True
                entry.callback(self)
        try:
            for before in self._steps(float(end)):
                for entry in self._scheduled:
                    if is_due(entry.interval, before, self._state.time):
                        self._hand_over()
                        entry.callback(self)
        finally:
            self._hand_over()

    def _hand_over(self) -> None:
        """The user's code is about to run, and may change ψ in place."""
        if self._state.internal.mark is None:  # else it has had the state since the last step
            mark(self._state)

    def _steps(self, end: float, output_intervals: Sequence[float] = ()) -> Iterator[float]:
        """Take the steps to ``end``, yielding after each the time at which it began."""
        state = self._state
        while not reached(state.time, end, self._step):
            before = state.time
            intervals = [*output_intervals, *(entry.interval for entry in self._scheduled)]
            self._controller.advance(end, intervals)
            self._box.look(at_spectrum=state.time == end)
            yield before

    def _warn_in_python(self, text: str) -> None:
        if self._state.grid.comm.rank == 0:
            # Point at the user's own line, and name the arguments as Python has them.
            callers = (
                frame.f_globals.get("__package__") or "" for frame, _ in walk_stack(currentframe())
            )
            depth = sum(1 for _ in takewhile(lambda name: name.startswith("gpsav_mpi"), callers))
            text = re.sub(r"\b(time|grid)\.(?=[a-z])", "", text)
            warnings.warn(text, RuntimeWarning, stacklevel=depth + 1)


def _positive(name: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)
