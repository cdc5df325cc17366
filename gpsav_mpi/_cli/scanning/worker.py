"""The program that `processes.py` starts for one run, which it reads from standard input."""

import os
import pickle
import signal
import sys
import threading

from ..._run.stop.signals import stop_signals
from ..launcher import set_up_process


def main() -> int:
    """Carry out the run, print the message of its failure if any, and return its exit code."""
    set_up_process()
    with stop_signals(ignore_afterwards=True):
        member, options, sys.orig_argv = pickle.load(sys.stdin.buffer)  # run.log names the command
        threading.Thread(target=_stop_when_orphaned, daemon=True).start()
        from mpi4py import MPI

        from .attempt import attempt

        outcome = attempt(member, options, MPI.COMM_WORLD)
    print(outcome.message, file=sys.stderr)
    return outcome.code


def _stop_when_orphaned() -> None:
    """Stop the run with a checkpoint if the scan is killed, which closes this process's input."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    sys.exit(main())
