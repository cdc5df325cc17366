"""The opponent: Blanes and Moan's splitting on FFTW plans, with a compiled kick.

It shares nothing with our solver. A stage is a kick, along x, within the planes, and along x.
"""

from collections.abc import Callable
from functools import cache

import numba
import numpy as np
from mpi4py_fft import fftw

from gpsav_mpi._space.grid import Field, RealField

from .problems import Problem

_LEADING = {
    4: (
        [0.0792036964311957, 0.353172906049774, -0.0420650803577195],
        [0.209515106613362, -0.143851773179818],
    ),
    6: (
        [0.0502627644003922, 0.413514300428344, 0.0450798897943977, -0.188054853819569,
         0.541960678450780],
        [0.148816447901042, -0.132385865767784, 0.067307604692185, 0.432666402578175],
    ),
}  # fmt: skip


@numba.njit(fastmath=True)
def _kick(psi: Field, trap: RealField, beta: float, dt: float) -> None:
    for k in range(psi.size):
        angle = dt * (trap[k] + beta * (psi[k].real ** 2 + psi[k].imag ** 2))
        psi[k] *= complex(np.cos(angle), -np.sin(angle))


def splitting(problem: Problem, order: int, steps: int) -> Callable[[Field], Field]:
    """Plan and work out the propagators, and return the function that takes a state to the end."""
    a, b = _LEADING[order]
    a, b = [*a, 1 - 2 * sum(a), *a[::-1]], [*b, *[0.5 - sum(b)] * 2, *b[::-1]]
    where, (k, odd), tau = problem.grid().coordinates, problem.wavenumbers(), problem.end / steps
    psi, trap = fftw.aligned(problem.shape, dtype="D"), problem.trap(*where).ravel()
    along_x = k[0] ** 2 / 2 + problem.omega * where[1] * odd[0]
    in_planes = sum(each**2 for each in k[1:]) / 2 - problem.omega * where[0] * odd[1]

    @cache
    def flow(is_along_x: bool, share: float) -> Callable[[], object]:
        axes = (0,) if is_along_x else tuple(range(1, psi.ndim))
        forward, backward = (
            fftw.get_planned_FFT(psi, psi, axes, direction, 1, (fftw.FFTW_MEASURE,), 1.0)
            for direction in (fftw.FFTW_FORWARD, fftw.FFTW_BACKWARD)
        )
        factor = np.exp(-1j * share * tau * (along_x if is_along_x else in_planes))
        factor = np.broadcast_to(factor / problem.points ** len(axes), psi.shape).copy()
        return lambda: (forward(), np.multiply(psi, factor, out=psi), backward())

    stages, alpha = [], 0.0
    for kick, drift in zip(a, b, strict=False):
        first = kick - alpha
        alpha = drift - first
        parts = ((True, first), (False, drift), (True, alpha))
        stages.append((kick, [flow(axis, round(share, 15)) for axis, share in parts]))
    _kick(psi.ravel(), trap, 0.0, 0.0)

    def run(start: Field) -> Field:
        psi[...], owed = start, 0.0  # a step's last kick and the next one's first are taken as one
        for _ in range(steps):
            for kick, flows in stages:
                _kick(psi.ravel(), trap, float(problem.beta), (owed + kick) * tau)
                owed = 0.0
                for each in flows:
                    each()
            owed = a[-1]
        _kick(psi.ravel(), trap, float(problem.beta), owed * tau)
        return psi.copy()

    return run
