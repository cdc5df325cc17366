"""Measurements on whole processes: two ranks, peak memory, start-up and a ground state."""

import json
import re
from typing import Any

from .launch import python
from .problems import FOLDER
from .timing import in_turns, seconds, spread

_GAUSSIAN = "exp(-x^2 - y^2 - z^2)"
_REPORT_PEAK = """
import re, sys
from gpsav_mpi._cli.main import main
code = main(sys.argv[1:])
print("peak", re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
sys.exit(code)
"""


def _settings(config: str, *settings: str) -> list[str]:
    return [f"configs/{config}.toml", *(f"--set={each}" for each in settings)]


def _run(config: str, *settings: str) -> list[str]:
    return ["run", *_settings(config, *settings), f"--out={FOLDER / 'run'}", "--overwrite"]


def two_ranks() -> dict[str, Any]:
    def measured(name: str, ranks: int) -> Any:
        return json.loads(python("-m", "benchmarks.ranks", name, ranks=ranks))

    return {
        **measured("against_one_rank", 2),
        "exchange_times_faster": measured("against_transfer", 2),
        "shares, one rank": measured("shares", 1),
        "shares, two ranks": measured("shares", 2),
    }


def memory() -> dict[str, Any]:
    """Peak resident memory of whole runs at 192³, less that of the same run at 24³."""
    result = {}
    cases = {
        "order 4": (1, ["time.order=4"]),
        "order 8": (1, ["time.order=8"]),
        "order 4, 2 ranks": (2, ["time.order=4"]),
        "order 8, 2 ranks": (2, ["time.order=8"]),
        "order 4, 2 ranks, driven": (
            2,
            ["time.order=4", "model.omega=t", "model.potential=(1+t)*x^2"],
        ),
        "order 6, tolerance": (1, ["time.order=6", "time.tolerance=1e-6"]),
        "order 6, tolerance, round wall": (
            1,
            ["time.order=6", "time.tolerance=1e-6", "model.potential=500 * (hypot(x, y) > 6)"],
        ),
        "split": (1, ["time.scheme=split"]),
        "split, tolerance": (1, ["time.scheme=split", "time.tolerance=1e-6"]),
        "split, 2 ranks": (2, ["time.scheme=split"]),
        "split, driven": (1, ["time.scheme=split", "model.omega=t", "model.potential=(1+t)*x^2"]),
        "split, damping": (1, ["time.scheme=split", "time.order=2", "model.damping=0.1"]),
        "lifp": (1, ["time.scheme=lifp"]),
        "two components": (1, ["model.beta=[[9, 8], [8, 9]]", f"initial.psi={[_GAUSSIAN] * 2}"]),
        "damping and absorption": (1, ["model.damping=0.1", "model.absorption=x^2"]),
    }
    for name, (ranks, settings) in cases.items():
        peaks = []
        for points in (24, 192):
            given = [*settings, f"grid.points={[points] * 3}", "time.step=0.001", "time.end=0.003"]
            output = python("-c", _REPORT_PEAK, *_run("example-6-1", *given), ranks=ranks)
            peaks.append(1024 * max(map(int, re.findall(r"peak (\d+)", output))))
        report = python(
            "-m", "gpsav_mpi", "check", *_settings("example-6-1", *given), f"--ranks={ranks}"
        )
        amount, unit = re.findall(r"(?i)memory\D*([\d.]+) (\w)", report)[0]
        predicted = float(amount) * {"M": 2**20, "G": 2**30}[unit]
        fields = (peaks[1] - peaks[0]) / (16 * (192**3 - 24**3) / ranks)
        result[name] = {"fields": fields, "predicted_over_measured": predicted / peaks[1]}
    return result


def start_up() -> dict[str, Any]:
    """A whole run of one step on 64³, from launch to exit, with kernels and plans cached."""
    run = _run("example-6-1", "grid.points=[64, 64, 64]", "time.step=0.005", "time.end=0.005")
    one, two = in_turns(
        lambda: seconds(lambda: python("-m", "gpsav_mpi", *run)),
        lambda: seconds(lambda: python("-m", "gpsav_mpi", *run, ranks=2)),
    )
    return {"one_rank_seconds": spread(one), "two_ranks_seconds": spread(two)}


def ground_state() -> dict[str, Any]:
    """Example 6.2's lattice with default settings, from launch to exit on two ranks."""
    run = _run("example-6-2-case-1", "time=none", "model.potential=(x^2 + y^2)/2")
    (elapsed,) = in_turns(
        lambda: seconds(lambda: python("-m", "gpsav_mpi", *run, ranks=2)), repeats=3
    )
    header, row = (FOLDER / "run" / "diagnostics.csv").read_text().split()
    found = dict(zip(header.split(","), map(float, row.split(",")), strict=True))
    return {
        "seconds": spread(elapsed),
        "energy": found["hamiltonian"],
        "vortices": found["vortex_count"],
    }
