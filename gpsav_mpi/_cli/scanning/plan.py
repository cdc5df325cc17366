"""Decide which runs of a scan to carry out, and how many at once. Nothing is written here."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..._config import Config
from ..._errors import InputError
from ..._results.scan import has_failed
from ..._run import wording
from ..._run.plan import resources
from ..._run.plan.preflight import preflight
from ..._space.decomposition import choose_process_grid
from .members import Member, check_directory, is_finished

_MEMORY_SHARE = 0.8  # the rest is left to a laptop's other programs


@dataclass(frozen=True)
class Plan:
    """The runs that this job answers for, those of them that are not finished, and `jobs`.

    `jobs` is the number of processes, or of groups of ranks, that work at once.
    """

    members: list[Member]
    pending: list[Member]
    jobs: int
    warnings: list[str]

    @property
    def directory(self) -> Path:
        return self.members[0].folder.path.parent


def make_plan(
    members: list[Member],
    *,
    index: int | None,
    jobs: int | None,
    overwrite: bool,
    ranks: int,
    ranks_on_node: int,
) -> Plan:
    """Check that the runs can start, and return the plan. Call it on one rank."""
    warnings: list[str] = []
    if index is not None or "SLURM_ARRAY_TASK_ID" in os.environ:
        if jobs not in (None, 1):
            raise InputError("--jobs: one index of a scan is a single run. Leave the option out.")
        members, jobs = [members[_checked_index(index, len(members), warnings)]], 1
    check_directory(directory := members[0].folder.path.parent)
    pending = [each for each in members if overwrite or not is_finished(each, warnings)]
    # A run that failed comes last, so that it cannot hold up the others each time.
    pending.sort(key=lambda each: has_failed(each.folder))
    if not pending:
        return Plan(members, [], 0, list(dict.fromkeys(warnings)))

    configs = [each.config for each in pending]
    if ranks > 1:
        jobs = _count_groups(configs, jobs, ranks, ranks_on_node)
    else:
        jobs = _count_processes(configs, jobs)
    for member in pending:
        try:
            warnings += preflight(member.config, max(ranks // jobs, 1))[1]
        except InputError as error:
            raise InputError(f"in the run {member.name}: {error}") from None
    needed = sum(resources.disk_needs(config).total for config in configs)
    if (free := resources.free_disk(directory)) is not None and needed > free:
        warnings.append(
            f"the runs write about {wording.size(needed)}, but the disk of {directory} has "
            f"{wording.size(free)} free. Free some space, or raise output.snapshot_every."
        )
    return Plan(members, pending, jobs, list(dict.fromkeys(warnings)))


def _checked_index(index: int | None, count: int, warnings: list[str]) -> int:
    """Return --index, or else the SLURM array's. Add a warning if the array leaves runs out."""
    runs = f"the scan has {wording.counted(count, 'run')}"
    if index is not None:
        if not 0 <= index < count:
            raise InputError(f"--index {index}: {runs}. Give an index from 0 to {count - 1}.")
        return index
    remedy = f"Submit with --array=0-{count - 1}"
    own, first, tasks = (
        os.environ.get(f"SLURM_ARRAY_TASK_{n}", "") for n in ("ID", "MIN", "COUNT")
    )
    if not own.isdecimal() or int(own) >= count:
        raise InputError(f"SLURM_ARRAY_TASK_ID is {own!r}, but {runs}. {remedy}.")
    if first not in ("", "0") or (tasks.isdecimal() and int(tasks) < count):
        warnings.append(f"{runs}, and this job array does not cover them. {remedy} to run all.")
    return int(own)


def _count_processes(configs: list[Config], jobs: int | None) -> int:
    """Return how many runs go at once: --jobs, or as many as the cores and the memory allow."""
    each = max(resources.memory_per_rank(config, (1, 1)) for config in configs)
    memory = resources.machine_memory()
    if jobs is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        jobs = max(min(cores or 1, int(_MEMORY_SHARE * memory / each)), 1)
    jobs = min(jobs, len(configs))
    if each <= memory < jobs * each:  # a run that is too large even alone has its own message
        raise InputError(
            f"--jobs: {jobs} runs at once need about {wording.size(jobs * each)} of memory, and "
            f"this machine allows {wording.size(memory)}. Use --jobs {memory // each} or fewer."
        )
    return jobs


def _count_groups(configs: list[Config], jobs: int | None, ranks: int, ranks_on_node: int) -> int:
    """Return how many groups the ranks form: --jobs, or as near to one for each run as fits."""
    if jobs is None:
        most = min(ranks, len(configs))
        for count in (*range(most, 0, -1), *range(most + 1, ranks + 1)):
            with suppress(InputError):
                _check_groups(configs, count, ranks, ranks_on_node)
                return count
        jobs = 1  # nothing fits, and the largest group's reason is the most useful
    if jobs > ranks:
        raise InputError(
            f"--jobs {jobs}: {ranks} ranks cannot form so many groups. Use --jobs {ranks} or fewer."
        )
    _check_groups(configs, jobs, ranks, ranks_on_node)
    return jobs


def _check_groups(configs: list[Config], groups: int, ranks: int, ranks_on_node: int) -> None:
    """Raise InputError unless each run fits any of the groups, whose sizes differ by 1 at most."""
    for config in configs:
        points = config.grid.points
        if len(points) == 1 and groups < ranks:
            raise InputError(
                f"a 1D grid runs on one rank, so {ranks} ranks must form {ranks} groups. "
                "Leave --jobs out, or launch one rank for each index of an array."
            )
        for size in {ranks // groups, -(-ranks // groups)}:
            process_grid = choose_process_grid(points, size, config.grid.process_grid)
            per_rank = resources.memory_per_rank(config, process_grid)
            resources.refuse_too_little_memory(config, per_rank, ranks_on_node)
