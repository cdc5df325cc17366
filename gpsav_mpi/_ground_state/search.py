"""The public call that finds the state of lowest energy, and the checks of its arguments."""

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
    """The result of ``find_ground_state``: the best state found, and how the search ended.

    ``state`` is the ``State`` itself, at time 0, and ``energy`` is its total energy.
    ``chemical_potential`` is μ, and ``lz`` is the angular momentum about the z axis, both per unit
    mass. ``chemical_potentials`` has the μ of each component. If each component's mass was fixed,
    ``chemical_potential`` is their mean, weighted by mass.

    ``residual`` is the L² norm of (H − μ)ψ, which vanishes for a stationary state. ``iterations``
    counts the iterations spent on all guesses together. ``converged`` says whether the search
    succeeded, and ``reason`` says in words why it stopped. A search that fails still returns its
    best state, so check ``converged``. ``is_saddle`` is true of a state that is stationary, but
    from which a small disturbance leads to a lower energy.

    Without interaction, the ground state of a 1D harmonic trap has E = μ = 1/2:

    >>> from gpsav_mpi import Grid, Model, find_ground_state
    >>> grid = Grid((64,), [(-8, 8)])
    >>> result = find_ground_state(grid, Model(beta=0, potential=lambda x: x**2 / 2))
    >>> result.converged, result.is_saddle
    (True, False)
    >>> print(f"E = {result.energy:.6f}, mu = {result.chemical_potential:.6f}")
    E = 0.500000, mu = 0.500000
    >>> result.state.psi.shape
    (64,)
    """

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
    """The state of a search after an iteration, as ``progress`` receives it.

    ``stage`` says in words what the search is doing, and ``iterations`` counts over all guesses.
    ``energy`` and ``residual`` belong to the state that is being minimised.
    """

    stage: str
    iterations: int
    energy: float
    residual: float
    _checkpoint: Callable[[], SearchCheckpoint] = field(repr=False)  # only within the callback

    def describe(self) -> str:
        """Return the progress as one line of text."""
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
    _resume: SearchCheckpoint
    | None = None,  # from SearchProgress._checkpoint, to continue a search
    _warn: Callable[[str], None] | None = None,
) -> GroundState:
    """Return the state of lowest energy at a fixed mass, as a ``GroundState``.

    The search runs on ``grid``, with ``model`` as it is at t = 0. Damping and losses play no part.
    All ranks call it together. A search that fails returns its best state, so check ``converged``
    on the result. Arguments that cannot be used, and a rotation that is faster than the trap can
    hold, raise ``InputError``.

    ``guess`` is where the search starts: a ``State`` on the same grid, or anything that ``State``
    takes for ``psi``. It is copied and scaled to the mass. Without a guess, several are built from
    the trap and the lowest result is kept, and a large grid is reached by way of coarser ones.

    ``mass`` is ∫|ψ|². One number fixes the total, and a list fixes the mass of each component.

    ``method`` is ``"pcg"`` for preconditioned conjugate gradients, or ``"besp"`` for backward Euler
    steps in imaginary time, which are slower and serve as a cross-check.

    ``tolerance`` bounds the L² norm of (H − μ)ψ. Without it, the bound follows the problem's own
    energy scale, and the search also ends when only a nearly free motion is left, such as the
    turning of a vortex lattice. ``max_iterations`` limits the iterations of all guesses together,
    and is 100,000 if left out.

    ``progress`` is a function that is called on every rank after each iteration. Its argument has
    the attributes ``stage``, ``iterations``, ``energy`` and ``residual``, and a method
    ``describe()`` that puts them in one line.

    The result is tested against a small disturbance. Without ``guess``, the search goes on
    past a saddle to a minimum. If you gave ``guess``, a saddle is returned, with a
    ``RuntimeWarning`` on rank 0.

    An attractive gas with no trap forms the bright soliton ψ = sech(x), with μ = −1/2 and E = −1/3:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, Model, find_ground_state
    >>> grid = Grid((128,), [(-16, 16)])
    >>> result = find_ground_state(grid, Model(beta=-1), mass=2, guess=lambda x: np.exp(-(x**2)))
    >>> print(f"mu = {result.chemical_potential:.6f}, E = {result.energy:.6f}")
    mu = -0.500000, E = -0.333333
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
    """Return the verdict's reason, with a caveat for a saddle or for guesses that failed."""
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
    """Return a copy of the guess as a stack, scaled to ``masses``, or raise InputError."""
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
