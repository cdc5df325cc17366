"""Find the state of lowest energy: the public call, and the checks of its arguments."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._compiled.jit import compile_first
from .._errors import InputError
from .._measure.observables import measure, precompile_observables
from .._model.model import Model, equation_of
from .._model.rules import shape_fault
from .._model.state import State, components_of
from .._operators.fields import normalize
from .._space.grid import Field, Grid
from . import failures
from .descent import Descent, SearchCheckpoint
from .stopping import Verdict
from .trap import is_portable, survey_trap, with_traps_lent
from .workspace import METHODS, Problem

_MAX_ITERATIONS = 100_000


@dataclass(frozen=True)
class GroundState:
    """The best state found. ``residual`` is the L2 norm of (H − μ)ψ, ``iterations`` counts all
    guesses, and ``reason`` says why the search stopped. μ and ``lz`` are per unit mass, and
    ``chemical_potentials`` has the μ of each component. ``is_saddle`` is true of a state that is
    stationary, but from which a small disturbance leads downhill."""

    state: State
    energy: float
    chemical_potential: float
    lz: float
    residual: float
    iterations: int
    converged: bool
    reason: str
    chemical_potentials: tuple[float, ...] = ()
    is_saddle: bool = False


@dataclass(frozen=True)
class SearchProgress:
    """The search after an iteration. ``_snapshot()`` holds only during the callback."""

    stage: str
    iterations: int
    energy: float
    residual: float
    _snapshot: Callable[[], SearchCheckpoint] = field(repr=False)

    def describe(self) -> str:
        return (
            f"{self.stage}: iteration {self.iterations}, E = {self.energy:.10g}, "
            f"residual {self.residual:.1e}"
        )


def find_ground_state(
    grid: Grid,
    model: Model,
    *,
    guess: Any = None,
    mass: float | Sequence[float] = 1.0,
    method: str = "pcg",
    tolerance: float | None = None,
    max_iterations: int | None = None,
    progress: Callable[[SearchProgress], object] | None = None,
    _resume: SearchCheckpoint | None = None,  # from SearchProgress._snapshot, to continue a search
    _warn: Callable[[str], None] | None = None,
) -> GroundState:
    """Minimise the energy of ``model``, as it is at t = 0, at the given mass.

    One number fixes the total mass, and a list that of each component. Damping and losses play no
    part. ``guess`` is a State, or what one takes for psi.

    Without a ``guess`` several are tried and the lowest is kept; a large grid is reached by
    way of coarser ones. ``method`` is "pcg" or "besp".
    ``tolerance`` bounds the L2 norm of (H − μ)ψ; without it the search also ends when only a
    nearly free motion is left. Check ``converged`` on the result. ``progress`` is called on all
    ranks after each iteration, with the stage, iterations, energy and residual.

    The result is tested against a small disturbance. From its own guesses the search then goes on
    to a minimum. A saddle that a ``guess`` led to is returned, with a RuntimeWarning on rank 0.
    """
    masses = _checked_masses(mass, model.components)
    _check_options(method, tolerance, max_iterations)
    frozen = with_traps_lent(model.at(0.0), masses)
    problem = Problem(grid, frozen, masses, method, is_portable(grid, equation_of(frozen)))
    start = [None if guess is None else checked_guess(grid, guess, masses, model.components)]
    lowest_trap, wall = survey_trap(grid, equation_of(problem.model), start[0])

    def listener(*figures: Any) -> None:
        if progress is not None:
            progress(SearchProgress(*figures))

    compile_first(grid.comm, precompile_observables)
    limit = max_iterations or _MAX_ITERATIONS
    search = Descent(problem, lowest_trap, wall, tolerance, limit, listener)
    minimiser, verdict = search.run(start.pop(), _resume)
    minimiser.evaluate()
    if wall is not None and (cause := failures.spill(minimiser, wall)):
        verdict = Verdict(False, cause)
    state = State(grid, minimiser.psi.reshape(-1, *grid.local_shape))
    energy, each_mu, residual = minimiser.energy, minimiser.chemical_potentials, minimiser.residual
    mu = each_mu[0] if len(masses) == 1 else float(np.average(each_mu, weights=masses))
    iterations, reason = search.iterations, _full_reason(verdict, search.failed_guesses)
    if verdict.is_saddle:
        (_warn or partial(_warn_in_python, grid))(_saddle_warning(energy, guess is not None))
    del search, minimiser, wall  # measuring needs their room
    lz = measure(model, state)["lz"]
    return GroundState(
        state,
        energy,
        mu,
        lz,
        residual,
        iterations,
        verdict.converged,
        reason,
        tuple(each_mu),
        verdict.is_saddle,
    )


def _full_reason(verdict: Verdict, failed_guesses: int) -> str:
    if verdict.is_saddle:
        return f"{verdict.reason}, on a saddle of the energy"
    if verdict.converged and failed_guesses:
        return (
            f"{verdict.reason}; it may be only metastable, since the gas collapsed or evaporated "
            f"from {failed_guesses} of the guesses"
        )
    return verdict.reason


def _saddle_warning(energy: float, has_guess: bool) -> str:
    remedy = "Multiply this state by a factor with no symmetry, and give that as the guess."
    if has_guess:
        remedy = (
            "Only the symmetry of the guess holds it there. Unless that is meant, leave the guess "
            "out ([initial] in a config), or give one with no symmetry: complex, with no two "
            "components alike. imprint.noise = 0.05 with imprint.as_guess = true makes it so."
        )
    return (
        f"the state found, at E = {energy:.8g}, is a saddle and not a minimum: a small disturbance "
        f"leads to a lower energy. {remedy}"
    )


def _warn_in_python(grid: Grid, text: str) -> None:
    if grid.comm.rank == 0:
        warnings.warn(text, RuntimeWarning, stacklevel=3)


def checked_guess(grid: Grid, guess: Any, masses: Sequence[float], components: int) -> Field:
    """A copy of it, with the given masses."""
    if isinstance(guess, State):
        if (guess.grid.points, guess.grid.bounds) != (grid.points, grid.bounds):
            raise InputError(f"guess is on {guess.grid}, but the search is on {grid}")
        guess = guess.psi
    psi = components_of(State(grid, guess)).copy()
    if len(psi) != components:
        raise InputError(
            f"guess has {len(psi)} component{'s' if len(psi) > 1 else ''}, but the size of beta "
            f"gives {components}. Give a list with an entry for each, or leave the guess out."
        )
    parts = [psi] if len(masses) == 1 else list(psi)
    for number, (part, mass) in enumerate(zip(parts, masses, strict=True), 1):
        largest = np.abs(part).max()
        largest = grid.layout.max(largest if np.isfinite(largest) else np.inf)
        if largest == np.inf or (mass and not largest):
            name = "guess" if len(parts) == 1 else f"component {number} of the guess"
            raise InputError(
                f"{name} must be finite and not zero everywhere. Mend it, or leave the guess out."
            )
        if largest:
            normalize(grid, part, mass)
    return psi


def _checked_masses(mass: Any, components: int) -> list[float]:
    masses = list(mass) if isinstance(mass, list | tuple) or np.ndim(mass) else [mass]
    are_numbers = all(isinstance(each, Real) and 0 <= float(each) < math.inf for each in masses)
    if not (are_numbers and any(masses)):
        raise InputError(f"mass must be a positive number, or a list of masses, not {mass!r}")
    if fault := shape_fault(np.shape(mass), "list", components):
        raise InputError(f"mass {fault}.")
    return [float(each) for each in masses]


def _check_options(method: str, tolerance: Any, max_iterations: Any) -> None:
    if method not in METHODS:
        raise InputError(f'method must be "pcg" or "besp", not {method!r}')
    is_positive = isinstance(tolerance, Real) and 0 < float(tolerance) < math.inf
    if tolerance is not None and not is_positive:
        raise InputError(f"tolerance must be a positive number, not {tolerance!r}")
    is_count = isinstance(max_iterations, Integral) and int(max_iterations) >= 1
    if max_iterations is not None and not is_count:
        raise InputError(f"max_iterations must be a whole number from 1, not {max_iterations!r}")
