"""Run the tests in parts, with one line for each. A part that fails shows its whole output.

run_tests.py quick    the serial tests side by side, then the MPI tests on 2 ranks, and pencils
run_tests.py wide     the slower serial ones, more rank counts, and serial h5py
run_tests.py long     reproductions, and 16 ranks
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
_PYTEST = [sys.executable, "-m", "pytest", "-q", "--color=no", "-p", "no:cacheprovider"]
_SECONDS = 3000


class Part(NamedTuple):
    name: str
    arguments: list[str]
    ranks: int = 0  # 0 runs without mpirun
    h5py: str = "parallel"


def _serial(name: str, markers: str, *more: str) -> Part:
    return Part(name, ["-m", markers, "--ignore", "tests/mpi", *more])


def _on_ranks(ranks: int, tests: str = "tests/mpi") -> Part:
    return Part(f"MPI on {ranks} rank{'s' * (ranks > 1)}", ["-m", "not slow", tests], ranks)


def _with_serial_h5py(ranks: int) -> Part:
    return Part(
        f"{_on_ranks(ranks).name}, serial h5py", ["-m", "hdf5", "tests/mpi"], ranks, "serial"
    )


def _parts(suite: str) -> list[Part]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    side_by_side = ("-n", str(min(cores or 1, 4)), "--dist", "worksteal")
    stepping = "tests/mpi/test_stepping_ranks.py"
    return {
        "quick": [
            _serial("serial", "not (slow or slurm or hosts or wide)", *side_by_side),
            _on_ranks(2),
            _on_ranks(4, stepping),
            _with_serial_h5py(2),
        ],
        "wide": [
            _serial("serial, wide", "wide", *side_by_side),
            *map(_on_ranks, (1, 3, 4)),
            _on_ranks(8, stepping),
            *map(_with_serial_h5py, (1, 3, 4)),
        ],
        "long": [_serial("serial, long", "slow", "--timeout", "3000"), _on_ranks(16, stepping)],
    }[suite]


def _run(part: Part, scratch: Path) -> tuple[bool, str]:
    """Whether it passed, and its output: that of each rank in turn, so that none is garbled."""
    command, environment = [*_PYTEST, *part.arguments], dict(os.environ)
    if part.ranks:
        environment |= {
            "GPSAV_TEST_RANKS": str(part.ranks),
            "GPSAV_TEST_H5PY": part.h5py,
            "OMPI_MCA_mpi_yield_when_idle": "1",
        }
        if part.h5py == "serial":
            environment["PYTHONPATH"] = str(ROOT / ".venv-serial")
        # --oversubscribe, because Open MPI counts two threads of one core as one slot.
        launch = f"mpirun --oversubscribe --bind-to none --timeout {_SECONDS} -n {part.ranks}"
        own_files = f'exec "$@" --with-mpi --basetemp "{scratch}/$$" >"{scratch}/$$.log" 2>&1'
        command = [*launch.split(), "sh", "-c", own_files, "sh", *command]
    done = subprocess.run(
        command,
        cwd=ROOT,
        env=environment,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    logs = [path.read_text(errors="replace") for path in sorted(scratch.glob("*.log"))]
    return done.returncode == 0, "\n".join([done.stdout, *logs])


def main() -> int:
    if sys.argv[1:] not in (["quick"], ["wide"], ["long"]):
        sys.exit(__doc__)
    failures = 0
    for part in _parts(sys.argv[1]):
        print(f"{part.name:30}", end="", flush=True)
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            passed, output = _run(part, Path(scratch))
        print(output.strip().splitlines()[-1] if passed else f"FAILED\n{output}", flush=True)
        failures += not passed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
