"""What a scan prints before and after its runs, and its exit code."""

import shlex
from collections import Counter
from dataclasses import replace

from ..._errors import NumericalError, StorageError
from ..._results.scan import ScanRun, read_scan
from ..._run import wording
from ..._run.runner import STOPPED_EARLY
from ..arguments import warn
from .attempt import Outcome, ScanOptions, say
from .plan import Plan


def announce(plan: Plan, ranks: int) -> None:
    """Print the plan's warnings, and a line on what will be run."""
    for warning in plan.warnings:
        warn(warning)
    line = f"{wording.counted(len(plan.members), 'run')} in {plan.directory}"
    if finished := len(plan.members) - len(plan.pending):
        line += f", {finished} finished already"
    if plan.pending:
        line += f"; {plan.jobs} at a time" + (f" on {ranks} ranks in all" if ranks > 1 else "")
    say(line)


def exit_code(plan: Plan, outcomes: dict[int, Outcome]) -> int:
    """Return 75 while there is work left, so that a job is requeued, and else a failure's code."""
    codes = {outcome.code for outcome in outcomes.values()} - {0}
    if STOPPED_EARLY in codes or len(outcomes) < len(plan.pending):
        return STOPPED_EARLY
    # Any other code becomes 1, since 2 would promise that nothing was written.
    known = (NumericalError.exit_code, StorageError.exit_code)
    return max((code if code in known else 1 for code in codes), default=0)


def summarise(plan: Plan, outcomes: dict[int, Outcome], options: ScanOptions) -> None:
    """Print the table of the runs, their count by status, and what to do next."""
    statuses = {member.name: "finished" for member in plan.members}
    for member in plan.pending:
        outcome = outcomes.get(member.index)
        waiting = "not resumed" if member.folder.holds_run() else "not begun"
        statuses[member.name] = outcome.status if outcome else waiting
    scan = read_scan([member.folder for member in plan.members], warn)
    found = {run.name: run for run in scan.runs}
    absent = [ScanRun(name, "", {}, {}) for name in statuses if name not in found]
    runs = [replace(run, status=statuses[run.name]) for run in (*scan.runs, *absent)]
    counts = Counter(statuses.values())
    say(f"\n{replace(scan, runs=runs).table()}\n")
    say(", ".join(f"{count} {status}" for status, count in counts.items()) + ".")
    if counts["failed"]:
        say("A failed run's run.log has the cause.")
    if counts["finished"] < len(statuses):
        without = " without --overwrite" if options.mode == "overwrite" else ""
        say(f"The same command{without} goes on with the runs that are not finished.")
    if counts["finished"]:
        say(f"To see the results: gpsav plot {shlex.quote(str(plan.directory))}")
