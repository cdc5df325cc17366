"""Argument types and the printing of warnings, which several commands share."""

import argparse
import math
import sys


def positive_count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"needs a whole number of at least 1, not {text!r}")
    return int(text)


def finite_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"needs a number such as 0.5, not {text!r}")
    return number


def warn(message: str) -> None:
    print(f"gpsav: warning: {message}", file=sys.stderr, flush=True)
