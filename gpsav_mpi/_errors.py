"""The failures a user can meet. In a parallel run each is raised on all ranks together."""

from pathlib import Path


class GpsavError(Exception):
    """The base class of the package's errors, whose messages name a cause and a remedy.

    Catch it to handle ``InputError``, ``NumericalError`` and ``StorageError`` alike. In a parallel
    run each of them is raised on all ranks together. The attribute ``exit_code`` is the code with
    which the ``gpsav`` command exits after that error.

    >>> from gpsav_mpi import GpsavError, open_run
    >>> try:
    ...     open_run("no-such-folder")
    ... except GpsavError as error:
    ...     print(type(error).__name__, error.exit_code)
    InputError 2
    """

    exit_code = 1


class InputError(GpsavError, ValueError):
    """An error in the input, such as a bad argument or a missing or damaged state file.

    It is also a ``ValueError``. Its ``exit_code`` is 2.

    >>> from gpsav_mpi import Grid, InputError
    >>> try:
    ...     Grid(points=[32], bounds=[(8, -8)])
    ... except InputError as error:
    ...     print(error)
    bounds must be finite, with low < high, not [(8, -8)]
    """

    exit_code = 2


class NumericalError(GpsavError):
    """A failure of the computation, such as a step that diverges or a tolerance that is not met.

    After a step that fails, the state is still the last good one, so it can be saved or evolved
    with other settings. The error's ``exit_code`` is 3.

    In the example the step is far too long for so strong an interaction.

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, Model, NumericalError, State, Stepper
    >>> state = State(Grid(points=[32], bounds=[(-8, 8)]), lambda x: np.exp(-(x**2) / 2))
    >>> try:
    ...     Stepper(Model(beta=1e6), state).advance(10)
    ... except NumericalError:
    ...     print(f"The step failed, and the state is still at t = {state.time:g}.")
    The step failed, and the state is still at t = 0.
    """

    exit_code = 3


class StorageError(GpsavError):
    """A failure to read or write a file, as on a full disk or without the permission.

    Its ``exit_code`` is 74.

    The example tries to save a state inside ``run.log``, which is not a folder but a file of the
    finished run in ``runs/example``.

    >>> from gpsav_mpi import Grid, State, StorageError, save_state
    >>> state = State(Grid(points=[32], bounds=[(-8, 8)]), lambda x: 1)
    >>> try:
    ...     save_state("runs/example/run.log/state.h5", state)
    ... except StorageError as error:
    ...     print(f"The state was not saved. The exit code is {error.exit_code}.")
    The state was not saved. The exit code is 74.
    """

    exit_code = 74


class RunStopped(SystemExit):
    """The notice that ``run`` wrote a checkpoint and stopped, on a signal or near its time limit.

    ``path`` is the run's folder. If nothing catches it, the script ends with exit code 75, as the
    job scripts expect. It is a ``SystemExit`` and no ``GpsavError``, so that a loop which skips
    failed runs does not skip a stop.

    >>> import gpsav_mpi as gp
    >>> try:  # doctest: +ELLIPSIS
    ...     gp.run("runs/example/config.toml", out="runs/brief", walltime=1e-3, overwrite=True)
    ... except gp.RunStopped as stop:
    ...     print(stop.path.name, stop.exit_code)
    gpsav-mpi ...
    brief 75
    """

    exit_code = 75

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.path, self.code = path, self.exit_code

    def __str__(self) -> str:
        return f"{self.path} is not finished. Run it again with resume=True to go on."
