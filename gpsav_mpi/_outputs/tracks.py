"""The vortices over time, each with an id that it keeps, and the events between them."""

from .._model.model import equation_of
from .._space.collective import together
from .._storage.tracks import NO_TRACKS, TrackFiles, cut_tracks, read_tail
from .._vortices.track.tracker import Tracker
from .buffered import BufferedOutput, set_aside_if_damaged
from .measurements import Measurements, RunContext
from .output import Record, Recorder, ResumePoint


class Tracks(BufferedOutput):
    """The files tracks.csv, events.csv and tracks.h5."""

    def __init__(self, recorder: Recorder, interval: float | None, record: Record) -> None:
        super().__init__(recorder, interval, record)
        grid, folder = self.run.grid, self.run.folder
        self._files = TrackFiles(folder, grid.ndim, self.run.config.components > 1)
        with together(grid.comm):
            tail = read_tail(folder) if grid.comm.rank == 0 else NO_TRACKS
        self._tracker = Tracker(
            grid,
            equation_of(recorder.now.model).particle_masses,
            tail.last,
            tail.next_id,
            before_last=tail.before_last,
            holes=record.get("holes") if tail.last else None,
            comm=grid.comm,
        )

    def write(self, now: Measurements) -> None:
        tracker, time, vortices = self._tracker, now.state.time, now.vortices
        assert vortices is not None  # a config cannot have tracks without the finder
        omega = now.model.omega_at(time)
        if self.run.grid.comm.rank == 0:
            entry, events = tracker.add(vortices, time, omega)
            self._files.add(entry, tracker.places_of(entry), events)
        else:
            tracker.assist()
        if tracker.advised_interval:
            self.run.log.warn_once("hasty vortices", self._advice(time, tracker.advised_interval))
        self.flush_if_due(self._files.waiting_bytes)

    def write_waiting(self) -> None:
        self._files.flush()

    def flush(self) -> Record:
        super().flush()
        holes = self.run.on_root(lambda: self._tracker.holes)
        return {"holes": holes} if holes else {}

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        set_aside_if_damaged(run.folder.track_points, run.log)
        cut_tracks(run.folder, point.time)

    def _advice(self, time: float, interval: float) -> str:
        table = self.run.config.time
        is_step_too_long = table and table.step and not table.tolerance and table.step > interval
        return (
            f"at t = {time:.6g} the vortices move too far between the entries of their tracks, so "
            f"ids may pass from one to another. output.vortices_every = {interval:g} would do"
            + (", with a time.step no longer than that." if is_step_too_long else ".")
        )
