"""The time loop as Python users see it, with callbacks on a schedule."""

import math
import re
import warnings
from collections.abc import Callable
from inspect import currentframe
from itertools import takewhile
from numbers import Real
from traceback import walk_stack

from .._errors import InputError
from .._model.accuracy import DEFAULT_TOLERANCE
from .._model.edits import hand_over
from .._model.model import Model
from .._model.state import State
from .._stepping.integrator import StepSettings
from .._stepping.registry import DEFAULT_SCHEME
from .._stepping.schedule import reached
from .loop import ControlledLoop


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
    ) -> None:
        self._step = step = None if step is None else _positive("step", step)
        if tolerance is not None:
            tolerance = _positive("tolerance", tolerance)
        elif step is None:
            tolerance = DEFAULT_TOLERANCE
        settings = StepSettings(scheme, order, step, tolerance, energy_shift, c0)
        self._loop = ControlledLoop(model, state, settings, self._warn_in_python)
        self._intervals: list[float] = []
        self._callbacks: list[Callable[[Simulation], object]] = []
        self._started = 0  # how many of the callbacks have had their call before the first step

    @property
    def state(self) -> State:
        """The state that was passed in, as it is now."""
        return self._loop.state

    def measure(self) -> dict[str, float]:
        """The step count, the time ``t``, the observables and the error, on every rank."""
        return self._loop.measure()

    def every(self, interval: float, callback: Callable[["Simulation"], object]) -> None:
        """Call ``callback(simulation)`` on every rank, at intervals of simulation time.

        It is called before the first step, and after each step that reaches or passes a multiple
        of ``interval``. Under a tolerance steps end on those multiples; a fixed step is never
        shortened for them.
        """
        if not callable(callback):
            raise InputError(f"callback must be a function of the simulation, not {callback!r}")
        self._intervals.append(_positive("interval", interval))
        self._callbacks.append(callback)

    def run(self, end: float) -> None:
        """Step to the time ``end`` exactly. Call it again with a later end to go on."""
        if not isinstance(end, Real) or not math.isfinite(end):
            raise InputError(f"end must be a finite number, not {end!r}")
        if not reached(float(end), self.state.time, self._step):
            raise InputError(
                f"end is {end}, but the state is already at t = {self.state.time}. "
                "Give the time to stop at, not a duration."
            )
        while self._started < len(self._callbacks):
            self._started += 1
            self._callbacks[self._started - 1](self)
        try:
            for step in self._loop.steps(float(end), self._intervals):
                for interval, callback in zip(self._intervals, self._callbacks, strict=True):
                    if step.reaches_multiple(interval):
                        hand_over(self.state)
                        callback(self)
        finally:
            hand_over(self.state)

    def _warn_in_python(self, text: str) -> None:
        if self.state.grid.comm.rank == 0:
            # Point at the user's own line, and name the arguments as Python has them.
            stack = walk_stack(currentframe())
            callers = (frame.f_globals.get("__package__") or "" for frame, _ in stack)
            depth = sum(1 for _ in takewhile(lambda name: name.startswith("gpsav_mpi"), callers))
            text = re.sub(r"\b(time|grid)\.(?=[a-z])", "", text)
            warnings.warn(text, RuntimeWarning, stacklevel=depth + 1)


def _positive(name: str, value: float) -> float:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise InputError(f"{name} must be a positive number, not {value!r}")
    return float(value)
