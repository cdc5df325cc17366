"""A run on two hosts loses the second host's ranks, and goes on with another number."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import launch
import numpy as np
import pytest
from runs import BOX, EVERY_STEP, arguments

from gpsav_mpi import open_run

sys.path.append(str(Path(__file__).parents[2]))

from benchmarks.hosts import HOSTS, two_hosts

MPIRUN = launch.mpirun(1, timeout=200)[:-2]
SETTINGS = ("time.end=0.6", "output.snapshot_every=none")


def may_make_hosts():
    trial = ["unshare", "--net", "--mount", "--uts", "true"]
    return os.geteuid() == 0 and subprocess.run(trial, capture_output=True).returncode == 0


pytestmark = [
    pytest.mark.hosts,
    pytest.mark.skipif(not may_make_hosts(), reason="namespaces need root's privileges"),
]


def command(launcher, ranks, *words):
    exported = [word for name in ("OMPI_MCA_mpi_yield_when_idle", "PATH") for word in ("-x", name)]
    placing = ["--map-by", "node", "-n", str(ranks)]
    return [*launcher, *exported, *placing, sys.executable, "-m", "gpsav_mpi", *map(str, words)]


def kill_ranks_on(host):
    """The namespace is this test's own, so all that runs in it was started here."""
    listing = subprocess.run(["ip", "netns", "pids", host], capture_output=True, text=True)
    numbers = listing.stdout.split()
    ranks = [
        n for n in numbers if os.path.realpath(f"/proc/{n}/exe") == os.path.realpath(sys.executable)
    ]
    for number in ranks:
        os.kill(int(number), signal.SIGKILL)
    return len(ranks)


@pytest.mark.parametrize("is_shared", [True, False], ids=["shared", "on the first host"])
def test_a_run_outlives_the_death_of_a_host(tmp_path, is_shared):
    (scratch := tmp_path / "scratch").mkdir()
    out, options = (
        scratch / "r",
        {"env": launch.environment(), "text": True, "stdin": subprocess.DEVNULL, "cwd": tmp_path},
    )
    assert launch.gpsav(*arguments(tmp_path / "whole", *SETTINGS, text=BOX)).returncode == 0
    with two_hosts(tmp_path, MPIRUN, 2, None if is_shared else scratch) as launcher:
        words = command(launcher, 2, "doctor", "--dir", scratch)
        said = " ".join(
            subprocess.run(words, capture_output=True, timeout=220, **options).stdout.split()
        )
        assert "2 node(s)" in said and "Ready to run" in said
        assert ("not every rank sees this folder" in said) != is_shared

        words = arguments(out, *SETTINGS, EVERY_STEP, "grid.process_grid=[2, 2]", text=BOX)
        with subprocess.Popen(command(launcher, 4, *words), **options) as job:
            while job.poll() is None and len(list(out.glob("checkpoints/psi_*.h5"))) < 2:
                time.sleep(0.005)
            assert kill_ranks_on(HOSTS[1]) == 2
            assert job.wait(timeout=60) != 0
        assert not (out / "final.h5").exists()

        words = command(launcher, 3, *arguments(out, *SETTINGS, "--resume", text=BOX))
        done = subprocess.run(words, capture_output=True, timeout=220, **options)
        assert done.returncode == 0 and "Resuming from" in done.stdout, done.stderr
    resumed, whole = (open_run(path).snapshot().psi for path in (out, tmp_path / "whole"))
    np.testing.assert_allclose(resumed, whole, atol=1e-12)
