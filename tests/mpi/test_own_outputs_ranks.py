"""Observables and views on any ranks, against NumPy on the snapshots of a noisy, evolving state."""

import tracemalloc

import numpy as np
import pytest
from mpi4py import MPI
from own_outputs import OBSERVABLES, VIEWS, assert_like_numpy
from runs import BOX, arguments

from gpsav_mpi import Grid, InputError, Model, State, open_run
from gpsav_mpi._cli.main import build_parser
from gpsav_mpi._config import Formula
from gpsav_mpi._measure.custom import pieces
from gpsav_mpi._measure.custom.geometry import Geometry
from gpsav_mpi._measure.custom.reductions import integrals, view
from gpsav_mpi._space import tiling

pytestmark = pytest.mark.mpi

WORLD = MPI.COMM_WORLD


def command(make_words):
    args = build_parser().parse_args(WORLD.bcast(make_words() if WORLD.rank == 0 else None))
    return args.execute(args, WORLD)


@pytest.fixture
def small_pieces(monkeypatch):
    """Cut even this tiny grid into several pieces and tiles."""
    monkeypatch.setattr(pieces, "_PIECE_POINTS", 300)
    monkeypatch.setattr(tiling, "_PLANE_TILE_VALUES", 300)
    monkeypatch.setattr(tiling, "_PENCIL_TILE_VALUES", 200)


@pytest.mark.parametrize("only_along_z", [False, True])
def test_every_kind_equals_numpy(tmp_path, only_along_z, process_grid, small_pieces):
    folder, text = WORLD.bcast(tmp_path), BOX + OBSERVABLES + VIEWS
    split = [1, WORLD.size] if only_along_z else list(process_grid or (WORLD.size, 1))
    settings = (f"grid.process_grid={split}", "imprint.noise=0.3", "output.snapshot_every=0.02")
    assert command(lambda: arguments(folder / "out", "time.end=0.04", *settings, text=text)) == 0
    later = ["measure", str(folder / "out"), "--out", str(folder / "later")]
    assert command(lambda: later) == 0
    if WORLD.rank == 0:
        snapshots = open_run(folder / "out").snapshots
        assert_like_numpy(folder / "out", snapshots)
        assert_like_numpy(folder / "later", snapshots, open_run(folder / "later").measured)


@pytest.mark.parametrize("axis", "xyz")
def test_no_rank_holds_the_planes_of_a_column_density(axis, process_grid):
    grid = Grid((128, 96, 96), [(0, 1)] * 3, process_grid=process_grid)
    state = State(grid, lambda x, y, z: 2)
    geometry = Geometry(grid.points, grid.bounds, "real", {}, axis, 1)
    model, density = Model(beta=0), Formula("density", variables=["density"])
    tracemalloc.start()
    values = view(model, state, density, geometry)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.15 * 8 * np.prod(grid.points)
    assert values is None if WORLD.rank else np.allclose(values, 4)


def test_a_failure_on_one_rank_reaches_all_though_they_share_transforms(small_pieces):
    class Failing:
        variables = frozenset(["current_z", "current_x"])

        def __call__(self, current_x, current_z):
            if WORLD.rank == WORLD.size - 1:
                raise InputError("planted")
            return current_z

    grid = Grid((14, 13, 10), [(0, 1)] * 3, process_grid=(1, WORLD.size))
    with pytest.raises(InputError, match="planted"):
        integrals(Model(beta=0), State(grid, lambda x, y, z: 1), [Failing()])
