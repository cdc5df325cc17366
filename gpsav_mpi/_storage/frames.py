"""A serial, read-only view of a run's results, for pictures and export.

The run may still be going, so a file may be missing or half written.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._model.scales import Scales
from .disk import storage_errors
from .header import DamagedFileError, read_header
from .polylines import Polyline, Reals, cut_at_faces
from .run_folder import RunFolder, vortex_file
from .table import read_columns


@dataclass(frozen=True)
class Frame:
    """A view of one state file. The field stays on disk until a part of it is asked for.

    A mixture is read through its ``parts``, which are frames of one ``component`` each.
    With ``scales``, times are in ms and lengths in µm, and |ψ|² is a density of atoms.
    ``scales_on_file`` are the scales that the file records, while they are not yet applied.
    """

    path: Path
    time: float
    step: int
    points: tuple[int, ...]
    bounds: Reals
    components: int = 1
    component: int | None = None  # counted from 1
    scales: Scales | None = None
    scales_on_file: Scales | None = None

    def in_laboratory_units(self) -> "Frame":
        """Return this frame in ms and µm, or unchanged if its file records no scales."""
        if (scales := self.scales_on_file) is None:
            return self
        time, bounds = self.time * scales.time_ms, self.bounds * scales.length_um
        return replace(self, time=time, bounds=bounds, scales=scales, scales_on_file=None)

    def parts(self) -> list["Frame"]:
        """Return a frame for each component."""
        if self.components == 1:
            return [self]
        return [replace(self, component=c + 1) for c in range(self.components)]

    @property
    def ndim(self) -> int:
        return len(self.points)

    @property
    def spacing(self) -> Reals:
        return (self.bounds[:, 1] - self.bounds[:, 0]) / self.points

    def axis(self, index: int) -> Reals:
        """Return the coordinates of the grid's points along one axis."""
        return self.bounds[index, 0] + self.spacing[index] * np.arange(self.points[index])

    def read(self, selection: tuple[slice | int, ...]) -> NDArray[np.complex128]:
        """Read a part of ψ from the file. ``selection`` has a slice or an index for each axis."""
        with storage_errors("read", self.path), h5py.File(self.path, "r") as file:
            first = () if self.component is None else (self.component - 1,)
            psi = file["psi"][(*first, *selection)]
        if self.scales:
            psi *= (self.scales.atoms / self.scales.length_um**self.ndim) ** 0.5
        return psi

    @property
    def has_vortex_list(self) -> bool:
        """Whether the file has a vortex list. Checkpoints and runs without the finder have none."""
        return vortex_file(self.path).exists()

    def point_vortices(self) -> Reals:
        """Return a row of x, y and charge for each vortex of a 2D state."""
        return self._vortex_columns("x", "y", "charge")

    def vortex_lines(self) -> list[Polyline]:
        """Return the vortex lines of a 3D state, cut where they pass through the box's faces."""
        rows = self._vortex_columns("line", "closed", "charge", "x", "y", "z")
        groups = np.split(rows, np.flatnonzero(np.diff(rows[:, 0])) + 1) if len(rows) else []
        lines = [Polyline(group[:, 3:], bool(group[0, 1]), int(group[0, 2])) for group in groups]
        return [piece for line in lines for piece in cut_at_faces(line, self.bounds)]

    def _vortex_columns(self, *names: str) -> Reals:
        table = read_columns(vortex_file(self.path))
        if "line" in table:  # a list of lines has charges only if some line is multiply charged
            table.setdefault("charge", np.ones(len(table["line"])))
        if not all(name in table for name in names):
            return np.empty((0, len(names)))
        length = self.scales.length_um if self.scales else 1.0
        rows = np.column_stack([table[name] * (length if name in "xyz" else 1) for name in names])
        return rows if self.component is None else rows[table["component"] == self.component]


def open_frame(path: Path) -> Frame:
    header = read_header(path)
    return Frame(
        path,
        header.time,
        header.step,
        header.points,
        np.array(header.bounds),
        header.components,
        scales_on_file=header.scales,
    )


def list_frames(directory: Path, warn: Callable[[str], None]) -> list[Frame]:
    """Return a run's snapshots and final state in order of time, with each step once.

    If the run has neither yet, return its furthest state: a checkpoint or the ground state.
    """
    if not directory.is_dir():
        what = "is a file" if directory.exists() else "does not exist"
        raise InputError(f"{directory} {what}. Give the folder that `gpsav run` wrote to.")
    folder = RunFolder(directory)
    if frames := _open_all([*folder.snapshots.files().values(), folder.final], warn):
        return frames
    for path in folder.restart_files():
        if frames := _open_all([path], warn):
            break
    return frames


def _open_all(paths: list[Path], warn: Callable[[str], None]) -> list[Frame]:
    """Open the files that exist, in order of their steps. Warn of damaged files and skip them."""
    by_step = {}
    for path in filter(Path.exists, paths):
        try:
            frame = open_frame(path)
        except DamagedFileError:
            warn(f"skipping {path}, which is damaged or is not a state file")
        else:
            by_step[frame.step] = frame
    return [by_step[step] for step in sorted(by_step)]
