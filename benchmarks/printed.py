"""The fixed-point solver of the paper's Section 5, in plain NumPy."""

import numpy as np
from numpy.fft import fft, fftn, ifft, ifftn

from gpsav_mpi._space.grid import Field
from gpsav_mpi._stepping.gauss import gauss

from .problems import Problem

_TOLERANCE = 1e-14


class PrintedSolver:
    """Only the Laplacian is implicit. The slopes start from those of the step before."""

    def __init__(self, problem: Problem, psi: Field, order: int, step: float) -> None:
        method, grid = gauss(order // 2), problem.grid()
        self.psi, self._step, self._problem = psi.copy(), step, problem
        self._a, self._b = method.integrate @ method.from_nodes, method.weights
        self._volume, self._where = grid.cell_volume, grid.coordinates
        self._trap = problem.trap(*self._where)
        k, self._odd = problem.wavenumbers()
        self._kinetic = sum(each**2 for each in k) / 2
        systems = np.eye(len(self._b)) + 1j * step * np.multiply.outer(self._kinetic, self._a)
        self._inverses = np.moveaxis(np.linalg.inv(systems), (-2, -1), (0, 1)).copy()
        self._q = np.sqrt(self._volume * np.sum(np.abs(psi) ** 4))
        self._slopes = np.zeros((len(self._b), *psi.shape), complex)
        self.sweeps = 0

    def _trap_and_rotation(self, u: Field) -> Field:
        x, y = self._where[:2]
        along_x, along_y = (ifft(self._odd[a] * fft(u, axis=a), axis=a) for a in (0, 1))
        return self._trap * u - self._problem.omega * (x * along_y - y * along_x)

    def advance(self) -> None:
        tau, a, k = self._step, self._a, self._slopes
        axes = tuple(range(1, k.ndim))
        kinetic_psi = ifftn(self._kinetic * fftn(self.psi))
        last_change = np.inf
        while True:
            u = self.psi + tau * np.tensordot(a, k, axes=1)
            n = u.real**2 + u.imag**2
            phi = n * u / np.sqrt(self._volume * np.sum(n**2, axis=axes, keepdims=True))
            rates = (
                2
                * self._volume
                * np.array([np.vdot(*each).real for each in zip(phi, k, strict=True)])
            )
            q = self._q + tau * a @ rates
            forces = [
                fftn(
                    kinetic_psi + self._trap_and_rotation(u[i]) + self._problem.beta * q[i] * phi[i]
                )
                for i in range(len(k))
            ]
            new = -1j * ifftn(np.einsum("ij...,j...->i...", self._inverses, forces), axes=axes)
            change, k = np.abs(new - k).max(), new
            self.sweeps += 1
            # The printed test can lie below round-off, so a stall there ends the iteration too.
            if change < _TOLERANCE or last_change <= change < 100 * _TOLERANCE:
                break
            if not change < 1e6:
                raise ArithmeticError("the printed iteration diverged")
            last_change = change
        self.psi += tau * np.tensordot(self._b, k, axes=1)
        self._q += tau * self._b @ rates
        self._slopes = k
