"""The vortices that can be imprinted, as a config or a Python caller describes them."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Vortex:
    """In 3D, a straight line along z."""

    position: tuple[float, float]
    charge: int = 1
    component: int | None = None  # counted from 1; None is all of them


@dataclass(frozen=True)
class Ring:
    """With a positive charge it travels along its normal."""

    center: tuple[float, float, float]
    radius: float
    normal: tuple[float, float, float] = (0.0, 0.0, 1.0)
    charge: int = 1
    component: int | None = None


@dataclass(frozen=True)
class Curve:
    """Each coordinate is a number, or a function of s from 0 to 2π. The vorticity runs with s."""

    x: Any
    y: Any
    z: Any
    charge: int = 1
    component: int | None = None


Defect = Vortex | Ring | Curve
# By their key in [imprint].
KINDS: dict[str, Any] = {"vortices": Vortex, "rings": Ring, "curves": Curve}
MAX_CHARGE = 1000
# The share of the peak density below which the vortex finder sees no cloud, and its limits.
CLOUD_THRESHOLD, THRESHOLD_RANGE = 0.01, (1e-12, 0.9)
