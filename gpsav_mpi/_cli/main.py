"""The entry point: set the process up, run one command, and end all ranks with its exit code."""

import argparse
import io
import os
import sys
import traceback
from collections.abc import Sequence
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from importlib import import_module
from typing import TYPE_CHECKING

from .._errors import GpsavError
from .._run.stop.signals import stop_signals
from .._version import __version__
from . import launcher

if TYPE_CHECKING:
    from mpi4py import MPI

COMMANDS = (
    "run",
    "scan",
    "check",
    "doctor",
    "info",
    "example",
    "plot",
    "report",
    "export",
    "spectra",
    "measure",
    "converge",
)

_INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gpsav",
        description="Solve the rotating Gross-Pitaevskii equation, alone or under mpirun or srun.",
        epilog="Exit codes: 0 finished, 2 bad input, 3 numerical failure, 74 I/O failure, "
        "75 stopped early with a checkpoint. New here? Start with: gpsav example",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"gpsav-mpi {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = import_module(f"{__package__}.{name}")
        summary = (module.__doc__ or "").partition("\n")[0]
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(execute=module.execute)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the gpsav command and return its exit code.

    Without ``argv`` the arguments come from the command line, and process-wide settings such as
    thread limits are made too.
    """
    owns_process = argv is None
    arguments = sys.argv[1:] if argv is None else [os.fspath(word) for word in argv]
    if owns_process:
        launcher.set_up_process()
    with ExitStack() as stack:
        if arguments[:1] in (["run"], ["scan"]):
            # Catch the stop signals from the start, since by default they kill the process.
            stack.enter_context(stop_signals(ignore_afterwards=owns_process))
        return _parse_and_execute(arguments)


def _parse_and_execute(arguments: list[str]) -> int:
    out, err = io.StringIO(), io.StringIO()
    try:
        with redirect_stdout(out), redirect_stderr(err):
            args = build_parser().parse_args(arguments)
    except SystemExit as stop:
        # Help must work where MPI cannot start, yet be printed once under a launcher.
        world = launcher.start_mpi() if launcher.read_launch().tasks > 1 else None
        if world is None or world.rank == 0:
            print(out.getvalue(), end="", flush=True)
            print(err.getvalue(), end="", file=sys.stderr, flush=True)
        if world is not None:
            world.Barrier()
        return int(stop.code or 0)

    comm = launcher.start_mpi()
    if comm is None:
        return 1
    try:
        if args.command in ("run", "scan", "converge"):
            launcher.check_ranks_are_joined(comm)
        code: int = args.execute(args, comm)
        sys.stdout.flush()
        return code
    except GpsavError as error:
        return _report_once(error, comm)
    except BrokenPipeError:  # as in `gpsav info DIR | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _end_all_ranks(comm, 1)
    except KeyboardInterrupt:
        _print_error("interrupted")
        return _end_all_ranks(comm, _INTERRUPTED)
    except MemoryError:
        _print_error(
            f"rank {comm.rank} ran out of memory. Use more nodes, fewer points or a lower order; "
            "`gpsav check CONFIG --ranks N` shows what a rank needs."
        )
        return _end_all_ranks(comm, 1)
    except Exception:
        traceback.print_exc()
        _print_error(f"unexpected failure on rank {comm.rank}; please report the lines above")
        return _end_all_ranks(comm, 1)


def _report_once(error: GpsavError, comm: "MPI.Intracomm") -> int:
    """Print an error that all ranks should have raised, once, and return its exit code."""
    from .._space.collective import all_arrive

    if not all_arrive(comm, launcher.BARRIER_SECONDS):  # ranks without the error never come
        _print_error(f"on rank {comm.rank}: {error}")
        return _end_all_ranks(comm, error.exit_code)
    if comm.rank == 0 and launcher.should_print(error):
        _print_error(str(error))
    comm.Barrier()  # the first non-zero exit makes mpirun kill the rest
    return error.exit_code


def _end_all_ranks(comm: "MPI.Intracomm", code: int) -> int:
    """Abort all ranks with the exit code, or just return the code if there is only one rank."""
    if comm.size > 1:
        comm.Abort(code)
    return code


def _print_error(message: str) -> None:
    print(f"gpsav: error: {message}", file=sys.stderr, flush=True)
