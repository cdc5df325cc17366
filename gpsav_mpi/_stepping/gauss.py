"""The s-stage Gauss collocation method, in the basis of Legendre polynomials.

With W[i, j] the j-th orthonormal Legendre polynomial of [0, 1] at node i, the Butcher matrix is
A = W X W⁻¹, where W⁻¹ = Wᵀ diag(b) and X is tridiagonal: ½ in the corner, otherwise skew (the
W-transformation of Hairer and Wanner). Unlike A's eigenvectors, W stays well conditioned.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._space.grid import RealField

# Legendre degrees to extrapolate. Each magnifies round-off about six times more than the last.
_MOST_EXTRAPOLATED = 10
LONGEST_EXTRAPOLATION = 2.5  # in steps


class Gauss(NamedTuple):
    """The nodes, weights and matrices of a Gauss collocation method on [0, 1]."""

    nodes: RealField  # c
    weights: RealField  # b
    off_diagonal: RealField  # X[j + 1, j] = −X[j, j + 1], and a last zero
    to_nodes: RealField  # W: coefficients to values at the nodes
    from_nodes: RealField  # W⁻¹
    integrate: RealField  # W X: coefficients to integrals from 0 to each node


def gauss(stages: int) -> Gauss:
    """Return the Gauss method with this many stages, whose order is twice that."""
    roots, weights = legendre.leggauss(stages)
    nodes, weights = (roots + 1) / 2, weights / 2
    off_diagonal = 0.5 / np.sqrt(4.0 * np.arange(1, stages) ** 2 - 1)
    tridiagonal = np.diag(off_diagonal, -1) - np.diag(off_diagonal, 1)
    tridiagonal[0, 0] = 0.5
    to_nodes = legendre_basis(nodes, stages)
    return Gauss(
        nodes,
        weights,
        np.append(off_diagonal, 0.0),
        to_nodes,
        np.ascontiguousarray(to_nodes.T * weights),
        to_nodes @ tridiagonal,
    )


def extrapolation(method: Gauss, ratio: float, start: float = 1.0) -> RealField:
    """Return the matrix that extrapolates a step's slopes to a step ``ratio`` times as long.

    The new step begins at the old step's end if ``start`` is 1, and at its beginning if it is 0.
    """
    ahead = legendre_basis(start + ratio * method.nodes, len(method.nodes))
    ahead[:, _MOST_EXTRAPOLATED:] = 0
    return ratio * method.from_nodes @ ahead


def sample_points(method: Gauss) -> RealField:
    """Return the fractions of a step at which the drive is sampled: 0, the nodes and 1."""
    return np.concatenate([[0], method.nodes, [1]])


def to_legendre(method: Gauss) -> tuple[RealField, RealField]:
    """Return the matrix from values at the sample points to Legendre coefficients, and back."""
    points = sample_points(method)
    back = legendre_basis(points, len(points))
    return np.ascontiguousarray(np.linalg.inv(back)), back


def differentiation(method: Gauss) -> RealField:
    """Return the matrix from a function's values at the sample points to its slope at the nodes."""
    points = sample_points(method)
    gaps = points[:, None] - points + np.eye(len(points))
    spread = gaps.prod(axis=1)
    matrix = spread[:, None] / spread / gaps
    return (matrix - np.diag(matrix.sum(axis=1)))[1:-1]


def interpolation(method: Gauss, shares: RealField) -> tuple[RealField, RealField]:
    """Return the matrices from values at the sample points to values and slopes at ``shares``."""
    to_coefficients, _ = to_legendre(method)
    count = len(to_coefficients)
    series = to_coefficients * np.sqrt(2 * np.arange(count) + 1)[:, None]
    values, slopes = (
        legendre.legval(2 * shares - 1, legendre.legder(series, degree, 2)).T for degree in (0, 1)
    )
    return np.ascontiguousarray(values), np.ascontiguousarray(slopes)


def legendre_basis(points: RealField, count: int) -> RealField:
    """Return the first ``count`` orthonormal Legendre polynomials of [0, 1], a row per point."""
    values = legendre.legvander(2 * points - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1)
    return np.ascontiguousarray(values)
