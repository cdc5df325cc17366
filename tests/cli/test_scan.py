"""`gpsav scan`: its values and folders, going on, failures, signals, and its three ways to run."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import launch
import numpy as np
import pytest
from runs import CLOUD, PLANE, assert_same_run, columns, contents, names, run

from gpsav_mpi._cli.main import main
from gpsav_mpi._cli.scanning.variations import combinations, folder_name
from gpsav_mpi._storage.lock import lock_holder

LINE = """
[grid]
points = [32]
bounds = [[-8, 8]]
[model]
beta = 0
potential = "x^2 / 2"
[ground_state]
"""
FAULT_ON_RANK_1 = """
from gpsav_mpi._cli.main import main
from gpsav_mpi._run.job import Job
from mpi4py import MPI
if MPI.COMM_WORLD.rank == 1:
    Job.save = None
main()
"""
ENDLESS = ("--vary=model.beta=1,2,3", "--set=time.end=1e4", "--jobs=2")


def scan(tmp_path, *options, text=CLOUD):
    """The words after `gpsav` for a scan into tmp_path/scan."""
    (tmp_path / "scanned.toml").write_text(text)
    return ["scan", str(tmp_path / "scanned.toml"), "--out", str(tmp_path / "scan"), *options]


def statuses(table):
    """The status column of a printed table, by the run's name."""
    lines = table[table.index("run  ") :].split("\n\n")[0].splitlines()
    start = lines[0].index("status")
    return {line.split()[0]: line[start:].split("  ")[0] for line in lines[1:]}


def wait_for(condition):
    patience = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < patience
        time.sleep(0.05)


@contextmanager
def stepping(tmp_path, prefix=()):
    """An endless scan whose first two runs are stepping, and those runs' folders."""
    folders = [tmp_path / "scan" / f"model.beta={beta}" for beta in (1, 2)]
    process = subprocess.Popen(
        [*prefix, sys.executable, "-m", "gpsav_mpi", *scan(tmp_path, *ENDLESS)],
        env=launch.environment(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    with process:
        try:
            wait_for(lambda: all((each / "diagnostics.csv").exists() for each in folders))
            yield process, folders
        finally:
            process.terminate()


def test_commas_in_brackets_and_quotes_belong_to_the_value():
    found = combinations(
        ["grid.points=[8, 8], [9,9]", "Model.Beta=min(t, 2),'1,2'", "initial.file=a.npy"], []
    )
    assert [list(each.values()) for each in found] == [
        [points, beta, "a.npy"] for points in ("[8, 8]", "[9,9]") for beta in ("min(t, 2)", "'1,2'")
    ]
    assert list(found[0]) == ["grid.points", "model.beta", "initial.file"]


def test_a_folders_name_follows_from_the_values_alone():
    name = "model.beta=10_model.omega=-0.5"
    assert folder_name({"model.beta": "10", "model.omega": "-0.5"}) == name
    assert folder_name({"model.omega": "-0.50", "model.beta": "1e1"}) == name
    alike = ["x+y", "x-y", "x*y", "x/y", "X+y", "../x", "x" * 300, "x" * 301, "0.1", "0.10000001"]
    found = {folder_name({"model.potential": each}).lower() for each in alike}
    assert len(found) == len(alike)
    assert all(len(each) < 60 and "/" not in each for each in found)
    assert len(folder_name({f"parameters.a{k}": "1" for k in range(40)})) < 255


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--vary=model.beta=1,1.0"], "has the value 1.0 twice"),
        (["--vary=model.omega=0,none"], "are the same run"),
        (["--vary=model.beta=1,,2"], "no empty value"),
        (["--vary=model.bta=1,2"], "--vary 'model.bta=1,2': unknown key"),
        (["--vary=model.beta=1", "--vary=MODEL.beta=2"], "given twice"),
        (["--vary=model.beta=1,2", "--set=model.Beta=3"], "both set and varied"),
        (["--vary=output.directory=a,b"], "with --out"),
        (["--vary=time.step=0.01,-1"], "with time.step=-1: --vary"),
        (["--vary=model.potential=x^2,1/x"], "is not finite"),
        (["--vary=model.beta=1,2", "--index=2"], "from 0 to 1"),
        (["--vary=model.beta=1,2", "--index=0", "--jobs=2"], "single run"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, options, message):
    assert main(scan(tmp_path, *options)) == 2
    assert message in capsys.readouterr().err
    assert names(tmp_path) == ["scanned.toml"]


def test_finished_runs_are_kept_and_other_physics_is_refused(tmp_path, capsys, monkeypatch):
    (tmp_path / "scan").mkdir()
    assert run(tmp_path / "scan" / "model.beta=10") == 0
    before = contents(tmp_path / "scan")

    def again(*options):
        capsys.readouterr()
        code = main(scan(tmp_path, *options, text=PLANE))
        assert contents(tmp_path / "scan") == before
        return code, "".join(capsys.readouterr())

    code, text = again("--vary=model.beta=1e1", "--set=time.step=0.005")
    assert code == 0 and "1 finished already" in text and "other values of time.step" in text
    for change, cause in (("model.omega=0.1", "of model.omega"), ("time.end=0.05", "at t = 0.1")):
        code, text = again("--vary=model.beta=5,10", f"--set={change}")
        assert code == 2 and cause in text
    code, text = again("--vary=model.beta=5,10", "--walltime=0.001s")
    assert code == 75
    assert statuses(text) == {"model.beta=10": "finished", "model.beta=5": "not begun"}

    for name, value in {"ID": "1", "MIN": "0", "COUNT": "2"}.items():
        monkeypatch.setenv(f"SLURM_ARRAY_TASK_{name}", value)
    code, text = again("--vary=model.beta=5,10")
    assert code == 0 and "warning" not in text
    code, text = again("--vary=model.beta=5,10,20")
    assert code == 0 and "does not cover them. Submit with --array=0-2" in text
    code, text = again("--vary=model.beta=10")
    assert code == 2 and "--array=0-0" in text


def test_a_failed_run_does_not_end_the_next_and_info_shows_it(tmp_path, capsys):
    assert main(scan(tmp_path, "--vary=model.beta=1e9,2", "--set=time.end=0.02", "--jobs=1")) == 3
    expected = {"model.beta=2": "finished", "model.beta=1000000000": "failed"}
    printed = capsys.readouterr().out
    assert statuses(printed) == expected and "Evolving" not in printed
    gaussian = 1 / 3 + 3 / 4 + 2 / (6 * np.pi)
    energies = columns(tmp_path / "scan" / "model.beta=2")["hamiltonian"]
    assert energies == pytest.approx(gaussian, abs=1e-6)
    assert main(["info", tmp_path / "scan"]) == 0
    assert statuses(capsys.readouterr().out) == expected


@pytest.mark.wide
def test_a_scan_is_extended_and_overwritten(tmp_path):
    assert run(tmp_path / "alone") == 0
    words = scan(tmp_path, "--vary=model.beta=3,10", "--index=1", text=PLANE)
    assert main([*words, "--set=model.omega=0"]) == 0
    assert main([*words, "--set=time.end=0.04", "--overwrite"]) == 0
    assert main(words) == 0
    assert names(tmp_path / "scan") == ["model.beta=10"]
    assert_same_run(tmp_path / "scan" / "model.beta=10", tmp_path / "alone")


@pytest.mark.wide
@pytest.mark.parametrize("how", ["ctrl-c", "usr1", "mpirun"])
def test_a_signal_stops_the_runs_with_checkpoints(tmp_path, how):
    with stepping(tmp_path, launch.mpirun(2, 120) if how == "mpirun" else ()) as (process, folders):
        if how == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            process.send_signal(signal.SIGUSR1)
        printed, _ = process.communicate(timeout=60)
    assert process.returncode == 75
    assert list(statuses(printed).values()) == ["stopped", "stopped", "not begun"]
    assert all(list(each.glob("checkpoints/*.h5")) and not lock_holder(each) for each in folders)


@pytest.mark.wide
def test_a_crash_ends_one_run_and_a_killed_scan_leaves_no_orphan(tmp_path, capsys):
    third = tmp_path / "scan" / "model.beta=3"
    with stepping(tmp_path) as (process, (first, second)):
        os.kill(int(lock_holder(first).partition("process ")[2].split()[0]), signal.SIGKILL)
        wait_for((third / "diagnostics.csv").exists)
        process.kill()
    wait_for(lambda: not lock_holder(second) and not lock_holder(third))
    assert list(second.glob("checkpoints/*.h5"))
    assert "error: crashed" in (first / "run.log").read_text()
    assert main(["info", tmp_path / "scan"]) == 0
    assert list(statuses(capsys.readouterr().out).values()) == ["failed", *["unfinished"] * 2]


@pytest.mark.wide
def test_groups_of_ranks_share_the_runs_and_survive_failures(tmp_path):
    assert run(tmp_path / "alone") == 0
    words = scan(tmp_path, "--vary=model.beta=1e9,3,5,10", "--jobs=2", text=PLANE)
    done = launch.gpsav(*words, ranks=3)
    assert done.returncode == 3, done.stderr
    assert list(statuses(done.stdout).values()) == [*["finished"] * 3, "failed"]
    assert done.stdout.count("started ") == len(names(tmp_path / "scan")) == 4
    assert_same_run(tmp_path / "scan" / "model.beta=10", tmp_path / "alone", 1e-11)


@pytest.mark.wide
def test_a_failure_on_one_rank_of_a_group_ends_the_job_and_is_noted(tmp_path, capsys):
    done = launch.python("-c", FAULT_ON_RANK_1, *scan(tmp_path, "--vary=model.beta=1"), ranks=2)
    assert done.returncode == 1 and "other ranks do not answer" in done.stdout
    wait_for(lambda: not lock_holder(tmp_path / "scan" / "model.beta=1"))  # mpirun returns first
    assert main(["info", tmp_path / "scan"]) == 0
    assert statuses(capsys.readouterr().out) == {"model.beta=1": "failed"}


@pytest.mark.wide
def test_a_line_runs_in_groups_of_one(tmp_path):
    words = scan(tmp_path, "--vary=model.potential=2*x^2", text=LINE)
    refused = launch.gpsav(*words, "--jobs=1", ranks=2)
    assert refused.returncode == 2 and "Leave --jobs out" in refused.stderr
    assert launch.gpsav(*words, ranks=2).returncode == 0
    (folder,) = (tmp_path / "scan").iterdir()
    assert columns(folder)["hamiltonian"] == pytest.approx(1, abs=1e-3)  # half of the frequency 2


@pytest.mark.wide
def test_the_table_has_the_users_columns_and_tells_of_one_added_too_late(tmp_path, capsys):
    words = scan(tmp_path, "--vary=parameters.a=2,3", "--set=observables.own=a * density")
    assert main([*words, "--set=time=none"]) == 0
    header, *rows = (line.split() for line in capsys.readouterr().out.split("\n\n")[1].splitlines())
    assert header[-1] == "own" and [row[-1] for row in rows] == ["2", "3"]
    assert main([*words, "--set=time=none", "--set=observables.late=density"]) == 0
    assert "other values of observables.late" in capsys.readouterr().err
