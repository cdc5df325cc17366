"""The linear operator and the observables."""

import numpy as np
import pytest
from cases import LOPSIDED_2D, LOPSIDED_3D, blob, harmonic, skewed_trap
from dense import Dense

from gpsav_mpi import Grid, Model, State
from gpsav_mpi._measure.observables import measure
from gpsav_mpi._operators.hamiltonian import Hamiltonian

MODEL = Model(beta=3.0, omega=0.6, potential=skewed_trap)
each_box = pytest.mark.parametrize("box", [LOPSIDED_2D, LOPSIDED_3D], ids=["2d", "3d"])


def noise(grid, seed):
    return np.random.default_rng(seed).normal(size=(*grid.points, 2)) @ [1, 1j]


def applied(grid, psi):
    out = grid.zeros()
    Hamiltonian(grid, MODEL).apply_linear(psi, out)
    return out


@each_box
def test_the_operator_is_the_dense_hermitian_one(box):
    grid, matrix = Grid(*box), Dense(*box).linear(skewed_trap, 0.6)
    psi = noise(grid, 1)
    np.testing.assert_allclose(matrix, matrix.conj().T, rtol=0, atol=1e-13)
    np.testing.assert_allclose(applied(grid, psi).ravel(), matrix @ psi.ravel(), rtol=0, atol=1e-12)


@each_box
def test_the_operator_is_the_gradient_of_the_measured_energy(box):
    grid = Grid(*box)
    psi, direction, small = grid.sample(blob), noise(grid, 2), 1e-5
    up, down = (measure(MODEL, State(grid, psi + e * direction)) for e in (small, -small))
    gradient = applied(grid, psi) + 3.0 * abs(psi) ** 2 * psi
    slope = (up["hamiltonian"] - down["hamiltonian"]) / (2 * small)
    assert slope == pytest.approx(2 * grid.inner(gradient, direction).real, rel=1e-7)


def test_observables_of_a_vortex_have_their_exact_values():
    grid = Grid((60, 64, 49), [(-9, 8), (-8, 9), (-7, 8)])
    state = State(grid, lambda x, y, z: 2 * (x + 1j * y) * np.exp(-harmonic(x, y, z - 0.5)))
    mass, quartic = 4 * np.pi**1.5, 8 * (np.pi / 2) ** 1.5
    found = measure(Model(beta=3, omega=0.4, potential=harmonic), state)
    linear = (1.25 + 1.375 - 0.4) * mass
    assert found == pytest.approx(
        {
            "mass": mass,
            "hamiltonian": linear + 1.5 * quartic,
            "chemical_potential": (linear + 3 * quartic) / mass,
            "lz": 1,
            "x_mean": 0,
            "y_mean": 0,
            "z_mean": 0.5,
            **dict.fromkeys(("px_mean", "py_mean", "pz_mean"), 0),
            "x_rms": 1,
            "y_rms": 1,
            "z_rms": 0.75**0.5,
            "kinetic_energy": 1.25 * mass,
            "trap_energy": 1.375 * mass,
            "rotation_energy": -0.4 * mass,
            "interaction_energy": 1.5 * quartic,
            "edge_density": 0,
            "nyquist_share": 0,
        },
        abs=1e-11,
    )


@pytest.mark.parametrize("axis", range(3))
def test_the_warning_signs_see_every_axis(axis):
    grid = Grid((20, 20, 20), [(0, 20)] * 3)
    ripple = State(grid, lambda *r: 1 + 0.5 * np.exp(0.9j * np.pi * r[axis]))
    assert measure(MODEL, ripple)["nyquist_share"] == pytest.approx(0.2)
    spots = State(grid, grid.zeros())
    spots.psi[5, 5, 5], spots.psi[tuple(np.roll([19, 5, 5], axis))] = 2, 1
    assert measure(MODEL, spots)["edge_density"] == 0.25


def test_an_untrapped_axis_has_no_edge_if_the_gas_fills_it():
    grid = Grid((32, 32, 8), [(-8, 8), (-8, 8), (-2, 2)])

    def edge(trap, psi):
        return measure(Model(beta=1, potential=trap), State(grid, psi))["edge_density"]

    def tube(x, y, z):
        return np.exp(-harmonic(x, y))

    assert edge(lambda x, y, z: harmonic(x, y), tube) < 1e-20
    assert edge(harmonic, tube) == 1
    assert edge(0, lambda *r: np.exp(-harmonic(*r))) == pytest.approx(np.exp(-(1.5**2)))
