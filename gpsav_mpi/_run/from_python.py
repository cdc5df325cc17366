"""The whole of `gpsav run` as a function, and the options that the command passes to a script."""

import os
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import timedelta
from numbers import Real
from pathlib import Path
from typing import Any

from mpi4py import MPI

from .._config import Config, dump_config, parse_config
from .._config.python_values import assignments, plain
from .._config.toml.settings import Override
from .._errors import InputError, RunStopped
from .._outputs.callbacks import callback_requests
from .._results.run import Run
from .._space.collective import on_root, together
from .._storage.run_folder import RunFolder
from . import runner
from .restart.stored_config import read_config
from .stop.deadline import parse_walltime, slurm_seconds_left
from .stop.signals import stop_signals

PathLike = str | os.PathLike[str]


@dataclass
class Command:
    """The options of a `gpsav run` of a script, which take the place of the script's keywords.

    ``deadline`` is on the monotonic clock. ``runs`` counts the script's calls of ``run``.
    """

    mode: runner.Mode | None = None
    out: str | None = None
    continue_from: str | None = None
    overrides: list[str] = field(default_factory=list)
    deadline: float | None = None
    runs: int = 0


_commands: list[Command] = []  # global, since the user's script stands between the two ends


@contextmanager
def under_command(command: Command) -> Iterator[None]:
    """Apply the command's options to each call of ``run`` within the block."""
    _commands.append(command)
    try:
        yield
    finally:
        _commands.pop()


def run(
    config: PathLike | Mapping[str, Any],
    *,
    out: PathLike | None = None,
    resume: bool = False,
    overwrite: bool = False,
    continue_from: PathLike | None = None,
    walltime: str | float | timedelta | None = None,
    overrides: Mapping[str, Any] | None = None,
    callbacks: Sequence[Any] = (),
    comm: MPI.Intracomm | None = None,
) -> Run:
    """Carry out a whole run as ``gpsav run`` does, and return its results as a ``Run``.

    ``config`` is the path of a config, or a dict of its tables. ``overrides`` gives other values
    by key, as in ``{"time.end": 2}``. In both, None leaves a key out, and a function may stand for
    a formula. The names of its parameters say what it depends on, and it must work point by point.

    ``out``, ``resume``, ``overwrite``, ``continue_from`` and ``walltime`` are the command's
    options. A ``walltime`` is a text such as "1:30:00", a number of seconds or a ``timedelta``.

    ``callbacks`` lists functions, which are called as ``callback(state, row)`` on all ranks, at
    each row of the diagnostics. A pair ``(interval, callback)`` has its own interval of simulation
    time. They cannot change the state.

    All ranks of ``comm``, by default ``MPI.COMM_WORLD``, call it together. It returns only if the
    run is finished. After a signal, or near the time limit, it writes a checkpoint and raises
    ``RunStopped``.

    In the example a cloud starts at x = 1 in a harmonic trap, so its centre follows cos t.

    >>> import numpy as np
    >>> import gpsav_mpi as gp
    >>> config = {
    ...     "grid": {"points": [64], "bounds": [(-8, 8)]},
    ...     "model": {"beta": 10, "potential": lambda x: x**2 / 2},
    ...     "initial": {"psi": lambda x: np.exp(-((x - 1) ** 2) / 2), "normalize": True},
    ...     "time": {"step": 0.01, "end": 1},
    ... }
    >>> result = gp.run(config, out="runs/dipole", overwrite=True)  # doctest: +ELLIPSIS
    gpsav-mpi ...
    >>> print(f"{result.diagnostics['x_mean'][-1]:.4f}")
    0.5403
    """
    began, comm = time.monotonic(), MPI.COMM_WORLD if comm is None else comm
    command = _commands[-1] if _commands else Command()
    command.runs += 1
    if command.out is not None and command.runs > 1:
        raise InputError(
            "--out names one folder, but the script makes several runs. Leave it out, and give "
            "each run its own out."
        )
    if resume and overwrite:
        raise InputError("resume and overwrite are both true. Choose one.")
    mode = command.mode or ("resume" if resume else "overwrite" if overwrite else "new")
    # The command has caught the signals since it started, and keeps them between runs.
    with nullcontext() if _commands else stop_signals(ignore_afterwards=False):
        with together(comm):
            changes = [*assignments(overrides or {}), *_paths(out, continue_from)]
            from_command = [*command.overrides, *_paths(command.out, command.continue_from)]
            checked = _read(config, [*changes, *from_command])
            requests, seconds = callback_requests(callbacks), _seconds(walltime)
        _refuse_unlike_ranks(checked, comm)
        if command.deadline is not None:
            seconds = max(command.deadline - began, 0.0)
        elif seconds is None:
            seconds = on_root(comm, slurm_seconds_left)
        code = runner.run(
            checked, comm, mode=mode, began=began, seconds=seconds, callbacks=requests
        )
        comm.Barrier()  # rank 0 has now closed the files and released the folder
    if code == RunStopped.exit_code:
        raise RunStopped(checked.output.directory)
    return Run(RunFolder(checked.output.directory))


def _paths(out: PathLike | None, continue_from: PathLike | None) -> Iterator[Override]:
    for key, path in (("output.directory", out), ("initial.continue_from", continue_from)):
        if path == "" or not isinstance(path, str | os.PathLike | None):
            raise InputError(f"{key}: {path!r} is not a path. Give one, or leave the option out.")
        if path is not None:
            yield key, os.path.abspath(os.path.expanduser(path))


def _read(config: PathLike | Mapping[str, Any], overrides: Sequence[Override]) -> Config:
    """Read the config on this rank, since functions cannot be sent to another."""
    if isinstance(config, str | os.PathLike):
        return read_config(config, overrides)
    if not isinstance(config, Mapping):
        raise InputError(f"config must be a path or a dict, not a {type(config).__name__}.")
    name = Path(getattr(sys.modules["__main__"], "__file__", "python")).stem
    return parse_config(plain(config), folder=".", name=name, overrides=overrides, source="config")


def _seconds(walltime: str | float | timedelta | None) -> float | None:
    if isinstance(walltime, timedelta):
        walltime = walltime.total_seconds()
    if isinstance(walltime, Real) and float(walltime) > 0:
        return float(walltime)
    return None if walltime is None else parse_walltime(str(walltime))


def _refuse_unlike_ranks(config: Config, comm: MPI.Intracomm) -> None:
    """Raise InputError unless all ranks have the same config, and functions of the same values."""
    own = dump_config(config).splitlines()
    first = comm.bcast(own)
    with together(comm):
        if own != first:
            key = min(set(own) ^ set(first), default="order").partition(" = ")[0]
            raise InputError(
                f"the config's {key} differs between ranks 0 and {comm.rank}. Seed any random "
                "numbers in it. For a separate run on each rank, give comm=MPI.COMM_SELF."
            )
