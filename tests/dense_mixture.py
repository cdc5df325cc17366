"""The scheme for mixtures, damping and losses once more, in dense matrices and plain NumPy."""

import numpy as np
from dense import butcher


def sav_step(dense, psi, tau, stages, at, constant):
    """One step of psi[component, point], with every q taken from it.

    `at(t)` gives a dict of the coefficients, with V and W as arrays. Each ∫n_c n_d has a q of its
    own, whose square is that integral (doubled for c ≠ d) plus `constant`.
    """
    a, b, nodes = butcher(stages)
    count, size = psi.shape
    given = [at(tau * node) for node in nodes]
    doubled = 2 - np.eye(count)

    def linear(now):
        blocks = np.kron(now["coupling"], np.eye(size)).astype(complex)
        for c, mass in enumerate(now["particle_mass"]):
            own = slice(c * size, (c + 1) * size)
            blocks[own, own] += dense.kinetic / mass + np.diag(now["potential"][c])
            blocks[own, own] -= now["omega"] * dense.lz
        return blocks

    def sigma(u):
        return np.sqrt(doubled * dense.volume * (abs(u) ** 2 @ abs(u.T) ** 2) + constant)

    def rate(u, k):
        growth = 2 * (u.conj() * k).real @ abs(u.T) ** 2
        return doubled * dense.volume * (growth + growth.T) / (2 * sigma(u))

    def slope(now, operator, u, q):
        n = abs(u) ** 2
        gradient = (operator @ u.ravel()).reshape(u.shape) + (now["beta"] * q / sigma(u)) @ n * u
        mu = now["chemical_potential"]
        if mu is None:
            joined = np.eye(count) + (np.asarray(now["coupling"]) != 0) > 0
            mu = joined @ (u.conj() * gradient).real.sum(axis=1) / (joined @ n.sum(axis=1))
        decay = now["absorption"] + np.c_[now["three_body_loss"]] * n**2 / 2
        return (
            -1j * gradient
            - now["damping"] * (gradient - np.c_[mu * np.ones(count)] * u)
            - decay * u
        )

    operators = [linear(now) for now in given]
    stiff = [
        (1j + now["damping"]) * operator for now, operator in zip(given, operators, strict=True)
    ]
    coupled = np.block([[a_ij * op for a_ij in row] for row, op in zip(a, stiff, strict=True)])
    inverse = np.linalg.inv(np.eye(len(coupled)) + tau * coupled)
    k, q = np.zeros((stages, count, size), complex), sigma(psi)
    for _ in range(80):
        u = psi + tau * np.tensordot(a, k, axes=1)
        stage_q = q + tau * np.tensordot(a, list(map(rate, u, k)), axes=1)
        misfit = np.array(list(map(slope, given, operators, u, stage_q))) - k
        k += (inverse @ misfit.ravel()).reshape(k.shape)
    assert abs(misfit).max() < 1e-12
    return psi + tau * np.tensordot(b, k, axes=1)
