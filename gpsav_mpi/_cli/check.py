"""Check a config without running it, and show the decomposition, memory and disk it needs."""

import argparse
from typing import TYPE_CHECKING

from .arguments import warn
from .config_options import add_config_arguments, read_config

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    parser.add_argument(
        "--ranks", metavar="N", type=int, help="plan for N ranks (default: as launched)"
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._run.plan.preflight import preflight
    from .._space.collective import on_root

    config = read_config(args, comm)
    lines, warnings = on_root(
        comm, lambda: preflight(config, comm.size if args.ranks is None else args.ranks)
    )
    if comm.rank == 0:
        for warning in warnings:
            warn(warning)
        print("\n".join([*lines, f"{args.config} is ready to run."]))
    return 0
