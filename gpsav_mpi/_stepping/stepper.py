"""Advance a state by one step, in halves if the whole step cannot be solved."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from numbers import Integral, Real

import numpy as np
from mpi4py import MPI

from .._errors import InputError, NumericalError
from .._physics.box import periodic_axes
from .._physics.density import quartic_integral
from .._physics.model import Model
from .._physics.state import State
from .._space.grid import Grid
from .._space.jit import compile_first
from .convergence import NotConverged
from .energy_shift import turn_phase
from .kicks import pieces_for
from .sav import Sav
from .scheme import Scheme
from .second_order import Cnfd, Lifp, Sifd

_SECOND_ORDER = {"cnfd": Cnfd, "sifd": Sifd, "lifp": Lifp}
_MOST_HALVINGS = 4
# The share by which q² − c0 may differ from ∫|ψ|⁴ through the error of stepping alone.
_Q_DRIFT = 1e-3


class StepFailed(NumericalError):
    """A step's equations could not be solved, though a shorter one's might."""


class Stepper:
    """Moves ``state`` in place under ``model``.

    ``scheme`` is "hsav", the SAV Gauss scheme of any even ``order`` with the constant ``c0``, or
    one of the second-order schemes "cnfd", "sifd" and "lifp", which use neither.
    ``energy_shift`` is a constant to take from V while stepping, whose phase is put back; left out,
    it is chosen. After each step, ``iterations`` counts its sweeps and ``halvings`` the times that
    it had to be cut in two.
    """

    def __init__(
        self,
        model: Model,
        state: State,
        *,
        scheme: str = "hsav",
        order: int = 4,
        c0: float = 0.0,
        energy_shift: float | None = None,
    ) -> None:
        if scheme != "hsav" and scheme not in _SECOND_ORDER:
            raise InputError(f"scheme must be hsav, {', '.join(_SECOND_ORDER)}; not {scheme!r}")
        if not isinstance(order, Integral) or order < 2 or order % 2:
            raise InputError(f"order must be an even whole number (2, 4, 6, ...), not {order!r}")
        if not 0 <= c0 < math.inf:
            raise InputError(f"c0 must be finite and not negative, not {c0!r}")
        if energy_shift is not None and not (
            isinstance(energy_shift, Real) and math.isfinite(energy_shift)
        ):
            raise InputError(f"energy_shift must be a finite number, not {energy_shift!r}")
        self._model: Model = model
        self._state: State = state
        self.iterations: int = 0
        self.halvings: int = 0
        self._c0: float = float(c0) if scheme == "hsav" else 0.0
        self._most_halvings: int = _MOST_HALVINGS
        _settle_q(state, self._c0)
        if state.grid.comm.size > 1:
            compile_first(state.grid.comm, _rehearse)
        self._scheme: Scheme = (
            Sav(model, state, order // 2, c0)
            if scheme == "hsav"
            else _SECOND_ORDER[scheme](model, state)
        )
        self._scheme.shift.given = None if energy_shift is None else float(energy_shift)
        self._take_up_state()

    @property
    def state(self) -> State:
        """The state that was passed in, as it is now."""
        return self._state

    def advance(self, step: float) -> None:
        """Take one step, in pieces if the drive switches within it.

        If this raises, the state is as it was before.
        """
        if not 0 < step < math.inf:
            raise InputError(f"step must be positive and finite, not {step!r}")
        self._take_up_state()
        state, solver = self.state, self._scheme.solver
        solver.sweep_count = self.halvings = 0
        try:
            self._advance_between_switches(float(step))
        except NotConverged as failure:
            shortest = step / 2**self._most_halvings
            raise StepFailed(
                f"the step from t = {state.time:.10g} failed: its iteration {failure}, even with "
                f"the step cut to {shortest:.3g}. Take a much smaller time.step. "
                "If that fails too, look for a collapse (beta < 0) or a very steep potential."
            ) from None
        self.iterations = solver.sweep_count
        state.step += 1

    def measure(self) -> dict[str, float]:
        """The observables, the scheme's own energy, the drive's work and the last sweep count."""
        self._take_up_state()
        scheme, state = self._scheme, self.state
        periodic = state._accuracy.periodic_axes
        observed = scheme.observer.measure(state.psi, *scheme.drive.at(state.time), periodic)
        energy = scheme.energy(observed)
        return observed | {
            "modified_energy": energy,
            "iterations": self.iterations,
            "work": state.work,
        }

    def _advance_between_switches(self, step: float) -> None:
        state, switches = self.state, self._scheme.switches
        end = state.time + step
        if switches.first_within(state.time, end) is None:
            self._advance(step, end, self._most_halvings)
            return
        with _undone_on_failure(state):
            while state.time < end:
                switch = switches.first_within(state.time, end)
                target = end if switch is None else switch
                count = pieces_for(self._scheme, target)
                for time in np.linspace(state.time, target, count + 1)[1:].tolist():
                    self._advance(time - state.time, time, self._most_halvings)

    def _advance(self, step: float, end: float, halvings_left: int) -> None:
        try:
            self._scheme.advance(step, end)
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

    def _take_up_state(self) -> None:
        """The user may have replaced ψ, or another scheme stepped it, since the last call."""
        state, scheme = self.state, self._scheme
        if state.q is None or state.c0 != self._c0:
            _settle_q(state, self._c0)
            scheme.shift.forget()
        if state._accuracy.periodic_axes is None:
            trap, _, _ = scheme.drive.at(state.time)
            state._accuracy.periodic_axes = periodic_axes(state.grid, state.psi, trap)


def _settle_q(state: State, c0: float) -> None:
    """Make q that of ``c0``. This keeps q² − c0, and so the energy."""
    if state.q is not None and state.c0 == c0:
        return
    if state.q is not None and state.c0 is not None and state._quartic > 0:
        state.q, state.c0 = math.sqrt(state._quartic + c0), c0
        return
    with np.errstate(over="ignore", invalid="ignore"):
        quartic = quartic_integral(state.grid, state.psi)
    if not 0 < quartic < math.inf:
        problem = "zero everywhere" if quartic == 0 else "not finite"
        raise InputError(f"psi is {problem}, so there is nothing to evolve")
    # A q that came without its c0 is kept only if it fits this one.
    if state.q is None or not abs(state.q**2 - c0 - quartic) <= _Q_DRIFT * quartic:
        state.q = math.sqrt(quartic + c0)
    state.c0 = c0


@contextmanager
def _undone_on_failure(state: State) -> Iterator[None]:
    saved, saved_psi = dict(vars(state)), state.psi.copy()
    try:
        yield
    except (NotConverged, NumericalError):
        vars(state).update(saved)
        state.psi[...] = saved_psi
        raise


@cache
def _rehearse() -> None:
    """Use every kernel once, on this rank alone."""
    grid = Grid((2, 2), ((0, 1), (0, 1)), comm=MPI.COMM_SELF)
    model = Model(beta=1, potential=lambda x, y, t: (200 + t) * x * y)  # stiff, and driven
    stepper = Stepper(model, State(grid, lambda x, y: 1 + x * y))
    for _ in range(2):  # the second step is the first to be predicted
        stepper.advance(0.01)
    stepper._scheme.drive.misfit(0.015)
    turn_phase(stepper.state.psi, 1.0)
    stepper.measure()
