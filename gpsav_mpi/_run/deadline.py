"""How long a job may run: --walltime, or else what SLURM says is left."""

import os
import re
import subprocess
import time

from .._errors import InputError

_CLOCK = re.compile(r"(?:(\d+)-)?(?:(\d+):)?(\d+):([0-5]\d)")
_WITH_UNIT = re.compile(r"(\d+\.?\d*) ?(s|min|h|d)")
_UNIT_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86400}


def parse_walltime(text: str) -> float:
    """Seconds, from H:MM:SS, D-HH:MM:SS or a number with a unit."""
    text = text.strip()
    seconds: float | None = None
    if match := _WITH_UNIT.fullmatch(text.lower()):
        seconds = float(match[1]) * _UNIT_SECONDS[match[2]]
    elif text.count(":") == 2:  # 12:00 is hours to some people and minutes to SLURM
        seconds = _clock_seconds(text)
    if not seconds:
        raise InputError(
            f"--walltime: {text!r} is not a positive length of time. "
            "Write H:MM:SS, such as 1:30:00, or D-HH:MM:SS, or a number with a unit: 90min, 2h."
        )
    return seconds


def slurm_seconds_left() -> float | None:
    job = os.environ.get("SLURM_JOB_ID", "")
    if not job.isdecimal():
        return None
    # squeue first: it knows of a limit that has changed, and SLURM before 23.02 has no variable.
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
            return _clock_seconds(left.strip())
    end = os.environ.get("SLURM_JOB_END_TIME", "")
    return int(end) - time.time() if end.isdecimal() and int(end) > time.time() else None


def _clock_seconds(text: str) -> int | None:
    match = _CLOCK.fullmatch(text)
    if match is None:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in match.groups())
    return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
