"""Several components, against exact solutions and against runs of one."""

from dataclasses import replace

import numpy as np
import pytest
from cases import (
    COUPLED,
    EVERY_TERM,
    MIXTURE,
    blob,
    evolve,
    harmonic,
    other_blob,
    rates,
    relative_gap,
    skewed_trap,
)

from gpsav_mpi import Grid, InputError, Model, Simulation, State, Stepper

BOX = ((24, 27), [(-6, 6), (-7, 6)])
pytestmark = pytest.mark.filterwarnings("ignore:the (box|grid) may be too")


def pair(second=other_blob):
    return State(Grid(*BOX), [blob, second])


@pytest.mark.parametrize(("order", "steps"), [(4, 40), (6, 24), (8, 16)])
@pytest.mark.parametrize("arguments", [COUPLED, EVERY_TERM], ids=["coupled", "every term"])
def test_the_order_holds_in_the_state_and_in_the_balance(arguments, order, steps):
    def solve(count, order):
        model, state = Model(**arguments), State(Grid((12, 13), BOX[1]), [blob, 0])
        first = Stepper(model, state).measure()
        now = evolve(model, state, 0.5, count, order=order).measure()
        assert abs(now["mass"] + now.get("mass_lost", 0) - first["mass"]) < 1e-14 * first["mass"]
        change = now["modified_energy"] - first["modified_energy"]
        return state.psi, abs(change - now["work"] + now.get("energy_lost", 0))

    exact, balance = solve(30, 16)
    assert balance < 1e-12
    states, balances = zip(*(solve(n, order) for n in (steps, 2 * steps)), strict=True)
    assert rates([abs(psi - exact).max() for psi in states]) == pytest.approx(order, abs=0.15)
    assert balances[1] < max(balances[0] / 2 ** (order - 0.3), 3e-14)


@pytest.mark.parametrize("arguments", [MIXTURE, COUPLED], ids=["apart", "coupled"])
def test_the_masses_and_the_modified_energy_do_not_drift(arguments):
    model = Model(**arguments).at(0.3)
    first = Stepper(model, pair()).measure()
    last = evolve(model, pair(), 20, 800).measure()
    for name in ("mass", "modified_energy", *(("mass_1", "mass_2") * (arguments is MIXTURE))):
        assert abs(last[name] / first[name] - 1) < 1e-12


@pytest.mark.parametrize("omega", [0, 0.6])
@pytest.mark.parametrize("detuning", [0, 1.5])
def test_rabi_flopping_is_exact_at_any_rotation(omega, detuning):
    coupling, state = [[0, 1.0], [1.0, detuning]], pair(0)
    model = Model(beta=np.full((2, 2), 8), omega=omega, potential=skewed_trap, coupling=coupling)
    simulation, frequency, rows = (
        Simulation(model, state, tolerance=1e-10),
        np.hypot(2, detuning),
        [],
    )
    simulation.every(0.25, lambda simulation: rows.append(simulation.measure()))
    simulation.run(2.0)
    for row in rows:
        share = (2 / frequency * np.sin(frequency * row["t"] / 2)) ** 2
        assert row["mass_2"] / row["mass"] == pytest.approx(share, abs=4e-10)


def test_a_pi_pulse_shorter_than_the_step_swaps_the_components():
    def pulse(t):
        return 0.5j * np.pi / 1e-4 * (0.0123 < t < 0.0124)

    coupling = [[0, pulse], [lambda t: -pulse(t), 0]]
    model = Model(beta=np.full((2, 2), 8), coupling=coupling, switch_times=[0.0123, 0.0124])
    simulation = Simulation(model, pair(0), step=0.01)
    simulation.run(0.05)
    assert simulation.measure()["mass_1"] < 1e-12


@pytest.mark.parametrize("branch", [0, 1])
def test_both_branches_of_sound(branch):
    beta, n, k, small = np.array([[3.0, 1.2], [1.2, 2.0]]), np.array([1.0, 0.6]), 2.0, 1e-6
    e, mean_fields = k**2 / 2, np.diag(beta) * n
    root = np.sqrt((mean_fields[0] - mean_fields[1]) ** 2 + 4 * beta[0, 1] ** 2 * n.prod())
    frequency = np.sqrt(e * (e + mean_fields.sum() + (root if branch else -root)))
    mode = np.linalg.eigh(np.sqrt(np.outer(n, n)) * beta)[1][:, branch]
    grid = Grid((16,), [(0, 2 * np.pi)])
    wave = np.cos(k * grid.axes[0])
    state = State(grid, np.sqrt(n)[:, None] + small * mode[:, None] * wave)
    evolve(Model(beta=beta), state, 3.0, 150, order=8)
    amplitudes = abs(state.psi) ** 2 @ wave / (wave @ wave) / (2 * small * np.sqrt(n))
    np.testing.assert_allclose(amplitudes, mode * np.cos(3 * frequency), atol=1e-8)


@pytest.mark.parametrize("offset", [0, 1000])
def test_components_that_do_not_interact_are_separate_runs(offset):
    traps = [skewed_trap, lambda x, y: harmonic(x, y) + offset]
    together = Model(beta=[[8, 0], [0, 3]], omega=0.5, potential=traps, particle_mass=[1, 1.7])
    psi = evolve(together, pair(), 0.5, 25).state.psi
    for c, start in enumerate((blob, other_blob)):
        alone = Model(beta=(8, 3)[c], omega=0.5, potential=traps[c], particle_mass=(1, 1.7)[c])
        assert (
            abs(psi[c] - evolve(alone, State(Grid(*BOX), start), 0.5, 25).state.psi).max() < 1e-12
        )


def test_a_particle_mass_is_a_change_of_units():
    heavy = Model(beta=4, omega=0.25, potential=skewed_trap, particle_mass=2)
    unit = Model(beta=8, omega=0.5, potential=lambda x, y: 2 * skewed_trap(x, y))
    slow, fast = (
        evolve(model, State(Grid(*BOX), blob), end, 20).state.psi
        for model, end in ((heavy, 0.8), (unit, 0.4))
    )
    assert abs(slow - fast).max() < 1e-13


@pytest.mark.parametrize(
    "lifted",
    [
        {"potential": [skewed_trap, lambda x, y: harmonic(x, y) + 900]},
        {"coupling": [[-300, 0], [0, lambda t: 900 + 500 * t]]},
    ],
    ids=["in a trap", "as a detuning"],
)
def test_a_constant_for_one_component_changes_no_density(lifted):
    model = Model(beta=[[8, 5], [5, 6]], potential=[skewed_trap, harmonic])
    plain, other = (
        evolve(each, pair(), 0.4, 40, order=8).state.psi
        for each in (model, replace(model, **lifted))
    )
    assert abs(abs(plain) - abs(other)).max() < 1e-10


def test_an_empty_component_stays_empty_and_changes_nothing():
    stepper = evolve(Model(**MIXTURE, damping=0.1), pair(0), 0.2, 10)
    model = Model(beta=8, omega=0.5, potential=skewed_trap, damping=0.1)
    assert not stepper.state.psi[1].any() and stepper.measure()["lz_2"] == 0
    assert (
        abs(stepper.state.psi[0] - evolve(model, State(Grid(*BOX), blob), 0.2, 10).state.psi).max()
        < 1e-13
    )


def test_three_alike_components_are_one():
    model = Model(beta=np.full((3, 3), 8), omega=0.5, potential=skewed_trap)
    shares = np.array([0.6, 0.48j, -0.64])[:, None, None]
    state, whole = State(Grid(*BOX), shares * Grid(*BOX).sample(blob)), State(Grid(*BOX), blob)
    evolve(model, state, 0.3, 20, order=10)
    evolve(replace(model, beta=8), whole, 0.3, 20, order=10)
    assert abs(state.psi - shares * whole.psi).max() < 1e-12


@pytest.mark.parametrize("tolerance", [1e-4, 1e-8])
def test_error_control_holds_with_every_term(tolerance):
    exact = evolve(Model(**EVERY_TERM), pair(0), 1.0, 60, order=14).state.psi
    simulation = Simulation(Model(**EVERY_TERM), pair(0), tolerance=tolerance)
    simulation.run(1.0)
    error = relative_gap(simulation.state.psi, exact)
    assert error < 2 * tolerance and 0.3 < simulation.measure()["error_estimate"] / error < 30


@pytest.mark.parametrize("scheme", ["cnfd", "sifd", "lifp"])
@pytest.mark.parametrize(
    "more", [{"damping": 0.1}, {"absorption": 1}, {"three_body_loss": 1}, {"particle_mass": 2}]
)
def test_the_second_order_schemes_refuse_the_new_terms(scheme, more):
    with pytest.raises(InputError, match=rf"{scheme} solves only .* has {min(more)}\. Use hsav"):
        Stepper(Model(beta=1, **more), State(Grid(*BOX), blob), scheme=scheme)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            {"beta": [[1, 2], [3, 1]]},
            r"beta is not symmetric: entry \(1, 2\) is 2, but \(2, 1\) is 3",
        ),
        ({"beta": [1, 2]}, "beta must be .* a square matrix"),
        ({"coupling": [[0, 1j], [1j, 0]]}, "coupling is not Hermitian"),
        ({"coupling": 1.0}, "coupling is one value, .* Give a 2 x 2 matrix"),
        ({"potential": [0, 0, 0]}, "potential is a list of 3, but the size of beta gives 2"),
        ({"particle_mass": [1, 0]}, "particle_mass must be a positive"),
        ({"damping": -0.1}, "damping is negative"),
        ({"three_body_loss": [1, -1]}, "three_body_loss is negative"),
        ({"absorption": lambda x, y: x}, "absorption is negative"),
        ({"beta": 1}, "the state has 2 components"),
    ],
)
def test_bad_coefficients_are_named(arguments, words):
    with pytest.raises(InputError, match=words):
        Stepper(Model(**{"beta": np.eye(2)} | arguments), pair())


def test_every_coefficient_may_jump_and_its_work_counts_once():
    def on(t):
        return float(t > 0.1)

    model = Model(
        beta=lambda t: [[8, 5 * on(t)], [5 * on(t), 6]],
        coupling=lambda t: [[on(t), 2j * on(t)], [-2j * on(t), 0]],
        potential=[harmonic, lambda x, y, t: harmonic(x, y) + x * on(t)],
        omega=lambda t: 0.3 * on(t),
        switch_times=[0.1],
    )
    first, last = Stepper(model, pair()).measure(), evolve(model, pair(), 0.3, 30).measure()
    assert abs(last["work"]) > 1
    assert last["modified_energy"] - first["modified_energy"] == pytest.approx(
        last["work"], abs=1e-12
    )
