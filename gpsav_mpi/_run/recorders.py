"""The tracks and the spectra of a run. Rank 0 collects them, and writes them now and then."""

import time

from .._physics.flow import Flow
from .._physics.vortices import Vortices
from .._storage.spectra import Spectra, append_spectra
from .._storage.tracks import TrackFiles, last_entry
from .job import Job

_MOST_SECONDS, _MOST_BYTES = 30, 2**25  # that may wait to be written


class Recorders:
    """All ranks make the same calls."""

    def __init__(self, job: Job, lightest: float) -> None:
        """``lightest`` is the least particle mass."""
        self._job, self._flushed_at = job, time.monotonic()
        self._files = TrackFiles(job.folder, job.grid.ndim, job.config.components > 1)
        self._spectra: list[tuple[float, Spectra]] = []
        if job.config.output.vortices_every:
            job.on_root(lambda: self._take_up_tracks(lightest))

    def add_vortices(self, vortices: Vortices, when: float) -> None:
        def add() -> None:
            entry, events = self._tracker.add(vortices, when)
            self._files.add(entry, self._tracker.inside(entry.centroids()), events)
            self._flush_if_due()

        self._job.on_root(add)

    def add_spectra(self, flow: Flow, when: float) -> None:
        def add() -> None:
            self._spectra.append((when, vars(flow)))
            self._flush_if_due()

        self._job.on_root(add)

    def flush(self) -> None:
        """Before each state file, which a resumed run takes to have all that came before it."""
        self._job.on_root(self._flush)

    def _take_up_tracks(self, lightest: float) -> None:
        from .._physics.tracking.tracker import Tracker  # it needs SciPy, which is slow to load

        self._tracker = Tracker(self._job.grid, lightest, *last_entry(self._job.folder))

    def _flush_if_due(self) -> None:
        is_old = time.monotonic() - self._flushed_at > _MOST_SECONDS
        if is_old or self._files.waiting_bytes > _MOST_BYTES:
            self._flush()

    def _flush(self) -> None:
        self._files.flush()
        if self._spectra:
            append_spectra(self._job.folder.spectra, self._spectra)
        self._spectra, self._flushed_at = [], time.monotonic()
