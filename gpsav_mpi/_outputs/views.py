"""A user's views: slices, column densities and the like, each in a file of its own."""

from contextlib import suppress

import numpy as np

from .._config import Config
from .._errors import InputError
from .._measure.custom.reductions import view
from .._simulation.loop import StepReport
from .._storage.run_folder import RunFolder
from .._storage.transfer import HDF5_ERRORS
from .._storage.views import Reals, ViewHeader, append_entries, cut_view, read_view
from .buffered import BufferedOutput, set_aside_if_damaged
from .measurements import Measurements, RunContext
from .output import Output, Record, Recorder, ResumePoint

_COPIES = 3  # of the waiting entries, while they are written


def header_of(config: Config, name: str) -> ViewHeader:
    table, geometry = config.views[name], config.geometry_of(name)
    parts = [
        config.definition_of(table.quantity),
        f"in {table.space} space",
        *(f"at {axis} = {place:.10g}" for axis, place in geometry.at.items()),
        *(f"integrated over {axis}" for axis in geometry.integrated),
        *([f"with stride {table.stride}"] if geometry.kept and table.stride > 1 else []),
    ]
    return ViewHeader(
        table.quantity.text,
        ", ".join(parts),
        table.space,
        geometry.axes,
        geometry.at,
        tuple(geometry.integrated),
        config.scales,
    )


def measure_view(now: Measurements, name: str) -> Reals | None:
    """Return a view's values on rank 0, with a warning if some are nan. Collective."""
    config = now.run.config
    values = view(now.model, now.state, config.views[name].quantity, config.geometry_of(name))
    if values is not None and np.isnan(values).any():
        now.run.warn_not_finite(f"views.{name}.quantity", now.state.time)
    return values


class View(BufferedOutput):
    """The file views/NAME.h5."""

    def __init__(self, recorder: Recorder, name: str, record: Record) -> None:
        config = recorder.now.run.config
        super().__init__(recorder, config.views[name].every or config.row_interval, record)
        self._name, self._header = name, header_of(config, name)
        self._waiting: list[tuple[float, Reals]] = []

    @classmethod
    def for_config(cls, recorder: Recorder, record: Record) -> list[Output]:
        return [cls(recorder, name, record) for name in recorder.now.run.config.views]

    def is_due(self, step: StepReport) -> bool:
        return self.is_due_like_a_row(step)

    def write(self, now: Measurements) -> None:
        if (values := measure_view(now, self._name)) is not None:
            self._waiting.append((now.state.time, values))
        self.flush_if_due(0 if values is None else _COPIES * len(self._waiting) * values.nbytes)

    def write_waiting(self) -> None:
        if self._waiting:
            append_entries(self.run.folder.view(self._name), self._header, self._waiting)
        self._waiting = []

    @staticmethod
    def refuse_change(config: Config, folder: RunFolder, point: ResumePoint) -> None:
        for name in config.views:
            with suppress(*HDF5_ERRORS):  # a damaged file will be set aside
                stored = read_view(path := folder.view(name))
                if stored is None or stored[1][0] > point.time:
                    continue
                old, new = stored[0].definition, header_of(config, name).definition
                if old != new:
                    raise InputError(
                        f"views.{name}: {path} shows {old}, and cannot go on with {new}. Give the "
                        "new view another name, or move that file away."
                    )

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        for path in run.folder.view_files(run.config.views):
            set_aside_if_damaged(path, run.log)
            cut_view(path, point.time)
