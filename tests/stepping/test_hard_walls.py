"""A box trap costs about as many sweeps as a bowl, however its wall is written."""

import numpy as np
import pytest
from cases import evolve, relative_gap

from gpsav_mpi import Grid, Model, State, Stepper, find_ground_state

WALLS = {
    "box": lambda x, y: np.where((abs(x) < 5) & (abs(y) < 5), 0.0, 1000.0),
    "box as a sum": lambda x, y: 1000.0 * (abs(x) >= 5) + 1000.0 * (abs(y) >= 5),
    "round": lambda x, y: 1000.0 * (np.hypot(x, y) > 5),
    "smooth": lambda x, y: 500 * (1 + np.tanh((np.hypot(x, y) - 5) / 0.1)),
}


@pytest.mark.parametrize("wall", WALLS)
def test_a_hard_wall_takes_few_sweeps_and_halves_no_step(wall):
    grid, model = Grid((96, 96), [(-6, 6)] * 2), Model(beta=500, potential=WALLS[wall])
    still = find_ground_state(grid, model, guess=lambda x, y: 1.0 * (WALLS[wall](x, y) < 500))
    x, y = grid.coordinates
    psi = still.state.psi * (x - 2 + 1j * y) / np.sqrt((x - 2) ** 2 + y**2 + 0.2)
    stepper, sweeps = Stepper(model, State(grid, psi.copy())), []
    for _ in range(10):
        stepper.advance(0.005)
        assert stepper.halvings == 0
        sweeps.append(stepper.iterations)
    assert np.mean(sweeps) <= 30
    split = evolve(model, State(grid, psi.copy()), 0.05, 100, scheme="split", order=6)
    assert relative_gap(stepper.state.psi, split.state.psi) < 1e-3
