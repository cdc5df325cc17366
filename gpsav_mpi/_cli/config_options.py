"""The arguments with which `run`, `check` and `scan` name a config."""

import argparse
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py import MPI

    from .._config import Config


def add_config_arguments(
    parser: argparse.ArgumentParser,
    out_help: str = "the run's folder, in place of output.directory",
) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a TOML file; `gpsav example` has some")
    parser.add_argument("--out", metavar="DIR", help=out_help)
    parser.add_argument(
        "--set",
        metavar="table.key=VALUE",
        action="append",
        default=[],
        dest="overrides",
        help="override one key of the config; may be repeated",
    )
    parser.add_argument(
        "--continue-from",
        metavar="FILE_OR_DIR",
        help="start a new run from this state file, or a run's furthest state, at its own time",
    )


def read_config(args: argparse.Namespace, comm: "MPI.Intracomm") -> "Config":
    """Return the config that the arguments name, with their overrides.

    All ranks call it together. One rank reads the file, so that all have the same config even if
    the file is being edited.
    """
    from .._run.restart import stored_config
    from .._space.collective import on_root

    return on_root(comm, lambda: stored_config.read_config(args.config, overrides_of(args)))


def overrides_of(args: argparse.Namespace) -> list[str]:
    """Return what --set, --out and --continue-from say, each as table.key=VALUE."""
    from .._config.toml.syntax import quoted
    from .._errors import InputError

    overrides = list(args.overrides)
    for option, key, path in (
        ("--out", "output.directory", args.out),
        ("--continue-from", "initial.continue_from", args.continue_from),
    ):
        if path == "":  # as an unset shell variable gives
            raise InputError(f"{option} is empty. Give a path, or leave the option out.")
        if path is not None:
            overrides.append(f"{key}={quoted(os.path.abspath(os.path.expanduser(path)))}")
    return overrides
