"""The time loop, with callbacks on a schedule."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Real

from ._errors import InputError
from ._physics.model import Model
from ._physics.state import State
from ._schedule import is_due, next_time, reached, step_size
from ._stepping.stepper import Stepper


@dataclass
class _Scheduled:
    interval: float
    callback: Callable[["Simulation"], object]
    started: bool = False


class Simulation:
    """Evolves ``state`` in place under ``model``. All ranks of its grid make the same calls.

    Steps end on the multiples of ``step``, whatever the callbacks, so a run that is saved, loaded
    and continued takes the same steps as an unbroken one.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        *,
        step: float,
        scheme: str = "hsav",
        order: int = 4,
        c0: float = 0.0,
    ) -> None:
        self._step = _positive("step", step)
        self._state = state
        self._stepper = Stepper(model, state, scheme=scheme, order=order, c0=c0)
        self._scheduled: list[_Scheduled] = []

    @property
    def state(self) -> State:
        """The state that was passed in, as it is now."""
        return self._state

    def measure(self) -> dict[str, float]:
        """The step count, the time ``t`` and the observables, the same on every rank."""
        return {"step": self._state.step, "t": self._state.time, **self._stepper.measure()}

    def every(self, interval: float, callback: Callable[["Simulation"], object]) -> None:
        """Call ``callback(simulation)`` on every rank, at intervals of simulation time.

        It is called before the first step, and after each step that reaches or passes a multiple
        of ``interval``. No step is shortened for it.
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
        for before in self._steps(float(end)):
            for entry in self._scheduled:
                if is_due(entry.interval, before, self._state.time):
                    entry.callback(self)

    def _steps(self, end: float) -> Iterator[float]:
        """Take the steps to ``end``, yielding after each the time at which it began."""
        state = self._state
        while not reached(state.time, end, self._step):
            before = state.time
            target = next_time(before, end, self._step)
            self._stepper.advance(step_size(before, target, self._step))
            state.time = target
            yield before


def _positive(name: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)
