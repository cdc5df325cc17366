"""The bright soliton of β = −2 and unit mass: ψ = sech(x − vt) exp(ivx + i(1 − v²)t/2) / √2."""

import numpy as np
import pytest
from cases import relative_gap

from gpsav_mpi import Grid, InputError, Model, Simulation, State, Stepper, find_ground_state

GRID = ((512,), [(-32, 32)])
MODEL = Model(beta=-2)


def soliton(x, t, speed=1.5):
    return np.exp(1j * speed * x + 0.5j * (1 - speed**2) * t) / np.cosh(x - speed * t) / 2**0.5


@pytest.mark.parametrize(
    ("options", "accuracy"),
    [
        ({"tolerance": 1e-10}, 4e-10),
        ({"scheme": "lifp", "step": 0.002}, 1e-4),
        ({"scheme": "cnfd", "step": 0.01}, 0.1),
    ],
    ids=str,
)
def test_it_travels_unchanged(options, accuracy):
    state = State(Grid(*GRID), lambda x: soliton(x, 0))
    simulation = Simulation(MODEL, state, **options)
    simulation.run(2.0)
    assert relative_gap(state.psi, soliton(state.grid.axes[0], 2.0)) < accuracy
    assert simulation.measure()["x_mean"] == pytest.approx(3, abs=accuracy)


@pytest.mark.parametrize("method", ["pcg", "besp"])
def test_it_is_the_ground_state(method):
    found = find_ground_state(Grid(*GRID), MODEL, method=method)
    assert found.converged
    assert (found.energy, found.chemical_potential) == pytest.approx((-1 / 6, -1 / 2), abs=1e-8)


def test_nothing_rotates_in_1d():
    with pytest.raises(InputError, match="omega must be 0 in 1D"):
        Stepper(Model(beta=1, omega=0.1), State(Grid(*GRID), lambda x: soliton(x, 0)))
