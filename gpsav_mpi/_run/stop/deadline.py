"""How long a job may run: --walltime, or else what SLURM says is left."""

import os
import subprocess
import time

from mpi4py import MPI

from ..._config.durations import seconds_in
from ..._errors import InputError
from ..._space.collective import on_root


def time_limit(walltime: str | None, comm: MPI.Comm) -> float | None:
    """Return the seconds of --walltime, or else those left of a SLURM job. Collective."""
    return on_root(comm, slurm_seconds_left) if walltime is None else parse_walltime(walltime)


def parse_walltime(text: str) -> float:
    """Return the seconds in the value of --walltime, or raise InputError."""
    if not (seconds := seconds_in(text)):
        raise InputError(
            f"--walltime: {text!r} is not a positive length of time. "
            "Write H:MM:SS, such as 1:30:00, or D-HH:MM:SS, or a number with a unit: 90min, 2h."
        )
    return seconds


def slurm_seconds_left() -> float | None:
    """Return the seconds that this SLURM job has left, or None if no limit is known."""
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdecimal():
        return None
    # Ask squeue first: SLURM_JOB_END_TIME misses a changed limit, and is absent before SLURM 23.02.
    try:
        answer = subprocess.run(
            ["squeue", "--noheader", "--jobs", job, "--format", "%A %L"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=10,
        ).stdout
    except (OSError, subprocess.TimeoutExpired):
        answer = ""
    for line in answer.splitlines():  # the id of an array's last task lists the whole array
        number, _, left = line.strip().partition(" ")
        if number == job:
            hours = "0:" if left.count(":") == 1 else ""  # under an hour, squeue gives M:SS
            return seconds_in(hours + left.strip())
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(end) - time.time() if end.isdecimal() and int(end) > time.time() else None
