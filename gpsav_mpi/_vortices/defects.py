"""The vortices that can be imprinted, as a config or a Python caller describes them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Vortex:
    """A point vortex in 2D, or a straight vortex line along z in 3D."""

    position: tuple[float, float]
    charge: int = 1
    component: int | None = None  # counted from 1; None is all of them


@dataclass(frozen=True)
class Ring:
    """A circular vortex ring. With a positive charge it travels along its normal."""

    center: tuple[float, float, float]
    radius: float
    normal: tuple[float, float, float] = (0.0, 0.0, 1.0)
    charge: int = 1
    component: int | None = None


@dataclass(frozen=True)
class Curve:
    """A vortex line of any shape, whose vorticity runs the way that its parameter s rises.

    Each coordinate is a number, or a function of s from 0 to 2π.
    """

    x: Any
    y: Any
    z: Any
    charge: int = 1
    component: int | None = None


Defect = Vortex | Ring | Curve
# The class of each kind of defect, by its key in [imprint].
KINDS: dict[str, Any] = {"vortices": Vortex, "rings": Ring, "curves": Curve}
MAX_CHARGE = 1000
# The finder's default threshold and its allowed range. The cloud ends at this share of the peak.
CLOUD_THRESHOLD, THRESHOLD_RANGE = 0.01, (1e-12, 0.9)


def placement_fault(
    defect: Defect, bounds: Sequence[Sequence[float]], components: int
) -> str | None:
    """Return why the defect does not fit this box or number of components, or None if it fits."""
    if len(bounds) == 1:
        return "there are no vortices in 1D. Use imprint.factor"
    if len(bounds) == 2 and not isinstance(defect, Vortex):
        return "these need a 3D grid. In 2D, use imprint.vortices"
    if defect.component not in (None, *range(1, components + 1)):
        remedy = f"The size of beta gives {components}, counted from 1"
        return f"there is no component {defect.component!r}. {remedy}"
    position = defect.position if isinstance(defect, Vortex) else ()
    if not all(low <= at <= high for at, (low, high) in zip(position, bounds, strict=False)):
        return f"{list(position)} is outside the box. Move it inside, or widen grid.bounds"
    return None
