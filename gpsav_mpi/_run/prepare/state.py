"""Prepare the state that a run starts with: initial state, ground-state search and imprint."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from mpi4py import MPI

from ..._config import Config
from ..._config.schema import TimeTable
from ..._errors import InputError, NumericalError
from ..._ground_state.search import (
    GroundState,
    SearchCheckpoint,
    SearchProgress,
    checked_guess,
    find_ground_state,
)
from ..._ground_state.trap import survey_trap
from ..._model.model import equation_of
from ..._model.state import State
from ..._operators.fields import normalize, refuse_unusable
from ..._sources.state import load
from ..._space.collective import on_root
from ..._space.grid import Field, Grid
from ..._stepping.integrator import StepSettings
from ..._storage.state_file import read_state
from ..restart.continuation import find_continued_file
from ..wording import labelled
from .imprint import apply_imprint, check_imprint, imprinted_guess, sample
from .inputs import check_tables, describe_reading, inspect_initial
from .model import build_model


@dataclass
class Messages:
    """The lines and warnings of the preparation, which are kept until there is a log."""

    lines: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def build_grid(config: Config, comm: MPI.Intracomm) -> Grid:
    table = config.grid
    return Grid(table.points, table.bounds, comm=comm, process_grid=table.process_grid)


def step_settings(table: TimeTable) -> StepSettings:
    return StepSettings(*(getattr(table, key) for key in StepSettings._fields))


def begin_preparation(config: Config, grid: Grid, messages: Messages | None = None) -> State | None:
    """Do all that precedes the search, so that bad input shows before anything is written.

    Without a search, return the state to evolve. With a search, return its guess, or None if it has
    none. All ranks call it together.
    """
    messages = messages or Messages()
    messages.lines += on_root(grid.comm, lambda: check_tables(config))
    state = initial_state(config, grid, messages)
    check_preparation(config, grid, 0.0 if state is None else state.time)
    if state is not None and config.ground_state is None:
        apply_imprint(config, state)
    if (search := config.ground_state) is not None:
        masses = np.atleast_1d(search.mass).tolist()
        guess = None if state is None else checked_guess(grid, state, masses, config.components)
        survey_trap(grid, equation_of(build_model(search)), guess)
        messages.lines += [] if state is None else _rescaling_note(state, masses)
        if config.imprint is not None and config.imprint.as_guess:
            del state  # the guess is a copy of it
            state = imprinted_guess(config, grid, guess)
            checked_guess(grid, state, masses, config.components)  # a factor may have emptied it
    return state


def _rescaling_note(guess: State, masses: list[float]) -> list[str]:
    """Return a line that says the guess is rescaled to `masses`, unless it has them already."""
    parts = [guess.psi] if len(masses) == 1 else list(guess.psi)
    own = [guess.grid.inner(part, part).real for part in parts]
    if np.allclose(own, masses, rtol=1e-3, atol=0):
        return []
    was, now = (", ".join(f"{mass:.6g}" for mass in each) for each in (own, masses))
    value = was if len(own) == 1 else f"[{was}]"
    text = (
        f"the guess has mass {was} and is rescaled to {now}. To keep its own, set "
        f"ground_state.mass = {value}."
    )
    return [labelled("Note", text)]


def atom_warnings(config: Config, state: State | None) -> list[str]:
    """Return a warning if the initial ψ lacks the unit mass that [units] assumes."""
    if config.units is None or state is None or config.ground_state or config.continue_from:
        return []
    mass, atoms = state.grid.inner(state.psi, state.psi).real, config.units.atoms
    text = (
        f"the initial state has mass {mass:.5g}, so it holds {mass * atoms:.5g} atoms and not the "
        f"{atoms:g} of units.atoms. Unless that is meant, set initial.normalize = true."
    )
    return [text] if abs(mass - 1) > 1e-3 else []


def check_preparation(config: Config, grid: Grid, time: float = 0.0) -> None:
    """Raise now the input errors that the imprint or the first step would raise later."""
    try:
        equation_of(build_model(config.model)).instant(grid, time)
    except NumericalError as error:
        raise InputError(str(error)) from None
    if (table := config.imprint) is not None:
        if table.factor is not None:
            refuse_unusable(grid, sample(table.factor, grid), "imprint.factor")
        on_root(grid.comm, lambda: check_imprint(config))


def initial_state(config: Config, grid: Grid, messages: Messages | None = None) -> State | None:
    """Return the state that [initial] describes, or None if it describes none.

    The state is at time 0, unless it continues another run.
    """
    if (table := config.initial) is None:
        return None
    messages, psi = messages or Messages(), None
    if reading := inspect_initial(config, grid.comm):
        psi, warnings = load(reading, grid)
        messages.lines += describe_reading(reading)
        messages.warnings += warnings
    if table.continue_from is not None:
        return _continued_state(config, grid, psi)
    if psi is not None:
        refuse_unusable(grid, psi, f"initial.file: the field in {table.file}")
    elif table.psi is not None:
        psi = sample(table.psi, grid)
        refuse_unusable(grid, psi, "initial.psi")
    else:
        return None
    if table.normalize:
        normalize(grid, psi, 1.0)
    return State(grid, psi)


def search_ground_state(
    config: Config,
    grid: Grid,
    guess: State | None,
    *,
    progress: Callable[[SearchProgress], object] | None = None,
    resume: SearchCheckpoint | None = None,
    warn: Callable[[str], None] | None = None,
) -> GroundState:
    table = config.ground_state
    assert table is not None
    return find_ground_state(
        grid,
        build_model(table),
        guess=guess,
        mass=table.mass,
        method=table.method,
        tolerance=table.tolerance,
        max_iterations=table.max_iterations,
        progress=progress,
        _resume=resume,
        _warn=warn,
    )


def _continued_state(config: Config, grid: Grid, psi: Field | None) -> State:
    """Return the state that --continue-from names, with its steps, work and losses set to 0.

    ``psi`` is the field resampled from another grid, or None if the file is on this grid.
    """
    source = on_root(grid.comm, lambda: find_continued_file(config))
    if psi is None:
        state = read_state(source.path, source.header, grid)
        state.step, state.work, state.internal.lost = 0, 0.0, {}
        if not source.has_same_model:  # the previous time level belongs to the old model
            state.previous, state.previous_step = None, 0.0
    else:
        state = State(grid, psi, time=source.header.time)
    refuse_unusable(grid, state.psi, f"--continue-from: the field in {source.path}")
    state.internal.accuracy = source.carried_accuracy()
    return state
