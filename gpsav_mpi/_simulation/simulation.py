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
    """The evolution of a state in time, with an error estimate and warnings of a poor result.

    ``state`` is evolved in place under ``model``. All ranks of its grid must make the same calls in
    the same order.

    ``tolerance`` is the relative L2 error of ψ that is allowed per unit of time. The steps are then
    chosen to meet it, and ``step``, if it is given too, is the longest that they may be. With
    ``step`` alone, the steps are fixed and end on its multiples. With neither, the tolerance is
    1e-6. In each case a run that is saved, loaded and continued with the same arguments and
    intervals takes the same steps as an unbroken one.

    ``scheme`` is "hsav", the SAV Gauss scheme of any even ``order``; "split", time splitting of
    order 2, 4 or 6; or one of the second-order schemes "cnfd", "sifd" and "lifp", which take only
    one component of unit particle mass with contact interaction. If ``order`` is left out, it is
    chosen from the tolerance. With a fixed step it is then 4, or 2 where the scheme allows no more.

    ``c0`` is the constant C₀ ≥ 0 in the auxiliary variable of "hsav". ``energy_shift`` is a
    constant that is subtracted from the potential while stepping, and whose phase is put back
    afterwards. If it is left out, it is chosen automatically.

    An invalid argument raises ``InputError``. A step, a box or a grid that spoils the result gives
    a ``RuntimeWarning`` on rank 0.

    A cloud that is displaced in a harmonic trap swings to the other side in half a period, whatever
    its interaction:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, Model, Simulation, State
    >>> grid = Grid((64,), [(-8, 8)])
    >>> model = Model(beta=1, potential=lambda x: x**2 / 2)
    >>> state = State(grid, lambda x: np.exp(-((x - 1) ** 2) / 2))
    >>> simulation = Simulation(model, state, tolerance=1e-6)
    >>> simulation.run(end=np.pi)
    >>> round(simulation.measure()["x_mean"], 3)
    -1.0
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
        """Return the diagnostics of the present state, as a dict that is the same on every rank.

        The keys are the columns of diagnostics.csv, without those of the drifts, the balances, the
        vortices and the parts of the kinetic energy. Among them are ``step``, ``t``, ``mass``,
        ``hamiltonian``, the centre ``x_mean`` and so on, and ``error_estimate``, which is the
        estimated relative L2 error of ψ from time stepping. All ranks call this method together.
        """
        return self._loop.measure()

    def every(self, interval: float, callback: Callable[["Simulation"], object]) -> None:
        """Call ``callback(simulation)`` on every rank, at each ``interval`` of simulation time.

        The callback is called before the first step, and after each step that reaches or passes a
        multiple of ``interval``. Under a tolerance, steps end on those multiples. A fixed step is
        never shortened for them.
        """
        if not callable(callback):
            raise InputError(f"callback must be a function of the simulation, not {callback!r}")
        self._intervals.append(_positive("interval", interval))
        self._callbacks.append(callback)

    def run(self, end: float) -> None:
        """Step the state to the time ``end`` exactly.

        ``end`` is the time to stop at, not a duration. Call the method again with a later end to go
        on. If a step fails, ``NumericalError`` is raised and the state is the last good one.
        """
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
