"""Changes of the physics, edits and the test for a saddle are the same on any number of ranks."""

import json

import numpy as np
import pytest
from cases import blob, harmonic
from mpi4py import MPI
from random_models import END, Case, Family

from gpsav_mpi import Grid, Model, Simulation, State, find_ground_state

pytestmark = [pytest.mark.mpi, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

PLANE = (23, 19), [(-5, 4), (-4, 5)]


def assert_same(shared, alone, tolerance):
    assert abs(shared.psi - alone.psi[(..., *shared.grid.local_slices)]).max() < tolerance


@pytest.mark.parametrize(
    ("key", "profile", "scheme"),
    [
        ("potential", "pulse", "split"),
        ("beta", "on", "hsav"),
        ("chemical_potential", "dip", "hsav"),
    ],
)
def test_a_changing_model_takes_the_same_steps(key, profile, scheme):
    case = Case(Family(2, 1, True), key, profile, seed=1)

    def final(comm):
        grid = Grid(case.points, case.bounds, comm=comm)
        state = State(grid, case.psi[0][grid.local_slices].copy())
        simulation = Simulation(case.model(), state, scheme=scheme, tolerance=1e-3)
        simulation.run(END)
        return state, simulation.measure()["error_estimate"]

    (shared, estimate), (alone, expected) = final(MPI.COMM_WORLD), final(MPI.COMM_SELF)
    assert shared.step == alone.step
    assert_same(shared, alone, 1e-11)
    assert estimate == pytest.approx(expected, rel=1e-5)


def test_an_edit_on_one_rank_is_noticed_by_all():
    model, state = Model(beta=8, potential=harmonic), State(Grid(*PLANE), blob)
    simulation = Simulation(model, state, step=0.01)
    simulation.run(0.02)
    if state.grid.comm.rank == 0:
        state.psi[:] *= 0.5
    fresh = State(state.grid, state.psi.copy(), time=state.time)
    simulation.run(0.05)
    Simulation(model, fresh, step=0.01).run(0.05)
    assert abs(state.psi - fresh.psi).max() < 1e-13


def test_the_way_down_from_a_saddle_is_the_same_and_survives_a_snapshot():
    space, saved = ((24, 36), [(-7, 7), (-5.5, 5.5)]), []
    model = Model(
        beta=2,
        dipolar=5,
        dipole_axis=(1, 0, 0),
        thickness=0.3,
        dipolar_boundary="periodic",
        potential=lambda x, y: x**2 / 8 + (y**2 - 6.25) ** 2 / 8,
    )

    def save(now):
        if now.stage.startswith("testing") and not saved:
            fields, record = now._checkpoint()
            saved.extend(({name: f.copy() for name, f in fields.items()}, json.dumps(record)))

    alone = find_ground_state(Grid(*space, comm=MPI.COMM_SELF), model, progress=save)
    grid = Grid(*space)
    own = {name: field[grid.local_slices] for name, field in saved[0].items()}
    for resume in (None, (own, json.loads(saved[1]))):
        shared = find_ground_state(grid, model, _resume=resume)
        assert shared.converged and shared.energy < 1.32  # the saddle is at 1.39
        assert shared.energy == pytest.approx(alone.energy, abs=1e-12)
        assert_same(shared.state, alone.state, 1e-6)


def test_every_rank_knows_that_a_guess_led_to_a_saddle():
    model = Model(beta=5, potential=harmonic)
    grid = Grid((24, 24), [(-6, 6)] * 2)
    found = find_ground_state(
        grid, model, guess=lambda x, y: (x + 1j * y) * np.exp(-harmonic(x, y)), tolerance=1e-4
    )
    assert found.is_saddle and found.lz == pytest.approx(1, abs=1e-4)
