"""Whole runs on all ranks, stopped and resumed, against an unbroken run on one."""

import pytest
from mpi4py import MPI
from runs import BOX, arguments, assert_same_run

from gpsav_mpi._cli.main import build_parser

pytestmark = pytest.mark.mpi

WORLD = MPI.COMM_WORLD


def run_on(comm, out, *settings):
    words = comm.bcast(
        arguments(out, "time.end=0.05", *settings, text=BOX) if comm.rank == 0 else None
    )
    args = build_parser().parse_args(words)
    return args.execute(args, comm)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        pytest.param(["time.scheme=lifp"], 1e-13, marks=pytest.mark.hdf5),
        (["model.omega=0.4 + sin(5*t)", "imprint.noise=0.01"], 1e-13),
        (
            ["time.step=none", "model.potential=x^2 + y^2 + z^2 + 99 * x * (0.03 < t < 0.031)"],
            1e-13,
        ),
        (
            [
                "ground_state.omega=0",
                "initial.psi=exp(-x^2 - y^2 - z^2)",
                "ground_state.tolerance=1e-11",
            ],
            1e-9,
        ),
    ],
    ids=["three levels", "driven", "tolerance", "search"],
)
def test_a_run_moves_between_rank_counts(tmp_path, process_grid, settings, tolerance):
    folder = WORLD.bcast(tmp_path)
    split = [f"grid.process_grid={list(process_grid)}"] if process_grid else []
    one_step = ("--resume", "--walltime=0.001s", *settings)
    assert run_on(WORLD, folder / "out", *one_step, *split) == 75
    if WORLD.rank == 0:
        assert run_on(MPI.COMM_SELF, folder / "out", *one_step) == 75
        assert run_on(MPI.COMM_SELF, folder / "unbroken", *settings) == 0
    assert run_on(WORLD, folder / "out", "--resume", *settings, *split) == 0
    if WORLD.rank == 0:
        assert_same_run(folder / "out", folder / "unbroken", tolerance)
