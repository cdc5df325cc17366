"""A run's folder opened for analysis, in one process. The run may still be going."""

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
from .._storage.views import read_view
from .view import View

Columns = dict[str, NDArray[np.float64]]


class Snapshot:
    """One stored state of a run, whose wave function stays on disk until it is asked for.

    Snapshots come from ``Run.snapshot``, ``Run.snapshots`` and ``Run.ground_state``. The property
    ``psi`` reads the whole wave function. An index, as in ``snapshot[:, 0]``, reads only that part
    of it, which suits a state that is too large for the memory.

    The attribute ``time`` is the state's time, ``step`` is the number of steps that led to it, and
    ``path`` is its file. ``axes`` holds one array of grid points for each axis. ``shape`` is the
    shape of ψ, which is indexed ``[x, y, z]``, or ``[component, x, y, z]`` in a mixture, with as
    many axes as the grid has. Everything is in the equation's units.

    The example finds the centre of mass in the last state of a finished run in ``runs/example``.
    The cloud started at x = 1 in a harmonic trap, so at t = 1 its centre is at cos 1.

    >>> import numpy as np
    >>> from gpsav_mpi import open_run
    >>> snapshot = open_run("runs/example").snapshot()
    >>> snapshot.time, snapshot.shape
    (1.0, (32, 32))
    >>> x, y = snapshot.coordinates
    >>> density = np.abs(snapshot.psi) ** 2
    >>> print(f"{np.sum(x * density) / np.sum(density):.2f}")
    0.54
    >>> snapshot[:, 16].shape  # reads only the line y = 0
    (32,)
    """

    def __init__(self, frame: Frame) -> None:
        self.path, self.time, self.step = frame.path, frame.time, frame.step
        self.axes = tuple(map(frame.axis, range(frame.ndim)))
        self.shape = (frame.components, *frame.points) if frame.components > 1 else frame.points

    @property
    def coordinates(self) -> tuple[NDArray[np.float64], ...]:
        """The grid points along each axis, as arrays that are shaped to broadcast against ψ."""
        return np.ix_(*self.axes)

    @property
    def psi(self) -> NDArray[np.complex128]:
        """The whole wave function as a complex array. Each use reads it from the file again."""
        return self[...]

    @property
    def vortices(self) -> Columns:
        """The vortices that the run found in this state, as a dict of columns.

        In 2D each row is a vortex, with the columns ``x``, ``y`` and ``charge``. In 3D each row is
        a point ``x``, ``y``, ``z`` of the vortex line numbered ``line``, and ``closed`` is 1 for a
        ring; there is a column ``charge`` only if some line has more than one quantum. A mixture
        adds the column ``component``. The dict is empty if there are no vortices, or if the run did
        not look for them.
        """
        return read_columns(vortex_file(self.path))

    def __getitem__(self, selection: Any) -> Any:
        with storage_errors("read", self.path), h5py.File(self.path, "r") as file:
            return file["psi"][selection]

    def __repr__(self) -> str:
        return f"<Snapshot at t = {self.time:.10g}, of shape {self.shape}>"


class Run:
    """The results in the folder of one run, as ``open_run`` returns them.

    The attribute ``path`` is the folder. Each part of the results is read when it is first used.
    The config, the tables, the spectra and the lists of snapshots and views are then kept, so open
    the folder again to see what a run that is still going has added.

    A table that the run did not write is
    empty. All results are in the equation's units, even if the config has ``[units]``.

    The example reads a finished run in ``runs/example``, in which a cloud starts at x = 1 in a
    harmonic trap. Its centre of mass follows cos t.

    >>> import numpy as np
    >>> from gpsav_mpi import open_run
    >>> run = open_run("runs/example")
    >>> run.config["time"]["end"]
    1.0
    >>> table = run.diagnostics
    >>> np.allclose(table["x_mean"], np.cos(table["t"]), atol=1e-3)
    True
    >>> run.snapshot(0.4)
    <Snapshot at t = 0.5, of shape (32, 32)>
    """

    def __init__(self, folder: RunFolder) -> None:
        self.path, self._folder = folder.path, folder

    @cached_property
    def config(self) -> dict[str, Any]:
        """The run's config with its defaults filled in, as a dict by table and then by key.

        It is read from ``config.toml`` in the folder. If that file is no longer valid TOML,
        ``InputError`` is raised.
        """
        path = self._folder.config
        try:
            with storage_errors("read", path):
                return tomllib.loads(path.read_text("utf-8", errors="replace"))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is no longer as the run wrote it: {error}") from None

    @cached_property
    def diagnostics(self) -> Columns:
        """The table ``diagnostics.csv``, as a dict with an array for each column.

        The column ``t`` holds the times. Others, such as ``mass`` and ``hamiltonian``, hold what
        was measured at those times.
        """
        return read_columns(self._folder.diagnostics)

    @cached_property
    def measured(self) -> Columns:
        """The observables that ``gpsav measure`` took from the snapshots, as a dict of columns.

        The column ``t`` holds the times. Those that the run itself took are in ``diagnostics``.
        """
        return read_columns(self._folder.measured)

    @cached_property
    def views(self) -> dict[str, View]:
        """The views that have entries, as a dict of ``View`` by name.

        A damaged file is skipped with a warning.
        """
        views = {}
        for path in self._folder.view_files():
            try:
                if stored := read_view(path):
                    views[path.stem] = View(path, *stored)
            except HDF5_ERRORS:
                warnings.warn(f"skipping {path}, which cannot be read", stacklevel=3)
        return views

    @cached_property
    def tracks(self) -> Columns:
        """The table ``tracks.csv``, as a dict with an array for each column.

        Each row is one vortex at one time, with the columns ``t``, ``id``, ``charge``, ``x`` and
        ``y``. In 3D the place is the centroid of a line, and ``z``, ``length`` and ``closed`` are
        added. A mixture adds ``component``. The dict is empty unless the run had
        ``output.vortices_every`` and found vortices.
        """
        end, columns = self._tracked_until, read_columns(self._folder.tracks)
        return {name: values[columns["t"] <= end] for name, values in columns.items()}

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """What happened to the tracked vortices, as a list with a dict for each event.

        An event has a ``kind``, such as ``"birth"`` or ``"reconnection"``, and a place ``x``, ``y``
        and in 3D ``z``. Its ``t`` is the first tracked time after it. ``before`` and ``after`` list
        the ids of the vortices that went into it and came out of it. A mixture adds ``component``.
        """
        end = self._tracked_until
        return [event for event in read_events(self._folder.events) if event["t"] <= end]

    @cached_property
    def _tracked_until(self) -> float:
        """The time up to which tracks.csv and events.csv are complete.

        A run adds to tracks.h5 after those two files, so this is the last time in tracks.h5.
        """
        try:
            times = read_at_one_moment(self._folder.track_points, lambda file: file["t"][-1:])
        except HDF5_ERRORS:  # the CSV files are of use without tracks.h5
            return math.inf
        return float(times[0]) if len(times) else math.inf

    @cached_property
    def spectra(self) -> dict[str, Any]:
        """The spectra in ``spectra.h5``, as a dict of arrays that is empty without that file.

        ``t`` holds the times and ``k`` the wave numbers. ``incompressible``, ``compressible`` and
        ``quantum`` are the spectra of the parts of the kinetic energy, and ``occupation`` is the
        spectrum of the mass. Each is indexed ``[t, k]`` and holds sums over shells of wave numbers,
        so a row adds up to that energy or to the mass.
        """
        path = self._folder.spectra
        with storage_errors("read", path):
            return dict(read_spectra(path) or {}) if path.exists() else {}

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        """The stored states as a list of ``Snapshot``, in order of time and with the final state.

        If the run has neither a snapshot nor a final state yet, the list holds its latest
        checkpoint or its ground state, if there is one. A damaged file is skipped with a warning.
        """
        return [Snapshot(frame) for frame in list_frames(self.path, warnings.warn)]

    @property
    def times(self) -> NDArray[np.float64]:
        """The times of the states in ``snapshots``, as an array."""
        return np.array([each.time for each in self.snapshots])

    @property
    def ground_state(self) -> Snapshot | None:
        """The result of the ground-state search as a ``Snapshot``, or ``None`` if there is none."""
        path = self._folder.ground_state
        return Snapshot(open_frame(path)) if path.exists() else None

    def snapshot(self, time: float | None = None) -> Snapshot:
        """Return the stored state that is nearest to ``time``, or by default the latest one.

        ``time`` is in the equation's units. ``InputError`` is raised if the run has no state yet,
        or if ``time`` lies outside the stored times by more than half of the longest interval
        between them.
        """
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
    """Open the folder that ``gpsav run`` wrote, and return its results as a ``Run``.

    ``path`` is the run's folder. The run may be finished, stopped or still going. The files are
    only read, by the calling process alone, so no ``mpirun`` is needed. ``InputError`` is raised if
    the folder holds no run.

    The example reads a finished run in ``runs/example``, which stored its state every 0.5 up to t =
    1.

    >>> from gpsav_mpi import open_run
    >>> run = open_run("runs/example")
    >>> run.times.tolist()
    [0.0, 0.5, 1.0]
    >>> print(f"{run.diagnostics['mass'][-1]:.4f}")
    1.0000
    """
    folder = RunFolder(Path(path))
    if not folder.holds_run():
        raise InputError(f"{path} holds no run. Give the folder that one run wrote to.")
    return Run(folder)
