"""The settings that a user can give the vortex finder."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._errors import InputError
from ..._model.coefficient import _takes_time
from ..._space.fourier import Fourier
from ..._space.grid import Field, Grid, RealField
from ..defects import CLOUD_THRESHOLD, THRESHOLD_RANGE


@dataclass(frozen=True)
class FinderSettings:
    """The finder's settings, as ``find_vortices`` and a config's [vortices] table give them.

    ``region`` is a function of the coordinates, and of the time if it has a parameter named ``t``.
    """

    region: Callable[..., ArrayLike] | None = None
    threshold: float = CLOUD_THRESHOLD
    smoothing: float = 0.0

    def __post_init__(self) -> None:
        lowest, highest = THRESHOLD_RANGE
        if not (isinstance(self.threshold, Real) and lowest <= float(self.threshold) <= highest):
            raise InputError(
                f"threshold is a share of the peak density, from {lowest:g} to {highest:g}, "
                f"not {self.threshold!r}"
            )
        if not (isinstance(self.smoothing, Real) and 0 <= float(self.smoothing) < math.inf):
            raise InputError(f"smoothing must be a length of 0 or more, not {self.smoothing!r}")
        if not (self.region is None or callable(self.region)):
            raise InputError(f"region must be a function of the coordinates, not {self.region!r}")

    def in_region(self, coordinates: tuple[RealField, ...], time: float) -> NDArray[np.bool_]:
        """Return whether each point lies in the region. A NaN from ``region`` counts as outside."""
        shape = np.broadcast_shapes(*(each.shape for each in coordinates))
        if self.region is None:
            return np.ones(shape, bool)
        when = {"t": time} if _takes_time(self.region) else {}
        return np.broadcast_to(np.abs(self.region(*coordinates, **when)) > 0, shape)

    def smoothed(self, grid: Grid, psi: Field) -> Field:
        """Return one component convolved with a Gaussian of standard deviation ``smoothing``."""
        with Fourier(grid) as fourier:
            fourier.field[...] = psi
            fourier.forward()
            for k in np.ix_(*fourier.wavenumbers):
                fourier.spectrum *= np.exp(-((k * self.smoothing) ** 2) / 2)
            fourier.spectrum /= math.prod(grid.points)
            fourier.backward()
            return fourier.field
