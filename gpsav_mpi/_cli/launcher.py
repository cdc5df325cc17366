"""The process's surroundings: thread limits, starting MPI, and what mpirun or srun promised."""

import atexit
import gc
import io
import os
import sys
import time
from typing import TYPE_CHECKING, NamedTuple

from .._errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

_THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
# Each launcher's variables for the number of tasks and for a task's own number. The innermost
# launcher comes first, since mpirun itself may run in a SLURM step.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_LAUNCH_PREFIXES = ("OMPI_", "ORTE_", "PRTE_", "PMI_", "PMIX_", "SLURM_")
BARRIER_SECONDS = 5  # that a rank with an error waits for the others


class Launch(NamedTuple):
    """What mpirun or srun started: the number of tasks, and this task's number among them.

    ``variable`` is the environment variable that gave the number of tasks.
    """

    variable: str
    tasks: int
    task_number: int


class _SeparateRanksError(InputError):
    """The error that MPI sees each launched task as rank 0 of a separate run."""


def set_up_process() -> None:
    """Choose defaults that libraries read as they load. The user's own settings stand."""
    if not any(name in os.environ for name in _THREAD_LIMITS):
        os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    # State files never change once they have their name, and many cluster mounts cannot lock.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    # mpi4py would ask for full thread support, and Open MPI then drops a UCX that lacks it.
    os.environ.setdefault("MPI4PY_RC_THREAD_LEVEL", "funneled")
    # At this thread level Open MPI uses data sieving, which corrupts files before 4.1.7 and 5.0.6.
    os.environ.setdefault("OMPI_MCA_fbtl_posix_write_datasieving", "0")
    # Loading numba makes a great many objects that never die; searching them for garbage, again
    # and again and once more at the exit, would be a fifth of a short run's time.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # batch jobs often have an ASCII locale


def start_mpi() -> "MPI.Intracomm | None":
    """Return the communicator of all ranks, or print why MPI cannot load and return None."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        print(
            f"gpsav: error: MPI cannot be loaded: {error}\nOn a cluster, load the MPI module that "
            "gpsav-mpi was installed with. On Debian: sudo apt install openmpi-bin libopenmpi-dev",
            file=sys.stderr,
        )
        return None
    return MPI.COMM_WORLD


def check_ranks_are_joined(comm: "MPI.Intracomm") -> None:
    """Raise InputError if several tasks were launched but MPI sees only one rank."""
    variable, tasks, task_number = read_launch()
    if comm.size > 1 or tasks == 1:
        return
    if task_number > 0:
        time.sleep(2)  # an exit now could get task 0 killed before it has explained
    raise _SeparateRanksError(
        f"{tasks} tasks were launched, but MPI sees each as a separate run of 1 rank: the launcher "
        "does not match the MPI library. With srun, add --mpi=pmix (`srun --mpi=list` shows the "
        "choices); otherwise use the mpirun of the MPI that mpi4py loads. If one rank is what you "
        f"meant, unset {variable}."
    )


def environment_for_child() -> dict[str, str]:
    """Return an environment in which a new process starts an MPI of its own, with one rank.

    `os.environ` lacks what starting MPI has added, but has what a launcher told this process.
    """
    dropped = _LAUNCH_PREFIXES if read_launch().variable else ()
    kept = [name for name in os.environ if not name.startswith(dropped) or name == "SLURM_JOB_ID"]
    return {name: os.environ[name] for name in kept}


def should_print(error: Exception) -> bool:
    """Return whether to print the error here. Only task 0 reports a launch of separate ranks."""
    return not isinstance(error, _SeparateRanksError) or read_launch().task_number == 0


def read_launch() -> Launch:
    """Return the launch that the environment describes, which is one task without a launcher."""
    for count, own in _LAUNCHERS:
        if os.environ.get(count, "").isdecimal():
            number = os.environ.get(own, "")
            return Launch(count, int(os.environ[count]), int(number) if number.isdecimal() else 0)
    return Launch("", 1, 0)
