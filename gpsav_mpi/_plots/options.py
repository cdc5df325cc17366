"""A user's choice of pictures, and of how they are drawn."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real

from .._errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options that `gpsav plot` and `figures` share. Numbers are in the pictures' units."""

    only: Sequence[str] = ()
    time: float | None = None
    stride: int | None = None
    at: Mapping[str, float] = field(default_factory=dict)
    clim: Sequence[float] | None = None
    log: bool | None = None  # None leaves it to the picture
    marks: bool = True
    lab_frame: bool = False

    def __post_init__(self) -> None:
        if self.time is not None and not _are_finite([self.time]):
            raise InputError(f"time needs a number such as 0.5, not {self.time!r}.")
        if self.stride is not None and not (isinstance(self.stride, Integral) and self.stride > 0):
            raise InputError(f"stride needs a whole number of at least 1, not {self.stride!r}.")
        if not (isinstance(self.at, Mapping) and _are_finite(list(self.at.values()))):
            raise InputError(f"at needs a dict such as {{'z': 1.5}}, not {self.at!r}.")
        if (clim := self.clim) is None:
            return
        if not (_are_finite(clim) and len(clim) == 2 and clim[0] < clim[1]):
            raise InputError(f"clim needs two numbers, the lower one first, not {clim!r}.")
        if self.log and clim[0] <= 0:
            raise InputError(
                f"a logarithmic scale cannot start at {clim[0]:g}. Give clim a lower end above 0."
            )


def _are_finite(values: Sequence[object]) -> bool:
    return hasattr(values, "__len__") and all(
        isinstance(value, Real) and math.isfinite(value) for value in values
    )


DEFAULTS = Options()
