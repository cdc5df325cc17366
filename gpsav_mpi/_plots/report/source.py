"""The run that a report is about: its box, its units, and what could not be read of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..._errors import GpsavError
from ..._model.scales import Scales
from ..._run.restart.stored_config import parse_stored
from ..._storage.frames import Frame, list_frames
from ..._storage.run_folder import RunFolder
from ..._storage.transfer import HDF5_ERRORS


class Source:
    """A run's folder and its stored states, with ``notes`` of whatever has been skipped.

    ``bounds`` is the box, which has no axis if it is not known. It and the ``frames`` are in the
    page's units: multiply other times by ``time_unit``, and lengths by ``length_unit``.
    """

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.notes: list[str] = []
        self.frames: list[Frame] = []
        with self.skipping(folder.snapshots.folder):
            stored = list_frames(folder.path, self.notes.append)
            self.frames = [frame.in_laboratory_units() for frame in stored]
        self.bounds, self.components = np.empty((0, 2)), 1
        self.scales: Scales | None = None
        if self.frames:
            last = self.frames[-1]
            self.bounds, self.components, self.scales = last.bounds, last.components, last.scales
        else:  # a run may write views and tracks for long before its first state
            with self.skipping(folder.config):
                text = folder.config.read_text("utf-8", errors="replace")
                config = parse_stored(text, folder.config, folder.path)
                self.components, self.scales = config.components, config.scales
                self.bounds = np.array(config.grid.bounds) * self.length_unit

    @property
    def ndim(self) -> int:
        return len(self.bounds)

    @property
    def time_unit(self) -> float:
        return self.scales.time_ms if self.scales else 1.0

    @property
    def length_unit(self) -> float:
        return self.scales.length_um if self.scales else 1.0

    def label(self, name: str, unit: str) -> str:
        """Return a name, with the unit in brackets if the run has laboratory units."""
        return f"{name} ({unit})" if self.scales and unit else name

    @contextmanager
    def skipping(self, path: Path) -> Iterator[None]:
        """Abandon the block, with a note, if it cannot read the file at ``path``."""
        try:
            yield
        except (GpsavError, ValueError, IndexError, *HDF5_ERRORS) as error:
            self.notes.append(f"skipping {path}, which cannot be read: {error}")
