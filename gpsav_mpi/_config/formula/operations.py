"""Everything that a formula can compute."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Operation:
    """A function of `arity` arrays that formulas can apply.

    `on_complex` says whether a complex argument gives a complex result, gives a real result, or is
    refused.
    """

    function: Callable[..., Any]
    arity: int = 1
    on_complex: Literal["complex", "real", "refuse"] = "complex"


class Lookup(Operation):
    """A tabulated field, as a function of all the coordinates."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Lookup) and self.function == other.function

    def __hash__(self) -> int:
        return hash(self.function)


def _test(predicate: Callable[..., Any], arity: int = 2) -> Operation:
    """Return the operation for a comparison or a logical operator."""
    # Truth is 1.0 or 0.0, since NumPy's booleans do not add and subtract like numbers.
    return Operation(lambda *values: predicate(*values).astype(np.float64), arity, "refuse")


def _erf(values: Any) -> Any:
    return np.vectorize(math.erf, otypes=[np.float64])(values)


def _where(condition: Any, if_true: Any, if_false: Any) -> Any:
    # A comparison with NaN is false, so only a NaN condition itself needs passing on.
    return np.where(np.isnan(condition), np.nan, np.where(condition != 0, if_true, if_false))


VARIABLES = ("x", "y", "z", "t")
# The names that a [units] table adds.
COUPLINGS = ("g_contact", "g_dipolar", "g_lhy")
UNIT_NAMES = ("Hz", "kHz", "um", "μm", "ms", *COUPLINGS)
CONSTANTS = {"pi": np.float64(math.pi), "i": np.complex128(1j)}

NEGATE = Operation(operator.neg)
NOT = _test(np.logical_not, 1)
COMPARISONS = {
    "<": _test(np.less),
    "<=": _test(np.less_equal),
    ">": _test(np.greater),
    ">=": _test(np.greater_equal),
    "==": _test(np.equal),
    "!=": _test(np.not_equal),
}
OPERATORS = {
    "or": _test(np.logical_or),
    "and": _test(np.logical_and),
    **COMPARISONS,
    "+": Operation(operator.add, 2),
    "-": Operation(operator.sub, 2),
    "*": Operation(operator.mul, 2),
    "/": Operation(operator.truediv, 2),
    "^": Operation(operator.pow, 2),
}

_ANALYTIC = ("sqrt", "exp", "log", "log10", "log2", "sin", "cos", "tan", "sinh", "cosh", "tanh")
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FUNCTIONS = {
    **{name: Operation(getattr(np, name)) for name in _ANALYTIC},
    **{f"a{name}": Operation(getattr(np, f"arc{name}")) for name in _INVERSES},
    "sech": Operation(lambda value: 1 / np.cosh(value)),
    "conj": Operation(np.conj),
    "abs": Operation(np.abs, 1, "real"),
    "real": Operation(np.real, 1, "real"),
    "imag": Operation(np.imag, 1, "real"),
    "angle": Operation(np.angle, 1, "real"),
    "erf": Operation(_erf, 1, "refuse"),
    "sign": Operation(np.sign, 1, "refuse"),
    "floor": Operation(np.floor, 1, "refuse"),
    "ceil": Operation(np.ceil, 1, "refuse"),
    "atan2": Operation(np.arctan2, 2, "refuse"),
    "hypot": Operation(np.hypot, 2, "refuse"),
    "mod": Operation(np.mod, 2, "refuse"),
    "min": Operation(np.minimum, 2, "refuse"),
    "max": Operation(np.maximum, 2, "refuse"),
    "clip": Operation(np.clip, 3, "refuse"),
    "where": Operation(_where, 3),
}
SYNONYMS = {
    **{f"arc{name}": f"a{name}" for name in (*_INVERSES, "tan2")},
    "ln": "log",
    "arg": "angle",
    "minimum": "min",
    "maximum": "max",
}
FUNCTIONS.update({synonym: FUNCTIONS[name] for synonym, name in SYNONYMS.items()})
