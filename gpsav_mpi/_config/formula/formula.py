"""A formula from a config, ready to evaluate on arrays."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .operations import VARIABLES, Lookup, Operation
from .parser import Parser


class Formula:
    """An expression in ``variables``, with the values of its parameters fixed.

    A text that is not a valid expression raises InputError. Two formulas are equal when they
    compute the same thing in the same way, however they are spelled.
    """

    def __init__(
        self,
        text: str,
        *,
        key: str = "formula",
        parameters: Mapping[str, float] | None = None,
        variables: Collection[str] = VARIABLES,
        fields: Mapping[str, Lookup] | None = None,
    ) -> None:
        parameters, fields = parameters or {}, fields or {}
        parser = Parser(text, parameters, variables, fields)
        compiled = parser.parse()
        self.key = key
        self.text = text
        self.variables = frozenset(parser.used.intersection(variables))
        names = sorted(parser.used - self.variables)
        self.fields = {name: fields[name] for name in names if name in fields}
        self.parameters = {name: parameters[name] for name in names if name not in fields}
        self.respelled = parser.respelled
        self.is_complex = compiled.is_complex
        self.program = tuple(compiled.program)

    def __call__(
        self,
        x: ArrayLike = 0.0,
        y: ArrayLike = 0.0,
        z: ArrayLike = 0.0,
        t: ArrayLike = 0.0,
        **others: ArrayLike,
    ) -> Any:
        """Return the value, which may hold inf or NaN. Only the variables in use set its shape."""
        return evaluate(self.program, x=x, y=y, z=z, t=t, **others)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Formula) and self.program == other.program

    def __hash__(self) -> int:
        return hash(self.program)

    def __reduce__(self) -> tuple[Callable[[], "Formula"], tuple[()]]:
        # A config is broadcast between ranks by pickling, and the program holds lambdas.
        names = ("key", "parameters", "variables", "fields")
        return partial(Formula, self.text, **{name: getattr(self, name) for name in names}), ()

    def __repr__(self) -> str:
        return f"Formula({self.text!r}, key={self.key!r})"


def evaluate(program: tuple[Any, ...], **values: ArrayLike) -> Any:
    """Run a postfix program: a whole formula's, or the part that computes one argument."""
    stack: list[Any] = []
    with np.errstate(all="ignore"):
        for step in program:
            if isinstance(step, Operation):
                stack[-step.arity :] = [step.function(*stack[-step.arity :])]
            elif isinstance(step, str):
                kind = np.complex128 if np.iscomplexobj(values[step]) else np.float64
                stack.append(np.asarray(values[step], kind))
            else:
                stack.append(step)
    return np.asarray(stack.pop())[()]


def formulas_in(value: Any) -> list[Formula]:
    """Return a flat list of the formulas in a key's value: a formula, a list, a matrix or None."""
    if isinstance(value, tuple):
        return [formula for entry in value for formula in formulas_in(entry)]
    return [value] if isinstance(value, Formula) else []


def map_formulas(function: Callable[[Formula], Any], value: Any) -> Any:
    """Apply ``function`` to each formula in a key's value, and keep the value's nesting."""
    if isinstance(value, tuple):
        return tuple(map_formulas(function, entry) for entry in value)
    return function(value) if isinstance(value, Formula) else value


def is_zero(value: Any) -> bool:
    """Return whether every formula in a key's value is the constant 0. This holds for None too."""
    return all(not formula.variables and formula() == 0 for formula in formulas_in(value))
