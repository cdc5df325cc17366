"""Open a run's folder for analysis, in one process. The run may still be going."""

import math
import os
import tomllib
import warnings
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._storage.disk import storage_errors
from .._storage.frames import Frame, list_frames, open_frame
from .._storage.growing_file import read_at_one_moment
from .._storage.run_folder import RunFolder, vortex_file
from .._storage.spectra import read_spectra
from .._storage.table import read_columns
from .._storage.tracks import read_events
from .._storage.transfer import HDF5_ERRORS

Columns = dict[str, NDArray[np.float64]]


class Snapshot:
    """A stored state. ``snapshot[:, 0]`` reads that part of ψ alone, and ``psi`` all of it."""

    def __init__(self, frame: Frame) -> None:
        self.path, self.time, self.step = frame.path, frame.time, frame.step
        self.axes = tuple(map(frame.axis, range(frame.ndim)))
        self.shape = (frame.components, *frame.points) if frame.components > 1 else frame.points

    @property
    def coordinates(self) -> tuple[NDArray[np.float64], ...]:
        """The axes, shaped to broadcast against ψ."""
        return np.ix_(*self.axes)

    @property
    def psi(self) -> NDArray[np.complex128]:
        return self[...]

    @property
    def vortices(self) -> Columns:
        return read_columns(vortex_file(self.path))

    def __getitem__(self, selection: Any) -> Any:
        with storage_errors("read", self.path), h5py.File(self.path, "r") as file:
            return file["psi"][selection]

    def __repr__(self) -> str:
        return f"<Snapshot at t = {self.time:.10g}, of shape {self.shape}>"


class Run:
    """Each part is read when first asked for. A table that the run did not write is empty."""

    def __init__(self, folder: RunFolder) -> None:
        self.path, self._folder = folder.path, folder

    @cached_property
    def config(self) -> dict[str, Any]:
        """config.toml, by table and key, with its defaults filled in."""
        path = self._folder.config
        try:
            with storage_errors("read", path):
                return tomllib.loads(path.read_text("utf-8", errors="replace"))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is no longer as the run wrote it: {error}") from None

    @cached_property
    def diagnostics(self) -> Columns:
        return read_columns(self._folder.diagnostics)

    @cached_property
    def tracks(self) -> Columns:
        end, columns = self._tracked_until, read_columns(self._folder.tracks)
        return {name: values[columns["t"] <= end] for name, values in columns.items()}

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        end = self._tracked_until
        return [event for event in read_events(self._folder.events) if event["t"] <= end]

    @cached_property
    def _tracked_until(self) -> float:
        """The time up to which both lists are whole. A run adds to tracks.h5 after them."""
        try:
            times = read_at_one_moment(self._folder.track_points, lambda file: file["t"][-1:])
        except HDF5_ERRORS:  # the lists do not need that file
            return math.inf
        return float(times[0]) if len(times) else math.inf

    @cached_property
    def spectra(self) -> dict[str, Any]:
        path = self._folder.spectra
        with storage_errors("read", path):
            return dict(read_spectra(path) or {}) if path.exists() else {}

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        """In order of time, with the final state."""
        return [Snapshot(frame) for frame in list_frames(self.path, warnings.warn)]

    @property
    def times(self) -> NDArray[np.float64]:
        return np.array([each.time for each in self.snapshots])

    @property
    def ground_state(self) -> Snapshot | None:
        path = self._folder.ground_state
        return Snapshot(open_frame(path)) if path.exists() else None

    def snapshot(self, time: float | None = None) -> Snapshot:
        """The one nearest to ``time``, or the latest. A time beyond the stored ones is refused."""
        if not (snapshots := self.snapshots):
            raise InputError(f"{self.path} holds no state yet.")
        times = self.times
        time = times[-1] if time is None else time
        slack = np.diff(times).max(initial=2e-9 * max(abs(times[-1]), 1)) / 2
        if not times[0] - slack <= time <= times[-1] + slack:
            raise InputError(
                f"{self.path} has states from t = {times[0]:.10g} to {times[-1]:.10g}, and none "
                f"near {time:.10g}. Times are in the equation's units."
            )
        return snapshots[abs(times - time).argmin()]

    def __repr__(self) -> str:
        return f"<Run in {self.path}>"


def open_run(path: str | os.PathLike[str]) -> Run:
    """The results in a folder that ``gpsav run`` wrote. It needs no mpirun."""
    folder = RunFolder(Path(path))
    if not folder.holds_run():
        raise InputError(f"{path} holds no run. Give a folder that `gpsav run` wrote.")
    return Run(folder)
