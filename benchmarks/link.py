"""Two ranks on two hosts, with a link of limited speed. It needs root.

The hosts are network namespaces of this machine, joined by a veth pair. They share its cores, which
also do the work of TCP.
"""

import json
import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from .launch import MPIRUN, python
from .problems import FOLDER
from .timing import spread

LINK_TIMES = (0.5, 1.0, 2.0)  # of a step's bytes, over that of its computing
_NETWORK = "10.213.0"
_HOSTS = [f"gpsav{os.getpid()}{letter}" for letter in "ab"]  # and their devices
# Stands in for ssh: it drops the options and the address, and runs the rest on the second host.
_AGENT = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
shift
exec ip netns exec {host} unshare -u sh -c "hostname {host}; $*"
"""


def _call(command: str) -> None:
    subprocess.run(command.split(), check=True, timeout=60)


@contextmanager
def _two_hosts() -> Iterator[list[str]]:
    """Gives the words that start a rank on each."""
    first, second = _HOSTS
    with ExitStack() as stack:
        for host in _HOSTS:
            _call(f"ip netns add {host}")
            stack.callback(_call, f"ip netns delete {host}")
        _call(f"ip link add {first} netns {first} type veth peer name {second} netns {second}")
        for number, host in enumerate(_HOSTS, 1):
            _call(f"ip -n {host} address add {_NETWORK}.{number}/24 dev {host}")
            for device in (host, "lo"):
                _call(f"ip -n {host} link set {device} up")
        agent = (FOLDER / "agent").resolve()
        agent.write_text(_AGENT.format(host=second))
        agent.chmod(0o755)
        options = f"--bind-to none --host {_NETWORK}.1,{_NETWORK}.2 --mca plm_rsh_agent"
        yield ["ip", "netns", "exec", first, *MPIRUN, *options.split(), str(agent)]


def _limit(bytes_a_second: float) -> None:
    for host in _HOSTS:
        rate = f"rate {8 * bytes_a_second:.0f}bit burst 1mb latency 50ms"
        _call(f"tc -n {host} qdisc replace dev {host} root tbf {rate}")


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
    with _two_hosts() as launcher:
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
