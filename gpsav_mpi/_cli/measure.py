"""Compute observables and views afterwards, from a run's snapshots."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path, help="a run with snapshots")
    parser.add_argument(
        "config",
        metavar="CONFIG",
        nargs="?",
        help="the run's config with [observables] or views added (default: DIR/config.toml)",
    )
    parser.add_argument(
        "--set",
        metavar="table.key=VALUE",
        action="append",
        default=[],
        dest="overrides",
        help="override one key of the config, such as observables.NAME; may be repeated",
    )
    parser.add_argument("--out", metavar="DIR", type=Path, help="a new folder to write to")


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._analysis.measure import measure_snapshots
    from .._run.restart.stored_config import read_config
    from .._space.collective import on_root
    from .._storage.run_folder import RunFolder

    folder = RunFolder(args.directory)
    if not on_root(comm, folder.holds_run):
        raise InputError(f"{folder.path} holds no run. Give a folder that `gpsav run` wrote.")
    # The ranks here need not be as many as the run's.
    overrides = ["grid.process_grid=none", *args.overrides]
    config = on_root(comm, lambda: read_config(args.config or folder.config, overrides))
    lines = measure_snapshots(config, folder, args.out, comm)
    if comm.rank == 0:
        print("\n".join(lines))
    return 0
