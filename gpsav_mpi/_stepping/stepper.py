"""Advance a state by one step, in halves if the whole step cannot be solved."""

import math
from functools import cache
from numbers import Integral

import numpy as np
from mpi4py import MPI

from .._errors import InputError, NumericalError
from .._physics.density import quartic_integral
from .._physics.model import Model
from .._physics.state import State
from .._space.grid import Grid
from .._space.jit import compile_first
from .convergence import NotConverged
from .sav import Sav
from .scheme import Scheme
from .second_order import Cnfd, Lifp, Sifd

_SECOND_ORDER = {"cnfd": Cnfd, "sifd": Sifd, "lifp": Lifp}
_MOST_HALVINGS = 4


class Stepper:
    """Moves ``state`` in place under ``model``.

    ``scheme`` is "hsav", the SAV Gauss scheme of any even ``order`` with the constant ``c0``, or
    one of the second-order schemes "cnfd", "sifd" and "lifp", which use neither. After each step,
    ``iterations`` counts its sweeps and ``halvings`` the times that it had to be cut in two.
    """

    def __init__(
        self, model: Model, state: State, *, scheme: str = "hsav", order: int = 4, c0: float = 0.0
    ) -> None:
        if scheme != "hsav" and scheme not in _SECOND_ORDER:
            raise InputError(f"scheme must be hsav, {', '.join(_SECOND_ORDER)}; not {scheme!r}")
        if not isinstance(order, Integral) or order < 2 or order % 2:
            raise InputError(f"order must be an even whole number (2, 4, 6, ...), not {order!r}")
        if not 0 <= c0 < math.inf:
            raise InputError(f"c0 must be finite and not negative, not {c0!r}")
        self._model: Model = model
        self._state: State = state
        self.iterations: int = 0
        self.halvings: int = 0
        self._c0: float = c0
        self._ensure_q()
        if state.grid.comm.size > 1:
            compile_first(state.grid.comm, _rehearse)
        self._scheme: Scheme = (
            Sav(model, state, order // 2, c0)
            if scheme == "hsav"
            else _SECOND_ORDER[scheme](model, state)
        )

    @property
    def state(self) -> State:
        """The state that was passed in, as it is now."""
        return self._state

    def advance(self, step: float) -> None:
        """Take one step. If this raises, the state is as it was before."""
        if not 0 < step < math.inf:
            raise InputError(f"step must be positive and finite, not {step!r}")
        self._ensure_q()
        state, solver = self.state, self._scheme.solver
        solver.sweep_count = self.halvings = 0
        try:
            self._advance(float(step), _MOST_HALVINGS)
        except NotConverged as failure:
            raise NumericalError(
                f"the step from t = {state.time:.10g} failed: its iteration {failure}, even with "
                f"the step cut to {step / 2**_MOST_HALVINGS:.3g}. Take a much smaller time.step. "
                "If that fails too, look for a collapse (beta < 0) or a very steep potential."
            ) from None
        self.iterations = solver.sweep_count
        state.step += 1

    def measure(self) -> dict[str, float]:
        """The observables, the scheme's own energy, the drive's work and the last sweep count."""
        self._ensure_q()
        scheme, state, time = self._scheme, self.state, self.state.time
        observed = scheme.observer.measure(
            state.psi,
            scheme.drive.trap_at(time),
            self._model.omega_at(time),
            self._model.beta_at(time),
        )
        energy = scheme.energy(observed)
        return observed | {
            "modified_energy": energy,
            "iterations": self.iterations,
            "work": state.work,
        }

    def _advance(self, step: float, halvings_left: int) -> None:
        try:
            self._scheme.advance(step)
        except NotConverged:
            if not halvings_left:
                raise
        else:
            self.state.time += step
            return
        self.halvings += 1
        self._advance_in_halves(step, halvings_left - 1)

    def _advance_in_halves(self, step: float, halvings_left: int) -> None:
        state = self.state
        saved, saved_psi = dict(vars(state)), state.psi.copy()
        try:
            self._advance(step / 2, halvings_left)
            self._advance(step / 2, halvings_left)
        except (NotConverged, NumericalError):
            vars(state).update(saved)
            state.psi[...] = saved_psi
            raise
        state.time = saved["time"] + step

    def _ensure_q(self) -> None:
        state = self.state
        if state.q is not None:
            return
        with np.errstate(over="ignore", invalid="ignore"):
            quartic = quartic_integral(state.grid, state.psi)
        if not 0 < quartic < math.inf:
            problem = "zero everywhere" if quartic == 0 else "not finite"
            raise InputError(f"psi is {problem}, so there is nothing to evolve")
        state.q = math.sqrt(quartic + self._c0)


@cache
def _rehearse() -> None:
    """Use every kernel once, on this rank alone."""
    grid = Grid((2, 2), ((0, 1), (0, 1)), comm=MPI.COMM_SELF)
    model = Model(beta=1, potential=lambda x, y, t: (200 + t) * x * y)  # stiff, and driven
    stepper = Stepper(model, State(grid, lambda x, y: 1 + x * y))
    for _ in range(2):  # the second step is the first to be predicted
        stepper.advance(0.01)
