"""Start Python in a process of its own, or on several ranks."""

import os
import subprocess
import sys
from collections.abc import Sequence

# MPI leaves variables behind that would make a child think it is one of our ranks.
_ENVIRONMENT = {
    name: value
    for name, value in os.environ.items()
    if name.startswith("OMPI_ALLOW") or not name.startswith(("PMIX_", "OMPI_", "ORTE_", "PRTE_"))
}
MPIRUN = ("mpirun", "--timeout", "900")


def python(*arguments: str, ranks: int = 1, launcher: Sequence[str] = MPIRUN) -> str:
    """Gives what it printed."""
    command = [*([*launcher, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *arguments]
    return subprocess.check_output(command, env=_ENVIRONMENT, text=True, timeout=960)
