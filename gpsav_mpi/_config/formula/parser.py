"""Compile a formula to a postfix program. Python's own parser and `eval` are never used."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._errors import InputError
from ..._measure.custom.variables import is_complex
from ..messages import nearest, shown
from .operations import (
    COMPARISONS,
    CONSTANTS,
    FUNCTIONS,
    NEGATE,
    NOT,
    OPERATORS,
    UNIT_NAMES,
    VARIABLES,
    Lookup,
    Operation,
)
from .tokens import Token, tokenize

MAX_FORMULA_DEPTH = 100

_NOT, _COMPARISON, _SIGN, _POWER = 3, 4, 7, 8
_PRECEDENCE = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": _POWER}
_PRECEDENCE.update(dict.fromkeys(COMPARISONS, _COMPARISON))
_COMMA_REMEDY = "Write decimals with a point (0.5, not 0,5), and no thousands separator."
_NAME_REMEDIES = {
    "e": "Write the exponential as exp(...).",
    "j": "The imaginary unit is i.",
    "r": "Write the radius out, as sqrt(x^2 + y^2).",
    **dict.fromkeys(
        map(str.lower, UNIT_NAMES), "Add a [units] table, or define it under [parameters]."
    ),
    **dict.fromkeys(("inf", "infinity", "nan"), "Every number must be finite."),
}
_QUANTITY_REMEDIES = {
    "phase": "The phase is angle(psi).",
    **dict.fromkeys(("kx", "ky", "kz"), 'Only a view with space = "momentum" has wave numbers.'),
    **dict.fromkeys(("omega", "beta"), "Make it a parameter, and use that in [model] too."),
}


@dataclass
class Subformula:
    """A compiled part of a formula: numbers, variable names and Operations, in postfix order."""

    program: list[Any]
    is_complex: bool = False

    @property
    def is_constant(self) -> bool:
        return len(self.program) == 1 and not isinstance(self.program[0], str)


def _constant(value: Any, source: str) -> Subformula:
    number = complex(value)
    if not np.isfinite(number):
        raise InputError(
            f"{source} is not a finite number. Look for an overflow, a division by zero, "
            "or a root or logarithm of a negative number."
        )
    if number.imag:
        return Subformula([np.complex128(number)], is_complex=True)
    return Subformula([np.float64(number.real)])


def _apply(name: str, operation: Operation, *parts: Subformula) -> Subformula:
    """Return an operation applied to ``parts``. If all are constants, compute the result now."""
    has_complex = any(part.is_complex for part in parts)
    if has_complex and operation.on_complex == "refuse":
        raise InputError(f"'{name}' needs real arguments. Take abs(...) or real(...) first.")
    if all(part.is_constant for part in parts):
        values = [part.program[0] for part in parts]
        words = [f"{value:.9g}" for value in values]
        source = f" {name} ".join(words) if name in OPERATORS else f"{name}({', '.join(words)})"
        with np.errstate(all="ignore"):
            return _constant(operation.function(*values), source)
    program = parts[0].program
    for part in parts[1:]:
        program += part.program
    program.append(operation)
    return Subformula(program, has_complex and operation.on_complex == "complex")


class Parser:
    """A parser of one formula, by precedence climbing.

    After `parse`, `used` holds the variables, parameters and fields that the formula names.
    `respelled` maps each spelling in another letter case to the name that it was taken for.
    """

    def __init__(
        self,
        text: str,
        parameters: Mapping[str, float],
        variables: Collection[str],
        fields: Mapping[str, Lookup],
    ):
        self._fields = fields
        self._tokens = tokenize(text)
        self._spellings = {token.text for token in self._tokens}
        self._position = 0
        self._parameters = parameters
        self._variables = variables
        self.used: set[str] = set()
        self.respelled: dict[str, str] = {}

    def parse(self) -> Subformula:
        if self._next.kind == "end":
            raise InputError("the value is empty. Give a number or a formula.")
        part = self._expression(0, 0)
        self._expect("")
        return part

    @property
    def _next(self) -> Token:
        return self._tokens[self._position]

    def _take(self) -> Token:
        self._position += 1
        return self._tokens[self._position - 1]

    def _expect(self, closer: str) -> None:
        """Take the token ``closer``, or raise InputError. An empty ``closer`` is the end."""
        before, found = self._tokens[self._position - 1].text[:30], self._take()
        if found.text == closer:
            return
        if found.text == ",":
            raise InputError(f"a comma follows {shown(before)}. {_COMMA_REMEDY}")
        if found.kind == "end":
            raise InputError("a '(' is never closed. Add the missing ')'.")
        if found.text == ")":
            raise InputError("a ')' has no '(' to match. Remove it, or add the '('.")
        raise InputError(
            f"there is no operator between {shown(before)} and {shown(found.text)}. "
            f"For a product, write {before}*{found.text[:30]}"
        )

    def _expression(self, floor: int, depth: int) -> Subformula:
        """Parse an expression, as far as its operators have a precedence above `floor`."""
        if depth > MAX_FORMULA_DEPTH:
            raise InputError(
                f"the formula is nested more than {MAX_FORMULA_DEPTH} levels deep. Flatten it."
            )
        part = self._operand(depth + 1)
        while (precedence := _PRECEDENCE.get(self._next.text, 0)) > floor:
            if precedence == _COMPARISON:
                part = self._comparisons(part, depth + 1)
                continue
            symbol = self._take().text
            # A power groups to the right: 2^3^2 is 2^(3^2).
            right = self._expression(precedence - (precedence == _POWER), depth + 1)
            part = _apply(symbol, OPERATORS[symbol], part, right)
        return part

    def _comparisons(self, left: Subformula, depth: int) -> Subformula:
        """Parse the rest of a < b, or of the chain a < b < c, which means a < b and b < c."""
        result = None
        while self._next.text in COMPARISONS:
            symbol = self._take().text
            right = self._expression(_COMPARISON, depth)
            link = _apply(symbol, OPERATORS[symbol], left, right)
            result = link if result is None else _apply("and", OPERATORS["and"], result, link)
            # A middle part is compiled twice, so nested chains would double at each level.
            if self._next.text in COMPARISONS and OPERATORS["and"] in right.program:
                raise InputError("chained comparisons cannot be nested. Join them with 'and'.")
            left = right
        return result or left

    def _operand(self, depth: int) -> Subformula:
        kind, text = self._take()
        if kind == "number":
            return _constant(complex(text), shown(text))
        if kind == "name":
            return self._call(text, depth) if self._next.text == "(" else self._value(text)
        if text == "(":
            part = self._expression(0, depth)
            self._expect(")")
            return part
        if text == "+":
            return self._expression(_SIGN, depth)
        if text == "-":
            return _apply("-", NEGATE, self._expression(_SIGN, depth))
        if text == "not":
            return _apply("not", NOT, self._expression(_NOT, depth))
        place = "at the end" if kind == "end" else f"before {shown(text)}"
        if text == "or":
            raise InputError("a value is missing before 'or' or '|'. A magnitude is abs(...).")
        raise InputError(f"a value is missing {place}. Add a number or a name there.")

    def _call(self, name: str, depth: int) -> Subformula:
        operation = FUNCTIONS.get(name.lower())
        if operation is None:
            if name in (*self._parameters, *self._fields, *self._variables, *VARIABLES, *CONSTANTS):
                raise InputError(f"{name} is not a function. For a product, write {name}*(...)")
            match = nearest(name, FUNCTIONS)
            remedy = f"Did you mean {match}?" if match else f"Choose from: {' '.join(FUNCTIONS)}."
            raise InputError(f"{shown(name)} is not a known function. {remedy}")
        arguments: list[Subformula] = []
        while not arguments or self._next.text == ",":
            self._take()
            arguments.append(self._expression(0, depth))
        self._expect(")")
        if len(arguments) != operation.arity:
            remedy = _COMMA_REMEDY if len(arguments) > operation.arity else "Add the rest."
            raise InputError(
                f"{name} takes {operation.arity} argument(s), not {len(arguments)}. {remedy}"
            )
        return _apply(name, operation, *arguments)

    def _value(self, spelling: str) -> Subformula:
        """Compile the name of a field, a constant, a parameter or a variable."""
        if lookup := self._fields.get(spelling):
            axes = VARIABLES[: lookup.arity]
            if not set(axes) <= set(self._variables):
                raise InputError(f"this value cannot depend on {spelling}, which varies in space.")
            self.used.update((spelling, *axes))
            return Subformula([*axes, lookup])
        name = self._resolve(spelling)
        if name in CONSTANTS:
            return _constant(CONSTANTS[name], name)
        self.used.add(name)
        if name in self._parameters and name not in self._variables:
            return _constant(self._parameters[name], name)
        if name not in self._variables:
            allowed = ", ".join([*self._variables, "numbers"])
            raise InputError(
                f"this value cannot depend on {spelling}. Use only {allowed} and [parameters]."
            )
        return Subformula([name], is_complex(name))

    @cached_property
    def _names_by_lower_case(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in (*self._parameters, *VARIABLES, *CONSTANTS):
            names.setdefault(name.lower(), []).append(name)
        return names

    def _resolve(self, spelling: str) -> str:
        """Return the defined name for a spelling: itself, or its only match in another case."""
        if spelling in self._parameters or spelling in (*VARIABLES, *self._variables, *CONSTANTS):
            return spelling
        matches = self._names_by_lower_case.get(spelling.lower(), [])
        # A formula with both spellings, such as t/T, means two things: T is then undefined.
        if len(matches) == 1 and matches[0] not in self._spellings:
            self.respelled[spelling] = matches[0]
            return matches[0]
        if spelling.lower() in FUNCTIONS:
            raise InputError(f"{spelling} is a function. Write {spelling}(...) with brackets.")
        if f"{spelling}_1" in self._variables:
            raise InputError(f"each component has its own {spelling}. Write {spelling}_1 or so.")
        known = [*self._parameters, *self._fields, *self._variables, *VARIABLES, *CONSTANTS]
        remedy = "Define it under [parameters]."
        if not matches and (match := nearest(spelling, known)):
            remedy = f"Did you mean {match}? If not, define it under [parameters]."
        remedy = _NAME_REMEDIES.get(spelling.lower(), remedy)
        if "density" in self._variables:
            remedy = _QUANTITY_REMEDIES.get(spelling.lower(), remedy)
        raise InputError(f"the name {shown(spelling)} is unknown. {remedy}")
