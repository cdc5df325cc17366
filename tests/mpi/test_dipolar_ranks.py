"""A dipolar gas on several ranks against the same on one."""

import numpy as np
import pytest
from cases import blob, evolve, skewed_trap
from mpi4py import MPI

from gpsav_mpi import Grid, Model, State, find_ground_state

pytestmark = pytest.mark.mpi
BOUNDS = ((-4.0, 4.5), (-4.0, 4.0), (-3.5, 4.0))
MODEL = {"beta": 8, "dipolar": 5, "lhy": 3, "omega": 0.3, "potential": skewed_trap}
MODEL |= {"dipole_axis": (1, 2, 2), "thickness": 0.5}


def grids(points, process_grid):
    box = BOUNDS[: len(points)]
    shared = Grid(points, box, process_grid=process_grid if len(points) == 3 else None)
    return shared, Grid(points, box, comm=MPI.COMM_SELF)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("scheme", ["hsav", "split"])
@pytest.mark.parametrize("points", [(9, 11, 7), (4, 4, 2), (10, 4), (40, 48, 36)], ids=str)
def test_the_steps_are_the_same(points, scheme, boundary, process_grid):
    states = [State(grid, blob) for grid in grids(points, process_grid)]
    for state in states:
        evolve(Model(**MODEL, dipolar_boundary=boundary), state, 0.015, 3, scheme=scheme)
    shared, alone = states
    np.testing.assert_allclose(shared.psi, alone.psi[shared.grid.local_slices], rtol=0, atol=1e-13)


def test_the_ground_state_is_the_same(process_grid):
    model = Model(**MODEL | {"dipolar": 9, "omega": 0})
    shared, alone = (find_ground_state(grid, model) for grid in grids((14, 13, 12), process_grid))
    assert shared.converged and shared.energy == pytest.approx(alone.energy, abs=1e-12)
