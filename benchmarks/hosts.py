"""Two hosts on one machine: network namespaces, joined by a veth pair. It needs root."""

import os
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

_NETWORK = "10.213.0"
HOSTS = [f"gpsav{os.getpid()}{letter}" for letter in "ab"]  # and their devices
# Stands in for ssh: it drops the options and the address, and runs the rest on the second host.
_AGENT = """#!/bin/sh
while [ "${{1#-}}" != "$1" ]; do shift; done
shift
exec ip netns exec {host} unshare -um sh -c "hostname {host}; {mount} $*"
"""


def call(command: str) -> None:
    subprocess.run(command.split(), check=True, timeout=60)


@contextmanager
def two_hosts(
    folder: Path, mpirun: Sequence[str], ranks_each: int = 1, hidden: Path | None = None
) -> Iterator[list[str]]:
    """Gives the words that start ranks on both. The second host sees ``hidden`` as empty."""
    first, second = HOSTS
    with ExitStack() as stack:
        for host in HOSTS:
            call(f"ip netns add {host}")
            stack.callback(call, f"ip netns delete {host}")
        call(f"ip link add {first} netns {first} type veth peer name {second} netns {second}")
        for number, host in enumerate(HOSTS, 1):
            call(f"ip -n {host} address add {_NETWORK}.{number}/24 dev {host}")
            for device in (host, "lo"):
                call(f"ip -n {host} link set {device} up")
        agent = (folder / "agent").resolve()
        agent.write_text(
            _AGENT.format(host=second, mount=f"mount -t tmpfs own {hidden};" * bool(hidden))
        )
        agent.chmod(0o755)
        places = ",".join(f"{_NETWORK}.{number}:{ranks_each}" for number in (1, 2))
        options = f"--bind-to none --host {places} --mca plm_rsh_agent"
        yield ["ip", "netns", "exec", first, *mpirun, *options.split(), str(agent)]
