"""Work out the energy spectra of a run's snapshots, into DIR/spectra.h5."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .arguments import warn

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", metavar="DIR", type=Path, help="a run with snapshots")
    parser.add_argument("--out", metavar="FILE", type=Path, help="a new file to write instead")


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._analysis.spectra import spectra_from_snapshots

    path, count = spectra_from_snapshots(args.directory, args.out, comm, warn)
    if comm.rank == 0:
        print(f"Wrote the spectra of {count} state{'s' if count > 1 else ''} to {path}")
    return 0
