"""Show what a state file or a run's folder holds, and how far the run got."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .arguments import warn

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        metavar="FILE_OR_DIR",
        type=Path,
        help="a state file, a run's folder, or a folder of runs",
    )
    parser.add_argument(
        "--config", action="store_true", help="print only the config that it was run with"
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._analysis.info import describe, stored_config
    from .._results.scan import find_scan
    from .._space.collective import on_root

    def report() -> str:
        if args.config:
            return stored_config(args.path)
        scan = find_scan(args.path, warn)
        return scan.table() if scan else describe(args.path)

    text = on_root(comm, report)
    if comm.rank == 0:
        print(text.rstrip("\n"))
    return 0
