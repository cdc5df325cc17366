"""Time-dependent traps, rotation and interaction."""

import numpy as np
import pytest
from cases import LOPSIDED_3D, blob, driven_model, evolve, harmonic, rates
from dense import Dense
from scipy.integrate import solve_ivp

from gpsav_mpi import Grid, Model, NumericalError, State, Stepper, find_ground_state

BOX = ((24, 27), [(-6, 6), (-7, 6)])


def test_a_driven_step_agrees_with_the_dense_scheme():
    model, dense = driven_model(), Dense(*LOPSIDED_3D)
    state = State(Grid(*LOPSIDED_3D), blob, time=0.4)
    stepper = Stepper(model, state, order=6)
    psi, q = dense.sav_step(
        blob(*dense.where),
        state.q,
        0.03,
        3,
        lambda t: dense.linear(model.at(0.4 + t).potential, model.omega(0.4 + t)),
        lambda t: model.beta(0.4 + t),
    )
    stepper.advance(0.03)
    assert abs(state.psi.ravel() - psi).max() < 1e-12
    assert state.q == pytest.approx(q, abs=1e-12)


def run(steps, **options):
    """The final state, the energy balance and the drift of the mass."""
    state = State(Grid(*BOX), blob)
    start = Stepper(driven_model(), state, **options).measure()
    now = evolve(driven_model(), state, 0.5, steps, **options).measure()
    assert abs(now["work"]) > 0.9
    balance = now["modified_energy"] - start["modified_energy"] - now["work"]
    return state.psi, abs(balance), abs(now["mass"] / start["mass"] - 1)


@pytest.mark.parametrize(("order", "steps"), [(4, 50), (6, 25)])
def test_the_order_holds_in_the_state_and_in_the_balance(order, steps):
    exact, balance, _ = run(50, order=14)
    assert balance < 1e-12
    states, balances, drifts = zip(*(run(n, order=order) for n in (steps, 2 * steps)), strict=True)
    assert rates([abs(psi - exact).max() for psi in states]) == pytest.approx(order, abs=0.15)
    assert rates(balances) == pytest.approx(order, abs=0.15)
    assert max(drifts) < 1e-14


@pytest.mark.parametrize("scheme", ["cnfd", "sifd", "lifp"])
def test_second_order_schemes_keep_their_order_when_driven(scheme):
    states, balances, _ = zip(*(run(n, scheme=scheme) for n in (200, 400, 800)), strict=True)
    assert rates(abs(np.diff(states, axis=0)).max(axis=(1, 2))) == pytest.approx(2, abs=0.1)
    assert rates(balances) == pytest.approx(2, abs=0.15)


def test_a_trap_of_varying_frequency_follows_the_scaling_solution():
    """In 2D, ψ = φ(r/b, s) exp(i ḃ r²/2b) / b with b̈ + ω²b = 1/b³ and ṡ = 1/b², for any φ that
    solves the equation at ω = 1. Here φ is the ground state, so it only turns its phase."""
    beta, end = 20.0, 1.0

    def frequency_squared(t):
        return 1 + 0.6 * np.sin(2 * t)

    def ermakov(t, y):
        return y[1], 1 / y[0] ** 3 - frequency_squared(t) * y[0], 1 / y[0] ** 2

    path = solve_ivp(ermakov, (0, end), [1, 0, 0], method="DOP853", rtol=1e-13, atol=1e-14)
    b, rate, clock = path.y[:, -1]

    def ground_state(half_width):
        grid = Grid((96, 96), [(-half_width, half_width)] * 2)
        return find_ground_state(grid, Model(beta=beta, potential=harmonic), tolerance=1e-11)

    start, stretched = ground_state(9), ground_state(9 / b)
    model = Model(beta=beta, potential=lambda x, y, t: frequency_squared(t) * harmonic(x, y))
    state = start.state
    stretched.state.psi *= np.exp(1j * np.angle(state.psi[48, 48] / stretched.state.psi[48, 48]))
    evolve(model, state, end, 50, order=8)
    phase = rate / b * harmonic(*state.grid.coordinates) - start.chemical_potential * clock
    assert abs(state.psi - stretched.state.psi * np.exp(1j * phase) / b).max() < 1e-10


def test_a_sudden_switch_shows_in_the_work():
    model = Model(beta=5, potential=lambda x, y, t: harmonic(x, y) + 2.0 * (t > 0.033))
    state = State(Grid(*BOX), blob)
    now = evolve(model, state, 0.1, 10).measure()
    # The stage values, which the work is summed over, keep the mass only to O(τ³).
    assert now["work"] == pytest.approx(2 * now["mass"], rel=1e-4)


def test_a_drive_that_stops_being_finite_names_itself_and_the_time():
    model = Model(beta=5, potential=lambda x, y, t: harmonic(x, y) + (0 if t < 0.025 else np.inf))
    stepper = evolve(model, State(Grid(*BOX), blob), 0.02, 2)
    before, psi = stepper.measure(), stepper.state.psi.copy()
    with pytest.raises(NumericalError, match=r"potential is not finite at t = 0\.0278"):
        stepper.advance(0.01)
    assert np.array_equal(stepper.state.psi, psi)
    assert stepper.measure() == before
