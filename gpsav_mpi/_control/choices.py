"""The orders and the step lengths that a tolerance chooses from."""

import math

# Each order serves the tolerances above its entry. They are where the orders' costs cross on the
# examples of benchmarks/tolerance.py.
_ORDERS = {4: 3e-5, 6: 3e-7, 8: 3e-9, 10: 3e-12, 12: 0.0}
_LEADING_DIGITS = (10, 11, 12.5, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90)


def order_for(tolerance: float) -> int:
    return next(order for order, above in _ORDERS.items() if tolerance > above)


def round_down(length: float) -> float:
    """To one of 20 numbers a decade, so that round-off and the rank count do not sway a choice."""
    exponent = math.floor(math.log10(length)) - 1
    options = (float(f"{d}e{e}") for e in (exponent - 1, exponent) for d in _LEADING_DIGITS)
    return max(option for option in options if option <= length * (1 + 1e-9))
