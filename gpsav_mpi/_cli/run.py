"""Run a config: prepare the state, evolve it, and write the results to a folder."""

import argparse
import time
from typing import TYPE_CHECKING

from .config_options import add_config_arguments, read_config

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_arguments(parser)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument(
        "--resume",
        action="store_const",
        const="resume",
        dest="mode",
        help="go on with the run in the folder, on any number of ranks; start if there is none",
    )
    mode.add_argument(
        "--overwrite",
        action="store_const",
        const="overwrite",
        dest="mode",
        help="replace the run in the folder; other files in it stay",
    )
    parser.add_argument(
        "--walltime",
        metavar="H:MM:SS",
        help="write a checkpoint and exit with code 75 within this time "
        "(default: what is left of the SLURM job)",
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    began = time.monotonic()
    from .._run.stop.deadline import parse_walltime, slurm_seconds_left
    from .._space.collective import on_root

    config = read_config(args, comm)
    if args.walltime is None:
        seconds = on_root(comm, slurm_seconds_left)
    else:
        seconds = parse_walltime(args.walltime)

    from .._run.runner import run
    from .._storage.watchdog import watchdog

    with watchdog():
        return run(config, comm, mode=args.mode or "new", began=began, seconds=seconds)
