"""The schemes once more, with dense matrices and no code of the package: a check from outside."""

from functools import reduce

import numpy as np
from numpy.polynomial import Polynomial


def butcher(stages):
    """a_ij and b_j as integrals of the Lagrange polynomials on the Gauss nodes."""
    nodes = (np.polynomial.legendre.leggauss(stages)[0] + 1) / 2
    a, b = np.empty((stages, stages)), np.empty(stages)
    for j in range(stages):
        lagrange = Polynomial([1], domain=[0, 1])
        for other in np.delete(nodes, j):
            lagrange *= (Polynomial.identity(domain=[0, 1]) - other) / (nodes[j] - other)
        integral = lagrange.integ(lbnd=0)
        a[:, j], b[j] = integral(nodes), integral(1)
    return a, b, nodes


def spectral_derivatives(count, length):
    """The closed forms of the first and second derivative of the trigonometric interpolant."""
    gap = np.subtract.outer(np.arange(count), np.arange(count))
    angle = np.where(gap == 0, 1, np.pi * gap / count)
    sign = (-1.0) ** gap * (gap != 0)
    if count % 2:
        first, second = sign / np.sin(angle), -sign * np.cos(angle) / np.sin(angle) ** 2
    else:
        first, second = sign / np.tan(angle), -sign / np.sin(angle) ** 2
    second -= np.diag(second.sum(axis=1))
    return np.pi / length * first, 2 * (np.pi / length) ** 2 * second


def central_differences(count, length):
    ahead, h = np.roll(np.eye(count), 1, axis=1), length / count
    return (ahead - ahead.T) / (2 * h), (ahead + ahead.T - 2 * np.eye(count)) / h**2


class Dense:
    def __init__(self, points, bounds, derivatives=spectral_derivatives):
        axes = [
            np.linspace(*ends, n, endpoint=False) for n, ends in zip(points, bounds, strict=True)
        ]
        self.where = [each.ravel() for each in np.meshgrid(*axes, indexing="ij")]
        self.volume = np.prod([axis[1] - axis[0] for axis in axes])

        def along(axis, which):
            matrix = derivatives(points[axis], bounds[axis][1] - bounds[axis][0])[which]
            return reduce(
                np.kron, [matrix if a == axis else np.eye(n) for a, n in enumerate(points)]
            )

        x, y = self.where[:2]
        self.kinetic = -sum(along(axis, 1) for axis in range(len(points))) / 2
        self.lz = -1j * (x[:, None] * along(1, 0) - y[:, None] * along(0, 0))

    def linear(self, potential, omega):
        return self.kinetic + np.diag(potential(*self.where)) - omega * self.lz

    def sav_step(self, psi, q, tau, stages, linear, beta, c0=0.0):
        """``linear`` and ``beta`` are functions of the time since the step began."""
        a, b, nodes = butcher(stages)
        operators = [linear(tau * node) for node in nodes]
        betas = np.array([beta(tau * node) for node in nodes])
        coupled = np.block(
            [[a_ij * op for a_ij in row] for row, op in zip(a, operators, strict=True)]
        )
        inverse = np.linalg.inv(np.eye(len(coupled)) + 1j * tau * coupled)
        k = np.zeros((stages, len(psi)), complex)
        for _ in range(200):
            u = psi + tau * a @ k
            phi = abs(u) ** 2 * u / np.sqrt(self.volume * (abs(u) ** 4).sum(axis=1) + c0)[:, None]
            rates = 2 * self.volume * (k * phi.conj()).real.sum(axis=1)
            force = [op @ psi for op in operators] + (betas * (q + tau * a @ rates))[:, None] * phi
            k = (inverse @ (-1j * force).ravel()).reshape(k.shape)
        return psi + tau * b @ k, q + tau * b @ rates
