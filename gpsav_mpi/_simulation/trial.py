"""Keep the state from before a step, so that the step can be checked or taken back."""

import numpy as np

from .._errors import NumericalError
from .._model.losses import remnant_weight
from .._model.state import SavedState
from .._space.grid import Field
from .._stepping.scheme import Scheme, StepError
from .._stepping.solver.stopping_rule import NotConverged


class Trial:
    """It holds one spare field, or two if a step may be taken back after it was checked."""

    def __init__(self, scheme: Scheme, *, may_undo: bool) -> None:
        self._scheme, self._state = scheme, scheme.state
        self._start = np.empty_like(self._state.psi)
        self._result = np.empty_like(self._start) if may_undo else self._start
        self._before = SavedState(self._state)

    def begin(self) -> None:
        self._before = SavedState(self._state)
        self._start[...] = self._state.psi

    def undo(self) -> None:
        self._before.restore()
        self._state.psi[...] = self._start

    def error(self, step: float, halvings: int = 0) -> StepError | None:
        """Measure the last step's error by finer ones, or None if they fail. The state is kept."""
        state, end = self._state, self._state.time
        after = SavedState(state, self._result)
        plane = state.grid.layout.planes(state.psi)[0, 0].size
        _shift_fields(*(each.reshape(-1, plane) for each in (self._start, state.psi, self._result)))
        weight = remnant_weight(self._scheme.equation, state) ** 0.5
        self._before.restore()
        try:
            error = self._scheme.step_error(step, end, self._result, 2 ** (halvings + 1))
            return StepError(weight * error.local, weight * error.standing, weight)
        except (NotConverged, NumericalError):
            return None
        finally:
            after.restore()


def _shift_fields(first: Field, second: Field, third: Field) -> None:
    """third ← second ← first, plane by plane, since first and third may be one field."""
    for a, b, c in zip(first, second, third, strict=True):
        kept = a.copy()
        c[...] = b
        b[...] = kept
