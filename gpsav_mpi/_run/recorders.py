"""The tracks and the spectra of a run. Rank 0 collects them, and writes them now and then."""

import time
from collections.abc import Mapping
from typing import Any

from .._measure.flow import Flow
from .._model.equation import Equation
from .._space.collective import together
from .._storage.spectra import Spectra, append_spectra
from .._storage.tracks import NO_TRACKS, TrackFiles, read_tail
from .._vortices.find import Vortices
from .._vortices.track.tracker import Tracker
from .job import Job

_MOST_SECONDS, _MOST_BYTES = 30, 2**25  # that may wait to be written


class Recorders:
    """All ranks make the same calls."""

    def __init__(self, job: Job, equation: Equation, record: Mapping[str, Any]) -> None:
        """``record`` is that of the state file to go on from, or empty."""
        self._job, self._equation, self._flushed_at = job, equation, time.monotonic()
        self._files = TrackFiles(job.folder, job.grid.ndim, job.config.components > 1)
        self._spectra: list[tuple[float, Spectra]] = []
        tail = NO_TRACKS
        with together(job.grid.comm):
            if job.config.output.vortices_every and job.grid.comm.rank == 0:
                tail = read_tail(job.folder)
        self._tracker = Tracker(
            job.grid,
            equation.particle_masses,
            tail.last,
            tail.next_id,
            before_last=tail.before_last,
            holes=record.get("holes") if tail.last else None,
            comm=job.grid.comm,
        )

    def add_vortices(self, vortices: Vortices, when: float) -> None:
        tracker, omega = self._tracker, float(self._equation.coefficients["omega"].at(when))
        if self._job.grid.comm.rank == 0:
            entry, events = tracker.add(vortices, when, omega)
            self._files.add(entry, tracker.places_of(entry), events)
        else:
            tracker.assist()
        if tracker.advised_interval:
            self._job.log.warn_once(
                "hasty vortices", _interval_warning(when, tracker.advised_interval, self._job)
            )
        self._job.on_root(self._flush_if_due)

    def add_spectra(self, flow: Flow, when: float) -> None:
        def add() -> None:
            self._spectra.append((when, vars(flow)))
            self._flush_if_due()

        self._job.on_root(add)

    def flush(self) -> None:
        """Before each state file, which a resumed run takes to have all that came before it."""
        self._job.on_root(self._flush)

    def record(self) -> dict[str, Any]:
        """What a state file must hold for the tracks to go on from it."""
        holes = self._job.on_root(lambda: self._tracker.holes)
        return {"holes": holes} if holes else {}

    def _flush_if_due(self) -> None:
        is_old = time.monotonic() - self._flushed_at > _MOST_SECONDS
        if is_old or self._files.waiting_bytes > _MOST_BYTES:
            self._flush()

    def _flush(self) -> None:
        self._files.flush()
        if self._spectra:
            append_spectra(self._job.folder.spectra, self._spectra)
        self._spectra, self._flushed_at = [], time.monotonic()


def _interval_warning(when: float, interval: float, job: Job) -> str:
    table = job.config.time
    is_step_too_long = table and table.step and not table.tolerance and table.step > interval
    return (
        f"at t = {when:.6g} the vortices move too far between the entries of their tracks, so ids "
        f"may pass from one to another. output.vortices_every = {interval:g} would do"
        + (", with a time.step no longer than that." if is_step_too_long else ".")
    )
