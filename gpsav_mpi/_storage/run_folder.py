"""The names of a run's files, and which files in a folder are the run's own."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from .disk import PARTIAL_NAME, storage_errors
from .output_table import OUTPUTS

VIEW_MARK = "gpsav_view_version"  # an attribute, by which a view is told from a user's own file
_AT_TOP = {
    "config.toml",
    "run.log",
    "snapshot_observables.csv",
    "frame_angle.csv",
    *(name for kind in OUTPUTS for name in kind.files),
}
_AT_TOP |= {stem + end for stem in ("ground_state", "final") for end in (".h5", ".vortices.csv")}
# An HDF5 file may have been set aside as damaged, and one that grows has a redo log.
_HDF5_COMPANION = re.compile(r"^(.+\.h5)\.damaged$|^\.(.+\.h5)\.redo$")
_NUMBERED = re.compile(r"(?P<kind>psi|search)_(?P<number>\d{8,})\.(h5|h5\.damaged|vortices\.csv)")


@dataclass(frozen=True)
class Series:
    """State files that differ by a number, such as snapshots/psi_00000040.h5."""

    folder: Path
    kind: str

    def path(self, number: int) -> Path:
        return self.folder / f"{self.kind}_{number:08d}.h5"

    def files(self, suffix: str = ".h5") -> dict[int, Path]:
        """Return the series' existing files by their numbers, in rising order."""
        found = {}
        for path in _entries(self.folder):
            match = _NUMBERED.fullmatch(path.name)
            if match and match["kind"] == self.kind and path.name.endswith(suffix):
                found[int(match["number"])] = path
        return dict(sorted(found.items()))

    def keep_last(self, count: int) -> None:
        remove(*list(self.files().values())[::-1][count:])

    def remove_after(self, number: int) -> None:
        for suffix in (".h5", ".vortices.csv"):
            remove(*(path for later, path in self.files(suffix).items() if later > number))


class RunFolder:
    """The paths of the files in a run's folder.

    The methods use the disk without communicating, so call them on one rank.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.config = path / "config.toml"
        self.diagnostics = path / "diagnostics.csv"
        self.tracks, self.events = path / "tracks.csv", path / "events.csv"
        self.track_points, self.spectra = path / "tracks.h5", path / "spectra.h5"
        self.measured, self.views = path / "snapshot_observables.csv", path / "views"
        self.frame_angle = path / "frame_angle.csv"
        self.log = path / "run.log"
        self.ground_state = path / "ground_state.h5"
        self.final = path / "final.h5"
        self.snapshots = Series(path / "snapshots", "psi")
        self.checkpoints = Series(path / "checkpoints", "psi")
        self.search_checkpoints = Series(path / "checkpoints", "search")

    def view(self, name: str) -> Path:
        return self.views / f"{name}.h5"

    def view_files(self, names: Collection[str] = ()) -> list[Path]:
        """Return the files that were written as views, and those of the views ``names``."""
        files = [path for path in _entries(self.views) if path.suffix == ".h5" and path.is_file()]
        return [path for path in files if path.stem in names or _is_marked(path, VIEW_MARK)]

    def own_files(self, views: Collection[str] = ()) -> list[Path]:
        """Return every finished file in the folder that a run with these views writes, log last."""
        names = {path.name for path in (*self.view_files(), *map(self.view, views))}
        in_views = [
            p for p in _entries(self.views) if _HDF5_COMPANION.sub(r"\1\2", p.name) in names
        ]
        numbered = [*_entries(self.checkpoints.folder), *_entries(self.snapshots.folder)]
        entries = _entries(self.path)
        top = [path for path in entries if _HDF5_COMPANION.sub(r"\1\2", path.name) in _AT_TOP]
        top.sort(key=lambda path: (path == self.log, path.stem not in ("final", "ground_state")))
        return [path for path in numbered if _NUMBERED.fullmatch(path.name)] + in_views + top

    def holds_run(self) -> bool:
        """Return whether a run has written to the folder.

        A file that only has the name of a run's file, such as the user's own config.toml, does not
        count.
        """
        return bool(self.restart_files()) or (
            self.log.is_file() and _is_marked(self.log, "gpsav-mpi")
        )

    def restart_files(self) -> list[Path]:
        """Return the state files that a run could go on from, the furthest first."""
        steps = [*self.snapshots.files().items(), *self.checkpoints.files().items()]
        paths = [
            self.ground_state,
            *self.search_checkpoints.files().values(),
            *(path for _, path in sorted(steps, key=lambda pair: pair[0])),
            self.final,
        ]
        return [path for path in reversed(paths) if path.is_file()]

    def remove_partial_files(self) -> None:
        for folder in (self.path, self.views, self.snapshots.folder, self.checkpoints.folder):
            remove(*(path for path in _entries(folder) if PARTIAL_NAME.fullmatch(path.name)))


def vortex_file(state_file: Path) -> Path:
    """Return the path of the vortex list that belongs to a state file."""
    return state_file.with_suffix(".vortices.csv")


def remove(*paths: Path) -> None:
    for path in paths:
        with storage_errors("remove", path):
            path.unlink(missing_ok=True)


def remove_others(folder: Path, own: re.Pattern[str], keep: Collection[Path] = ()) -> None:
    """Remove the files in ``folder`` whose names match ``own``, except the files in ``keep``."""
    remove(*(path for path in _entries(folder) if own.fullmatch(path.name) and path not in keep))


def rename(path: Path, target: Path) -> None:
    with storage_errors("rename", path):
        target.parent.mkdir(exist_ok=True)
        path.replace(target)


def set_aside(path: Path) -> None:
    """Rename a damaged file, so that nothing reads it and nothing of it is lost."""
    rename(path, path.with_name(f"{path.name}.damaged"))


def _is_marked(path: Path, text: str) -> bool:
    """Return whether ``text`` stands somewhere near the start of the file."""
    with storage_errors("read", path), path.open("rb") as file:
        return text.encode() in file.read(2**16)


def _entries(folder: Path) -> list[Path]:
    with storage_errors("list", folder):
        return sorted(folder.iterdir()) if folder.is_dir() else []
