"""jobscripts/scan-array.sh under the private SLURM that scripts/test-slurm.sh starts."""

import pytest
from test_jobscripts import Job, assert_same_run, run, slurm, unbroken  # noqa: F401

pytestmark = pytest.mark.slurm


def test_each_task_takes_one_run_and_a_stopped_one_is_requeued(tmp_path, run, unbroken):  # noqa: F811
    job = Job(tmp_path, "scan-array.sh", "--vary", "model.omega=-0.2,0.5", options=["--array=1-2"])
    folder = run.with_name(f"{run.name}-scan") / "model.omega=0.5"
    job.wait_until_stepping(folder, "_1")
    slurm("scancel", "--signal=USR1", f"{job.id}_1")
    assert (job.outcome("_1"), job.outcome("_2")) == ((0, 1), (2, 0)), job.output()
    assert "does not cover them. Submit with --array=0-1" in job.output()
    assert_same_run(folder, unbroken)
