"""Build a Model from the formulas of [model] or [ground_state]."""

from functools import partial
from typing import Any

from ..._config.formula.formula import Formula, is_zero, map_formulas
from ..._config.formula.function import FunctionError, PythonFunction
from ..._config.formula.timeline import landmarks_at, special_times
from ..._config.schema import KEYS, GroundStateTable, ModelTable
from ..._errors import NumericalError
from ..._ground_state.trap import with_traps_lent
from ..._model.model import Model


def build_model(table: ModelTable | GroundStateTable) -> Model:
    arguments = {
        key: map_formulas(partial(_as_argument, in_space=declared.metadata["in_space"]), value)
        for key, declared in KEYS["model"].items()
        if (value := getattr(table, key, None)) is not None
    }
    model = Model(**arguments)
    if isinstance(table, GroundStateTable) and isinstance(table.mass, tuple):
        return with_traps_lent(model, table.mass)
    return model


def _as_argument(formula: Formula, in_space: bool) -> Any:
    """Return a formula as Model takes it: a number, or a function of position, time or both."""
    if "t" in formula.variables:
        return _MovingField(formula) if in_space else _Ramp(formula)
    return _Field(formula) if in_space and not is_zero(formula) else formula().item()


class _FormulaFunction:
    """A formula as a function, whose signature tells Model what it depends on.

    `key` is the config key that Model names in its errors. Only a true formula has the means to be
    searched for switches and pulses, so the stepping takes a Python function as opaque.
    """

    def __init__(self, formula: Formula) -> None:
        self.formula, self.key = formula, formula.key
        if not isinstance(formula, PythonFunction):
            self.special_times = partial(special_times, formula)
            self.landmarks_at = partial(landmarks_at, formula)

    def _at(self, time: float, *coordinates: Any) -> Any:
        try:
            return self.formula(*coordinates, t=time)  # type: ignore[misc]  # at most x, y and z
        except FunctionError as error:
            if time == 0:
                raise
            # As for a value that is not finite, the step fails and the last good state is kept.
            raise NumericalError(str(error)) from error


class _Ramp(_FormulaFunction):
    """A formula of time alone."""

    def __call__(self, t: float) -> Any:
        return self._at(t)


class _Field(_FormulaFunction):
    """A formula of position alone."""

    def __call__(self, *coordinates: Any) -> Any:
        return self.formula(*coordinates)


class _MovingField(_FormulaFunction):
    """A formula of position and time."""

    def __call__(self, *coordinates: Any, t: float) -> Any:
        return self._at(t, *coordinates)
