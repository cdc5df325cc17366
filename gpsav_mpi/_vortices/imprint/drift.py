"""The rate at which the phase turns as the vortices move: ∂θ/∂t = −U·∇θ, for their velocity U."""

import math
from itertools import combinations
from typing import Any

import numpy as np

from ..._model.density import density
from ..._space.fourier import Fourier
from ..._space.grid import Field, Grid, RealField

_VACUUM = 1e-5  # of the peak density: below it the phase is noise
_FAR_WEIGHT = 1e-3  # far from every vortex, U tends to the mean of all their velocities


def phase_rate(
    grid: Grid, fourier: Fourier, psi: Field, dn_dt: RealField, reach: float
) -> RealField:
    """Return ∂θ/∂t of one component, given its ∂n/∂t.

    At each point, U is fitted to ∂n/∂t = −U·∇n at the cores within about the distance ``reach``.
    """
    size, waves = math.prod(grid.points), np.ix_(*fourier.wavenumbers)

    def filtered(values: Field | RealField, factor: Any) -> Field:
        fourier.field[...] = values
        fourier.forward()
        fourier.spectrum *= factor / size
        fourier.backward()
        return fourier.field

    def nearby(values: Any) -> RealField:
        mean = _FAR_WEIGHT * grid.layout.sum(values.sum()) / size
        return filtered(values, (1 + reach**2 * sum(k**2 for k in waves)) ** -2).real + mean

    n, slopes = density(psi), [filtered(psi, 1j * k).copy() for k in waves]
    # The fit is weighted by the squared curl of the current, which is concentrated in the cores.
    weight = sum((a.real * b.imag - a.imag * b.real) ** 2 for a, b in combinations(slopes, 2))
    # Within half a cell of a core, the grid cannot hold the phase's gradient.
    floor = sum(map(density, slopes)) * min(grid.spacing) ** 2 / 8
    floor += _VACUUM * grid.layout.max(n.max())
    for slope in slopes:
        slope *= psi.conj()  # ∇n/2 + i n∇θ
    norm = nearby(weight * sum(slope.real**2 for slope in slopes))
    rate = sum(nearby(weight * dn_dt * slope.real) * slope.imag for slope in slopes)
    return np.divide(rate, norm * (n + floor), out=np.zeros_like(n), where=norm > 0)
