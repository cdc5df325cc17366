"""One problem solved with several steps, orders or schemes, each against a finer reference."""

import csv
import io
import math
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import astuple, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .._config import Config
from .._config.schema import TimeTable
from .._config.values import MAX_ORDER
from .._errors import NumericalError
from .._model.model import Model
from .._model.state import State
from .._run import wording
from .._run.plan import resources
from .._run.prepare.imprint import imprint_after_search
from .._run.prepare.model import build_model
from .._run.prepare.state import (
    Messages,
    begin_preparation,
    build_grid,
    search_ground_state,
    step_settings,
)
from .._simulation.loop import TimeLoop
from .._space.grid import Field
from .._stepping.registry import DEFAULT_SCHEME, FINITE_DIFFERENCE_REFERENCE, SCHEMES, method_name
from .._storage.disk import write_text

Say = Callable[[str], None]


@dataclass(frozen=True)
class Case:
    """One run of a study: the config's [time] table with a fixed step."""

    scheme: str
    order: int
    step: float
    base: TimeTable

    @property
    def table(self) -> TimeTable:
        c0 = self.base.c0 if SCHEMES[self.scheme].uses_c0 else 0.0
        return replace(
            self.base, scheme=self.scheme, order=self.order, step=self.step, tolerance=None, c0=c0
        )


@dataclass(frozen=True)
class CaseResult:
    """A row of convergence.csv for one case. A run that failed has nan for its errors."""

    scheme: str
    order: int
    step: float
    max_error: float = math.nan
    rate: float = math.nan
    relative_l2_error: float = math.nan
    seconds: float = math.nan
    sweeps_per_step: float = math.nan
    halved_steps: int = 0

    @property
    def method(self) -> str:
        return method_name(self.scheme, self.order)


@dataclass(frozen=True)
class _Cost:
    """The work that one run took, as columns of its CaseResult."""

    seconds: float
    sweeps_per_step: float
    halved_steps: int


def list_cases(
    base: TimeTable, schemes: Sequence[str], orders: Sequence[int], steps: Sequence[float]
) -> list[Case]:
    """Return each combination of scheme, order and step once, with the longest steps first."""
    return [
        Case(scheme, order, step, base)
        for scheme in dict.fromkeys(schemes)
        for order in (sorted(set(orders)) if SCHEMES[scheme].has_orders else [2])
        for step in sorted(set(steps), reverse=True)
    ]


def choose_reference(
    cases: Sequence[Case], order: int | None = None, step: float | None = None
) -> Case:
    """Return a case whose time-stepping error is far below that of all the `cases`."""
    finest = min(cases, key=lambda case: case.step)
    if order is None and all(SCHEMES[case.scheme].finite_differences for case in cases):
        # Against a spectral reference, the cases' error in space would hide their error in time.
        return replace(finest, scheme=FINITE_DIFFERENCE_REFERENCE, step=step or finest.step / 10)
    order = order or min(max(6, *(case.order + 2 for case in cases)), MAX_ORDER)
    return replace(finest, scheme=DEFAULT_SCHEME, order=order, step=step or finest.step / 2)


class Study:
    """The start of either convergence study: the reference run's grid and its first preparation.

    `table` is the [time] table of the reference run, whose memory is checked. Bad input is refused
    here, before anything is written. The ground-state search is left to the subclasses.
    """

    def __init__(
        self, config: Config, table: TimeTable | None, comm: MPI.Intracomm, say: Say
    ) -> None:
        self._config, self._say = config, say
        self._grid = build_grid(config, comm)
        resources.check_memory(replace(config, time=table), self._grid.process_grid, comm)
        self.messages = Messages()
        self._guess = begin_preparation(config, self._grid, self.messages)


class StepStudy(Study):
    """A study of time steps. The state is prepared once, and every run starts from a copy."""

    def run(self, cases: Sequence[Case], reference_case: Case) -> Iterator[CaseResult]:
        model, start = build_model(self._config.model), self._prepare()
        reference = self._solve_reference(model, start, reference_case)
        last = None
        for case in cases:
            result = CaseResult(case.scheme, case.order, case.step)
            try:
                state, cost = _solve(model, start, case)
            except NumericalError as error:
                self._say(f"{result.method} failed with step {case.step:g}: {error}")
            else:
                result = replace(result, **vars(cost), **errors_against(state.psi, reference))
                del state
            if last is not None and last.method == result.method:
                result = replace(result, rate=_rate(last, result))
            yield (last := result)

    def _prepare(self) -> State:
        """Return the state that all runs start from, after the search and the imprint, if any."""
        state, self._guess = self._guess, None
        if self._config.ground_state is not None:
            self._say("Searching for the ground state")
            found = search_ground_state(self._config, self._grid, state, warn=self._say)
            self._say(wording.labelled("Ground state", wording.ground_state(vars(found))))
            if not found.converged:
                text = f"It has not converged ({found.reason}); all runs start from it as it is."
                self._say(text)
            state = found.state
            imprint_after_search(self._config, state)
        assert state is not None
        return state

    def _solve_reference(self, model: Model, start: State, case: Case) -> State:
        name = f"{method_name(case.scheme, case.order)}, step {case.step:g}"
        self._say(wording.labelled("Reference", f"{name}, to t = {case.base.end:g}"))
        try:
            return _solve(model, start, case)[0]
        except NumericalError as error:
            raise NumericalError(
                f"the reference run failed; try a shorter --reference-step. {error}"
            ) from error


def _solve(model: Model, start: State, case: Case) -> tuple[State, _Cost]:
    """Evolve a copy of `start` to the end, and return the final state and the cost.

    No error is estimated: the study measures the error itself, and times the steps alone.
    """
    table, grid = case.table, start.grid

    def run(end: float) -> tuple[State, _Cost]:
        state = State(grid, start.psi.copy(), time=start.time)
        loop, sweeps, halved_steps = TimeLoop(model, state, step_settings(table)), 0, 0
        grid.comm.Barrier()
        began = time.perf_counter()
        for step in loop.steps(end):
            sweeps += step.sweeps
            halved_steps += step.halvings > 0
        seconds = float(grid.layout.max(time.perf_counter() - began))
        return state, _Cost(seconds, sweeps / state.step, halved_steps)

    # Warm up, so that compiling and FFT planning are not timed. That takes two steps, since the
    # first step of a three-level scheme differs from the rest.
    run(min(start.time + 2 * case.step, table.end))
    return run(table.end)


def errors_against(psi: Field, reference: State) -> dict[str, Any]:
    """Return the columns max_error and relative_l2_error for ψ on the reference's grid."""
    grid, difference = reference.grid, psi - reference.psi
    share = grid.inner(difference, difference).real / grid.inner(reference.psi, reference.psi).real
    largest = float(grid.layout.max(np.abs(difference).max()))
    return {"max_error": largest, "relative_l2_error": math.sqrt(share)}


def _rate(coarse: CaseResult, fine: CaseResult) -> float:
    """Return the order of convergence that two runs show, or nan if an error is 0 or missing."""
    if not (coarse.max_error > 0 and fine.max_error > 0):
        return math.nan
    return math.log(coarse.max_error / fine.max_error) / math.log(coarse.step / fine.step)


def write_results(path: Path, results: Sequence[Any]) -> None:
    """Write a CSV file with a column for each field of the results, which are dataclasses."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(column.name for column in fields(results[0]))
    writer.writerows(map(astuple, results))
    write_text(path, text.getvalue())
