"""Faults that only a cluster shows. Each must end in a finished run, or promptly with its cause."""

import fcntl
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import launch
import numpy as np
import pytest
from runs import BOX, arguments

from gpsav_mpi import open_run

pytestmark = pytest.mark.wide

ROOT = Path(__file__).parents[2]
LARGER = ("grid.points=[12, 48, 48]", "output.snapshot_every=none")


@pytest.fixture(scope="module")
def mock(tmp_path_factory):
    # Every other set-up has a compiler, so there a missing one is a failure.
    if Path(sys.base_prefix, "conda-meta").is_dir() and not shutil.which("cc"):
        pytest.skip("the mock needs a C compiler, which the conda environment does not bring")
    library = tmp_path_factory.mktemp("mock") / "file_system.so"
    source = Path(__file__).with_name("file_system.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-w", "-o", library, source, "-ldl"], check=True)
    return {"LD_PRELOAD": str(library)}


def run(out, *settings, **options):
    return launch.gpsav(*arguments(out, *LARGER, *settings, text=BOX), **options)


@pytest.mark.parametrize(
    ("fault", "ranks", "split", "cause"),
    [("quota", 4, "[2, 2]", "quota"), ("stall", 2, "[2, 1]", "has not answered")],
)
def test_a_write_that_fails_ends_the_job_and_spares_the_checkpoint(
    tmp_path, mock, fault, ranks, split, cause
):
    assert run(tmp_path / "whole", "time.end=0.04").returncode == 0
    assert run(tmp_path / "r", "time.end=0.02").returncode == 0
    env = (
        mock
        | {"FAULT": fault, "FAULTY": ".partial"}
        | {"GPSAV_IO_TIMEOUT": "3" if fault == "stall" else ""}
    )
    done = run(
        tmp_path / "r",
        "--resume",
        "time.end=0.04",
        f"grid.process_grid={split}",
        ranks=ranks,
        env=env,
    )
    assert done.returncode == 74 and cause in done.stderr, done.stderr
    assert "Resuming from" in run(tmp_path / "r", "--resume", "time.end=0.04").stdout
    resumed, whole = (open_run(tmp_path / name).snapshot().psi for name in ("r", "whole"))
    np.testing.assert_allclose(resumed, whole, atol=1e-12)


def test_a_long_path_goes_through_rank_0(tmp_path):
    folder = tmp_path / ("long" * 50)
    folder.mkdir()
    assert "too long for MPI-IO" in launch.gpsav("doctor", "--dir", folder, ranks=2).stdout.replace(
        "\n" + " " * 14, " "
    )
    done = run(folder / "r", "time.end=0.02", ranks=2)
    assert done.returncode == 0, done.stderr
    assert open_run(folder / "r").snapshot().time == pytest.approx(0.02)


def test_a_folder_that_only_rank_0_sees(tmp_path):
    code = """
import os, gpsav_mpi as gp
grid = gp.Grid((16, 16, 16), [(0, 1)] * 3)
os.makedirs(own := f"node-{grid.comm.rank}"); os.chdir(own)
state = gp.State(grid, lambda x, y, z: 1 + x + 1j * z)
gp.save_state("/proc/self/cwd/state.h5", state)
assert (gp.load_state("/proc/self/cwd/state.h5").psi == state.psi).all()
"""
    done = launch.python("-c", code, ranks=2, cwd=tmp_path, timeout=60)
    assert done.returncode == 0, done.stderr
    assert [path.parent.name for path in tmp_path.glob("*/state.h5")] == ["node-0"]


def test_a_full_home_quota_only_costs_time_and_doctor_finds_both_quotas(tmp_path, mock):
    env = mock | {"FAULT": "quota", "FAULTY": str(tmp_path), "GPSAV_CACHE": str(tmp_path / "home")}
    code = """
import gpsav_mpi as gp
from gpsav_mpi._measure.observables import measure
state = gp.State(gp.Grid((4, 4), [(0, 1), (0, 3)]), lambda x, y: 1)
print(measure(gp.Model(beta=0), state)["mass"])
"""
    done = launch.python("-c", code, env=env)
    assert done.stdout.split() == ["3.0"], done.stderr
    said = launch.gpsav("doctor", "--dir", tmp_path, env=env, ranks=2).stdout
    assert "says: Disk quota exceeded" in said and "Faults in: HDF5." in said


def test_loading_the_kernels_writes_no_trial_files():
    code = """
import tempfile
tempfile.TemporaryFile = None
import gpsav_mpi._simulation.simulation
"""
    done = launch.python("-c", code)
    assert done.returncode == 0, done.stderr


def test_locks_that_are_refused(tmp_path, mock):
    assert (
        "locked by lockf"
        in launch.gpsav("doctor", "--dir", tmp_path, env=mock | {"NO_FLOCK": "1"}).stdout
    )
    done = run(tmp_path / "r", "time.end=0.01", env=mock | {"NO_FLOCK": "1", "NO_LOCKF": "1"})
    assert done.returncode == 0 and "has no locks" in done.stderr, done.stderr


@pytest.mark.parametrize(("name", "lock"), [(".lock", fcntl.flock), (".lockf", fcntl.lockf)])
def test_either_kind_of_lock_keeps_a_second_job_out(tmp_path, name, lock):
    """The first release holds only flock, and on GPFS another node sees only lockf."""
    (tmp_path / "r").mkdir()
    with (tmp_path / "r" / name).open("w") as file:
        lock(file, fcntl.LOCK_EX)
        done = run(tmp_path / "r")
    assert done.returncode == 2 and "in use by" in done.stderr


def test_the_command_asks_for_funneled_threads_and_no_sieving():
    code = """
import os, sys
from gpsav_mpi._cli.main import main
sys.argv[1:] = ["example"]
main()
from mpi4py import MPI
assert MPI.Query_thread() == MPI.THREAD_FUNNELED
assert os.environ["OMPI_MCA_fbtl_posix_write_datasieving"] == "0"
"""
    done = launch.python("-c", code)
    assert done.returncode == 0, done.stderr


def test_usr2_gives_a_checkpoint(tmp_path):
    words = arguments(tmp_path / "r", "time.end=1000", text=BOX)
    command = [sys.executable, "-m", "gpsav_mpi", *map(str, words)]
    with subprocess.Popen(command, env=launch.environment(), stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGUSR2)
        process.communicate(timeout=100)
    assert process.returncode == 75
    assert list((tmp_path / "r").glob("*/psi_*.h5"))


def test_the_scaling_script_does_without_slurm_ntasks(tmp_path):
    srun = tmp_path / "srun"
    srun.write_text('#!/bin/sh\necho "$@" >&2\nexit 9\n')
    srun.chmod(0o755)
    env = {
        "PATH": f"{tmp_path}:{os.environ['PATH']}",
        "SLURM_JOB_NUM_NODES": "2",
        "SLURM_NTASKS_PER_NODE": "32",
    }
    command = ["bash", ROOT / "jobscripts" / "scaling.sh", "c.toml"]
    done = subprocess.run(
        command, env=env, cwd=tmp_path, capture_output=True, text=True, timeout=30
    )
    assert done.returncode == 9 and "--ntasks=64 --nodes=2" in done.stderr
