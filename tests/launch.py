"""Start the program as a user would, on any number of ranks."""

import os
import subprocess
import sys


def environment(**extra):
    """This process's environment, less the traces of its own MPI start-up."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PMIX_", "OMPI_", "ORTE_", "PRTE_"))
    }
    inherited["OMPI_MCA_mpi_yield_when_idle"] = "1"
    if os.geteuid() == 0:
        inherited |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return inherited | extra


def mpirun(ranks, timeout=280):
    return [
        "mpirun",
        "--oversubscribe",
        "--bind-to",
        "none",
        "--timeout",
        str(timeout),
        "-n",
        str(ranks),
    ]


def python(*args, ranks=1, cwd=None, env=None, timeout=120):
    """Run the interpreter; ``env`` adds to the environment."""
    prefix = mpirun(ranks, timeout) if ranks > 1 else []
    return subprocess.run(
        [*prefix, sys.executable, *map(str, args)],
        cwd=cwd,
        env=environment(**(env or {})),
        timeout=timeout + 10,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def gpsav(*args, **options):
    return python("-m", "gpsav_mpi", *args, **options)
