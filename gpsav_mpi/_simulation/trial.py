"""Keep the state from before a step, so that the step can be checked or taken back."""

import numpy as np

from .._errors import NumericalError
from .._model.losses import remnant_weight
from .._model.state import SavedState
from .._space.grid import Field
from .._stepping.scheme import Scheme, StepError
from .._stepping.solver.stopping_rule import NotConverged


class Trial:
    """A copy of the state from before a step.

    It holds one spare field, or two with ``may_undo``, which lets a step be taken back even after
    its error was measured.
    """

    def __init__(self, scheme: Scheme, *, may_undo: bool) -> None:
        self._scheme, self._state = scheme, scheme.state
        self._start = np.empty_like(self._state.psi)
        self._result = np.empty_like(self._start) if may_undo else self._start
        self._before = SavedState(self._state)

    def begin(self) -> None:
        """Save the state, before a step is taken."""
        self._before = SavedState(self._state)
        self._start[...] = self._state.psi

    def undo(self) -> None:
        """Put the state back as it was at ``begin``."""
        self._before.restore()
        self._state.psi[...] = self._start

    def error(self, step: float, halvings: int = 0) -> StepError | None:
        """Measure the last step's error by repeating it in shorter steps.

        Return None if those fail. Either way the state is left as the step made it.
        """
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
    """Copy ``second`` to ``third`` and ``first`` to ``second``.

    It goes plane by plane, since ``first`` and ``third`` may be the same array.
    """
    for a, b, c in zip(first, second, third, strict=True):
        kept = a.copy()
        c[...] = b
        b[...] = kept
