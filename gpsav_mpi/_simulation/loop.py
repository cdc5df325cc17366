"""The one time loop, which `gpsav run`, `gpsav converge` and Simulation all step with."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from .._model.model import Model
from .._model.state import State
from .._stepping.integrator import Integrator, StepSettings
from .._stepping.schedule import is_due, next_time, reached, step_size
from .box_watch import BoxWatch
from .controller import Controller
from .fixed_step import FixedStep
from .tolerance import Tolerance


class StepReport(NamedTuple):
    """One step that the loop has taken."""

    began: float
    ended: float
    length: float  # free of the round-off in those two times
    sweeps: int
    halvings: int

    def reaches_multiple(self, interval: float) -> bool:
        """Return whether the step reached or passed a multiple of ``interval``."""
        return is_due(interval, self.began, self.ended)


class TimeLoop:
    """A loop of fixed steps with no check of their result, which a convergence study can time."""

    def __init__(self, model: Model, state: State, settings: StepSettings) -> None:
        self.state, self._step = state, settings.step
        self._integrator = Integrator(model, state, settings)

    def steps(self, end: float, output_intervals: Sequence[float] = ()) -> Iterator[StepReport]:
        """Step the state to the time ``end``, and yield a report after each step.

        Steps that a tolerance chooses end on the multiples of the ``output_intervals``.
        """
        state, integrator = self.state, self._integrator
        while not reached(began := state.time, end, self._step):
            length = self._take_step(end, output_intervals)
            yield StepReport(began, state.time, length, integrator.sweeps, integrator.halvings)

    def _take_step(self, end: float, output_intervals: Sequence[float]) -> float:
        """Take one step towards ``end``, and return its length."""
        assert self._step is not None
        target = next_time(self.state.time, end, self._step)
        self._integrator.advance(length := step_size(self.state.time, target, self._step))
        self.state.time = target
        return length


class ControlledLoop(TimeLoop):
    """A loop whose error is estimated or held to a tolerance, with a watch on box and grid."""

    def __init__(
        self, model: Model, state: State, settings: StepSettings, warn: Callable[[str], None]
    ) -> None:
        super().__init__(model, state, settings)
        self._controller: Controller
        if settings.tolerance is None:
            assert settings.step is not None
            self._controller = FixedStep(self._integrator, settings.step, warn)
        else:
            self._controller = Tolerance(self._integrator, settings.tolerance, settings.step, warn)
        self.box = BoxWatch(self._integrator.scheme, warn, self._controller.resonance_advice)

    def measure(self) -> dict[str, float]:
        """Return the step count, the time, the observables and the estimated error."""
        state, accuracy = self.state, self.state.internal.accuracy
        found = {"step": state.step, "t": state.time, **self._integrator.measure()}
        return found | {"error_estimate": accuracy.error, "step_size": accuracy.last_step}

    def _take_step(self, end: float, output_intervals: Sequence[float]) -> float:
        self._controller.advance(end, output_intervals)
        self.box.look(at_spectrum=self.state.time == end)
        return self.state.internal.accuracy.last_step
