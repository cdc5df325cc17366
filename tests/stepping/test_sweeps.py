"""The tuned sweeps against the plain iteration that they stand for."""

import numpy as np
import pytest
from cases import LOPSIDED_3D, blob, skewed_trap
from dense import Dense

from gpsav_mpi import Grid, Model
from gpsav_mpi._model.model import equation_of
from gpsav_mpi._operators.long_range import LongRange
from gpsav_mpi._operators.symbols import split_symbols
from gpsav_mpi._stepping.gauss import gauss
from gpsav_mpi._stepping.solver import separation
from gpsav_mpi._stepping.solver.stage_kernels import GaussStages, StageTerms
from gpsav_mpi._stepping.solver.sweeps import Sweeps


def dense_parts(grid, symbols, potential, is_wall):
    """H_p and H_x with their shares of the trap, and the remainder."""
    along_x = potential.min(axis=(1, 2), keepdims=True)
    across = (potential - along_x).min(axis=0, keepdims=True)
    if is_wall:
        along_x, across = potential.min(), 0.0
    basis = np.eye(potential.size).reshape(-1, *grid.points)
    parts = []
    for symbol, axes, trap in zip(symbols, [(2, 3), (1,)], [along_x, across], strict=True):
        rows, columns = symbol.rows[:, :, None], symbol.columns
        h = (rows[0] + columns[0] + 0.6 * rows[1] * columns[1]).reshape(grid.points) + trap
        images = np.fft.ifftn(h * np.fft.fftn(basis, axes=axes), axes=axes)
        parts.append(images.reshape(len(basis), -1).T)
    return *parts, (potential - along_x - across).ravel()


@pytest.mark.parametrize("stages", [1, 2, 5])
@pytest.mark.parametrize(
    ("tau", "solves_pointwise", "is_wall"),
    [(0.2, True, False), (0.04, False, False), (0.04, True, True)],
)
def test_sweeps_follow_the_plain_iteration(stages, tau, solves_pointwise, is_wall, monkeypatch):
    monkeypatch.setattr(separation, "_WALL", 0.1 if is_wall else 10)
    grid, method, beta = Grid(*LOPSIDED_3D), gauss(stages), 4.0
    symbols, potential = split_symbols(grid), grid.sample(skewed_trap).real.copy()
    h_p, h_x, remainder = dense_parts(grid, symbols, potential, is_wall)
    linear = Dense(*LOPSIDED_3D).linear(skewed_trap, 0.6)
    np.testing.assert_allclose(h_p + h_x + np.diag(remainder), linear, rtol=0, atol=1e-12)
    psi, m = grid.sample(blob).ravel(), -1j * tau * method.from_nodes @ method.integrate
    same = np.eye(psi.size)

    def residual(k, g):
        u = psi + method.integrate @ k
        return -1j * tau * method.from_nodes @ (u @ linear.T + g[:, None] * abs(u) ** 2 * u) - k

    def solve(operator, right):
        matrix = np.eye(right.size) - np.kron(m, operator)
        return np.linalg.solve(matrix, right.ravel()).reshape(right.shape)

    slopes = np.zeros((stages, 5, 42), complex)
    equation = equation_of(Model(beta=beta))
    long_range = LongRange(grid, equation)
    fields = potential.reshape(1, 1, 5, 42), np.zeros((1, 0, 5, 42))
    storage = np.zeros(slopes.size, complex)
    sweeps = Sweeps(grid, equation, method, [symbols], slopes, storage, long_range, fields)
    k, g = np.zeros((stages, psi.size), complex), np.full(stages, beta)

    def rows(strengths):
        return np.column_stack([strengths, np.zeros(stages)])  # with no gain

    plan = sweeps.begin_step(
        GaussStages(
            psi.reshape(1, 5, 42),
            slopes,
            method.integrate,
            method.to_nodes,
            long_range.room(stages),
        ),
        StageTerms(*fields, np.zeros((stages, 1)), rows(g), np.zeros(stages)),
        [np.sum(abs(psi) ** 2)],
        tau,
        0.6,
    )
    sweeps.residual[...] = residual(k, g).reshape(slopes.shape) / plan.unit
    for sweep in range(3):
        change = 0.01 * sweep * np.arange(1.0, stages + 1)
        last_r = sweeps.next_shifts[1, 0]  # the new r is known only after the pointwise solve
        if sweep:
            squares, _ = sweeps.follow(plan, rows(g), rows(change), False, False)
        else:
            squares = sweeps.open(plan)
        g = g + change
        (p, r, d), next_p = sweeps.shifts[:, 0], sweeps.next_shifts[0, 0]
        t = a = solve(h_p + (p + d) * same, residual(k, g))
        if solves_pointwise:
            diagonal = np.diag(remainder + beta * abs(psi) ** 2 + p + last_r)
            t = solve(diagonal, a - (p + last_r + d) * m @ a)
        delta = solve(h_x + (r + d) * same, t - (p + r + d) * m @ t)
        k += delta
        assert squares == pytest.approx(np.sum(abs(delta) ** 2), rel=1e-3)
        left = delta @ h_x.T - p * delta
        rayleigh = np.vdot(left, left @ h_x.T).real / np.sum(abs(left) ** 2)
        assert next_p == pytest.approx(rayleigh, rel=1e-3)
    sweeps.close(plan)
    # Single precision, relative to the first correction.
    np.testing.assert_allclose(slopes.reshape(k.shape), k, rtol=0, atol=2e-6 * abs(k).max())
