"""A search gives the same state on any rank count, and across a checkpoint."""

import json
from collections import Counter

import numpy as np
import pytest
from mpi4py import MPI

from gpsav_mpi import Grid, Model, find_ground_state

pytestmark = pytest.mark.mpi

PLANE = (35, 35), ((-7.0, 7.0), (-7.0, 7.0))
BOX = (21, 18, 17), ((-5.5, 6.0), (-5.0, 5.0), (-4.0, 4.5))
ROUND = Model(beta=60, omega=0.7, potential=lambda x, y: (x**2 + y**2) / 2)
LOPSIDED = Model(beta=30, omega=0.5, potential=lambda x, y, z: (x**2 + 1.5 * y**2 + 2 * z**2) / 2)


def search(grid, model, **options):
    stages = []
    result = find_ground_state(
        grid, model, progress=lambda now: stages.append(now.stage), **options
    )
    assert result.converged
    return result, stages[-1]


def test_the_same_guess_wins_in_a_round_trap():
    grid = Grid(*PLANE)
    split, winner = search(grid, ROUND)
    alone, winner_alone = search(Grid(*PLANE, comm=MPI.COMM_SELF), ROUND)
    assert split.lz > 1.2 and winner == winner_alone
    assert split.energy == pytest.approx(alone.energy, abs=1e-12)
    np.testing.assert_allclose(split.state.psi, alone.state.psi[grid.local_slices], atol=1e-6)


@pytest.mark.parametrize("method", ["pcg", "besp"])
def test_the_same_state_in_3d(method, process_grid):
    grid = Grid(*BOX, process_grid=process_grid)
    options = {"method": method, "guess": lambda x, y, z: np.exp(-(x**2 + y**2 + z**2) / 4)}
    split, _ = search(grid, LOPSIDED, tolerance=1e-7, **options)
    alone, _ = search(Grid(*BOX, comm=MPI.COMM_SELF), LOPSIDED, tolerance=1e-7, **options)
    np.testing.assert_allclose(split.state.psi, alone.state.psi[grid.local_slices], atol=1e-9)


@pytest.mark.parametrize(("method", "moment"), [("pcg", 25), ("pcg", 90), ("besp", 25)])
def test_a_checkpoint_from_one_rank_continues_on_all(method, moment):
    saved = []

    def save(now):
        if now.iterations == moment:
            fields, record = now._checkpoint()
            saved.extend(({name: f.copy() for name, f in fields.items()}, json.dumps(record)))

    options = {"method": method, "max_iterations": 120}
    whole = find_ground_state(Grid(*PLANE, comm=MPI.COMM_SELF), ROUND, progress=save, **options)
    grid, seen = Grid(*PLANE), []
    fields = {name: field[grid.local_slices] for name, field in saved[0].items()}
    resumed = find_ground_state(
        grid, ROUND, _resume=(fields, json.loads(saved[1])), progress=seen.append, **options
    )
    assert [now.iterations for now in seen] == list(range(moment + 1, 121))
    np.testing.assert_allclose(resumed.state.psi, whole.state.psi[grid.local_slices], atol=1e-10)


def test_a_checkpoint_can_be_taken_while_some_groups_of_ranks_wait_for_a_guess():
    records = []

    def save(now):
        records.append(now._checkpoint()[1])

    find_ground_state(Grid(*PLANE), ROUND, progress=save, max_iterations=60)
    assert [record["iterations"] for record in records] == list(range(1, 61))
    assert records[0]["carried"]["last_descent"] > 0


def test_each_stage_on_the_coarse_grids_continues_on_all_ranks():
    space, saved, counts = ((192, 176), ((-9.0, 9.0), (-8.0, 8.5))), {}, Counter()
    model = Model(beta=40, omega=0.6, potential=lambda x, y: (x**2 + 1.2 * y**2) / 2)

    def save(now):
        kind = now.stage.split()[0], " on " in now.stage, "so far" in now.stage
        counts[kind] += 1
        if counts[kind] == 3:
            fields, record = now._checkpoint()
            saved[kind] = {name: f.copy() for name, f in fields.items()}, json.dumps(record)

    whole = find_ground_state(Grid(*space, comm=MPI.COMM_SELF), model, progress=save)
    assert {("trying", False), ("guess", True), ("refining", True)} <= {key[:2] for key in saved}
    grid = Grid(*space)
    for fields, record in saved.values():
        own = {name: field[grid.local_slices] for name, field in fields.items()}
        resumed = find_ground_state(grid, model, _resume=(own, json.loads(record)))
        assert resumed.converged
        assert resumed.energy == pytest.approx(whole.energy, abs=1e-12)
        np.testing.assert_allclose(resumed.state.psi, whole.state.psi[grid.local_slices], atol=1e-6)
