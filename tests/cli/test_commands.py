"""gpsav run, check and info on the paths where nothing breaks, and on bad input."""

import os
import pty
import re
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from launch import environment, gpsav, python
from runs import BOX, PLANE, RAMP, arguments, assert_same_run, columns, contents, names, run

from gpsav_mpi import InputError, load_state
from gpsav_mpi._cli.main import main
from gpsav_mpi._run.stop.deadline import parse_walltime, slurm_seconds_left


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    out = tmp_path_factory.mktemp("finished") / "Ω = 0.4"
    assert run(out) == 0
    return out


def check(folder, *settings, text=PLANE):
    return main(["check", *arguments(folder / "out", *settings, text=text)[1:]])


def test_a_run_leaves_the_documented_files(finished):
    assert names(finished) == [
        *("config.toml", "diagnostics.csv", "final.h5", "final.vortices.csv", "run.log"),
        "snapshots",
    ]
    assert names(finished / "snapshots") == [
        f"psi_0000000{step}.{kind}" for step in (0, 4, 8) for kind in ("h5", "vortices.csv")
    ]
    rows = columns(finished)
    assert ",".join(rows).startswith(
        "step,t,mass,modified_energy,hamiltonian,chemical_potential,lz,x_mean,y_mean,x_rms,y_rms,"
        "iterations,"
    )
    assert rows["t"].tolist() == [0, 0.02, 0.04, 0.06, 0.08, 0.1]
    assert np.abs(rows["mass"] - 1).max() < 1e-13
    assert rows["vortex_count"][0] == 1
    x, y, charge = np.loadtxt(
        finished / "snapshots/psi_00000000.vortices.csv", delimiter=",", skiprows=1
    )
    assert (x, y, charge) == pytest.approx((0.3, 0, 1), abs=0.05)
    log = (finished / "run.log").read_text()
    assert re.search(r"Largest drift +mass \S+, modified energy \S+, Hamiltonian", log)
    assert all(word in log for word in ("numpy", "HDF5", "sweeps a step", "100%"))


def test_every_column_is_documented(tmp_path, pytestconfig):
    assert run(tmp_path / "out", "time.end=0.01", text=BOX) == 0
    page = (pytestconfig.rootpath / "docs/files.md").read_text()
    assert [name for name in columns(tmp_path / "out") if f"`{name}`" not in page] == []


def test_the_written_config_runs_again_as_it_is(finished, tmp_path):
    assert main(["run", str(finished / "config.toml"), "--out", str(tmp_path / "again")]) == 0
    assert_same_run(tmp_path / "again", finished)


def test_output_does_not_alter_the_trajectory(finished, tmp_path):
    settings = ("output.diagnostics_every=0.033", "output.snapshot_every=0.0001")
    assert run(tmp_path / "out", *settings) == 0
    assert columns(tmp_path / "out")["t"].tolist() == [0, 0.04, 0.07, 0.1]
    assert np.array_equal(
        load_state(tmp_path / "out/final.h5").psi, load_state(finished / "final.h5").psi
    )


def test_a_driven_run_reports_the_balance(tmp_path, capsys):
    assert run(tmp_path / "out", *RAMP) == 0
    assert "energy balance" in capsys.readouterr().out
    rows = columns(tmp_path / "out")
    change = rows["modified_energy"] - rows["modified_energy"][0]
    assert np.array_equal(rows["energy_balance"], change - rows["work"])
    assert abs(rows["energy_balance"][-1]) < 1e-6 * abs(change[-1])


@pytest.mark.parametrize("setting", ["time=none", "time.end=0"])
def test_a_run_without_steps_has_one_row(finished, tmp_path, setting):
    assert run(tmp_path / "out", setting) == 0
    rows, evolved = columns(tmp_path / "out"), columns(finished)
    assert list(rows) == list(evolved)
    for name, values in rows.items():
        assert values.tolist() == pytest.approx([evolved[name][0]], abs=1e-13)
    assert load_state(tmp_path / "out/final.h5").step == 0
    assert run(tmp_path / "out", setting, "--resume") == 0


def test_a_run_from_a_file_starts_at_zero_with_q_afresh(finished, tmp_path):
    source = ("initial.psi=none", "initial.normalize=false", f"initial.file={finished}/final.h5")
    assert run(tmp_path / "out", *source, "time.c0=2") == 0
    first = load_state(tmp_path / "out/snapshots/psi_00000000.h5")
    assert (first.time, first.step) == (0, 0)
    assert np.array_equal(first.psi, load_state(finished / "final.h5").psi)
    assert first.q**2 == pytest.approx(first.grid.integrate(abs(first.psi) ** 4) + 2, rel=1e-14)


def test_doubts_about_box_and_grid_are_raised_once(tmp_path, finished, capsys):
    settings = ("grid.points=[8, 8]", "grid.bounds=[[-3, 3], [-3, 3]]")
    assert run(tmp_path / "out", *settings) == 0
    assert run(tmp_path / "out", *settings, "--resume", "time.end=0.2") == 0
    warnings = capsys.readouterr().err
    assert (warnings.count("box may be too small"), warnings.count("too coarse")) == (1, 1)
    assert "warning" not in (finished / "run.log").read_text()


def test_overwrite_is_needed_and_removes_only_the_runs_files(finished, tmp_path, capsys):
    out = shutil.copytree(finished, tmp_path / "out")
    mine = [out / "notes.txt", out / "snapshots/best.h5"]
    for path in mine:
        path.write_text("mine")
    before = contents(out)
    assert run(out) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert run(out, "--overwrite", "initial.psi=1/x") == 2
    assert run(out, "--overwrite", "initial.psi=none", f"initial.file={out}/final.h5") == 2
    assert contents(out) == before
    assert run(out, "--overwrite", "time.end=0.02", "output.snapshot_every=none") == 0
    assert names(out / "snapshots") == ["best.h5"]
    assert [path.read_text() for path in mine] == ["mine", "mine"]
    assert columns(out)["t"].tolist() == [0, 0.02]


def test_a_users_config_toml_is_never_replaced(tmp_path):
    (tmp_path / "config.toml").write_text(PLANE)
    assert main(["run", str(tmp_path / "config.toml"), "--out", str(tmp_path), "--overwrite"]) == 2
    assert contents(tmp_path) == {tmp_path / "config.toml": PLANE.encode()}


def test_resume_spares_another_programs_table(tmp_path):
    (tmp_path / "out").mkdir()
    for name in ("diagnostics.csv", "run.log"):
        (tmp_path / "out" / name).write_text("mine")
    assert run(tmp_path / "out", "--resume") == 2
    assert list(contents(tmp_path / "out").values()) == [b"mine", b"mine"]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (["time.stp=1"], "time.step"),
        (["time.order=3"], "time.order"),
        (["model.potential=1/x"], "model.potential is not finite"),
        (["model.beta=1/t"], "model.beta"),
        (["initial.psi=0*x"], "initial.psi is zero"),
        (["initial.psi=none", "initial.file=absent.h5"], "initial.file"),
        (["grid.points=[1000000, 1000000]"], "of memory"),
        (["grid.process_grid=[2, 1]"], "grid.process_grid"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, capsys, settings, expected):
    for code in (run(tmp_path / "out", *settings), check(tmp_path, *settings)):
        assert code == 2
    assert capsys.readouterr().err.count(expected) >= 2
    assert names(tmp_path) == ["case.toml"]


def test_an_output_path_that_is_a_file_is_refused(tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert run(tmp_path / "out") == 2
    assert "is a file" in capsys.readouterr().err


def test_a_disk_that_is_too_small_is_seen_before_the_run(tmp_path, monkeypatch, capsys):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=1000))
    assert run(tmp_path / "out") == 74
    assert names(tmp_path) == ["case.toml"]
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=100_000))
    assert run(tmp_path / "out") == 0
    assert "raise output.snapshot_every" in capsys.readouterr().err


def test_usage_errors_are_printed_once():
    result = gpsav("run", "case.toml", "--resume", "--overwrite", ranks=2)
    assert result.returncode == 2
    assert result.stderr.count("not allowed with") == 1


def test_check_plans_a_large_run_without_allocating_it(tmp_path, capsys):
    large = ("grid.points=[2048, 2048, 2048]", "output.keep_checkpoints=1")
    assert check(tmp_path, *large, "--ranks=4096", text=BOX) == 0
    plan = capsys.readouterr().out
    assert "4096, as 64 x 64 pencils of up to 32 x 2048 x 32 points" in plan
    assert "up to 640 GiB, with 3 snapshots; a state file takes 128 GiB" in plan
    assert names(tmp_path) == ["case.toml"]
    assert check(tmp_path, "--ranks=37") == 2
    assert "such as 36" in capsys.readouterr().err


def test_info_on_runs_and_files(finished, tmp_path, capsys):
    assert main(["info", str(finished)]) == 0
    assert re.search(
        r"finished\n.*t = 0.1, step 10(.|\n)*6 rows(.|\n)*3 snapshots", capsys.readouterr().out
    )
    assert main(["info", str(finished / "snapshots/psi_00000004.h5")]) == 0
    assert re.search(r"format 1.*\n.*t = 0.04, step 4.*\n.*40 x 36", capsys.readouterr().out)
    assert main(["info", str(finished / "final.h5"), "--config"]) == 0
    assert capsys.readouterr().out == (finished / "config.toml").read_text()
    assert run(tmp_path / "out", "--walltime=0.001s") == 75
    assert main(["info", str(tmp_path / "out")]) == 0
    assert re.search(r"not finished.*\n.*t = 0.01, step 1", capsys.readouterr().out)
    (tmp_path / "empty").mkdir()
    for path in (tmp_path / "empty", tmp_path / "absent", tmp_path / "case.toml"):
        assert main(["info", str(path)]) == 2


def test_light_commands_load_no_numba_and_threads_are_capped(finished):
    script = (
        "import os, sys\n"
        "for name in [n for n in os.environ if n.endswith('_THREADS')]: del os.environ[name]\n"
        "from gpsav_mpi._cli.main import main\n"
        "folder = sys.argv[1]\n"
        "sys.argv[1:] = ['--help']\n"
        "assert main() == 0 and 'numpy' not in sys.modules\n"
        "assert os.environ['OPENBLAS_NUM_THREADS'] == '1'\n"
        "assert main(['info', folder]) == main(['check', folder + '/config.toml']) == 0\n"
        "assert 'numba' not in sys.modules\n"
    )
    result = python("-c", script, finished)
    assert result.returncode == 0, result.stderr


def test_a_terminal_gets_a_progress_bar(tmp_path):
    ours, theirs = pty.openpty()
    command = [sys.executable, "-m", "gpsav_mpi", *arguments(tmp_path / "out")]
    subprocess.run(command, env=environment(TERM="xterm"), stdout=theirs, timeout=120, check=True)
    shown = os.read(ours, 2**16).decode()
    os.close(ours)
    os.close(theirs)
    assert "\r[#---------------]  10%  t = 0.01  step 1/10" in shown
    assert b"\r" not in (tmp_path / "out/run.log").read_bytes()


def test_walltime_forms():
    forms = ("1:30:00", "48:00:00", "1-02:03:04", "90min", "2h")
    assert [parse_walltime(text) for text in forms] == [5400, 172800, 93784, 5400, 7200]
    for text in ("12:00", "90", "0:00:00", "-1:00:00", "soon", ""):
        with pytest.raises(InputError, match="H:MM:SS"):
            parse_walltime(text)


def test_the_time_limit_comes_from_slurm(tmp_path, monkeypatch):
    def squeue_says(answer):
        (tmp_path / "squeue").write_text(f"#!/bin/sh\nprintf '{answer}'\n")
        (tmp_path / "squeue").chmod(0o755)
        return slurm_seconds_left()

    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("SLURM_JOB_ID", "12")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time()) + 5000))
    assert squeue_says("13 1:00\\n12 1-00:00:05\\n") == 86405
    assert squeue_says("12 UNLIMITED\\n") is None
    assert 4000 < squeue_says("") <= 5000
    assert squeue_says("12 0:00\\n") == 0
    assert run(tmp_path / "out") == 75
