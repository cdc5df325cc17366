"""A user's callbacks, which are shown the state and its row as the run goes."""

import inspect
import math
import sys
from collections.abc import Callable
from copy import deepcopy
from numbers import Real
from typing import Any, NamedTuple

from mpi4py import MPI

from .._config import Config
from .._config.formula.function import FunctionError, describe_exception, name_of
from .._config.formula.samples import examine, sampled_axes
from .._errors import InputError, NumericalError
from .._model.state import State
from .._simulation.loop import StepReport
from .._space.collective import all_arrive, together
from .diagnostics import Diagnostics
from .measurements import Measurements, RunContext
from .output import Output, Recorder, ResumePoint

_PATIENCE_SECONDS = 60.0


class CallbackRequest(NamedTuple):
    """A function of the state and the row, and its interval; None stands for each row."""

    interval: float | None
    function: Callable[[State, dict[str, float]], object]


def callback_requests(given: Any) -> list[CallbackRequest]:
    """Read a list of functions and (interval, function) pairs, or raise InputError."""
    requests = []
    for entry in given if isinstance(given, list | tuple) else [given]:
        match entry:
            case (Real() as every, function) if callable(function) and 0 < float(every) < math.inf:
                requests.append(CallbackRequest(float(every), function))
            case _ if callable(entry):
                requests.append(CallbackRequest(None, entry))
            case _:
                raise InputError(
                    f"callbacks: {entry!r} is neither a function nor a pair of a positive interval "
                    "and a function. Give a list such as [report, (0.5, draw)]."
                )
        _refuse_signature(requests[-1].function)
    return requests


def _refuse_signature(function: Callable[..., object]) -> None:
    try:
        inspect.signature(function).bind("state", "row")
    except ValueError:  # compiled functions have no signature
        return
    except TypeError:
        message = f"callbacks: {name_of(function)} must take two arguments, the state and the row."
        raise InputError(message) from None


class Callback(Output):
    """The calls of one callback."""

    def __init__(self, recorder: Recorder, request: CallbackRequest) -> None:
        super().__init__(recorder, request.interval, {})
        self._function = request.function
        self._called_at = recorder.now.state.step

    @property
    def _diagnostics(self) -> Diagnostics:
        return next(each for each in self.recorder.outputs if isinstance(each, Diagnostics))

    def is_due(self, step: StepReport) -> bool:
        return super().is_due(step) if self.interval else self._diagnostics.is_due(step)

    def write(self, now: Measurements) -> None:
        comm, self._called_at = self.run.grid.comm, now.state.step
        row = comm.bcast(dict(self._diagnostics.row_of(now)))  # only rank 0 has the vortices
        shown = _read_only(now.state)
        psi, meeting = shown.psi, comm.Dup()
        try:
            self._function(shown, row)
            fault = _changed_model(self.run.config)
        except (Exception, SystemExit) as error:
            fault = describe_exception(error)
        if shown.psi is not psi or (fault and "read-only" in fault):
            fault = (
                f"{fault or 'replaced psi.'} A callback cannot change the state. To do that, "
                "use a Simulation, or start a new run from the changed state."
            )
        if fault:
            fault = f"the callback {name_of(self._function)} at t = {now.state.time:.10g} {fault}"
        _meet(meeting, fault)
        with together(comm):
            if fault:
                raise FunctionError(fault)

    def finish(self, now: Measurements) -> None:
        if self.interval is None and self._called_at != now.state.step:
            self.write(now)

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        """Do nothing, since what a callback keeps is its own."""


def _changed_model(config: Config) -> str | None:
    """Return a fault if a function of [model] has changed, though the run samples it only once."""
    for function in config.functions:
        if function.key.startswith("model.") and "t" not in function.variables:
            axes = sampled_axes(config.grid.points, config.grid.bounds)
            if examine(function, axes).fingerprint != function.fingerprint:
                return (
                    f"changed {function.key}, which does not take t. Write it as a function of t."
                )
    return None


def _read_only(state: State) -> State:
    """Return a state that shares ψ with ``state``, and through which nothing can be changed."""
    psi = state.psi.view()
    psi.flags.writeable = False
    shown = State(state.grid, psi, state.time, state.step, state.q, state.work, c0=state.c0)
    shown.internal = deepcopy(state.internal)
    return shown


def _meet(comm: MPI.Intracomm, fault: str | None) -> None:
    """Wait until all ranks have left the callback, and free ``comm``.

    The others may be waiting inside it for a rank that has failed, which then ends them all.
    """
    if not all_arrive(comm, _PATIENCE_SECONDS if fault else None):
        print(f"error: on rank {comm.rank}, {fault}", file=sys.stderr, flush=True)
        comm.Abort(NumericalError.exit_code)
    comm.Free()
