"""The arguments with which `run` and `check` name a config."""

import argparse
import os
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py import MPI

    from .._config import Config


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help="a TOML file; `gpsav example` has some")
    parser.add_argument(
        "--out", metavar="DIR", help="the run's folder, in place of output.directory"
    )
    parser.add_argument(
        "--set",
        metavar="table.key=VALUE",
        action="append",
        default=[],
        dest="overrides",
        help="override one key of the config; may be repeated",
    )


def read_config(args: argparse.Namespace, comm: "MPI.Intracomm") -> "Config":
    """Read on one rank, so that all have the same config even if the file is being edited."""
    from .._config import load_config
    from .._config.syntax import quoted
    from .._errors import InputError
    from .._space.collective import on_root

    overrides = list(args.overrides)
    if args.out == "":  # an unset shell variable
        raise InputError("--out is empty. Give a folder, or leave the option out.")
    if args.out is not None:
        overrides.append(
            f"output.directory={quoted(os.path.abspath(os.path.expanduser(args.out)))}"
        )
    return on_root(comm, lambda: load_config(args.config, overrides))
