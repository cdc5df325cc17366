"""Draw a run's diagnostics and states into DIR/plots/."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from .._errors import InputError
from .arguments import finite_number, positive_count, warn

if TYPE_CHECKING:
    from mpi4py import MPI


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "directory", metavar="DIR", type=Path, help="a run, finished or not, or a folder of runs"
    )
    parser.add_argument(
        "--time",
        metavar="T",
        type=finite_number,
        help="draw the stored state nearest to this time, in ms if the run has [units] "
        "(default: the latest)",
    )
    parser.add_argument(
        "--stride",
        metavar="N",
        type=positive_count,
        help="read every Nth point of each axis (default: thin large grids only)",
    )
    parser.add_argument("--no-animation", action="store_true", help="leave out animation.gif")


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._space.collective import on_root

    on_root(comm, lambda: _plot(args))
    return 0


def _plot(args: argparse.Namespace) -> None:
    from .._plots import require_plot_extra

    require_plot_extra()
    from .._plots.run_pictures import plot_run
    from .._plots.scan import plot_scan
    from .._results.scan import find_scan

    if scan := find_scan(args.directory, warn):
        if args.time is not None:
            raise InputError("--time is for one run. Give that run's folder, or leave it out.")
        pictures = plot_scan(scan, args.directory)
    else:
        pictures = plot_run(
            args.directory, warn, time=args.time, stride=args.stride, animate=not args.no_animation
        )
    width = max(len(str(path)) for path, _ in pictures)
    print("Pictures:")
    for path, caption in pictures:
        print(f"  {path!s:{width}}  {caption}")
