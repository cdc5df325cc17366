"""Colour scales: their ends, and whether they are logarithmic."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm, Normalize, SymLogNorm

from .._storage.frames import Reals
from .options import Options

_DECADES = 6  # that a logarithmic scale spans at most, unless the user gives its ends


def positive_scale(low: float, high: float, options: Options) -> Normalize:
    """Return the scale for values that are not negative. ``low`` to ``high`` is its linear span."""
    if options.log:
        return LogNorm(*(options.clim or (max(low, high / 10**_DECADES), high)))
    low, high = options.clim or (low, high)
    return Normalize(low, high)


def signed_scale(largest: float, options: Options) -> Normalize:
    """Return the scale for values of both signs, whose magnitude is up to ``largest``."""
    if options.log:
        smallest, largest = options.clim or (largest / 10 ** (_DECADES // 2), largest)
        return SymLogNorm(smallest, vmin=-largest, vmax=largest)
    low, high = options.clim or (-largest, largest)
    return Normalize(low, high)


def drawable(values: Reals, scale: object) -> Any:
    """Return the values with none below a logarithmic scale, where 0 would pass for missing."""
    return np.maximum(values, scale.vmin or 0) if isinstance(scale, LogNorm) else values
