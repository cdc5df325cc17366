"""Time splitting in NumPy, with the rotation split by direction as Bao and Wang do."""

from collections.abc import Callable

import numpy as np
from numpy.fft import fft, fftn, ifft, ifftn

from gpsav_mpi._space.grid import Field

from .problems import Problem

_OUTER = 1 / (2 - 2 ** (1 / 3))
# Strang's step, and Yoshida's composition of three of them.
_FRACTIONS = {2: (1.0,), 4: (_OUTER, 1 - 2 * _OUTER, _OUTER)}


def splitting(problem: Problem, order: int, steps: int) -> Callable[[Field], Field]:
    """Work out the propagators, and return the function that takes a state to the end."""
    where, (k, odd) = problem.grid().coordinates, problem.wavenumbers()
    trap, across = problem.trap(*where), tuple(range(1, len(k)))
    along_x = k[0] ** 2 / 2 + problem.omega * where[1] * odd[0]
    in_planes = sum(each**2 for each in k[1:]) / 2 - problem.omega * where[0] * odd[1]
    parts = [
        (dt, np.exp(-0.5j * dt * along_x), np.exp(-1j * dt * in_planes))
        for dt in (fraction * problem.end / steps for fraction in _FRACTIONS[order])
    ]

    def kick(psi: Field, dt: float) -> Field:
        return psi * np.exp(-1j * dt * (trap + problem.beta * (psi.real**2 + psi.imag**2)))

    def run(psi: Field) -> Field:
        owed = 0.0  # neighbouring half kicks are taken as one
        for dt, half_x, planes in parts * steps:
            psi = ifft(half_x * fft(kick(psi, owed + dt / 2), axis=0), axis=0)
            psi = ifftn(planes * fftn(psi, axes=across), axes=across)
            psi = ifft(half_x * fft(psi, axis=0), axis=0)
            owed = dt / 2
        return kick(psi, owed)

    return run
