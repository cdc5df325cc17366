"""The step lengths that a tolerance chooses from."""

import math

_LEADING_DIGITS = (10, 11, 12.5, 14, 16, 18, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80, 90)


def round_down(length: float) -> float:
    """Round a step's length down to one of 20 values in each decade.

    Round-off and the number of ranks then do not sway the choice of a step.
    """
    exponent = math.floor(math.log10(length)) - 1
    options = (float(f"{d}e{e}") for e in (exponent - 1, exponent) for d in _LEADING_DIGITS)
    return max(option for option in options if option <= length * (1 + 1e-9))
