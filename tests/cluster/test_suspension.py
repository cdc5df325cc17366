"""A job that a scheduler suspends goes on when it wakes, and one that hangs is still ended."""

import signal
import subprocess
import sys
import time

import launch
import pytest
from mpi4py import MPI

from gpsav_mpi._run.stop.checkpoint_timer import CheckpointTimer
from gpsav_mpi._run.stop.signals import stop_signals

WRITE = """
import ctypes, sys
from pathlib import Path
from gpsav_mpi._storage.watchdog import watchdog, watched
with watchdog(), watched("write", Path("state.h5"), size=1):
    print("writing", flush=True)
    {}
"""
PATIENCE = {"GPSAV_IO_TIMEOUT": "1.2"}  # so the timer that needs no Python allows 7.4 s


@pytest.mark.wide
def test_a_write_outlasts_a_suspension_longer_than_its_time_limit():
    command = [sys.executable, "-c", WRITE.format("sys.stdin.readline()")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, env=launch.environment(**PATIENCE), **pipes) as job:
        job.stdout.readline()
        job.send_signal(signal.SIGSTOP)
        time.sleep(9)
        job.send_signal(signal.SIGCONT)
        time.sleep(0.1)
        job.communicate(b"\n", timeout=60)
    assert job.returncode == 0


@pytest.mark.wide
def test_a_stall_that_stops_pythons_threads_ends_the_job_with_advice():
    done = launch.python("-c", WRITE.format("ctypes.PyDLL(None).sleep(100)"), env=PATIENCE)
    assert done.returncode == 74
    assert "cannot write state.h5" in done.stderr and "for 7 s" in done.stderr


@pytest.mark.parametrize("is_suspended", [True, False])
def test_a_pause_is_not_taken_for_a_slow_step(monkeypatch, is_suspended):
    clock = [1.0]
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    with stop_signals(ignore_afterwards=False):
        watch = CheckpointTimer(MPI.COMM_SELF, deadline=1000.0, checkpoint_every=1e9, file_bytes=0)
        watch.look()
        clock[0] += 2000
        if is_suspended:
            signal.raise_signal(signal.SIGCONT)
        watch.wrote_file(1999.0)
        assert (watch.look()[1] is None) == is_suspended
        clock[0] += 990
        assert watch.look()[1] == "ahead of the wall-time limit"
