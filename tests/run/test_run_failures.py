"""Kills, full disks, failing ranks and failing numerics: what is on disk must stay usable."""

import errno
import fcntl
import random
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from launch import environment, gpsav, mpirun
from own_outputs import OBSERVABLES, VIEWS, assert_like_numpy
from runs import (
    BOX,
    EVERY_STEP,
    arguments,
    assert_same_run,
    columns,
    contents,
    names,
    run,
    run_with_fault,
    state_in,
)

from gpsav_mpi import load_state, open_run
from gpsav_mpi._cli.main import main


def kill_and_resume(folder, seed, kills):
    """No launch lives for more than 6 steps, so every one of them is killed."""
    chance = random.Random(seed)
    settings = (f"time.end={0.06 * kills + 0.02:.2f}", "output.diagnostics_every=0.01")
    text = BOX + OBSERVABLES + VIEWS
    assert run(folder / "unbroken", *settings, text=text) == 0
    for number in range(kills):
        place = ("write", "step")[number % 2]
        fault = f"kill:{place}:{chance.randint(1, 3)}:{chance.random()}:{chance.randint(0, 1)}"
        # Without a checkpoint at every step, rows have to be taken back.
        often = [EVERY_STEP] if place == "write" or chance.random() < 0.5 else []
        ranks = 1 + (number + number // 2 + seed) % 2
        killed = run_with_fault(
            fault, folder / "out", "--resume", *often, *settings, text=text, ranks=ranks
        )
        assert killed.returncode in (-signal.SIGKILL, 128 + signal.SIGKILL), (fault, killed.stderr)
        assert "damaged" not in killed.stderr
        # If rank 1 dies after its last call, rank 0 rightly gives the complete file its name.
        may_be_whole = ranks == 2 and fault.endswith(":1") and float(fault.split(":")[3]) > 0.9
        assert place == "step" or may_be_whole or list(folder.rglob("*.partial"))
    assert run(folder / "out", "--resume", *settings, text=text) == 0
    assert_same_run(folder / "out", folder / "unbroken")
    assert_like_numpy(folder / "out", open_run(folder / "out").snapshots)


@pytest.mark.wide
def test_a_few_kills_lose_nothing(tmp_path):
    kill_and_resume(tmp_path, seed=0, kills=4)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 11))
def test_fifty_kills_lose_nothing(tmp_path, seed):
    kill_and_resume(tmp_path, seed, kills=5)


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.wide
def test_a_full_disk_exits_74_with_the_checkpoints_intact(tmp_path, ranks):
    out = tmp_path / "out"
    full = run_with_fault("fill_disk:20000:6", out, EVERY_STEP, ranks=ranks)
    assert full.returncode == 74, full.stderr
    assert full.stderr.count("Free some space") == 1
    assert "Traceback" not in full.stderr
    assert [load_state(path).step for path in sorted(out.glob("checkpoints/*"))] == [3, 4, 5]
    assert not list(out.rglob(".*"))
    assert run(out, "--resume") == 0
    assert run(tmp_path / "unbroken") == 0
    assert_same_run(out, tmp_path / "unbroken")


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.wide
def test_a_view_that_fills_the_disk_loses_no_entry(tmp_path, ranks):
    out, view = tmp_path / "out", "views.all.every=0.01"
    full = run_with_fault("fill_disk:90000:1", out, view, EVERY_STEP, ranks=ranks)
    assert full.returncode == 74 and "views/all.h5" in full.stderr, full.stderr
    assert 1 < len(open_run(out).views["all"].values) < 11
    assert run(out, view, "--resume") == 0
    assert run(tmp_path / "unbroken", view) == 0
    assert_same_run(out, tmp_path / "unbroken")


def test_a_full_disk_tears_no_row(tmp_path):
    settings = ("output.snapshot_every=none", "output.diagnostics_every=0.01")
    full = run_with_fault("fill_disk:3000:1", tmp_path / "out", *settings)
    assert full.returncode == 74
    assert "diagnostics.csv" in full.stderr
    assert 2 < len(columns(tmp_path / "out")["t"]) < 11


@pytest.mark.wide
@pytest.mark.parametrize(("kind", "code"), [("bug", 1), ("storage", 74)])
def test_a_failure_on_rank_1_alone_ends_all_ranks(tmp_path, kind, code):
    failed = run_with_fault(f"fail:{kind}:6", tmp_path / "out", ranks=2, timeout=60)
    assert failed.returncode == code
    assert "on rank 1" in failed.stderr.partition("gpsav: error:")[2]
    assert "planted" in failed.stderr
    assert run(tmp_path / "out", "--resume") == 0


@pytest.mark.wide
def test_a_live_folder_is_locked_and_mpirun_passes_usr1_on(tmp_path, capsys):
    out, driver = tmp_path / "out", Path(__file__).parents[1] / "faults.py"
    command = [*mpirun(2, timeout=100), sys.executable, driver, "pause:3", *arguments(out)]
    with subprocess.Popen(
        command, env=environment(), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE
    ) as job:
        try:
            assert any(b"paused" in line for line in job.stdout)
            assert run(out, "--overwrite") == 2
            assert "is in use by process" in capsys.readouterr().err
            assert main(["info", str(out)]) == 0
            assert "running" in capsys.readouterr().out
        finally:
            job.send_signal(signal.SIGUSR1)
        assert b"[#" not in job.stdout.read()  # no bar, though mpirun gives its ranks a terminal
    assert job.returncode == 75
    assert names(out / "checkpoints") == ["psi_00000003.h5"]


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch, capsys):
    def unsupported(*args):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(fcntl, "lockf", unsupported)
    assert run(tmp_path / "out") == 0
    assert "has no locks" in capsys.readouterr().err


@pytest.mark.parametrize(
    "setting",
    [
        "model.beta=10 + 0 * log(0.0555 - t)",
        "model.omega=0.4 + 0 * log(0.0555 - t)",
        "model.potential=(x^2 + 1.3 * y^2) / 2 + 0 * log(0.0555 - t + (x < 3))",
    ],
)
def test_a_formula_that_turns_non_finite_keeps_the_last_good_state(tmp_path, capsys, setting):
    assert run(tmp_path / "out", setting) == 3
    message = capsys.readouterr().err
    assert f"{setting.partition('=')[0]} is not finite at t = 0.05" in message
    assert "psi_00000005.h5" in message
    assert "is not finite" in (tmp_path / "out/run.log").read_text()
    assert run(tmp_path / "good", "time.end=0.05") == 0
    kept, good = (tmp_path / "out/checkpoints/psi_00000005.h5", tmp_path / "good/final.h5")
    assert np.abs(state_in(kept)[0] - state_in(good)[0]).max() < 1e-13


def test_a_step_that_cannot_converge_keeps_the_last_good_state(tmp_path):
    out = tmp_path / "out"
    failed = gpsav(*arguments(out, "model.beta=where(t > 0.03, 1e12, 10)"), ranks=2)
    assert failed.returncode == 3
    assert failed.stderr.count("gpsav: error:") == 1
    assert "step" in failed.stderr.partition("gpsav: error:")[2].partition("\n")[0]
    state = load_state(out / "checkpoints/psi_00000003.h5")
    assert state.grid.integrate(abs(state.psi) ** 2) == pytest.approx(1, abs=1e-13)
    assert not (out / "final.h5").exists()


def test_separate_rank_zeros_are_refused(tmp_path, monkeypatch, capsys):
    for name in ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    for task in "01":
        monkeypatch.setenv("SLURM_PROCID", task)
        assert run(tmp_path / "out") == 2
    assert capsys.readouterr().err.count("--mpi=pmix") == 1
    assert list(contents(tmp_path)) == [tmp_path / "case.toml"]
