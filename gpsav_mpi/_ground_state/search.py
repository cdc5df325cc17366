"""Find the state of lowest energy: try each guess briefly, then finish the best."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._coefficient_rules import shape_fault
from .._errors import InputError
from .._physics.hamiltonian import Hamiltonian
from .._physics.imprint import normalize
from .._physics.model import Model
from .._physics.observables import measure
from .._physics.state import State, components_of
from .._space.fourier import Fourier
from .._space.grid import Field, Grid
from . import failures, stopping
from .besp import BackwardEuler
from .droplets import guesses_with_droplets
from .guesses import Guess
from .minimiser import Minimiser
from .mixture_guesses import mixture_guesses
from .pcg import ConjugateGradients
from .stopping import Verdict, Window
from .trap import check_confinement

Snapshot = tuple[dict[str, Field], dict[str, Any]]

_METHODS = {"pcg": ConjugateGradients, "besp": BackwardEuler}
_MAX_ITERATIONS = 100_000
_REFRESH_EVERY = 100


@dataclass(frozen=True)
class GroundState:
    """The best state found. ``residual`` is the L2 norm of (H − μ)ψ, ``iterations`` counts all
    guesses, and ``reason`` says why the search stopped. μ and ``lz`` are per unit mass, and
    ``chemical_potentials`` has the μ of each component."""

    state: State
    energy: float
    chemical_potential: float
    lz: float
    residual: float
    iterations: int
    converged: bool
    reason: str
    chemical_potentials: tuple[float, ...] = ()


@dataclass(frozen=True)
class SearchProgress:
    """The search after an iteration. ``_snapshot()`` holds only during the callback."""

    stage: str
    iterations: int
    energy: float
    residual: float
    _snapshot: Callable[[], Snapshot] = field(repr=False)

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
    _resume: Snapshot | None = None,  # from SearchProgress._snapshot, to continue a search
) -> GroundState:
    """Minimise the energy of ``model``, as it is at t = 0, at the given mass.

    One number fixes the total mass, and a list that of each component. Damping and losses play no
    part. ``guess`` is a State, or what one takes for psi.

    Without a ``guess`` several are tried and the lowest is kept. ``method`` is "pcg" or "besp".
    ``tolerance`` bounds the L2 norm of (H − μ)ψ; without it the search also ends when only a
    nearly free motion is left. Check ``converged`` on the result. ``progress`` is called on all
    ranks after each iteration, with the stage, iterations, energy and residual.
    """
    masses = _checked_masses(mass, model.components)
    _check_options(method, tolerance, max_iterations)
    model = model.at(0.0)
    hamiltonian = Hamiltonian(grid, model)
    check_confinement(grid, hamiltonian.traps, hamiltonian.omega, hamiltonian.particle_masses)
    if guess is not None:
        count = model.components
        guesses = [Guess("the given guess", lambda: checked_guess(grid, guess, masses, count))]
    elif model.components == 1:
        guesses = guesses_with_droplets(grid, hamiltonian, masses[0])
    else:
        guesses = mixture_guesses(grid, hamiltonian, masses)
    with Fourier(grid) as fourier:
        minimiser = _METHODS[method](grid, hamiltonian, fourier, masses)
        search = _Search(minimiser, guesses, max_iterations or _MAX_ITERATIONS, progress)
        verdict = search.run(tolerance, _resume)
    state = State(grid, minimiser.psi.reshape(-1, *grid.local_shape))
    energy, each_mu, residual = minimiser.energy, minimiser.chemical_potentials, minimiser.residual
    mu = each_mu[0] if len(masses) == 1 else float(np.average(each_mu, weights=masses))
    iterations = search.iterations
    del search, minimiser, fourier, hamiltonian, guesses  # measuring needs their room
    lz = measure(model, state)["lz"]
    return GroundState(
        state,
        energy,
        mu,
        lz,
        residual,
        iterations,
        verdict.converged,
        verdict.reason,
        tuple(each_mu),
    )


class _Search:
    """``stage`` counts through the guesses; one past the last is the refinement of the best."""

    def __init__(
        self,
        minimiser: Minimiser,
        guesses: list[Guess],
        max_iterations: int,
        progress: Callable[[SearchProgress], object] | None,
    ) -> None:
        self._minimiser, self._guesses = minimiser, guesses
        self._max_iterations, self._progress = max_iterations, progress
        self.iterations = self.stage = self.best_stage = 0
        self.best_energy: float | None = None
        self._best: Field | None = None
        self._window = Window()

    def run(self, tolerance: float | None, resume: Snapshot | None) -> Verdict:
        minimiser = self._minimiser
        if resume is not None:
            self._restore(resume)
        else:
            self._start_stage()
            self.stage = int(len(self._guesses) == 1)  # a lone guess needs no trial
        verdict = None
        while verdict is None:
            cause = failures.overflow(minimiser) or failures.collapse(minimiser)
            verdict = self._give_up(cause) if cause else self._advance(tolerance)
        minimiser.evaluate()
        if verdict.converged and (
            cause := failures.unresolved_droplet(minimiser) or failures.evaporation(minimiser)
        ):
            return Verdict(False, cause)
        return verdict

    def _give_up(self, cause: str) -> Verdict | None:
        """A dipolar gas or a droplet is often only metastable, so another guess may still hold."""
        minimiser, later = self._minimiser, self._guesses[self.stage + 1 :]
        has_others = self._best is not None or any(guess.build for guess in later)
        if not (has_others and (minimiser.terms.convolved or minimiser.highest_degree > 2)):
            return Verdict(False, cause)
        self.stage += 1
        self._start_stage()
        return None

    def _advance(self, tolerance: float | None) -> Verdict | None:
        minimiser = self._minimiser
        spent = self.iterations >= self._max_iterations
        if self.stage < len(self._guesses):
            # The guesses share half of the budget, so that some is left for the winner.
            share = min(stopping.TRIAL_ITERATIONS, self._max_iterations // (2 * len(self._guesses)))
            # A twin differs little and slowly, so it is not dropped for being behind.
            to_beat = self.best_energy if self._guesses[self.stage].build else None
            over = stopping.trial_is_over(minimiser, self._window, to_beat)
            if over or spent or self._window.iterations > share:
                if not spent and (cause := failures.evaporation(minimiser)):
                    return self._give_up(cause)
                self._next_stage()
                return None
        elif verdict := stopping.final_verdict(minimiser, self._window, tolerance):
            return verdict
        elif spent:
            return Verdict(
                False,
                f"the limit of {self._max_iterations} iterations was reached. Raise "
                "max_iterations or the tolerance, or start again from this state",
            )
        minimiser.step()
        self.iterations += 1
        if self.iterations % _REFRESH_EVERY == 0:
            minimiser.evaluate()
        if self._progress is not None:
            figures = (self.iterations, minimiser.energy, minimiser.residual)
            self._progress(SearchProgress(self._stage_name(), *figures, self._snapshot))
        return None

    def _next_stage(self) -> None:
        minimiser = self._minimiser
        if self._best is None or stopping.wins(minimiser, self.best_energy):
            self._best = minimiser.psi.copy()
            self.best_energy, self.best_stage = minimiser.energy, self.stage
        self.stage += 1
        self._start_stage()

    def _start_stage(self) -> None:
        self._window = Window()
        for guess in self._guesses[self.stage :]:
            twin = None if self._best is None else self._guesses[self.best_stage].twin
            if build := guess.build or twin:
                self._minimiser.start(build())
                return
            self.stage += 1
        assert self._best is not None
        self._minimiser.start(self._best)
        self._best = None

    def _stage_name(self) -> str:
        count = len(self._guesses)
        if self.stage < count:
            return f"guess {self.stage + 1} of {count} ({self._guesses[self.stage].name})"
        return f"refining guess {self.best_stage + 1} ({self._guesses[self.best_stage].name})"

    _COUNTERS = ("iterations", "stage", "best_stage", "best_energy")

    def _snapshot(self) -> Snapshot:
        minimiser = self._minimiser
        fields = {name: getattr(minimiser, name) for name in ("psi", *minimiser.carried_fields)}
        if self._best is not None:
            fields["best"] = self._best
        record = {
            **{name: getattr(self, name) for name in self._COUNTERS},
            "guesses": len(self._guesses),
            "window": asdict(self._window),
            "carried": {name: getattr(minimiser, name) for name in minimiser.carried_numbers},
        }
        count = len(minimiser.psi)
        shape = (count,) * (count > 1) + minimiser.grid.local_shape
        return {name: values.reshape(shape) for name, values in fields.items()}, record

    def _restore(self, snapshot: Snapshot) -> None:
        minimiser, (fields, record) = self._minimiser, snapshot
        if record["guesses"] != len(self._guesses):
            raise InputError(
                "the saved search began with other guesses, so it cannot be resumed. "
                "Give it the same model and guess as before, or start afresh."
            )
        minimiser.start(fields["psi"])
        if set(record["carried"]) == set(minimiser.carried_numbers):  # else the method changed
            for name in minimiser.carried_fields:
                getattr(minimiser, name)[:] = fields[name].reshape(minimiser.psi.shape)
            for name in minimiser.carried_numbers:
                setattr(minimiser, name, record["carried"][name])
        for name in self._COUNTERS:
            setattr(self, name, record[name])
        self._window = Window(**record["window"])
        self._best = fields["best"].copy() if "best" in fields else None


def checked_guess(grid: Grid, guess: Any, masses: Sequence[float], components: int) -> Field:
    """A copy of it, with the given masses."""
    if isinstance(guess, State):
        if (guess.grid.points, guess.grid.bounds) != (grid.points, grid.bounds):
            raise InputError(f"guess is on {guess.grid}, but the search is on {grid}")
        guess = guess.psi
    psi = components_of(State(grid, guess)).copy()
    if len(psi) != components:
        raise InputError(
            f"guess has {len(psi)} component{'s' * (len(psi) > 1)}, but the size of beta gives "
            f"{components}. Give a list with an entry for each, or leave the guess out."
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
    if method not in _METHODS:
        raise InputError(f'method must be "pcg" or "besp", not {method!r}')
    if tolerance is not None and not (
        isinstance(tolerance, Real) and 0 < float(tolerance) < math.inf
    ):
        raise InputError(f"tolerance must be a positive number, not {tolerance!r}")
    if max_iterations is not None and not (
        isinstance(max_iterations, Integral) and int(max_iterations) >= 1
    ):
        raise InputError(f"max_iterations must be a whole number from 1, not {max_iterations!r}")
