"""Carry out a scan on one machine. Each run has its own process, so a crash ends no other."""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

from ..._run.runner import STOPPED_EARLY
from ..._run.stop.signals import received_signal
from .. import launcher
from .attempt import Outcome, ScanOptions, report_end, report_start
from .members import Member
from .plan import Plan

_POLL_SECONDS = 0.05


class _Worker:
    """The process of one run."""

    def __init__(self, member: Member, options: ScanOptions) -> None:
        self.member, self.began = member, time.monotonic()
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115
        self._has_signal = False
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.worker"],
            env=launcher.environment_for_child() | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=self._errors,
        )
        # The config goes as it was checked, since its file may be edited while the scan runs.
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # `poll` tells why the process has ended
            pickle.dump((member, options, sys.orig_argv), self._process.stdin)
            self._process.stdin.flush()

    def poll(self) -> Outcome | None:
        """Pass a stop signal on, and return the run's outcome if it has ended."""
        if (number := received_signal()) and not self._has_signal:
            self._has_signal = True
            self._process.send_signal(number)
        if (code := self._process.poll()) is None:
            return None
        if number and code == -number:  # the signal came before the run had begun
            return Outcome(STOPPED_EARLY)
        self._errors.seek(0)
        message = self._errors.read().decode(errors="replace").strip()
        if code < 0:
            return Outcome(1, f"crashed ({signal.strsignal(-code)})\n{message}".rstrip())
        return Outcome(code, message)

    def close(self) -> None:
        """Kill the process if it still runs, and close its files."""
        self._process.kill()
        self._process.communicate()
        self._errors.close()


def run_in_processes(plan: Plan, options: ScanOptions) -> dict[int, Outcome]:
    """Carry out the pending runs, and return the outcome of each that was begun by its index."""
    waiting = list(plan.pending)
    workers: list[_Worker] = []
    outcomes: dict[int, Outcome] = {}
    try:
        while waiting or workers:
            if received_signal() or options.is_too_late(outcomes):
                waiting.clear()
            if waiting and len(workers) < plan.jobs:
                report_start(waiting[0])
                workers.append(_Worker(waiting.pop(0), options))
            for worker in list(workers):
                if outcome := worker.poll():
                    workers.remove(worker)
                    worker.close()
                    outcomes[worker.member.index] = outcome
                    report_end(worker.member, outcome, time.monotonic() - worker.began)
            time.sleep(_POLL_SECONDS)
    finally:  # a second Ctrl-C does not wait for the checkpoints
        for worker in workers:
            worker.close()
    return outcomes
