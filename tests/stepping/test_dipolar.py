"""Dipoles and the Lee-Huang-Yang term in motion, against plain NumPy and an explicit integrator."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cases import blob, evolve, other_blob, rabi, rates, relative_gap, skewed_trap
from scipy.integrate import solve_ivp

from gpsav_mpi import Grid, Model, Simulation, State, Stepper, find_ground_state

GRID = Grid((7, 9, 5), ((-3.0, 2.5), (-2.0, 4.0), (-1.5, 2.0)))
AXIS, END = np.array([2, -1, 2]) / 3, 0.3
COMMON = {
    "omega": 0.4,
    "potential": skewed_trap,
    "dipole_axis": AXIS,
    "dipolar_boundary": "periodic",
}
MODELS = {
    "droplet": {"beta": 4, "dipolar": 6, "lhy": 3},
    "driven": {"beta": 4, "dipolar": lambda t: 6 - 30 * t, "lhy": lambda t: 3 + 5 * t},
    "lossy": {"beta": 4, "dipolar": 6, "lhy": 3, "damping": 0.1, "three_body_loss": 2},
    "mixture": {
        "beta": [[5, 3], [3, 4]],
        "dipolar": lambda t: np.array([[6, -2], [-2, 3]]) * (1 + 2 * t),
        "coupling": lambda t: [[0.3, rabi(t)], [np.conj(rabi(t)), 0]],
    },
}
CASES = ["droplet", "driven", "lossy", pytest.param("mixture", marks=pytest.mark.wide)]


def start(name):
    return State(GRID, [blob, other_blob] if name == "mixture" else blob)


@cache
def reference(name):
    x, y, z = GRID.coordinates
    k = np.ix_(
        *(2 * np.pi * np.fft.fftfreq(n, h) for n, h in zip(GRID.points, GRID.spacing, strict=True))
    )
    squared = sum(each**2 for each in k)
    along = sum(a * b for a, b in zip(k, AXIS, strict=True))
    kernel = np.where(squared, 3 * along**2 / np.where(squared, squared, 1) - 1, 0)

    def times(symbol, fields):
        return np.fft.ifftn(symbol * np.fft.fftn(fields, axes=(1, 2, 3)), axes=(1, 2, 3))

    def slope(t, flat):
        now = {key: each(t) if callable(each) else each for key, each in MODELS[name].items()}
        psi = flat.reshape(-1, *GRID.points)
        n = abs(psi) ** 2

        def mixed(key, fields):
            return np.tensordot(np.atleast_2d(now.get(key, 0)), fields, axes=1)

        potential = skewed_trap(x, y, z) + mixed("beta", n) + now.get("lhy", 0) * n**1.5
        potential += mixed("dipolar", times(kernel, n).real)
        g = times(squared / 2, psi) + potential * psi + mixed("coupling", psi)
        g -= 0.4 * (x * times(k[1], psi) - y * times(k[0], psi))
        damped = now.get("damping", 0) * (g - np.vdot(psi, g).real / n.sum() * psi)
        return (-1j * g - damped - now.get("three_body_loss", 0) * n**2 / 2 * psi).ravel()

    psi = start(name).psi
    solved = solve_ivp(slope, (0, END), psi.ravel(), "DOP853", rtol=1e-13, atol=1e-14)
    return solved.y[:, -1].reshape(psi.shape)


def balances(name, steps, **options):
    """The error of ψ, and how far the mass and the energy are from what was put in and lost."""
    model, state = Model(**COMMON, **MODELS[name]), start(name)
    first = Stepper(model, start(name), **options).measure()
    last = evolve(model, state, END, steps, **options).measure()
    mass = last["mass"] - first["mass"] + last.get("mass_lost", 0)
    energy = last["modified_energy"] - first["modified_energy"]
    energy += last.get("energy_lost", 0) - last["work"]
    return relative_gap(state.psi, reference(name)), abs(mass), abs(energy)


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize(("order", "steps"), [(4, 32), (6, 16)])
@pytest.mark.wide
def test_hsav_has_its_order_and_keeps_its_invariants(name, order, steps):
    errors, masses, energies = np.transpose(
        [balances(name, n, order=order) for n in (steps, 2 * steps)]
    )
    assert rates(errors) == pytest.approx(order, abs=0.15)
    assert masses.max() < 1e-13
    if name in ("driven", "mixture"):
        assert rates(energies) > order - 0.5
    else:
        assert energies.max() < 1e-12


@pytest.mark.parametrize("name", CASES)
def test_split_has_its_order_in_psi_and_in_the_energy_balance(name):
    order, steps = (2, 64) if name == "lossy" else (4, 16)
    found = [balances(name, n, scheme="split", order=order) for n in (steps, 2 * steps)]
    errors, _, energies = np.transpose(found)
    assert rates(errors) == pytest.approx(order, abs=0.15)
    assert rates(energies) > order - 0.3


@pytest.mark.wide
@pytest.mark.filterwarnings("ignore:the (box|grid|gas)")
@pytest.mark.parametrize("name", list(MODELS))
@pytest.mark.parametrize(("scheme", "tolerance"), [("hsav", 1e-4), ("hsav", 1e-7), ("split", 1e-5)])
def test_a_tolerance_is_met(name, scheme, tolerance):
    model, state = Model(**COMMON, **MODELS[name]), start(name)
    simulation = Simulation(model, state, scheme=scheme, tolerance=tolerance)
    first = simulation.measure()
    simulation.run(END)
    assert relative_gap(state.psi, reference(name)) < 1.5 * tolerance * END
    if (name, scheme) == ("droplet", "hsav"):
        last = simulation.measure()
        for kept in ("mass", "modified_energy"):
            assert last[kept] == pytest.approx(first[kept], rel=1e-12)


def test_a_round_cloud_has_no_dipolar_energy_and_still_keeps_its_order():
    grid, results = Grid((12, 12, 12), [(-4, 4)] * 3), []
    for steps in (8, 16, 64):
        state = State(grid, lambda x, y, z: np.exp(-(x**2 + y**2 + z**2) / 2))
        evolve(Model(beta=4, dipolar=6, lhy=3), state, 0.1, steps)
        results.append(state.psi)
    errors = [relative_gap(psi, results[-1]) for psi in results[:2]]
    assert rates(errors) == pytest.approx(4, abs=0.1)


def test_turning_the_dipoles_between_steps_renews_their_auxiliary_variable():
    model, state = Model(**COMMON, **MODELS["droplet"]), start("droplet")
    evolve(model, state, 0.02, 4)
    turned = Stepper(replace(model, dipole_axis=(1, 0, 0)), state).measure()
    assert turned["modified_energy"] == pytest.approx(turned["hamiltonian"], rel=1e-7)


@pytest.mark.parametrize("mode", [(1, 0, 0), (0, 0, 1), (1, 1, 2)])
def test_small_waves_on_a_uniform_gas_have_the_dipolar_dispersion(mode):
    grid, n, (beta, c, lhy) = Grid((6, 6, 10), [(0, 2 * np.pi)] * 3), 1.3, (2, 1.5, 0.4)
    e, cosine = np.dot(mode, mode) / 2, mode[2] / np.linalg.norm(mode)
    frequency = np.sqrt(e * (e + 2 * n * (beta + c * (3 * cosine**2 - 1) + 1.5 * lhy * n**0.5)))
    wave = np.cos(sum(m * r for m, r in zip(mode, grid.coordinates, strict=True)))
    state = State(grid, n**0.5 * (1 + 1e-6 * wave))
    evolve(Model(beta=beta, dipolar=c, lhy=lhy, dipolar_boundary="periodic"), state, 1, 40, order=6)
    expected = n * (1 + 2e-6 * wave * np.cos(frequency))
    np.testing.assert_allclose(abs(state.psi) ** 2, expected, rtol=0, atol=1e-10)


@pytest.mark.wide
def test_the_published_quench_of_a_trapped_cloud():
    """Lončar et al., Comput. Phys. Commun. 209 (2016), by finite differences."""
    grid = Grid((54, 40, 40), [(-13.5, 13.5), (-7, 7), (-7.5, 7.5)])
    model = Model(
        beta=lambda t: 332.4918 * (1 + 0.5 * (t > 1)),
        dipolar=441.2167,
        potential=lambda x, y, z: (x**2 / 4 + y**2 + 9 * z**2 / 4) / 2,
        switch_times=[1],
    )
    state = find_ground_state(grid, model).state
    simulation = Simulation(model, state, scheme="split", step=0.04)
    for time, size in ((3, 1.41), (5, 0.825)):
        simulation.run(time)
        assert simulation.measure()["y_rms"] == pytest.approx(size, rel=0.02)
