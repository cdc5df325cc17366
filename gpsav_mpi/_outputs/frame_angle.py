"""The angle ∫Ω dt at every step, for a run whose stored config only names its function for Ω."""

import numpy as np

from .._config.formula.function import PythonFunction
from .._simulation.loop import StepReport
from .._storage.table import GrowingTable
from .measurements import Measurements, RunContext
from .output import Output, Record, Recorder, ResumePoint

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class FrameAngle(Output):
    """The file frame_angle.csv, from which pictures can be turned to the laboratory."""

    def __init__(self, recorder: Recorder, record: Record) -> None:
        super().__init__(recorder, None, record)
        self._table = GrowingTable(self.run.folder.frame_angle)
        self._time, self._angle = recorder.now.state.time, record.get("frame_angle", 0.0)

    @classmethod
    def for_config(cls, recorder: Recorder, record: Record) -> list[Output]:
        is_needed = isinstance(recorder.now.run.config.model.omega, PythonFunction)
        return [cls(recorder, record)] if is_needed else []

    def is_due(self, step: StepReport) -> bool:
        return True

    def write(self, now: Measurements) -> None:
        self._angle = self.run.on_root(lambda: self._append(now.state.step, now.state.time))
        self._time = now.state.time

    def flush(self) -> Record:
        self.run.on_root(self._table.sync)
        return {"frame_angle": self._angle}

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        GrowingTable(run.folder.frame_angle).cut_after(point.step)

    def _append(self, step: int, time: float) -> float:
        """Write and return the angle at ``time``. Ω is smooth in a step, but for its switches."""
        model = self.run.config.model
        knots = np.unique(
            np.clip([self._time, *(model.switch_times or ()), time], self._time, time)
        )
        angle = self._angle
        for start, length in zip(knots, np.diff(knots), strict=False):
            angle += length / 2 * float(model.omega(t=start + length / 2 * (1 + _NODES)) @ _WEIGHTS)
        self._table.append({"step": step, "t": time, "angle": angle})
        return float(angle)
