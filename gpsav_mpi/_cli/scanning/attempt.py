"""Carry out one run of a scan quietly, and report its start and its end in a line each."""

import io
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass

from mpi4py import MPI

from ..._config import dump_config
from ..._errors import GpsavError, InputError
from ..._results.scan import latest_log
from ..._run import wording
from ..._run.runner import STOPPED_EARLY, Mode, run
from ..._storage.disk import write_text
from ..._storage.lock import lock_holder
from ..._storage.log import RunLog
from ..._storage.watchdog import watchdog
from .members import Member

_MOST_RESERVE_SECONDS = 60.0


@dataclass(frozen=True)
class Outcome:
    """How a run ended: its exit code, and the message of its failure if it failed."""

    code: int
    message: str = ""

    @property
    def status(self) -> str:
        return {0: "finished", STOPPED_EARLY: "stopped"}.get(self.code, "failed")


@dataclass(frozen=True)
class ScanOptions:
    """What a scan's runs share: their mode, and the `seconds` that all may take from `began`."""

    mode: Mode
    began: float
    seconds: float | None

    def seconds_left(self) -> float | None:
        return None if self.seconds is None else self.began + self.seconds - time.monotonic()

    def is_too_late(self, outcomes: dict[int, Outcome]) -> bool:
        """Return whether the time limit is too near to begin a run, or has stopped one already."""
        if self.seconds is None:
            return False
        reserve = min(_MOST_RESERVE_SECONDS, self.seconds / 10)
        has_stopped = any(each.status == "stopped" for each in outcomes.values())
        return has_stopped or time.monotonic() > self.began + self.seconds - reserve


def attempt(member: Member, options: ScanOptions, comm: MPI.Intracomm) -> Outcome:
    """Carry out the run, which writes to its run.log alone. All ranks of `comm` call it."""
    now, seconds = time.monotonic(), options.seconds_left()
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()), watchdog():
            code = run(member.config, comm, mode=options.mode, began=now, seconds=seconds)
    except GpsavError as error:
        return Outcome(error.exit_code, str(error))
    except Exception as error:
        return Outcome(1, f"unexpected failure: {error!r}\n{traceback.format_exc()}".rstrip())
    return Outcome(code)


def report_start(member: Member) -> None:
    say(f"started   {member.name}")


def report_end(member: Member, outcome: Outcome, seconds: float) -> None:
    """Print how the run ended, and see that its run.log tells of a failure. Call it on one rank."""
    line = f"{outcome.status:<9} {member.name} after {wording.duration(seconds)}"
    if outcome.status == "failed":
        with suppress(GpsavError, OSError):  # the disk may be the cause of the failure
            _log_failure(member, outcome)
        line += ": " + outcome.message.partition("\n")[0]
    elif count := latest_log(member.folder).count("\nwarning: "):
        line += f", with {wording.counted(count, 'warning')} in its run.log"
    say(line)


def say(text: str) -> None:
    """Print a line in one piece. A closed pipe is no reason to end the scan."""
    RunLog(None, speaks=True).say(text)


def _log_failure(member: Member, outcome: Outcome) -> None:
    """Add the failure to run.log, since a run cannot if it crashes or fails before it begins."""
    folder, entry = member.folder, f"error: {outcome.message}"
    is_another_jobs = outcome.code == InputError.exit_code and lock_holder(folder.path)
    if is_another_jobs or entry in latest_log(folder):
        return
    if not folder.holds_run():
        if folder.own_files():  # they are the user's, and only have the names of a run's
            return
        folder.path.mkdir(exist_ok=True)
        write_text(folder.config, dump_config(member.config, with_directory=False))
        entry = f"--- gpsav-mpi could not start\n{entry}"
    RunLog(folder.log, speaks=True).note(entry)
