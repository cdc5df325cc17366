"""Ground states against published values, exact identities and the dynamics."""

import numpy as np
import pytest

from gpsav_mpi import Grid, InputError, Model, State, Stepper, find_ground_state, find_vortices
from gpsav_mpi._measure.observables import measure


def isotropic(*coordinates):
    return sum(c**2 for c in coordinates) / 2


def cube(points, half_width, ndim=2):
    return Grid((points,) * ndim, [(-half_width, half_width)] * ndim)


def solve(grid, beta, omega=0.0, potential=isotropic, **options):
    result = find_ground_state(grid, Model(beta=beta, omega=omega, potential=potential), **options)
    assert result.converged, result.reason
    return result


@pytest.mark.parametrize("method", ["pcg", "besp"])
@pytest.mark.parametrize(
    ("shape", "energy"), [((128, 10, 2), 5.462457921846), ((64, 8, 3), 3.562388156892)]
)
def test_becgpp_energies_without_rotation(shape, energy, method):
    assert solve(cube(*shape), 200, method=method).energy == pytest.approx(energy, abs=1e-10)


def test_becgpp_lattice_of_19():
    result = solve(cube(128, 12), 200, 0.9)
    assert result.energy == pytest.approx(3.364203812, abs=1e-8)
    assert result.lz == pytest.approx(10.33706, abs=1e-5)
    assert find_vortices(result.state).charges.tolist() == [1] * 19


@pytest.mark.parametrize(
    ("method", "sign"), [("pcg", 1), ("pcg", -1), pytest.param("besp", 1, marks=pytest.mark.slow)]
)
def test_kishor_kumar_lattice_of_7(method, sign):
    result = solve(cube(80, 8), 100, 0.8 * sign, method=method)
    assert result.energy == pytest.approx(3.1903711, abs=1e-7)
    assert result.energy == pytest.approx(3.19044, abs=1e-4)  # published, by finite differences
    assert find_vortices(result.state).charges.tolist() == [sign] * 7


def test_muruganandam_adhikari_chemical_potential_and_radius():
    grid = cube(64, 8)
    result = solve(grid, 62.742)
    radius = np.sqrt(2 * grid.integrate(isotropic(*grid.coordinates) * abs(result.state.psi) ** 2))
    assert result.chemical_potential == pytest.approx(4.60982, abs=2e-5)
    assert radius == pytest.approx(1.78817, abs=1e-5)


@pytest.mark.parametrize("method", ["pcg", "besp"])
def test_a_rotating_anisotropic_oscillator_off_the_axis_has_its_exact_energy(method):
    wx, wy, omega, x0 = 1.0, 1.5, 0.6, 0.8
    grid = Grid((56, 45), ((-7, 9), (-6, 6)))
    result = solve(
        grid, 0, omega, lambda x, y: (wx**2 * (x - x0) ** 2 + wy**2 * y**2) / 2, method=method
    )
    mean = (wx**2 + wy**2) / 2
    split = np.sqrt((wx**2 - wy**2) ** 2 / 4 + 4 * omega**2 * mean)
    zero_point = (np.sqrt(mean + omega**2 + split) + np.sqrt(mean + omega**2 - split)) / 2
    centrifugal = -((wx * x0 * omega) ** 2) / (2 * (wx**2 - omega**2))
    assert result.energy == pytest.approx(zero_point + centrifugal, abs=1e-10)


def test_only_beta_times_mass_matters():
    unit, heavy = solve(cube(48, 8), 60), solve(cube(48, 8), 60 / 2500, mass=2500)
    assert heavy.state.grid.inner(heavy.state.psi, heavy.state.psi) == pytest.approx(2500)
    assert heavy.energy == pytest.approx(2500 * unit.energy, rel=1e-12)
    assert heavy.chemical_potential == pytest.approx(unit.chemical_potential, rel=1e-8)


def test_without_a_trap_the_gas_is_uniform():
    result = solve(cube(16, 2), 8, potential=0)
    np.testing.assert_allclose(abs(result.state.psi), 0.25, rtol=1e-7)


def quartic(x, y):
    return (x**2 + y**2) ** 2 / 8


@pytest.mark.parametrize(
    ("shape", "beta", "omega", "potential", "degree"),
    [
        ((96, 6), -4, 0.0, isotropic, 2),
        ((48, 6, 3), -3, 0.0, isotropic, 2),
        ((90, 7), 100, 0.55, lambda x, y: (x**2 + 1.44 * y**2) / 2, 2),
        ((64, 5.5), 40, 1.1, quartic, 4),
    ],
)
@pytest.mark.wide
def test_both_methods_agree_and_satisfy_the_virial_identity(shape, beta, omega, potential, degree):
    grid, model = cube(*shape), Model(beta=beta, omega=omega, potential=potential)
    pcg, besp = (solve(grid, beta, omega, potential, method=name) for name in ("pcg", "besp"))
    assert besp.energy == pytest.approx(pcg.energy, abs=1e-9)
    parts = measure(model, pcg.state)
    assert parts["hamiltonian"] == pytest.approx(pcg.energy, abs=1e-12)
    # Stretching the state changes T, V and the interaction, but not Ω L_z.
    outwards = 2 * parts["kinetic_energy"] + grid.ndim * parts["interaction_energy"]
    assert outwards == pytest.approx(degree * parts["trap_energy"], rel=1e-7)


def test_a_ground_state_only_turns_its_phase():
    model = Model(beta=100, omega=0.55, potential=lambda x, y: (x**2 + 1.44 * y**2) / 2)
    result = find_ground_state(cube(64, 8), model, tolerance=1e-11)
    assert result.converged and result.residual <= 1e-11
    assert find_vortices(result.state).count > 0
    state, start = result.state, result.state.psi.copy()
    stepper = Stepper(model, state, order=8)
    for _ in range(50):
        stepper.advance(0.02)
    expected = start * np.exp(-1j * result.chemical_potential * state.time)
    np.testing.assert_allclose(state.psi, expected, rtol=0, atol=1e-10)


def test_an_isotropic_quench_breathes_at_twice_the_trap_frequency_and_keeps_lz():
    grid, gamma = cube(128, 9), 1.3
    state = solve(grid, 100, 0.6).state
    model = Model(beta=100, omega=0.6, potential=lambda x, y: gamma**2 * isotropic(x, y))
    stepper = Stepper(model, state, order=8)
    first = stepper.measure()
    assert first["lz"] > 1
    start = first["x_rms"] ** 2 + first["y_rms"] ** 2
    centre = (first["hamiltonian"] + 0.6 * first["lz"]) / gamma**2
    for _ in range(125):
        stepper.advance(0.02)
        now = stepper.measure()
        exact = centre + (start - centre) * np.cos(2 * gamma * state.time)
        assert now["x_rms"] ** 2 + now["y_rms"] ** 2 == pytest.approx(exact, abs=1e-7)
        assert now["lz"] == pytest.approx(first["lz"], abs=1e-7)


def test_a_given_guess_is_followed_and_left_untouched():
    grid = cube(48, 8)
    guess = State(grid, lambda x, y: 5 * (x + 1j * y) * np.exp(-isotropic(x, y)))
    before = guess.psi.copy()
    result = solve(grid, 30, 0.45, guess=guess)
    assert result.lz == pytest.approx(1, abs=1e-6)
    np.testing.assert_array_equal(guess.psi, before)


def test_a_driven_model_is_taken_at_its_start():
    grid = cube(32, 6)
    driven = solve(grid, lambda t: 10 + t, potential=lambda x, y, t: (1 + t) * isotropic(x, y))
    assert driven.energy == pytest.approx(solve(grid, 10).energy, abs=1e-13)


@pytest.mark.parametrize("limit", [1, 7, 60])
def test_a_search_that_runs_out_keeps_its_best_state(limit):
    grid, model = cube(48, 8), Model(beta=100, omega=0.8, potential=isotropic)
    energies = []
    result = find_ground_state(
        grid, model, max_iterations=limit, progress=lambda now: energies.append(now.energy)
    )
    assert not result.converged and "max_iterations" in result.reason
    assert result.iterations == len(energies) == limit
    assert result.energy <= min(energies) + 1e-12
    assert measure(model, result.state)["hamiltonian"] == pytest.approx(result.energy)


def test_a_tolerance_below_round_off_is_reported_and_not_chased_for_ever():
    result = find_ground_state(cube(32, 6), Model(beta=10, potential=isotropic), tolerance=1e-30)
    assert not result.converged and "round-off" in result.reason
    assert result.iterations < 3000 and result.residual < 1e-12


@pytest.mark.parametrize("method", ["pcg", "besp"])
@pytest.mark.parametrize(("shape", "beta"), [((64, 6), -6.5), ((32, 5, 3), -8), ((32, 6), -500)])
def test_collapse_is_named(shape, beta, method):
    result = find_ground_state(cube(*shape), Model(beta=beta, potential=isotropic), method=method)
    assert not result.converged and "collapse" in result.reason
    assert np.isfinite(result.state.psi).all()


@pytest.mark.parametrize(
    ("omega", "potential"),
    [(1.0, isotropic), (-1.2, isotropic), (0.95, lambda x, y: 0.4 * x**2 + y**2), (0.1, 0.0)],
)
def test_rotation_beyond_the_trap_is_refused(omega, potential):
    with pytest.raises(InputError, match="faster than the trap can hold"):
        solve(cube(32, 8), 50, omega, potential)


@pytest.mark.parametrize(
    "option",
    [
        {"mass": 0},
        {"method": "newton"},
        {"tolerance": -1.0},
        {"max_iterations": 0},
        {"guess": lambda x, y: 0 * x},
        {"guess": lambda x, y: np.nan * x},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(cube(16, 5), 1, **option)
