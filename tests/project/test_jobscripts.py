"""The shipped job scripts under the private SLURM that scripts/test-slurm.sh starts."""

import csv
import os
import re
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from launch import environment, gpsav

pytestmark = pytest.mark.slurm

ROOT = Path(__file__).parents[2]
STEPS = 1000
CONFIG = f"""
[grid]
points = [20, 18, 12]
bounds = [[-6, 6], [-6, 6], [-4, 4]]
[model]
beta = 10
omega = 0.5
potential = "(x^2 + 1.2 * y^2 + z^2) / 2"
[initial]
psi = "(x + i*y) * exp(-(x^2 + y^2 + z^2) / 2)"
normalize = true
[time]
step = 0.001
end = {STEPS * 0.001}
"""
NAME = "my trap's $run"
TWO_RANKS = ("--nodes=1", "--ntasks=2", "--ntasks-per-node=2")
ENDED = ("COMPLETED", "FAILED", "CANCELLED", "TIMEOUT")


def slurm(*command, cwd=None, **variables):
    # On a real cluster's login node, a plain `pytest -m slurm` must not submit anything.
    private = Path(os.environ.get("GPSAV_TEST_SLURM", "unset"), "slurm.conf")
    assert os.environ.get("SLURM_CONF") == str(private), "run these tests with make test-slurm"
    variables["GPSAV"] = str(Path(sys.executable).with_name("gpsav"))
    result = subprocess.run(
        command, cwd=cwd, env=environment(**variables), capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


class Job:
    def __init__(self, folder, script, *arguments, options=(), suffix="toml", **variables):
        self.folder = folder
        command = ("sbatch", "--parsable", *TWO_RANKS, *options, ROOT / "jobscripts" / script)
        self.id = slurm(*command, f"{NAME}.{suffix}", *arguments, cwd=folder, **variables).strip()

    def output(self):
        return "".join(path.read_text() for path in sorted(self.folder.glob("slurm-*.out")))

    def wait_for(self, condition):
        patience = time.monotonic() + 240
        while not condition():
            assert time.monotonic() < patience, self.output()
            time.sleep(0.05)

    def record(self, task=""):
        return dict(re.findall(r"(\w+)=(\S+)", slurm("scontrol", "show", "job", self.id + task)))

    def wait_until_stepping(self, run, task=""):
        self.wait_for(lambda: len(steps_of(run)) > 2 or self.record(task)["JobState"] in ENDED)
        assert self.record(task)["JobState"] == "RUNNING", self.output()

    def outcome(self, task=""):
        """The exit code and the number of restarts, once the job has left the queue."""
        self.wait_for(lambda: not slurm("squeue", "--noheader"))
        record = self.record(task)
        return int(record["ExitCode"].partition(":")[0]), int(record["Restarts"])


def steps_of(run):
    table = run / "diagnostics.csv"
    rows = csv.DictReader(table.read_text().splitlines()) if table.exists() else []
    return [row["step"] for row in rows]


def assert_same_run(run, unbroken):
    assert steps_of(run) == steps_of(unbroken)
    with h5py.File(run / "final.h5") as found, h5py.File(unbroken / "final.h5") as expected:
        assert found.attrs["step"] == STEPS
        np.testing.assert_allclose(found["psi"][...], expected["psi"][...], rtol=0, atol=1e-11)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "trap.toml").write_text(CONFIG)
    result = gpsav("run", "trap.toml", cwd=folder, timeout=240)
    assert result.returncode == 0, result.stderr
    return folder / "runs" / "trap"


@pytest.fixture
def run(tmp_path):
    (tmp_path / f"{NAME}.toml").write_text(CONFIG)
    yield tmp_path / "runs" / NAME
    slurm("scancel", "--partition=test")


def test_single_node_stops_and_goes_on_when_submitted_again(tmp_path, run, unbroken):
    job = Job(tmp_path, "single-node.sh")
    job.wait_until_stepping(run)
    slurm("scancel", "--signal=USR1", job.id)
    assert job.outcome() == (75, 0), job.output()
    assert list(run.glob("checkpoints/*.h5"))
    assert not (run / "final.h5").exists()
    assert Job(tmp_path, "single-node.sh").outcome() == (0, 0), job.output()
    assert_same_run(run, unbroken)


def test_multi_node_requeues_itself_until_finished(tmp_path, run, unbroken):
    job = Job(tmp_path, "multi-node.sh")
    job.wait_until_stepping(run)
    slurm("scancel", "--signal=USR1", job.id)
    assert job.outcome() == (0, 1), job.output()
    assert re.search(r"(?s)Ranks +2,.*requeueing.*Resuming", job.output()), job.output()
    assert_same_run(run, unbroken)


def test_a_python_script_is_requeued_like_a_config(tmp_path, run, unbroken):
    (tmp_path / f"{NAME}.py").write_text(
        "import tomllib\nimport gpsav_mpi\n"
        f"config = tomllib.loads({CONFIG!r})\n"
        "config['model']['potential'] = lambda x, y, z: (x**2 + 1.2 * y**2 + z**2) / 2\n"
        "print('analysed at', gpsav_mpi.run(config).times[-1])\n"
    )
    job = Job(tmp_path, "multi-node.sh", suffix="py")
    job.wait_until_stepping(run)
    slurm("scancel", "--signal=USR1", job.id)
    assert job.outcome() == (0, 1), job.output()
    assert re.search(r"(?s)requeueing.*Resuming.*analysed at", job.output()), job.output()
    assert "analysed" not in job.output().partition("Resuming")[0]
    assert_same_run(run, unbroken)


def test_slurms_own_warning_stops_the_run_and_restarts_are_capped(tmp_path, run):
    # Eleven minutes leave the run's own deadline far off, and make USR1@600 due at once.
    job = Job(
        tmp_path, "multi-node.sh", "--set", "time.end=1e4", options=["--time=11"], MAX_RESTARTS="0"
    )
    assert job.outcome() == (75, 0), job.output()
    assert "USR1" in job.output()
    assert "Not finished after 0 restarts" in job.output()
    assert list(run.glob("checkpoints/*.h5"))


def test_a_cancelled_or_refused_job_is_not_requeued(tmp_path, run):
    job = Job(tmp_path, "multi-node.sh", "--set", "time.end=1e4")
    job.wait_until_stepping(run)
    slurm("scancel", job.id)
    assert job.outcome()[1] == 0
    assert job.record()["JobState"] == "CANCELLED"
    assert list(run.glob("checkpoints/*.h5")), job.output()
    assert Job(tmp_path, "multi-node.sh", "--set", "time.order=3").outcome() == (2, 0)
    assert job.output().count("twice the stage count") == 1


def test_the_array_runs_each_rate_and_requeues_only_the_stopped_task(tmp_path, run, unbroken):
    job = Job(tmp_path, "omega-array.sh", options=["--array=0-1"], OMEGAS="-0.2 0.5")
    # The last task is the trap: it has the job id of the whole array.
    job.wait_until_stepping(run / "omega-0.5", "_1")
    slurm("scancel", "--signal=USR1", f"{job.id}_1")
    assert (job.outcome("_0"), job.outcome("_1")) == ((0, 0), (0, 1)), job.output()
    assert_same_run(run / "omega-0.5", unbroken)
    assert tomllib.loads((run / "omega--0.2" / "config.toml").read_text())["model"]["omega"] == -0.2
    assert (run / "omega--0.2" / "final.h5").exists()


def test_the_manuals_recipe_for_mpirun_passes_the_signal_on(tmp_path, run):
    manual = (ROOT / "docs" / "cluster.md").read_text(encoding="utf-8")
    recipe = re.search(r"(?s)```sh\n(mpirun .*?)```", manual)[1]
    shipped = (ROOT / "jobscripts" / "multi-node.sh").read_text()
    script = tmp_path / "with-mpirun.sh"
    script.write_text(re.sub(r"(?m)^srun .*\nstatus=\$\?\n", lambda _: recipe, shipped))
    job = Job(tmp_path, script, MAX_RESTARTS="0", OMPI_MCA_hwloc_base_binding_policy="none")
    job.wait_until_stepping(run)
    slurm("scancel", "--batch", "--signal=USR1", job.id)
    assert job.outcome() == (75, 0), job.output()
    assert list(run.glob("checkpoints/*.h5"))


def test_scaling_times_each_rank_count(tmp_path, run):
    job = Job(tmp_path, "scaling.sh", "--set", "time.end=0.02", FEWEST_RANKS="1")
    assert job.outcome() == (0, 0), job.output()
    assert re.findall(r"(\d) ranks: 20 steps in .* a step", job.output()) == ["2", "1"]
