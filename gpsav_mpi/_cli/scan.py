"""Run a config for every combination of some values, and go on where an earlier scan stopped."""

import argparse
import time
from typing import TYPE_CHECKING

from .arguments import positive_count
from .config_options import add_config_arguments, overrides_of

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(
        parser, out_help="the folder for the runs' folders (default: output.directory with -scan)"
    )
    parser.add_argument(
        "--vary",
        metavar="table.key=V1,V2,...",
        action="append",
        required=True,
        help="the values of one key; may be repeated",
    )
    parser.add_argument(
        "--jobs",
        metavar="N",
        type=positive_count,
        help="runs at a time: processes, or groups of ranks under mpirun or srun "
        "(default: as many as the cores and the memory allow)",
    )
    parser.add_argument(
        "--index",
        metavar="I",
        type=int,
        help="run only this combination, counted from 0 (default: a SLURM array's index, or all)",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="run every combination again from the start"
    )
    parser.add_argument(
        "--walltime",
        metavar="H:MM:SS",
        help="write checkpoints and exit with code 75 within this time "
        "(default: what is left of the SLURM job)",
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    began = time.monotonic()
    from mpi4py import MPI

    from .._run.stop.deadline import time_limit
    from .._space.collective import on_root, ranks_on_node
    from .._storage.disk import storage_errors
    from .scanning.attempt import ScanOptions
    from .scanning.groups import run_in_groups
    from .scanning.members import read_members
    from .scanning.plan import Plan, make_plan
    from .scanning.processes import run_in_processes
    from .scanning.summary import announce, exit_code, summarise

    seconds = time_limit(args.walltime, comm)
    options = ScanOptions("overwrite" if args.overwrite else "resume", began, seconds)
    most_on_a_node = comm.allreduce(ranks_on_node(comm), MPI.MAX)

    def prepare() -> Plan:
        plan = make_plan(
            read_members(args.config, overrides_of(args), args.vary, has_out=bool(args.out)),
            index=args.index,
            jobs=args.jobs,
            overwrite=args.overwrite,
            ranks=comm.size,
            ranks_on_node=most_on_a_node,
        )
        with storage_errors("write to", plan.directory):
            plan.directory.mkdir(parents=True, exist_ok=True)
        announce(plan, comm.size)
        return plan

    plan = on_root(comm, prepare)
    outcomes = (
        run_in_groups(plan, options, comm) if comm.size > 1 else run_in_processes(plan, options)
    )
    on_root(comm, lambda: summarise(plan, outcomes, options))
    return exit_code(plan, outcomes)
