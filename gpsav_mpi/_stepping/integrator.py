"""The integrator, which advances a state by one step, in halves if the whole cannot be solved."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from .._compiled.jit import compile_first
from .._errors import InputError, NumericalError
from .._measure.box import harmless_axes
from .._model.edits import mark, notice_edits
from .._model.equation import Equation
from .._model.losses import loss_columns
from .._model.model import Model, equation_of
from .._model.state import SavedState, State
from .._model.term_set import TermSet
from .._space.grid import Grid
from .kicks import pieces_for
from .registry import DEFAULT_SCHEME, SCHEMES, refusal_of_terms, scheme_named
from .scheme import Scheme
from .solver.stopping_rule import NotConverged

MOST_HALVINGS = 4


class StepFailed(NumericalError):
    """A step's equations could not be solved, though a shorter one's might."""


class StepSettings(NamedTuple):
    """How a state is to be stepped: the arguments of Simulation, or the keys of [time]."""

    scheme: str
    order: int | None = None
    step: float | None = None
    tolerance: float | None = None
    energy_shift: float | None = None
    c0: float = 0.0


class Integrator:
    """A scheme at work on a state, for the time loop or for a user's Stepper.

    ``sweeps`` and ``halvings`` are those of the last step. ``signature`` lists the settings that
    the error of a step depends on, in the form that state files keep.
    """

    def __init__(self, model: Model, state: State, settings: StepSettings) -> None:
        scheme, order, step, tolerance, energy_shift, c0 = settings
        equation, entry = equation_of(model), scheme_named(scheme)
        if order is None:
            order = entry.order_for(tolerance, equation)
        if not isinstance(order, Integral) or order < 2 or order % 2:
            raise InputError(f"order must be an even whole number (2, 4, 6, ...), not {order!r}")
        if not 0 <= c0 < math.inf:
            raise InputError(f"c0 must be finite and not negative, not {c0!r}")
        if energy_shift is not None and not (
            isinstance(energy_shift, Real) and math.isfinite(energy_shift)
        ):
            raise InputError(f"energy_shift must be a finite number, not {energy_shift!r}")
        if refusal := entry.refusal_of_order(int(order), equation):
            raise InputError(f"order: {scheme} {refusal}")
        _check_fit(equation, state, scheme)
        if state.grid.comm.size > 1:
            kind = scheme if entry.all_terms else DEFAULT_SCHEME
            precompile = partial(_precompile, kind, equation.terms, equation.dissipates, tolerance)
            compile_first(state.grid.comm, precompile)
        notice_edits(state)
        self.state: State = state
        self.sweeps: int = 0
        self.halvings: int = 0
        self.scheme: Scheme = entry.load()(equation, state, int(order), float(c0))
        if energy_shift is not None:
            self.scheme.set_shift(energy_shift := float(energy_shift))
        if tolerance is not None:
            self.scheme.set_tolerance(tolerance)
        self.signature: list[Any] = [scheme, self.scheme.order, step, tolerance, energy_shift]
        self.synchronise()
        mark(state)

    def advance(self, step: float, most_halvings: int = MOST_HALVINGS) -> None:
        """Take one step, in pieces if the drive switches within it. A failure changes nothing."""
        if not 0 < step < math.inf:
            raise InputError(f"step must be positive and finite, not {step!r}")
        self.synchronise()
        state, sweeps_before, self.halvings = self.state, self.scheme.sweeps, 0
        try:
            self._advance_between_switches(float(step), most_halvings)
        except NotConverged as failure:
            shortest = step / 2**most_halvings
            raise StepFailed(
                f"the step from t = {state.time:.10g} failed: its iteration {failure}, even with "
                f"the step cut to {shortest:.3g}. Take a much smaller time.step. "
                "If that fails too, look for a collapse (beta < 0) or a very steep potential."
            ) from None
        self.sweeps = self.scheme.sweeps - sweeps_before
        state.step += 1

    def measure(self) -> dict[str, float]:
        """Return the observables, the scheme's energy, the work, the losses and the sweep count."""
        self.synchronise()
        scheme, state = self.scheme, self.state
        observed = scheme.observer.measure(state, scheme.drive.at(state.time))
        energy = scheme.energy(observed)
        mark(state)
        return observed | {
            "modified_energy": energy,
            "iterations": self.sweeps,
            "work": state.work,
            **loss_columns(scheme.equation, state),
        }

    def _advance_between_switches(self, step: float, most_halvings: int) -> None:
        """Take a step, in several pieces if the drive has a switch within it."""
        state, switches = self.state, self.scheme.switches
        end = state.time + step
        if switches.first_within(state.time, end) is None:
            self._advance(step, end, most_halvings)
            return
        with _undone_on_failure(state):
            while state.time < end:
                switch = switches.first_within(state.time, end)
                target = end if switch is None else switch
                count = pieces_for(self.scheme, target)
                for time in np.linspace(state.time, target, count + 1)[1:].tolist():
                    self._advance(time - state.time, time, most_halvings)

    def _advance(self, step: float, end: float, halvings_left: int) -> None:
        """Take a step, or its two halves in turn if its iteration does not converge."""
        try:
            self.scheme.advance(step, end)
        except NotConverged:
            if not halvings_left:
                raise
        else:
            self.state.time = end
            return
        self.halvings += 1
        with _undone_on_failure(self.state):
            self._advance(step / 2, self.state.time + step / 2, halvings_left - 1)
            self._advance(step / 2, end, halvings_left - 1)

    def synchronise(self) -> None:
        """Catch up with changes to the state: the user's edits of ψ, or another scheme's steps."""
        state, scheme = self.state, self.scheme
        if state.components != scheme.equation.components:
            _check_fit(scheme.equation, state, DEFAULT_SCHEME)
        notice_edits(state)
        scheme.synchronise()
        if state.internal.accuracy.periodic_axes is None:
            traps = scheme.drive.at(state.time).traps
            state.internal.accuracy.periodic_axes = harmless_axes(state.grid, state.psi, traps)


def _check_fit(equation: Equation, state: State, scheme: str) -> None:
    """Raise InputError unless the equation, the state and the scheme suit each other."""
    equation.check_grid(state.grid)
    if refusal := refusal_of_terms(scheme, equation):
        raise InputError(f"scheme: {refusal}")
    if state.components != equation.components:
        plural = "s" if state.components > 1 else ""
        raise InputError(
            f"the state has {state.components} component{plural}, but the "
            f"size of beta gives {equation.components}. Give psi as a list with an entry for each "
            "row of beta; 0 is an empty component."
        )


@contextmanager
def _undone_on_failure(state: State) -> Iterator[None]:
    """Restore the state, ψ included, if a step fails within the block."""
    saved = SavedState(state, state.psi.copy())
    try:
        yield
    except (NotConverged, NumericalError):
        saved.restore()
        raise


@cache
def _precompile(scheme: str, terms: TermSet, dissipates: bool, tolerance: float | None) -> None:
    """Compile the kernels that a run will need, by stepping a tiny grid on this rank alone."""
    grid, count = Grid((2, 2), ((0, 1), (0, 1)), comm=MPI.COMM_SELF), terms.components
    given: dict[str, Any] = {
        term.key: np.eye(count) if term.form == "matrix" else 1.0 for term in terms.terms
    }
    given["potential"] = lambda x, y, t: (200 + min(t, 0.01)) * x * y  # stiff; driven, then still
    model = Model(damping=0.1 if dissipates else 0.0, thickness=1.0, **given)
    state = State(grid, [lambda x, y: 1 + x * y] * count)
    order = SCHEMES[scheme].order_for(None, equation_of(model))  # all orders share their kernels
    integrator = Integrator(model, state, StepSettings(scheme, order, tolerance=tolerance))
    for _ in range(2):  # the second step is the first to be predicted
        integrator.advance(0.01)
    integrator.scheme.drive.misfit(0.015)
    integrator.scheme.precompile()
    integrator.measure()
