"""Carry out a scan under mpirun or srun, where each group of ranks takes the next free run."""

import gc
import shutil
import tempfile
import time
from functools import partial
from pathlib import Path

from mpi4py import MPI

from ..._run.stop.signals import received_signal
from ..._space.collective import all_arrive, on_root
from ..._storage.disk import storage_errors
from .. import launcher
from .attempt import Outcome, ScanOptions, attempt, report_end, report_start, say
from .members import Member
from .plan import Plan


def run_in_groups(plan: Plan, options: ScanOptions, comm: MPI.Intracomm) -> dict[int, Outcome]:
    """Carry out the pending runs, and return the outcome of each that was begun by its index.

    All ranks call it together. A group claims a run by making a folder, which only one can do.
    A counter in MPI would need a rank that is free to answer.
    """
    claims = on_root(comm, partial(_make_claims_folder, plan.directory))
    group = comm.Split(comm.rank * plan.jobs // comm.size)
    assert isinstance(group, MPI.Intracomm)
    outcomes: dict[int, Outcome] = {}
    for member in plan.pending:
        if group.allreduce(bool(received_signal()) or options.is_too_late(outcomes), MPI.LOR):
            break
        if on_root(group, partial(_claim, claims / str(member.index))):
            outcomes[member.index] = _run(member, options, group, comm)
            gc.collect()  # free this run's fields before the next one's are made
    group.Free()
    parts = comm.allgather(outcomes)
    if comm.rank == 0:
        shutil.rmtree(claims, ignore_errors=True)
    return {index: outcome for part in parts for index, outcome in part.items()}


def _make_claims_folder(directory: Path) -> Path:
    with storage_errors("write to", directory):
        return Path(tempfile.mkdtemp(prefix=".claims-", dir=directory))


def _claim(path: Path) -> bool:
    """Make the folder, and return False if another group has made it."""
    with storage_errors("write", path):
        try:
            path.mkdir()
        except FileExistsError:
            return False
    return True


def _run(
    member: Member, options: ScanOptions, group: MPI.Intracomm, world: MPI.Intracomm
) -> Outcome:
    """Carry out one run on the group. End all ranks if it fails on only some of the group's."""
    began = time.monotonic()
    if group.rank == 0:
        report_start(member)
    own = group.Dup()  # so that what a failed run leaves unanswered cannot meet the next one's
    outcome = attempt(member, options, own)
    if not all_arrive(group, launcher.BARRIER_SECONDS if outcome.status == "failed" else None):
        report_end(member, outcome, time.monotonic() - began)
        say("That run's other ranks do not answer, so the scan ends. The same command goes on.")
        world.Abort(1)
    own.Free()
    outcome = max(group.allgather(outcome), key=lambda each: each.status == "failed")
    if group.rank == 0:
        report_end(member, outcome, time.monotonic() - began)
    return outcome
