"""CNFD, SIFD and LIFP: their equations, their order and what each conserves."""

import numpy as np
import pytest
from cases import LOPSIDED_3D, blob, evolve, harmonic, rates, skewed_trap
from dense import Dense, central_differences, spectral_derivatives

from gpsav_mpi import Grid, Model, NumericalError, State, Stepper

SCHEMES = ["cnfd", "sifd", "lifp"]
MODEL = Model(beta=10, omega=0.5, potential=harmonic)
BOX = ((24, 27), [(-6, 6), (-7, 6)])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_levels_satisfy_the_schemes_equation(scheme):
    beta, tau, state = 6.0, 0.02, State(Grid(*LOPSIDED_3D), blob)
    stepper = Stepper(Model(beta=beta, omega=0.6, potential=skewed_trap), state, scheme=scheme)
    levels = []
    for _ in range(3):
        stepper.advance(tau)
        levels.append(state.psi.flatten())
    old, now, new = levels
    derivatives = spectral_derivatives if scheme == "lifp" else central_differences
    linear = Dense(*LOPSIDED_3D, derivatives).linear(skewed_trap, 0.6)
    if scheme == "cnfd":
        mean, rate = (new + now) / 2, (new - now) / tau
        nonlinear = (abs(new) ** 2 + abs(now) ** 2) / 2 * mean
    else:
        mean, rate = (new + old) / 2, (new - old) / (2 * tau)
        nonlinear = abs(now) ** 2 * (mean if scheme == "lifp" else now)
    assert abs(1j * rate - linear @ mean - beta * nonlinear).max() < 1e-12


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_two_in_time(scheme):
    grid = Grid(*BOX)
    runs = [evolve(MODEL, State(grid, blob), 0.5, n, scheme=scheme) for n in (200, 400, 800)]
    gaps = abs(np.diff([run.state.psi for run in runs], axis=0)).max(axis=(1, 2))
    assert rates(gaps) == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_order_two_towards_the_true_solution_as_step_and_spacing_halve(scheme):
    errors = []
    for points, steps in [(64, 40), (128, 80)]:
        grid = Grid((points, points), [(-7, 7)] * 2)
        exact = evolve(MODEL, State(grid, blob), 0.1, 20, order=8).state.psi
        stepper = evolve(MODEL, State(grid, blob), 0.1, steps, scheme=scheme)
        stepper.advance(0.001)  # a shorter last step must not cost the order
        reference = evolve(MODEL, State(grid, exact), 0.001, 1, order=8).state.psi
        errors.append(abs(stepper.state.psi - reference).max())
    assert rates(errors) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_what_each_scheme_conserves(scheme):
    stepper = Stepper(MODEL, State(Grid(*BOX), blob), scheme=scheme)
    start = stepper.measure()
    for step in [0.005] * 200 + [0.002, 0.005]:
        stepper.advance(step)
    now = stepper.measure()
    drifts = [abs(now[name] / start[name] - 1) for name in ("mass", "modified_energy")]
    if scheme == "sifd":
        assert min(drifts) > 1e-9
    else:
        assert max(drifts) < 1e-13


def test_schemes_can_take_over_from_each_other():
    """Neither a stale q nor a stale level before may reach the next scheme."""
    state = State(Grid(*BOX), blob)
    for first, second in [("lifp", "hsav"), ("lifp", "cnfd"), ("hsav", "sifd"), ("cnfd", "lifp")]:
        evolve(MODEL, state, 0.02, 4, scheme="sifd")
        evolve(MODEL, state, 0.02, 4, scheme=first)
        fresh = State(state.grid, state.psi.copy())
        for each in (state, fresh):
            evolve(MODEL, each, 0.01, 2, scheme=second)
        assert abs(state.psi - fresh.psi).max() < 1e-13


def test_an_unstable_run_of_sifd_ends_in_an_error_and_a_finite_state():
    stepper = Stepper(Model(beta=300, potential=harmonic), State(Grid(*BOX), blob), scheme="sifd")
    with pytest.raises(NumericalError, match="blew up"):
        for _ in range(500):
            stepper.advance(0.02)
    assert np.isfinite(list(stepper.measure().values())).all()


def test_sifd_starts_with_a_step_of_cnfd():
    """A cruder start feeds the leapfrog's second solution, which then grows."""
    first, second = (
        evolve(MODEL, State(Grid(*BOX), blob), 0.01, 1, scheme=scheme).state.psi
        for scheme in ("sifd", "cnfd")
    )
    assert abs(first - second).max() < 1e-13
