"""One coefficient of the equation as the user gave it: numbers, functions, or lists of them."""

import inspect
import math
from collections.abc import Callable
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._errors import GpsavError, InputError, NumericalError
from .._space.grid import Grid, RealField
from .pointwise import refuse_block_dependence
from .rules import shape_fault, sign_fault, symmetry_fault
from .terms.term import Option, Term

_PIECE_POINTS = 2**15


def nested_tuples(given: Any) -> Any:
    """Turn lists and arrays into nested tuples, so that a model cannot change after it is made."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    return tuple(map(nested_tuples, given)) if isinstance(given, list | tuple) else given


class _FieldArray:
    """A field that is given as an array: on the whole grid, or on this rank's block."""

    def __init__(self, values: NDArray[Any]) -> None:
        self.values = values if isinstance(values, np.memmap) else values.copy()

    def __repr__(self) -> str:
        return f"<array of shape {self.values.shape}>"

    def on(self, grid: Grid, key: str) -> NDArray[Any]:
        """Return the values on this rank's block. ``key`` names the field in an error."""
        values = self.values
        if values.ndim == grid.ndim:
            for shape, place in ((grid.points, grid.local_slices), (grid.local_shape, None)):
                if all(n in (1, count) for n, count in zip(values.shape, shape, strict=True)):
                    return values if place is None else np.broadcast_to(values, shape)[place]
        raise InputError(
            f"{key} is an array of shape {values.shape}, but the grid has {grid.points} points. "
            "Index it [x, y, z], and give several components a list of arrays."
        )


def with_arrays_kept(given: Any, components: int) -> Any:
    """Wrap the arrays in a field coefficient, so that ``nested_tuples`` leaves them as arrays.

    An array with just one number for each component counts as a list, and is not wrapped.
    """
    if isinstance(given, list | tuple):
        return tuple(with_arrays_kept(each, 0) for each in given)
    is_field = isinstance(given, np.ndarray) and given.shape not in ((), (components,))
    return _FieldArray(given) if is_field else given


def entries_of(given: Any) -> list[Any]:
    """Return the entries of nested tuples as a flat list."""
    return [e for each in given for e in entries_of(each)] if isinstance(given, tuple) else [given]


def is_formula(function: object) -> bool:
    """Return whether a function is a config's formula, which can find its switches and pulses."""
    if isinstance(function, _Frozen):
        return is_formula(function.field)
    return hasattr(function, "special_times")


def checked_option(key: str, option: Option, given: Any) -> Any:
    """Return the value of a term's option, or its default. Raise InputError if it is invalid."""
    if given is None:
        return option.default
    if isinstance(option.kind, tuple):
        is_sound, wanted = given in option.kind, " or ".join(map(repr, option.kind))
    else:
        parts = entries_of(given)
        is_sound = all(isinstance(part, Real) and math.isfinite(part) for part in parts)
        if option.kind == "length":
            is_sound, wanted = is_sound and parts == [given] and given > 0, "a positive number"
        else:
            is_sound = is_sound and tuple(parts) == given and len(parts) == 3 and any(parts)
            wanted = "three numbers, not all 0, such as (0, 0, 1)"
    if not is_sound:
        raise InputError(f"{key} must be {wanted}, not {given!r}")
    return given


class _BaseCoefficient:
    """What all coefficients share: the value as it was given, and the checks of its numbers.

    ``term`` is the class of term whose rules of sign apply. ``key`` names the coefficient in
    messages, and is the config's key if a formula carries one.
    """

    functions_of_time: list[Any]

    def __init__(self, name: str, given: Any, term: type[Term]) -> None:
        self.given, self._term = given, term
        self._entries = entries_of(given)
        self.key: str = next((each.key for each in self._entries if hasattr(each, "key")), name)

    @property
    def varies(self) -> bool:
        return bool(self.functions_of_time)

    @property
    def is_zero(self) -> bool:
        return not any(callable(each) or each for each in self._entries)

    def _refuse(self, fault: str | None, time: float) -> None:
        """Raise an error that names the key, the fault and the time, unless ``fault`` is None."""
        if fault is None:
            return
        # What was fine at the start and fails later is a failed run, not bad input.
        failure: type[GpsavError] = NumericalError if self.varies and time != 0 else InputError
        finding, stop, remedy = fault.partition(". ")
        when = f" at t = {time:.10g}" if self.varies else ""
        raise failure(f"{self.key} {finding}{when}{stop}{remedy}.")

    def _checked(self, values: ArrayLike, time: float, is_complex: bool = False) -> NDArray[Any]:
        """Return the values as an array, if they are finite and of the right type and sign."""
        try:
            array = np.asarray(values)
        except ValueError:
            raise InputError(f"{self.key} has rows of unequal length.") from None
        if array.dtype.kind not in "biufc":
            raise InputError(f"{self.key} must be a number or a function, not {values!r}")
        if not np.isfinite(array).all():
            self._refuse(
                "is not finite. Look for a division by zero, an overflow, or a root or logarithm "
                "of a negative number",
                time,
            )
        if array.dtype.kind == "c" and not is_complex:
            if array.imag.any():
                self._refuse("is complex. It must be real, or the mass is not conserved", time)
            array = array.real
        if self._term.is_loss or self._term.is_non_negative:
            self._refuse(sign_fault(array, self._term.is_loss), time)
        return array


class Coefficient(_BaseCoefficient):
    """A coefficient that does not vary in space: a number, a list or a matrix.

    Each entry may be a function of time, or one function may give the whole value.
    """

    def __init__(
        self,
        name: str,
        given: Any,
        form: str = "number",
        components: int = 1,
        term: type[Term] = Term,
    ) -> None:
        super().__init__(name, given, term)
        self._form, self._components, self._is_complex = form, components, term.is_complex
        self._shape = (components,) * ("number", "list", "matrix").index(form)
        self.functions_of_time = [each for each in self._entries if callable(each)]
        self._constant: NDArray[Any] | None = None
        if not self.varies:
            self._constant = self.at(0.0)

    def at(self, time: float) -> NDArray[Any]:
        """Return the checked value at ``time``, as an array of the full shape."""
        if self._constant is not None:
            return self._constant
        value = self._checked(_evaluated(self.given, time), time, self._is_complex)
        if value.shape != self._shape:
            self._refuse(shape_fault(value.shape, self._form, self._components), 0.0)
            value = np.full(self._shape, value)
        value = value.astype(complex if self._is_complex else float)
        if self._form == "matrix" and (value.size > 1 or self._is_complex):
            self._refuse(symmetry_fault(value, self._is_complex), time)
        return value

    def frozen(self, time: float) -> Any:
        """Return the value at ``time`` in a form that Model accepts."""
        value = self.at(time)
        return value.item() if value.size == 1 else value


def _evaluated(given: Any, time: float) -> Any:
    if isinstance(given, tuple):
        return [_evaluated(each, time) for each in given]
    return given(time) if callable(given) else given


class FieldCoefficient(_BaseCoefficient):
    """A coefficient that may vary in space: a number, an array or a function of the coordinates.

    One entry serves all components, or a list has an entry for each. A function varies in time if
    it has a parameter named ``t``.
    """

    def __init__(self, name: str, given: Any, components: int, term: type[Term] = Term) -> None:
        super().__init__(name, given, term)
        self._timed_entries = [(each, _takes_time(each)) for each in self._entries]
        self.functions_of_time = [each for each, moves in self._timed_entries if moves]
        self.rows = len(self._entries)
        if isinstance(given, tuple):
            if any(isinstance(each, tuple) for each in given):
                raise InputError(f"{self.key} must be a number, a function or a NumPy array")
            self._refuse(shape_fault((len(given),), "list", components), 0.0)
        for each in self._entries:
            if not callable(each) and not isinstance(each, _FieldArray):
                self._checked(each, 0.0)

    def frozen(self, time: float) -> Any:
        """Return the coefficient with its time fixed, in a form that Model accepts."""
        rows = tuple(_Frozen(each, time) if moves else each for each, moves in self._timed_entries)
        return rows if isinstance(self.given, tuple) else rows[0]

    def sample(self, grid: Grid, time: float, out: RealField) -> None:
        """Fill ``out``, a stack of this rank's blocks, without communicating."""
        x, *others = grid.coordinates
        for (entry, moves), block in zip(self._timed_entries, out, strict=False):
            if isinstance(entry, _FieldArray):
                block[...] = self._checked(entry.on(grid, self.key), time)
                continue
            # A formula works point by point, so it can take pieces that stay in cache.
            count = max(1, _PIECE_POINTS // block[0].size) if is_formula(entry) else len(block)
            for start in range(0, len(block), count):
                piece = slice(start, start + count)
                values = self._values(entry, time, moves, x[piece], *others)
                try:
                    block[piece] = values
                except ValueError:
                    raise InputError(
                        f"{self.key} gave an array of shape {values.shape} for coordinates of "
                        f"shape {block[piece].shape}. Compute it from the x, y and z it is given."
                    ) from None
        out[self.rows :] = out[0]

    def refuse_block_dependence(self, grid: Grid, time: float, sampled: RealField) -> None:
        """Raise InputError if a Python function's values depend on how the grid is split."""
        for (entry, moves), block in zip(self._timed_entries, sampled, strict=False):
            if callable(entry) and not is_formula(entry):
                function = partial(self._values, entry, time, moves)
                refuse_block_dependence(grid, self.key, function, block)

    def _values(self, entry: Any, time: float, moves: bool, *coordinates: RealField) -> RealField:
        when = {"t": time} if moves else {}
        try:
            return self._checked(entry(*coordinates, **when) if callable(entry) else entry, time)
        except TypeError:
            _refuse_signature(self.key, entry, len(coordinates))
            raise


def _refuse_signature(key: str, function: Any, ndim: int) -> None:
    """Raise InputError if a function cannot be called with the coordinates of the grid."""
    function = function.field if isinstance(function, _Frozen) else function
    try:
        signature = inspect.signature(function)
        signature.bind(*range(ndim), **({"t": 0} if _takes_time(function) else {}))
    except ValueError:  # compiled functions have no signature
        return
    except TypeError:
        axes = ", ".join("xyz"[:ndim])
        raise InputError(
            f"{key} takes {signature}, but on a {ndim}D grid it must take ({axes}), or ({axes}, t) "
            "if it varies in time. The time must be named t, and come last."
        ) from None


def _takes_time(function: Any) -> bool:
    """Return whether ``function`` is callable and has a free parameter named ``t``."""
    # A signature still lists an argument that partial has bound by name.
    if not callable(function) or (isinstance(function, partial) and "t" in function.keywords):
        return False
    try:
        return "t" in inspect.signature(function).parameters
    except ValueError:  # compiled functions have no signature
        return False


class _Frozen:
    """A function of the coordinates and of ``t``, with ``t`` fixed."""

    def __init__(self, field: Callable[..., ArrayLike], time: float) -> None:
        self.field, self._time = field, time
        if hasattr(field, "key"):
            self.key = field.key

    def __call__(self, *coordinates: RealField) -> ArrayLike:
        return self.field(*coordinates, t=self._time)
