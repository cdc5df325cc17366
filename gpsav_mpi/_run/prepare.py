"""From a config to the state that a run starts with: initial state, ground state, imprint."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .._config.formula import Formula
from .._config.schema import Config, GroundStateTable, ModelTable, TimeTable
from .._config.timeline import special_times
from .._errors import InputError, NumericalError
from .._ground_state.search import GroundState, SearchProgress, Snapshot, find_ground_state
from .._ground_state.trap import check_confinement
from .._physics.imprint import add_noise, imprint_vortices, normalize
from .._physics.model import Model
from .._physics.state import State
from .._simulation import Simulation
from .._space.collective import on_root
from .._space.grid import Field, Grid, RealField
from .._space.resample import resample
from .._storage.field_source import fitting_shape, read_field
from .._storage.state_file import read_state
from .continuation import find_source


def build_grid(config: Config, comm: MPI.Intracomm) -> Grid:
    table = config.grid
    return Grid(table.points, table.bounds, comm=comm, process_grid=table.process_grid)


def build_model(table: ModelTable | GroundStateTable) -> Model:
    """The model of the [model] or the [ground_state] table."""
    trap = _MovingTrap if "t" in table.potential.variables else _Trap
    return Model(
        beta=_coefficient(table.beta),
        omega=_coefficient(table.omega),
        potential=trap(table.potential),
    )


def build_simulation(
    model: Model, state: State, table: TimeTable, warn: Callable[[str], None]
) -> Simulation:
    """Each key of [time] but the end is an argument of the same name."""
    options = {key: value for key, value in vars(table).items() if key != "end"}
    return Simulation(model, state, **options, _warn=warn)


def begin_preparation(config: Config, grid: Grid) -> State | None:
    """All that can be done before a search, so that bad input shows before anything is written.

    Gives the state to evolve if there is no search, and else the search's guess, if any.
    """
    state = initial_state(config, grid)
    check_preparation(config, grid, 0.0 if state is None else state.time)
    if state is not None and config.ground_state is None:
        apply_imprint(config, state)
    return state


def check_preparation(config: Config, grid: Grid, time: float = 0.0) -> None:
    """Raise now the input errors that the ground state, the imprint or the first step would."""
    try:
        build_model(config.model).at(time).potential_at(grid, time)
    except NumericalError as error:
        raise InputError(str(error)) from None
    if config.ground_state is not None:
        model = build_model(config.ground_state).at(0.0)
        check_confinement(grid, model.potential_at(grid, 0.0), model.omega_at(0.0))
    if config.imprint is not None:
        if config.imprint.factor is not None:
            _check_field(grid, _sample(config.imprint.factor, grid), "imprint.factor")
        for position in (vortex.position for vortex in config.imprint.vortices):
            ranges = zip(position, grid.bounds[:2], strict=True)
            if not all(low <= at <= high for at, (low, high) in ranges):
                raise InputError(
                    f"imprint.vortices: the position {list(position)} lies outside the box. "
                    "Move it, or widen grid.bounds."
                )


def initial_state(config: Config, grid: Grid) -> State | None:
    """The state that [initial] describes: at time 0, unless it continues another run."""
    table = config.initial
    if table is None:
        return None
    if table.continue_from is not None:
        return _continued_state(config, grid)
    if table.file is not None:
        psi = _read(table.file, table.dataset, grid)
        _check_field(grid, psi, f"initial.file: the field in {table.file}")
    elif table.psi is not None:
        psi = _sample(table.psi, grid)
        _check_field(grid, psi, "initial.psi")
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
    resume: Snapshot | None = None,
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
    )


def apply_imprint(config: Config, state: State) -> None:
    """Apply the factor, then the vortices, then the noise."""
    table, grid = config.imprint, state.grid
    if table is None:
        return
    if table.factor is not None:
        state.psi *= _sample(table.factor, grid)
        _check_field(grid, state.psi, "imprint.factor times the prepared state")
    if table.vortices:
        vortices = [(vortex.position, vortex.charge) for vortex in table.vortices]
        imprint_vortices(grid, state.psi, vortices, build_model(config.model).beta_at(0.0))
    if table.noise:
        add_noise(grid, state.psi, table.noise, table.seed)
    state.q = None


def _continued_state(config: Config, grid: Grid) -> State:
    """The steps and the work count from here, as in any new run."""
    source = on_root(grid.comm, lambda: find_source(config))
    if source.header.points == grid.points:
        state = read_state(source.path, source.header, grid)
        state.step, state.work = 0, 0.0
        if not source.has_same_model:  # a leap from the level before would change the past
            state.previous, state.previous_step = None, 0.0
    else:
        state = State(grid, _read(source.path, None, grid), time=source.header.time)
    _check_field(grid, state.psi, f"--continue-from: the field in {source.path}")
    state._accuracy = source.carried_accuracy()
    return state


def _read(path: Path, dataset: str | None, grid: Grid) -> Field:
    points = fitting_shape(path, dataset, grid.points, grid.bounds, grid.comm)
    if points == grid.points:
        return read_field(path, dataset, grid)

    def load(source: Grid) -> Field:
        field = read_field(path, dataset, source)
        _check_field(source, field, f"initial.file: the field in {path}")
        return field

    return resample(points, load, grid)


def _sample(formula: Formula, grid: Grid) -> Field:
    return grid.sample(_Trap(formula))


def _check_field(grid: Grid, field: Field, name: str) -> None:
    largest = np.abs(field).max()
    largest = grid._max(largest if np.isfinite(largest) else np.inf)
    if not np.isfinite(largest):
        raise InputError(
            f"{name} is not finite at some grid points. Look for a division by zero, an overflow "
            "or a logarithm of zero."
        )
    # Beyond these, the integral of |ψ|⁴ leaves the range of a double.
    if largest < 1e-70:
        raise InputError(
            f"{name} is zero on the whole grid. Check that it is centred inside grid.bounds "
            "and wider than the grid spacing."
        )
    if largest > 1e70:
        raise InputError(
            f"{name} reaches {largest:.3g}, too large to compute with. "
            "Check the sign of its exponent, or scale it down."
        )


def _coefficient(formula: Formula) -> float | Callable[[float], float]:
    return _Ramp(formula) if "t" in formula.variables else float(formula())


class _Bound:
    """A formula with the signature that Model reads, and the key that it names in errors."""

    def __init__(self, formula: Formula) -> None:
        self.formula, self.key = formula, formula.key

    def special_times(self, start: float, end: float) -> tuple[RealField, RealField]:
        return special_times(self.formula, start, end)


class _Ramp(_Bound):
    def __call__(self, t: float) -> Any:
        return self.formula(t=t)


class _Trap(_Bound):
    def __call__(self, *coordinates: Any) -> Any:
        return self.formula(*coordinates)


class _MovingTrap(_Bound):
    def __call__(self, *coordinates: Any, t: float) -> Any:
        return self.formula(**dict(zip("xyz", coordinates, strict=False)), t=t)
