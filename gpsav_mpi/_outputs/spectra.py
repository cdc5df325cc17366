"""The spectra of the kinetic energy's parts, over time."""

from .._storage.spectra import SpectraByName, append_spectra, cut_spectra
from .buffered import BufferedOutput, set_aside_if_damaged
from .measurements import Measurements, RunContext
from .output import Record, Recorder, ResumePoint


class Spectra(BufferedOutput):
    """The file spectra.h5, and the parts' totals as columns of the diagnostics."""

    def __init__(self, recorder: Recorder, interval: float | None, record: Record) -> None:
        super().__init__(recorder, interval, record)
        self._waiting: list[tuple[float, SpectraByName]] = []

    def columns(self, now: Measurements) -> dict[str, float]:
        return now.flow.energies

    def write(self, now: Measurements) -> None:
        entry = now.state.time, vars(now.flow)
        if self.run.grid.comm.rank == 0:
            self._waiting.append(entry)
        self.flush_if_due()

    def write_waiting(self) -> None:
        if self._waiting:
            append_spectra(self.run.folder.spectra, self._waiting)
        self._waiting = []

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        set_aside_if_damaged(run.folder.spectra, run.log)
        cut_spectra(run.folder.spectra, point.time)
