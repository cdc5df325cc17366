"""A user's Python function in the place of a formula."""

import traceback
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._errors import InputError
from .formula import Formula


class FunctionError(InputError):
    """The error that a user's function raised an exception, or returned an unfit value."""


class PythonFunction(Formula):
    """A function that is called with its ``variables`` and ``parameters``, by name.

    Two are equal if these and their ``fingerprint`` are, which sums up their values at fixed
    points. One from a stored config has no ``function``, so it cannot be called.
    """

    def __init__(
        self,
        key: str,
        name: str,
        variables: Collection[str],
        fingerprint: str = "",
        function: Callable[..., Any] | None = None,
        parameters: Mapping[str, float] | None = None,
        is_complex: bool = False,
    ) -> None:
        self.key, self.name, self.function, self.fingerprint = key, name, function, fingerprint
        self.variables, self.parameters = frozenset(variables), dict(parameters or {})
        self._variables_in_order = list(variables)
        self.text = f"{name}({', '.join(variables)})"
        self.fields, self.respelled, self.is_complex = {}, {}, is_complex
        # What Formula compares.
        self.program = (self.variables, fingerprint, *sorted(self.parameters.items()))

    @property
    def stored_form(self) -> dict[str, Any]:
        """The inline table that stands for the function in a stored config."""
        names = [*self._variables_in_order, *self.parameters]
        return {"python": self.name, "of": names, "fingerprint": self.fingerprint}

    def refuse_if_missing(self) -> None:
        """Raise InputError if only the function's name is known."""
        if self.function is None:
            raise InputError(
                f"{self.key} was the Python function {self.text}, which a stored config only "
                "names. To run it, use the script that has it. To measure with it, write its "
                "formula out."
            )

    def __call__(
        self,
        x: ArrayLike = 0.0,
        y: ArrayLike = 0.0,
        z: ArrayLike = 0.0,
        t: ArrayLike = 0.0,
        **others: ArrayLike,
    ) -> Any:
        self.refuse_if_missing()
        if np.ndim(t):  # the function gets one time at once, so that it may use `if` and `math`
            return np.array([self(x, y, z, time, **others) for time in np.asarray(t)])
        given = {"x": x, "y": y, "z": z, "t": t, **others}
        arguments = {name: _read_only(given[name]) for name in self.variables}
        assert self.function is not None
        try:
            with np.errstate(all="ignore"):
                result = self.function(**arguments, **self.parameters)
                values = np.asarray(result)
        except (Exception, SystemExit) as error:
            raise self._error(describe_exception(error), t) from error
        shape = np.broadcast_shapes(*map(np.shape, arguments.values()))
        if fault := self._fault(values, shape):
            raise self._error(fault, t)
        values = values.astype(complex) if self.is_complex else values.real.astype(float)
        return values[()]

    def _fault(self, values: NDArray[Any], shape: tuple[int, ...]) -> str | None:
        """Return what is wrong with a result for arguments of ``shape``, or None."""
        if values.dtype.kind not in "biufc":
            return f"returned {values.tolist()!r:.40}. Return a number or an array of numbers."
        if values.dtype.kind == "c" and not self.is_complex and np.nan_to_num(values.imag).any():
            return "returned a complex value. Take its real part, or its abs."
        sizes = zip(values.shape, shape, strict=False)
        if values.ndim not in (0, len(shape)) or any(n not in (1, full) for n, full in sizes):
            return (
                f"returned the shape {values.shape} for arguments of shape {shape}. Compute one "
                "value for each point that it is given. A list or a matrix takes a function for "
                "each entry, and an array of values goes in a [fields] table."
            )
        return None

    def _error(self, fault: str, time: Any) -> FunctionError:
        when = f" at t = {time:.10g}" if "t" in self.variables else ""
        return FunctionError(f"{self.key}: the function {self.text}{when} {fault}")

    def __reduce__(self) -> tuple[Callable[[], Formula], tuple[()]]:
        known = (self.key, self.name, self._variables_in_order, self.fingerprint, self.function)
        return partial(PythonFunction, *known, self.parameters, self.is_complex), ()


def _read_only(value: ArrayLike) -> Any:
    """Return a number, or a view through which the grid or the state cannot be changed."""
    array = np.asarray(value)
    return np.broadcast_to(array, array.shape) if array.ndim else array.item() + 0.0


def can_evaluate(formula: Formula) -> bool:
    """Return whether a formula can be called, which a stored config's functions cannot."""
    return not isinstance(formula, PythonFunction) or formula.function is not None


def name_of(function: Callable[..., Any]) -> str:
    function = function.func if isinstance(function, partial) else function
    return getattr(function, "__name__", type(function).__name__).strip("<>")


def describe_exception(error: BaseException) -> str:
    """Say what a user's function raised, and at which of its lines."""
    frames = traceback.extract_tb(error.__traceback__)[1:]  # the first is the caller's
    place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
    return f"raised {type(error).__name__}: {str(error).rstrip('.')}{place}."
