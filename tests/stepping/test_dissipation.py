"""Damping, absorbing layers and three-body loss."""

import warnings

import numpy as np
import pytest
from cases import MIXTURE, blob, evolve, harmonic, other_blob, relative_gap, skewed_trap
from scipy.linalg import expm

from gpsav_mpi import Grid, Model, NumericalError, Simulation, State, Stepper, find_ground_state

BOX = ((32, 30), [(-7, 7), (-7, 6)])


@pytest.mark.parametrize(("order", "step"), [(2, 0.01), (4, 0.01), (4, 0.25), (8, 0.25)])
@pytest.mark.parametrize("components", [1, 2])
def test_damping_lowers_the_energy_in_every_step_and_keeps_each_mass(components, order, step):
    model = Model(beta=8, omega=0.5, potential=skewed_trap, damping=0.2)
    if components == 2:
        model = Model(**MIXTURE, damping=0.2).at(0.0)
    stepper = Stepper(model, State(Grid(*BOX), [blob, other_blob][:components]), order=order)
    rows = [stepper.measure()]
    for _ in range(30):
        stepper.advance(step)
        rows.append(stepper.measure())
    energies = np.array([row["modified_energy"] for row in rows])
    assert (np.diff(energies) < 0).all()
    assert abs(energies + [row["energy_lost"] for row in rows] - energies[0]).max() < 1e-12
    for name in ["mass", "mass_1", "mass_2"][: 2 * components - 1]:
        assert abs(rows[-1][name] / rows[0][name] - 1) < 1e-13


def test_the_mass_does_not_drift_in_a_long_damped_run():
    model = Model(beta=8, omega=0.5, potential=skewed_trap, damping=0.02)
    state = State(Grid(*BOX), blob)
    mass = state.grid.inner(state.psi, state.psi).real
    assert abs(evolve(model, state, 40, 2000).measure()["mass"] / mass - 1) < 1e-12


@pytest.mark.parametrize("mu", [None, 1.3])
@pytest.mark.parametrize("offset", [0, 700])
def test_damping_without_interaction_is_complex_time(mu, offset):
    grid = Grid((48,), [(-8, 8)])
    x, k = grid.axes[0], 2 * np.pi * np.fft.fftfreq(48, 1 / 3)
    matrix = np.fft.ifft(k[:, None] ** 2 / 2 * np.fft.fft(np.eye(48), axis=0), axis=0)
    start = np.exp(-((x - 1) ** 2) / 2)
    exact = expm(-2 * (1j + 0.3) * (matrix + np.diag(x**2 / 2))) @ start * np.exp(-2j * offset)
    exact *= np.exp(0.6 * mu) if mu else np.linalg.norm(start) / np.linalg.norm(exact)
    given = {"potential": lambda x: x**2 / 2 + offset, "chemical_potential": mu and mu + offset}
    stepper = evolve(Model(beta=0, damping=0.3, **given), State(grid, start + 0j), 2, 50, order=8)
    assert relative_gap(stepper.state.psi, exact) < 1e-11
    found = stepper.measure()
    assert found["mass"] + found["mass_lost"] == pytest.approx(np.pi**0.5, abs=1e-12)


def test_damping_at_a_given_mu_ends_in_the_ground_state_of_that_mu():
    grid, trap = Grid((40, 40), [(-7, 7)] * 2), {"beta": 20, "potential": harmonic}
    ground = find_ground_state(grid, Model(**trap), mass=1.5)
    model = Model(**trap, damping=0.5, chemical_potential=ground.chemical_potential)
    state = State(grid, lambda x, y: 0.1 * np.exp(-harmonic(x, y)))
    Simulation(model, state).run(25)
    assert relative_gap(abs(state.psi), abs(ground.state.psi)) < 1e-6


@pytest.mark.parametrize("damping", [0, 0.1])
def test_a_uniform_gas_follows_the_law_of_three_body_loss(damping):
    grid, start, loss = Grid((8, 6), [(0, 2), (0, 3)]), np.array([2.0, 0.5]), np.array([0.7, 3.0])
    model = Model(beta=[[1, 2], [2, 1]], three_body_loss=loss, damping=damping)
    state = State(grid, [lambda x, y, n=n: n**0.5 for n in start])
    found = evolve(model, state, 3, 150, order=8).measure()
    exact = (start**-2 + 2 * loss * 3) ** -0.5
    np.testing.assert_allclose(abs(state.psi[:, 3, 2]) ** 2, exact, rtol=1e-11)
    assert found["lost_to_three_body"] == pytest.approx(6 * (start - exact).sum(), rel=1e-11)


@pytest.mark.parametrize("options", [{"step": 0.02, "order": 6}, {"tolerance": 1e-6}], ids=str)
@pytest.mark.parametrize("beta", [0, 2])
def test_an_absorbing_layer_takes_a_packet_and_the_run_stays_quiet(beta, options):
    model = Model(beta=beta, absorption=lambda x: 8 * (np.maximum(abs(x) - 20, 0) / 10) ** 2)
    state = State(Grid((384,), [(-30, 30)]), lambda x: np.exp(-(x**2) / 8 + 4j * x) / 3.545**0.5)
    simulation = Simulation(model, state, **options)
    mass = simulation.measure()["mass"]
    with warnings.catch_warnings(action="error"):
        simulation.run(14)
    found = simulation.measure()
    assert found["mass"] < 1e-4 * mass
    assert found["mass"] + found["lost_to_absorption"] == pytest.approx(mass, abs=1e-13)


def test_a_stiff_absorber_needs_no_halving():
    model = Model(beta=8, potential=harmonic, absorption=lambda x, y: 200 * (np.hypot(x, y) > 5))
    assert evolve(model, State(Grid(*BOX), blob), 0.2, 10).measure()["mass_lost"] > 0


def test_a_short_flash_of_absorption_is_not_missed():
    def flash(x, y, t):
        return 500.0 * (0.1032 < t < 0.1042)

    model = Model(beta=8, potential=harmonic, absorption=flash, switch_times=[0.1032, 0.1042])
    state = State(Grid(*BOX), blob)
    mass = state.grid.inner(state.psi, state.psi).real
    assert evolve(model, state, 0.2, 20).measure()["mass"] == pytest.approx(mass / np.e, rel=1e-6)


def test_a_layer_that_is_too_weak_to_keep_the_packet_from_coming_round_is_warned_of():
    model = Model(beta=0, absorption=lambda x: 0.3 * (np.maximum(abs(x) - 20, 0) / 10) ** 2)
    state = State(Grid((384,), [(-30, 30)]), lambda x: np.exp(-(x**2) / 8 + 4j * x))
    with pytest.warns(RuntimeWarning, match="box may be too small"):
        Simulation(model, state).run(8)


def test_a_gas_that_is_all_lost_says_so():
    with pytest.raises(NumericalError, match="losses have left a mass under"):
        evolve(Model(beta=8, absorption=20), State(Grid((8, 8), [(-4, 4)] * 2), blob), 12, 600)


@pytest.mark.parametrize("mass", [1e-6, 1e6])
def test_a_rescaled_mass_changes_nothing(mass):
    def final(mass):
        model = Model(
            beta=np.array([[8, 5], [5, 6]]) / mass, three_body_loss=2 / mass**2, damping=0.1
        )
        state = State(Grid(*BOX), [blob, other_blob])
        state.psi *= mass**0.5
        return evolve(model, state, 0.4, 20).state.psi / mass**0.5

    assert abs(final(mass) - final(1.0)).max() < 1e-13
