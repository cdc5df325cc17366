"""The SAV Gauss schemes against results from outside."""

import numpy as np
import pytest
from cases import LOPSIDED_2D, LOPSIDED_3D, blob, evolve, example_6_1, harmonic, rates, skewed_trap
from dense import Dense

from gpsav_mpi import Grid, Model, State, Stepper, find_ground_state


@pytest.mark.parametrize("box", [LOPSIDED_2D, LOPSIDED_3D], ids=["2d", "3d"])
@pytest.mark.parametrize(
    ("order", "beta", "c0"), [(2, 9, 0), (4, 9, 0), (6, -2, 0), (8, 9, 1.5), (16, 9, 0)]
)
def test_steps_agree_with_the_dense_scheme(box, order, beta, c0):
    state, dense = State(Grid(*box), blob), Dense(*box)
    stepper = Stepper(Model(beta=beta, omega=0.6, potential=skewed_trap), state, order=order, c0=c0)
    psi = blob(*dense.where)
    q = np.sqrt(dense.volume * np.sum(abs(psi) ** 4) + c0)
    linear = dense.linear(skewed_trap, 0.6)
    for tau in (0.03, 0.02):
        stepper.advance(tau)
        psi, q = dense.sav_step(psi, q, tau, order // 2, lambda _: linear, lambda _: beta, c0)
    assert abs(state.psi.ravel() - psi).max() < 1e-12
    assert state.q == pytest.approx(q, abs=1e-12)


@pytest.mark.parametrize(("order", "steps"), [(2, 100), (4, 50), (6, 32), (8, 20)])
def test_measured_order(order, steps):
    grid, model = Grid((24, 27), [(-6, 6), (-7, 6)]), Model(beta=10, omega=0.5, potential=harmonic)
    exact = evolve(model, State(grid, blob), 0.5, 50, order=14).state.psi
    runs = [evolve(model, State(grid, blob), 0.5, n, order=order) for n in (steps, 2 * steps)]
    assert rates([abs(run.state.psi - exact).max() for run in runs]) == pytest.approx(
        order, abs=0.1
    )


def test_two_entries_of_the_papers_error_table():
    exact = evolve(*example_6_1(beta=100), 3, 100, order=12).state.psi
    for order, printed in [(4, 1.0359e-5), (6, 1.6989e-8)]:
        psi = evolve(*example_6_1(beta=100), 3, 150, order=order).state.psi
        assert abs(psi - exact).max() == pytest.approx(printed, rel=0.01)


@pytest.mark.parametrize("omega", [0.7, -0.4])
def test_an_off_centre_gaussian_follows_its_exact_path(omega):
    """It swings along a line in the laboratory, which turns clockwise in a frame with Ω > 0."""
    grid, end, reach = Grid((54, 60), [(-10, 10), (-10, 11)]), 1.3, 1.5
    state = State(grid, lambda x, y: np.exp(-harmonic(x - reach, y)))
    stepper = evolve(Model(beta=0, omega=omega, potential=harmonic), state, end, 65, order=10)

    x, y = grid.coordinates
    laboratory = (x + 1j * y) * np.exp(1j * omega * end)
    centre, momentum = reach * np.cos(end), -reach * np.sin(end)
    phase = momentum * (laboratory.real - centre / 2) - end
    exact = np.exp(-harmonic(laboratory.real - centre, laboratory.imag) + 1j * phase)
    assert abs(state.psi - exact).max() < 1e-12
    seen = stepper.measure()
    assert seen["y_mean"] == pytest.approx(-centre * np.sin(omega * end), abs=1e-12)


def largest_drift(model, state, end, steps, order):
    stepper = Stepper(model, state, order=order)
    start, drift = stepper.measure(), 0.0
    for step in range(1, steps + 1):
        stepper.advance(end / steps)
        if step % 20 == 0:
            now = stepper.measure()
            drift = max(drift, *(abs(now[n] / start[n] - 1) for n in ("mass", "modified_energy")))
    return drift


@pytest.mark.wide
@pytest.mark.parametrize(("order", "steps"), [(4, 2000), (10, 500)])
def test_example_6_1_keeps_mass_and_modified_energy_to_t_20(order, steps):
    assert largest_drift(*example_6_1(beta=100), 20, steps, order) < 1e-12


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_the_norm_of_psi_does_not_matter(size):
    """Single precision has little range, and users normalise to anything."""
    grid = Grid(*LOPSIDED_2D)
    plain, scaled = State(grid, blob), State(grid, size * grid.sample(blob))
    evolve(Model(beta=5, omega=0.5, potential=skewed_trap), plain, 0.1, 5)
    evolve(Model(beta=5 / size**2, omega=0.5, potential=skewed_trap), scaled, 0.1, 5)
    assert abs(scaled.psi / size - plain.psi).max() < 1e-14


def test_a_hard_round_wall_needs_no_smaller_step():
    grid = Grid((64, 64), [(-6, 6)] * 2)
    model = Model(beta=50, omega=0.5, potential=lambda x, y: 2000.0 * (x**2 + y**2 > 25))
    state = State(grid, blob)
    start = Stepper(model, state).measure()
    now = evolve(model, state, 0.2, 100).measure()
    assert now["modified_energy"] == pytest.approx(start["modified_energy"], rel=1e-13)


def test_a_state_that_does_not_move_stays():
    state = State(Grid(*LOPSIDED_2D), lambda x, y: 1.0)
    evolve(Model(beta=0), state, 1, 3)
    assert abs(state.psi - 1).max() < 1e-14


@pytest.mark.parametrize("step", [0.1, 0.05, 0.025])
def test_round_off_is_not_mistaken_for_divergence(step):
    """On a free plane wave the sweeps are exact, so a fresh residual is the larger number."""
    state = State(Grid((8, 6), [(0, 2 * np.pi), (0, 1)]), lambda x, y: 3 * np.exp(2j * x))
    start, steps = state.psi.copy(), round(1 / step)
    evolve(Model(beta=0), state, 1, steps, order=2)
    assert abs(state.psi - start * ((1 - 1j * step) / (1 + 1j * step)) ** steps).max() < 1e-13


@pytest.mark.parametrize(
    ("points", "width", "beta", "omega", "quenched", "step"),
    [
        ((128, 128), 16, 1000, 0.9, lambda x, y: 1.4**2 * harmonic(x, y), 0.02),
        pytest.param(
            *((64, 64, 64), 10, 400, 0.8, lambda x, y, z: x**2 + y**2 + z**2 / 2, 0.03),
            marks=pytest.mark.slow,
        ),
    ],
    ids=["example 6.2", "example 6.3"],
)
@pytest.mark.wide
def test_large_steps_converge_whole(points, width, beta, omega, quenched, step):
    grid = Grid(points, [(-width, width)] * len(points))
    round_trap = Model(beta=beta, omega=omega, potential=harmonic)
    state = find_ground_state(grid, round_trap, tolerance=1e-3, max_iterations=4000).state
    model = Model(beta=beta, omega=omega, potential=quenched)
    start = Stepper(model, state).measure()
    assert start["lz"] > 4
    now = evolve(model, state, 50 * step, 50, order=6).measure()
    for name in ("mass", "modified_energy"):
        assert now[name] == pytest.approx(start[name], rel=1e-13)


def test_the_highest_order_that_a_config_allows_takes_whole_steps():
    grid, model = Grid(*LOPSIDED_2D), Model(beta=5, omega=0.5, potential=skewed_trap)
    highest, high = (evolve(model, State(grid, blob), 0.1, 5, order=order) for order in (64, 16))
    assert abs(highest.state.psi - high.state.psi).max() < 1e-13


@pytest.mark.wide
def test_long_steps_of_a_dense_cloud_leave_no_drift():
    """Here what the iteration leaves lies along ψ, so a fixed tolerance would let it add up."""
    grid = Grid((40, 40), [(-7.5, 7.5)] * 2)
    state = find_ground_state(grid, Model(beta=100, omega=0.6, potential=harmonic)).state
    model = Model(beta=100, omega=0.6, potential=lambda x, y: 1.3 * harmonic(x, y))
    assert largest_drift(model, state, 100, 2000, order=6) < 1e-13
