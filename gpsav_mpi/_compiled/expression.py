"""Arithmetic that builds source code, so that one formula serves NumPy and the kernels alike."""

from typing import Any

import numpy as np

# A NumPy array, a number, or an Expression.
Value = Any


class Expression:
    """Source code for a value on lanes. Adding 0, and multiplying by 0 or 1, leave no trace."""

    __array_ufunc__ = None

    def __init__(self, code: str) -> None:
        self.code = code

    def __repr__(self) -> str:
        return self.code

    def __add__(self, other: Value) -> Value:
        return self if _equals(other, 0) else Expression(f"({self} + {other})")

    def __mul__(self, other: Value) -> Value:
        if _equals(other, 0):
            return 0
        return self if _equals(other, 1) else Expression(f"({self} * {other})")

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Value:
        return self * -1.0

    def __sub__(self, other: Value) -> Value:
        return self + -other

    def __rsub__(self, other: Value) -> Value:
        return -self + other

    def __truediv__(self, other: Value) -> Value:
        return Expression(f"({self} / {other})") if _is_code(other) else self * (1 / other)

    def __pow__(self, power: float) -> Value:
        if power < 0 or power % 0.5:
            raise ValueError(f"a term's powers are multiples of 1/2 from 0 up, not {power}")
        if power == 0.5:
            return Expression(f"sqrt({self})")
        return self * self ** (power - 1) if power else 1


def dot(first: Value, second: Value) -> Value:
    """Return Re(first · conj(second)), of two complex values."""
    if _equals(first, 0) or _equals(second, 0):
        return 0
    if _is_code(first):
        return Expression(f"dot({first}, {second})")
    return np.real(first) * np.real(second) + np.imag(first) * np.imag(second)


def _is_code(value: Value) -> bool:
    return isinstance(value, Expression)


def _equals(value: Value, number: int) -> bool:
    """Return whether ``value`` is a plain number, and equal to ``number``."""
    return isinstance(value, int | float | complex) and value == number
