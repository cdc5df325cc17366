"""Reproduce the paper at its own sizes. Run it again to go on after a stop."""

import argparse
import os
import sys
from pathlib import Path

from . import comparison, error_table, lattices, publish, vortex_lines
from .workspace import CHECKOUT, Stopped, Workspace

PARTS = {
    "table": error_table.reproduce,
    "timings": comparison.timings,
    "invariants": comparison.invariants,
    "lattices": lattices.reproduce,
    "lines": vortex_lines.reproduce,
    "docs": publish.update_docs,
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m paper", description=__doc__)
    parser.add_argument(
        "parts", metavar="PART", nargs="*", help=f"of {', '.join(PARTS)} (default: all, in order)"
    )
    parser.add_argument(
        "--ranks", type=int, default=min(2, os.cpu_count() or 1), help="default: %(default)s"
    )
    parser.add_argument(
        "--minutes", type=float, help="stop after about this long, with a checkpoint and exit 75"
    )
    parser.add_argument(
        "--out", type=Path, default=CHECKOUT / "runs/paper", help="default: runs/paper"
    )
    args = parser.parse_args()
    if unknown := [name for name in args.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if args.ranks < 1 or not (args.minutes is None or args.minutes > 0):
        parser.error("--ranks and --minutes must be above 0")

    workspace = Workspace(args.out.absolute(), args.ranks, args.minutes)
    try:
        for name in args.parts or PARTS:
            print(f"\n=== {name} ===", flush=True)
            PARTS[name](workspace)
    except Stopped as stop:
        print(f"paper: {stop}", file=sys.stderr)
        return stop.exit_code
    return 0


if __name__ == "__main__":
    sys.exit(main())
