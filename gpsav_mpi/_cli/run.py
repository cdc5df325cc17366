"""Run a config or a script: prepare the state, evolve it, and write the results to a folder."""

import argparse
import os
import runpy
import sys
import time
import traceback
from typing import TYPE_CHECKING

from .._errors import GpsavError, InputError, RunStopped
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
    from .._run.stop.deadline import time_limit

    if args.config.endswith(".py"):
        return _execute_script(args, comm, began)
    config = read_config(args, comm)
    seconds = time_limit(args.walltime, comm)

    from .._run.runner import run
    from .._storage.watchdog import watchdog

    with watchdog():
        return run(config, comm, mode=args.mode or "new", began=began, seconds=seconds)


def _execute_script(args: argparse.Namespace, comm: "MPI.Intracomm", began: float) -> int:
    """Execute a Python script, whose calls of gpsav_mpi.run take the command's options."""
    from .._run.from_python import Command, under_command
    from .._run.stop.deadline import parse_walltime
    from .._space.collective import together
    from .._storage.watchdog import watchdog

    script = args.config
    with together(comm):
        if not os.path.isfile(script):
            raise InputError(f"there is no script {script}. Give one that every node can read.")
    deadline = None if args.walltime is None else began + parse_walltime(args.walltime)
    command = Command(args.mode, args.out, args.continue_from, args.overrides, deadline)
    before = sys.argv, sys.path
    sys.argv, sys.path = [script], [os.path.dirname(os.path.realpath(script)), *sys.path]
    try:
        with watchdog(), under_command(command):
            runpy.run_path(script, run_name="__main__")
    except RunStopped as stop:
        return stop.exit_code
    except (GpsavError, MemoryError, BrokenPipeError):
        raise
    except Exception:  # the script's own, which other ranks may not have met
        traceback.print_exc()
        if comm.size > 1:
            comm.Abort(1)
        return 1
    finally:
        sys.argv, sys.path = before
    if not command.runs:
        raise InputError(f"{script} never called gpsav_mpi.run. Add that, or start it with python.")
    return 0
