"""The failures a user can meet. In a parallel run each is raised on all ranks together."""


class GpsavError(Exception):
    """A failure whose message names the cause and a remedy."""

    exit_code = 1


class InputError(GpsavError, ValueError):
    """The input cannot be run."""

    exit_code = 2


class NumericalError(GpsavError):
    """The computation failed; the state is still the last good one."""

    exit_code = 3


class StorageError(GpsavError):
    """A file could not be read or written."""

    exit_code = 74
