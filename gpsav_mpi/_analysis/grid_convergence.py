"""One problem solved on several grids, each against a finer one."""

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from .._config import Config
from .._config.schema import TimeTable
from .._errors import InputError, NumericalError
from .._measure.observables import measure
from .._model.accuracy import DEFAULT_TOLERANCE
from .._model.state import State, components_of
from .._run import wording
from .._run.prepare.imprint import imprint_after_search
from .._run.prepare.model import build_model
from .._run.prepare.state import begin_preparation, build_grid, search_ground_state, step_settings
from .._simulation.loop import ControlledLoop
from .._space.grid import Field, Grid
from .._space.patch import Patch
from .._space.resample import resample
from .._stepping.registry import DEFAULT_SCHEME, SCHEMES
from .convergence import Say, Study, errors_against

_STEPS_SHARE = 0.02  # the share of the wanted error that the time steps may add
_TIGHTEST_TOLERANCE = 1e-12


@dataclass(frozen=True)
class GridResult:
    """A row of convergence.csv for one grid. A run that failed has nan for its figures."""

    points: int  # along x
    grid: str
    max_error: float = math.nan
    relative_l2_error: float = math.nan
    energy_error: float = math.nan
    nyquist_share: float = math.nan
    time_error: float = math.nan
    seconds: float = math.nan


def in_proportion(points: Sequence[int], along_x: int) -> tuple[int, ...]:
    """Return `points` scaled alike on all axes, so that there are `along_x` along x."""
    return tuple(max(2, round(count * along_x / points[0])) for count in points)


def coarsest_within(results: Sequence[GridResult], error: float) -> GridResult | None:
    """Return the coarsest grid that meets the error, with all finer grids meeting it too."""
    found = None
    for result in sorted(results, key=lambda each: -each.points):
        if not result.relative_l2_error <= error:
            break
        found = result
    return found


class _Reference(NamedTuple):
    """The states of the run on the finest grid."""

    minimum: State | None  # the ground state before the imprint, if there was a search
    start: State
    end: State


class GridStudy(Study):
    """A study of grids, each with a config of its own. ``error`` is the wanted L2 error."""

    def __init__(self, reference: Config, error: float, comm: MPI.Intracomm, say: Say) -> None:
        self._error, self._comm = error, comm
        super().__init__(reference, self._short_steps(reference), comm, say)
        self.reference_figures: dict[str, float] = {}

    def run(self, configs: Sequence[Config]) -> Iterator[GridResult]:
        self._say(wording.labelled("Reference", f"{wording.shape(self._grid.points)} points"))
        try:
            reference = self._solve_reference()
        except NumericalError as error:
            raise NumericalError(f"the run on the reference grid failed. {error}") from error
        for config in configs:
            result = GridResult(config.grid.points[0], wording.shape(config.grid.points))
            try:
                result = self._compared(result, config, reference)
            except (InputError, NumericalError) as error:
                self._say(f"The run on {result.grid} points failed: {error}")
            yield result

    def _solve_reference(self) -> _Reference:
        config, state, self._guess = self._config, self._guess, None
        minimum = None
        if config.ground_state is not None:
            state = _ground_state(config, self._grid, state, self.messages.warnings.append)
            minimum = State(self._grid, state.psi.copy())
            imprint_after_search(config, state)
        assert state is not None
        start = State(self._grid, state.psi.copy(), time=state.time)
        self.reference_figures = self._evolve(config, state)
        return _Reference(minimum, start, state)

    def _prepare(self, config: Config, grid: Grid, reference: _Reference) -> State:
        """Prepare the same physical state as on the reference grid, as a run on this one would."""
        if config.imprint and config.imprint.noise:  # each grid would draw other noise
            return State(grid, _resampled(reference.start, grid), time=reference.start.time)
        if reference.minimum is None:
            state = begin_preparation(config, grid)
            assert state is not None
            return state
        # From its own guesses the search might end in a mirror image, or in another minimum.
        guess = State(grid, _resampled(reference.minimum, grid))
        state = _ground_state(config, grid, guess, lambda _: None)
        imprint_after_search(config, state)
        # The search leaves the global phase arbitrary, so match it to the reference run.
        state.psi *= np.exp(1j * np.angle(grid.inner(_resampled(reference.start, grid), state.psi)))
        return state

    def _compared(self, result: GridResult, config: Config, reference: _Reference) -> GridResult:
        """Solve the problem on the grid of `config`, and return `result` with its figures."""
        state = self._prepare(config, build_grid(config, self._comm), reference)
        began = time.perf_counter()
        figures = self._evolve(config, state)
        seconds = float(state.grid.layout.max(time.perf_counter() - began))
        return replace(
            result,
            **errors_against(_resampled(state, self._grid), reference.end),
            energy_error=abs(figures["hamiltonian"] - self.reference_figures["hamiltonian"]),
            nyquist_share=figures["nyquist_share"],
            time_error=figures["time_error"],
            seconds=seconds,
        )

    def _evolve(self, config: Config, state: State) -> dict[str, float]:
        """Step to the end, if there is one. Return the observables there, and the steps' error."""
        model, error_before = build_model(config.model), state.internal.accuracy.error
        if table := self._short_steps(config):
            # The study measures what the run's own warnings would only estimate.
            loop = ControlledLoop(model, state, step_settings(table), lambda _: None)
            for _ in loop.steps(table.end):
                pass
        return measure(model, state) | {"time_error": state.internal.accuracy.error - error_before}

    def _short_steps(self, config: Config) -> TimeTable | None:
        """Return a [time] table whose steps add too little error to be mistaken for the grid's.

        A finite-difference scheme is kept as it is, since its error in space is what is studied.
        """
        if (table := config.time) is None or SCHEMES[table.scheme].finite_differences:
            return table
        tolerance = _STEPS_SHARE * self._error / max(table.end, 1.0)
        tolerance = min(max(tolerance, _TIGHTEST_TOLERANCE), DEFAULT_TOLERANCE)
        return replace(table, scheme=DEFAULT_SCHEME, order=None, step=None, tolerance=tolerance)


def _ground_state(config: Config, grid: Grid, guess: State | None, warn: Say) -> State:
    found = search_ground_state(config, grid, guess, warn=warn)
    if not found.converged:
        raise NumericalError(f"the ground-state search did not converge: {found.reason}.")
    return found.state


def _resampled(state: State, grid: Grid) -> Field:
    """Return ψ on another grid in the same box, by its Fourier series."""
    source = state.grid
    parts = [resample(Patch.of(source, own), source.bounds, grid) for own in components_of(state)]
    return np.array(parts) if len(parts) > 1 else parts[0]
