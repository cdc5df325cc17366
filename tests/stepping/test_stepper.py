"""Failing steps and bad arguments."""

import numpy as np
import pytest
from cases import LOPSIDED_2D, blob, evolve, harmonic

from gpsav_mpi import Grid, InputError, Model, NumericalError, State, Stepper

BOX = ((32, 32), [(-7, 7)] * 2)


def test_a_step_that_is_too_long_is_taken_in_halves():
    model = Model(beta=60, omega=0.5, potential=harmonic)
    state = State(Grid(*BOX), blob)
    stepper = Stepper(model, state)
    start = stepper.measure()
    stepper.advance(0.06)
    assert stepper.halvings == 1
    assert (state.time, state.step) == (0.06, 1)
    assert stepper.measure()["modified_energy"] == pytest.approx(
        start["modified_energy"], rel=1e-13
    )
    same = evolve(model, State(state.grid, blob), 0.06, 2).state
    assert abs(state.psi - same.psi).max() < 1e-12


@pytest.mark.parametrize("scheme", ["hsav", "cnfd"])
def test_a_hopeless_step_leaves_the_state_and_a_remedy(scheme):
    state = State(Grid(*BOX), blob)
    stepper = Stepper(Model(beta=1e5, potential=harmonic), state, scheme=scheme)
    psi, q = state.psi.copy(), state.q
    with pytest.raises(NumericalError, match=r"t = 0 .* smaller time\.step"):
        stepper.advance(1.0)
    assert np.array_equal(state.psi, psi)
    assert (state.q, state.time, state.step) == (q, 0, 0)
    stepper.advance(1e-6)
    assert state.step == 1


def test_a_failure_in_the_second_half_takes_back_the_first():
    model = Model(beta=lambda t: 5 if t < 0.05 else 1e8, potential=harmonic)
    state = State(Grid(*BOX), blob)
    stepper = Stepper(model, state)
    psi, q = state.psi.copy(), state.q
    with pytest.raises(NumericalError):
        stepper.advance(0.08)
    assert np.array_equal(state.psi, psi)
    assert (state.q, state.time, state.work) == (q, 0, 0)


def test_a_value_that_is_not_finite_fails_the_step():
    state = State(Grid(*BOX), blob)
    stepper = Stepper(Model(beta=1), state)
    state.psi[3, 4] = np.nan
    with pytest.raises(NumericalError, match="not finite"):
        stepper.advance(0.01)


def test_psi_can_be_replaced_between_steps():
    model, grid = Model(beta=5, potential=harmonic), Grid(*BOX)
    stepper = evolve(model, State(grid, lambda x, y: np.exp(-harmonic(x, y))), 0.1, 5)
    stepper.state.psi = np.asfortranarray(grid.sample(blob))
    stepper.advance(0.02)
    assert (
        abs(stepper.state.psi - evolve(model, State(grid, blob), 0.02, 1).state.psi).max() < 1e-14
    )


def stepper_for(model=None, psi=blob, **options):
    return Stepper(model or Model(beta=1), State(Grid(*LOPSIDED_2D), psi), **options)


@pytest.mark.parametrize(
    ("attempt", "words"),
    [
        (lambda: Grid((8,) * 4, [(0, 1)] * 4), "two or three"),
        (lambda: Grid((8, 8.5), [(0, 1)] * 2), "whole numbers"),
        (lambda: Grid((8, 8), [(0, 1)]), "each of the 2 axes"),
        (lambda: Grid((8, 8), [(0, 1), (1, 1)]), "low < high"),
        (lambda: Grid((8, 8), [(0, 1)] * 2, process_grid=(2, 1)), r"Use \[1, 1\]"),
        (lambda: Model(beta="much"), "beta must be a number"),
        (lambda: Model(beta=1, omega=np.nan), "omega is not finite"),
        (lambda: stepper_for(Model(beta=1, potential=lambda x, y: 1j * x)), "complex"),
        (lambda: stepper_for(Model(beta=1, potential=lambda x, y: np.ones(3))), "shape"),
        (lambda: stepper_for(psi=np.ones((3, 3))), "local_slices"),
        (lambda: stepper_for(psi=lambda x, y: 0), "zero everywhere"),
        (lambda: stepper_for(order=3), "even"),
        (lambda: stepper_for(scheme="euler"), "hsav, cnfd, sifd, lifp"),
        (lambda: stepper_for(c0=-1), "c0"),
        (lambda: stepper_for().advance(0), "positive"),
    ],
)
def test_bad_arguments_are_named(attempt, words):
    with pytest.raises(InputError, match=words):
        attempt()
