"""Draw a run's diagnostics, states and views into DIR/plots/."""

import argparse
import re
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
        "--only",
        metavar="NAME",
        nargs="+",
        action="extend",
        default=[],
        help="draw only these pictures, by name or by a pattern such as 'view-*'",
    )
    parser.add_argument(
        "--time",
        metavar="T",
        type=finite_number,
        help="draw the state and the views nearest to this time, in ms if the run has [units] "
        "(default: the latest)",
    )
    parser.add_argument(
        "--stride",
        metavar="N",
        type=positive_count,
        help="read every Nth point of each axis (default: thin large grids only)",
    )
    parser.add_argument(
        "--at",
        metavar="AXIS=PLACE",
        type=_place,
        nargs="+",
        action="extend",
        default=[],
        help="cut volumes here, such as z=1.5, in µm if the run has [units] (default: the centre)",
    )
    parser.add_argument(
        "--clim",
        metavar=("LOW", "HIGH"),
        type=finite_number,
        nargs=2,
        help="the ends of the colour scales of densities and views",
    )
    parser.add_argument(
        "--log",
        action=argparse.BooleanOptionalAction,
        help="use logarithmic colour scales (default: for momentum views only)",
    )
    parser.add_argument(
        "--format",
        choices=("png", "pdf", "svg"),
        default="png",
        help="the format of the still pictures (default: png)",
    )
    parser.add_argument("--no-marks", action="store_true", help="leave the vortices unmarked")
    parser.add_argument(
        "--lab-frame", action="store_true", help="show a rotating run from the laboratory"
    )
    parser.add_argument("--no-animation", action="store_true", help="leave out the animations")
    # argparse would take a number such as -1e-3 for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def _place(text: str) -> tuple[str, float]:
    axis, equals, number = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"needs an axis and a place such as z=1.5, not {text!r}")
    return axis.strip(), finite_number(number)


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._space.collective import on_root

    on_root(comm, lambda: _plot(args))
    return 0


def _plot(args: argparse.Namespace) -> None:
    from .._plots import require_plot_extra

    require_plot_extra()
    from .._plots.options import Options
    from .._plots.run_pictures import plot_run
    from .._plots.scan import plot_scan
    from .._results.scan import find_scan

    options = Options(
        only=args.only,
        time=args.time,
        stride=args.stride,
        at=dict(args.at),
        clim=args.clim,
        log=args.log,
        marks=not args.no_marks,
        lab_frame=args.lab_frame,
    )
    if scan := find_scan(args.directory, warn):
        given = {
            "--only": args.only,
            "--time": args.time is not None,
            "--at": args.at,
            "--clim": args.clim,
            "--log": args.log,
            "--format": args.format != "png",
            "--lab-frame": args.lab_frame,
        }
        if flag := next(filter(given.get, given), None):
            raise InputError(f"{flag} is for one run. Give that run's folder, or leave it out.")
        pictures = plot_scan(scan, args.directory)
    else:
        animate = not args.no_animation
        pictures = plot_run(args.directory, warn, options, args.format, animate=animate)
    width = max(len(str(path)) for path, _ in pictures)
    print("Pictures:")
    for path, caption in pictures:
        print(f"  {path!s:{width}}  {caption}")
