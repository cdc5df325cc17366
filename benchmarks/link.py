"""Two ranks on two hosts, with a link of limited speed. It needs root.

The hosts are network namespaces of this machine, joined by a veth pair. They share its cores, which
also do the work of TCP.
"""

import json
import os
import shutil
from typing import Any

import numpy as np

from .hosts import HOSTS, call, two_hosts
from .launch import MPIRUN, python
from .problems import FOLDER
from .timing import spread

LINK_TIMES = (0.5, 1.0, 2.0)  # of a step's bytes, over that of its computing


def _limit(bytes_a_second: float) -> None:
    for host in HOSTS:
        rate = f"rate {8 * bytes_a_second:.0f}bit burst 1mb latency 50ms"
        call(f"tc -n {host} qdisc replace dev {host} root tbf {rate}")


def _steps(**options: Any) -> dict[str, Any]:
    figures: dict[str, Any] = json.loads(
        python("-m", "benchmarks.ranks", "overlap", ranks=2, **options)
    )
    return figures


def limited_link() -> dict[str, Any]:
    """A step's time over the longer of two: its computing, and its bytes' time on the link."""
    if os.geteuid() or not shutil.which("tc"):
        return {"skipped": "it needs root, and iproute2"}
    computing = float(np.median(_steps()["hidden"]))
    with two_hosts(FOLDER, MPIRUN) as launcher:
        runs = {0.0: _steps(launcher=launcher)}
        sent = runs[0]["bytes_a_step"]
        for share in LINK_TIMES:
            _limit(sent / (share * computing))
            runs[share] = _steps(launcher=launcher)
    result: dict[str, Any] = {"computing_seconds": computing, "megabytes_a_step": sent / 1e6}
    for share, run in runs.items():
        result[f"link {share:g}"] = {
            way: spread(np.divide(run[way], computing * max(share, 1)))
            for way in ("hidden", "blocking")
        }
    return result
