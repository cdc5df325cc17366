"""The snapshots: whole states, each with the list of its vortices."""

from .measurements import Measurements, RunContext
from .output import Output, ResumePoint


class Snapshots(Output):
    """The files snapshots/psi_STEP.h5, from any of which the run can be resumed."""

    writes_state = True

    def write(self, now: Measurements) -> None:
        self.recorder.save(self.run.folder.snapshots.path(now.state.step))

    @staticmethod
    def cut_after(run: RunContext, point: ResumePoint) -> None:
        run.folder.snapshots.remove_after(max(point.step, 0))  # the run may start from the first
