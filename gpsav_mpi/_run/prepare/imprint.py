"""Apply the [imprint] table to a state, and check the table before there is a state."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from mpi4py import MPI

from ..._config import Config
from ..._config.formula.formula import Formula, formulas_in, is_zero
from ..._config.schema import Formulas, ImprintTable
from ..._errors import InputError, NumericalError
from ..._ground_state.search import checked_guess
from ..._measure.box import periodic_axes
from ..._model.state import State
from ..._space.grid import Field, Grid, RealField
from ..._vortices.defects import Curve, Ring
from ..._vortices.imprint.filaments import filament_of
from ..._vortices.imprint.guess import plain_cloud
from ..._vortices.imprint.imprint import imprint
from ..._vortices.imprint.vortex_factor import refuse_net_charge
from .model import build_model

_SAMPLES = 32  # along each axis


def apply_imprint(config: Config, state: State) -> None:
    """Imprint the prepared state, unless the imprint has already served as the search's guess."""
    if config.imprint is not None and not config.imprint.as_guess:
        _imprint(config, config.imprint, state)


def imprint_after_search(config: Config, state: State) -> None:
    """Imprint the ground state, and raise NumericalError if that fails.

    An InputError would promise that nothing has run yet, but the search has.
    """
    try:
        apply_imprint(config, state)
    except InputError as error:
        raise NumericalError(str(error)) from error


def imprinted_guess(config: Config, grid: Grid, initial: Field | None) -> State:
    """Return the guess that imprint.as_guess makes of [initial], or else of a plain cloud."""
    search = config.ground_state
    assert search is not None and config.imprint is not None
    masses = np.atleast_1d(search.mass).tolist()
    if initial is None:
        cloud = plain_cloud(grid, build_model(search).at(0.0), masses)
        initial = checked_guess(grid, cloud, masses, config.components)
        del cloud
    state = State(grid, initial)
    _imprint(config, config.imprint, state)
    return state


def _imprint(config: Config, table: ImprintTable, state: State) -> None:
    """Imprint the state with the model that it was prepared in, not the model after a quench."""
    factor = None if table.factor is None else sample(table.factor, state.grid)
    arguments: dict[str, Any] = vars(table) | {"factor": factor, "curves": _curves(table)}
    del arguments["as_guess"]  # a run makes the search itself, with its options and checkpoints
    imprint(build_model(config.ground_state or config.model), state, **arguments)


def check_imprint(config: Config) -> None:
    """Raise InputError for an imprint that is sure to fail. Call it on one rank.

    Examples are a broken curve, and a net charge in a gas that fills the periodic box.
    """
    if (table := config.imprint) is None:
        return
    if table.as_guess and config.ground_state is None:
        raise InputError(
            "imprint.as_guess makes the imprint the guess of a ground-state search, but there is "
            "no [ground_state] table. Add one, which may be empty, or leave as_guess out."
        )
    if not (table.vortices or table.rings or table.curves):
        return
    points, bounds = config.grid.points, config.grid.bounds
    grid = Grid(points, bounds, comm=MPI.COMM_SELF)
    lines: list[Ring | Curve] = [*table.rings, *_curves(table)]
    filaments = [(filament_of(line, grid), line.charge) for line in lines]
    if config.components > 1:
        return
    coarse = Grid([min(count, _SAMPLES) for count in points], bounds, comm=MPI.COMM_SELF)
    search, initial = config.ground_state, config.initial
    traps = sample((search or config.model).potential, coarse).real[None]
    # Find where the gas will be. A repulsive ground state covers at least the trap's minimum.
    if search and formulas_in(search.beta)[0]() >= 0 and is_zero(getattr(search, "dipolar", None)):
        psi = (traps[0] == traps.min()) + 0j
    elif not search and initial and initial.psi:
        psi = sample(initial.psi, coarse)
    else:
        return
    if psi.any() and np.isfinite(psi).all() and np.isfinite(traps).all():
        periodic = periodic_axes(coarse, psi, traps)
        refuse_net_charge(table.vortices, filaments, periodic, np.mean(bounds, axis=1))


def sample(formulas: Formulas, grid: Grid) -> Field:
    """Evaluate a formula on the grid, or several formulas as a stack of components."""
    fields = [grid.sample(formula) for formula in formulas_in(formulas)]
    return np.array(fields) if len(fields) > 1 else fields[0]


def _curves(table: ImprintTable) -> list[Curve]:
    """Return the table's curves, with their formulas turned into functions of the parameter s."""

    def of_s(formula: Formula) -> Callable[[RealField], RealField]:
        return lambda s: formula(s=s)

    return [replace(each, x=of_s(each.x), y=of_s(each.y), z=of_s(each.z)) for each in table.curves]
