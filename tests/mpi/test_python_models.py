"""A model written in Python means the same on any number of ranks, or is refused."""

from functools import partial

import numpy as np
import pytest
from cases import blob, driven_model, harmonic
from mpi4py import MPI

from gpsav_mpi import Grid, InputError, Model, Simulation, State

pytestmark = [pytest.mark.mpi, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

BOX = ((23, 19), [(-5, 4), (-4, 5)])


def test_a_potential_of_the_whole_array_is_right_or_refused():
    grid = Grid((256, 256), [(-4, 8), (-6, 6)])
    model = Model(beta=1, potential=lambda x, y: harmonic(x - x.mean(), y))
    if grid.comm.size > 1:
        with pytest.raises(InputError, match=r"x\.mean\(\).*grid\.axes\[0\]"):
            model.potential_at(grid, 0)
        model = Model(beta=1, potential=lambda x, y: harmonic(x - grid.axes[0].mean(), y))
    x, y = grid.coordinates
    assert np.allclose(model.potential_at(grid, 0), harmonic(x - 2 + 6 / 256, y), rtol=1e-12)


def test_a_time_that_partial_has_bound_is_kept():
    grid = Grid(*BOX)
    model = Model(beta=1, potential=partial(lambda x, y, t: t * harmonic(x, y), t=2.0))
    assert not model.driven
    assert np.array_equal(model.potential_at(grid, 0.5), 2 * harmonic(*grid.coordinates))


def test_random_coefficients_are_those_of_the_first_rank():
    def final(comm):
        random = np.random.default_rng(comm.rank).random
        model = Model(beta=lambda t: 5 + random(), omega=lambda t: random(), potential=harmonic)
        state = State(Grid(*BOX, comm=comm), blob)
        Simulation(model, state, step=0.01).run(0.03)
        return state

    shared, alone = final(MPI.COMM_WORLD), final(MPI.COMM_SELF)
    assert abs(shared.psi - alone.psi[shared.grid.local_slices]).max() < 1e-13


@pytest.mark.parametrize("options", [{"tolerance": 1e-7}, {"step": 0.02}], ids=str)
def test_the_steps_and_the_estimate_do_not_depend_on_the_ranks(options):
    def final(comm):
        simulation = Simulation(driven_model(), State(Grid(*BOX, comm=comm), blob), **options)
        simulation.run(0.3)
        return simulation.state, simulation.measure()

    (shared, seen), (alone, expected) = final(MPI.COMM_WORLD), final(MPI.COMM_SELF)
    assert abs(shared.psi - alone.psi[shared.grid.local_slices]).max() < 1e-13
    assert (seen["step"], seen["step_size"]) == (expected["step"], expected["step_size"])
    assert seen["error_estimate"] == pytest.approx(expected["error_estimate"], rel=1e-5)
