"""Stopping and resuming: the folder must end up as an unbroken run leaves it."""

import shutil
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
from faults import at_step
from launch import gpsav
from runs import (
    BOX,
    EVERY_STEP,
    PLANE,
    RAMP,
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
from gpsav_mpi._ground_state.search import SearchProgress

STORED = Path(__file__).parents[1] / "data" / "format_1"
SEARCH = PLANE.replace("[time]", "[ground_state]\nomega = 0\n[imprint]\nnoise = 0.01\n[time]")


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken") / "out"
    assert run(out) == 0
    return out


@pytest.fixture
def stop_at(monkeypatch):
    def run_and_stop(step, out, *settings, number=signal.SIGUSR1):
        with monkeypatch.context() as patch:
            at_step(step, lambda: signal.raise_signal(number), patch.setattr)
            assert run(out, *settings) == 75
        assert not (out / "final.h5").exists()

    return run_and_stop


@pytest.fixture(scope="module")
def half_on_two_ranks(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_ranks")
    assert run(folder / "unbroken", text=BOX) == 0
    stopped = run_with_fault("send:SIGUSR1:5", folder / "half", text=BOX, ranks=2)
    assert stopped.returncode == 75, stopped.stderr
    assert stopped.stdout.count("Stopped on SIGUSR1") == 1
    assert names(folder / "half" / "checkpoints") == ["psi_00000005.h5"]
    return folder


@pytest.mark.parametrize("ranks", [1, 3, 4])
@pytest.mark.wide
def test_ten_steps_equal_five_and_five_on_other_ranks(half_on_two_ranks, tmp_path, ranks):
    out = shutil.copytree(half_on_two_ranks / "half", tmp_path / "out")
    pencils = ["grid.process_grid=[2, 2]"] if ranks == 4 else []
    resumed = gpsav(*arguments(out, "--resume", *pencils, text=BOX), ranks=ranks)
    assert resumed.returncode == 0, resumed.stderr
    assert "from t = 0.05 to 0.1: 5 steps" in resumed.stdout
    assert_same_run(out, half_on_two_ranks / "unbroken")


@pytest.mark.parametrize("scheme", ["hsav", "split", "cnfd", "sifd", "lifp"])
@pytest.mark.parametrize("drive", [(), RAMP], ids=["static", "mid-ramp"])
def test_every_scheme_restarts_exactly(tmp_path, stop_at, scheme, drive):
    settings = (f"time.scheme={scheme}", *drive)
    assert run(tmp_path / "unbroken", *settings) == 0
    stop_at(5, tmp_path / "out", *settings)
    assert run(tmp_path / "out", "--resume", *settings) == 0
    assert_same_run(tmp_path / "out", tmp_path / "unbroken")
    assert (abs(columns(tmp_path / "out")["work"][-1]) > 0.01) == bool(drive)


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_each_signal_gives_a_checkpoint(tmp_path, stop_at, capsys, number):
    handler = signal.getsignal(number)
    stop_at(3, tmp_path / "out", number=number)
    assert f"Stopped on {number.name}" in capsys.readouterr().out
    assert load_state(tmp_path / "out/checkpoints/psi_00000003.h5").time == 0.03
    assert signal.getsignal(number) == handler


def test_jobs_with_no_time_to_spare_still_finish_the_run(tmp_path, unbroken):
    codes = [run(tmp_path / "out", "--resume", "--walltime=0.001s") for _ in range(10)]
    assert codes == [75] * 9 + [0]
    assert_same_run(tmp_path / "out", unbroken)
    assert names(tmp_path / "out/checkpoints") == [f"psi_0000000{n}.h5" for n in (7, 8, 9)]


def test_a_later_end_extends_a_run(tmp_path, unbroken, stop_at):
    assert run(tmp_path / "out", "time.end=0.06") == 0
    stop_at(1, tmp_path / "out", "--resume")
    assert run(tmp_path / "out", "--resume") == 0
    assert_same_run(tmp_path / "out", unbroken)
    assert "end = 0.1\n" in (tmp_path / "out/config.toml").read_text()


def test_an_extension_returns_to_the_multiples_of_the_step(tmp_path):
    assert run(tmp_path / "out", "time.end=0.055") == 0
    assert run(tmp_path / "out", "--resume") == 0
    assert columns(tmp_path / "out")["t"].tolist() == [0, 0.02, 0.04, 0.055, 0.06, 0.08, 0.1]


@pytest.mark.parametrize("end", [0.1, 0.05])
def test_a_finished_run_is_left_as_it_is(unbroken, capsys, end):
    before = contents(unbroken)
    assert run(unbroken, "--resume", f"time.end={end}") == 0
    assert contents(unbroken) == before
    assert "is finished" in capsys.readouterr().out


def test_an_end_at_the_checkpoint_finishes_and_one_before_it_is_refused(tmp_path, stop_at, capsys):
    stop_at(5, tmp_path / "out")
    assert run(tmp_path / "out", "--resume", "time.end=0.03") == 2
    assert "time.end" in capsys.readouterr().err
    assert run(tmp_path / "out", "--resume", "time.end=0.05") == 0
    assert columns(tmp_path / "out")["t"].tolist() == [0, 0.02, 0.04, 0.05]


def test_changed_physics_is_refused(unbroken, capsys):
    before = contents(unbroken)
    assert run(unbroken, "--resume", "model.beta=11", "time.order=6", "time.end=1") == 2
    message = capsys.readouterr().err
    assert "other values of model.beta (" in message
    assert "--continue-from" in message
    assert contents(unbroken) == before


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-100])


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[-3000] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize("damage", [cut_short, flip_a_bit, lambda path: path.write_bytes(b"")])
def test_resume_falls_back_past_a_damaged_checkpoint(tmp_path, unbroken, stop_at, capsys, damage):
    out = tmp_path / "out"
    stop_at(8, out, EVERY_STEP)
    damage(out / "checkpoints/psi_00000008.h5")
    damage(out / "snapshots/psi_00000008.h5")
    with (out / "diagnostics.csv").open("a") as table:
        table.write("9,0.09,0.99")
    assert run(out, "--resume") == 0
    printed = capsys.readouterr()
    assert "psi_00000008.h5 is damaged" in printed.err
    assert f"Resuming from {out}/checkpoints/psi_00000007.h5" in printed.out
    (out / "snapshots/psi_00000008.h5.damaged").unlink()
    assert_same_run(out, unbroken)


def test_resume_starts_afresh_when_nothing_is_sound(tmp_path, unbroken, stop_at, capsys):
    stop_at(5, tmp_path / "out", "output.snapshot_every=none")
    flip_a_bit(tmp_path / "out/checkpoints/psi_00000005.h5")
    assert run(tmp_path / "out", "--resume") == 0
    assert "starting afresh" in capsys.readouterr().out
    assert_same_run(tmp_path / "out", unbroken)


def test_lost_rows_are_reported(tmp_path, stop_at, capsys):
    stop_at(5, tmp_path / "out")
    (tmp_path / "out/diagnostics.csv").unlink()
    assert run(tmp_path / "out", "--resume") == 0
    assert "has 0 of the 3 rows" in capsys.readouterr().err
    assert columns(tmp_path / "out")["t"].tolist() == [0.06, 0.08, 0.1]


def test_resume_does_not_need_the_initial_file(tmp_path, unbroken, stop_at):
    shutil.copy(unbroken / "snapshots/psi_00000000.h5", tmp_path / "start.h5")
    settings = ("initial.psi=none", "initial.normalize=false", f"initial.file={tmp_path}/start.h5")
    stop_at(5, tmp_path / "out", *settings)
    (tmp_path / "start.h5").unlink()
    assert run(tmp_path / "out", "--resume", *settings) == 0
    assert_same_run(tmp_path / "out", unbroken)


@pytest.mark.parametrize(
    "settings",
    [
        ["initial=none"],
        ["initial=none", "ground_state.method=besp"],
        ["ground_state.omega=0.5"],
    ],
    ids=["pcg", "besp", "given guess"],
)
def test_a_search_goes_on_from_its_checkpoint(tmp_path, capsys, settings):
    out = tmp_path / "out"
    assert run(tmp_path / "unbroken", *settings, text=SEARCH) == 0
    for number in (1, 2):
        assert run(out, "--resume", "--walltime=0.001s", *settings, text=SEARCH) == 75
        assert names(out / "checkpoints")[-1] == f"search_{number:08d}.h5"
    assert run(out, "--resume", *settings, text=SEARCH) == 0
    assert "search_00000002.h5\nSearching" in capsys.readouterr().out
    assert names(out / "checkpoints") == []
    assert_same_run(out, tmp_path / "unbroken", tolerance=1e-10)


def test_a_search_stopped_among_its_guesses_keeps_the_best_so_far(tmp_path, monkeypatch):
    settings, describe = ("initial=none", "ground_state.omega=0.6"), SearchProgress.describe

    def stop_at_the_second_guess(report):
        if report.stage.startswith("guess 2"):
            signal.raise_signal(signal.SIGUSR1)
        return describe(report)

    with monkeypatch.context() as patch:
        patch.setattr(SearchProgress, "describe", stop_at_the_second_guess)
        assert run(tmp_path / "out", *settings, text=SEARCH) == 75
    with h5py.File(tmp_path / "out/checkpoints/search_00000001.h5") as file:
        assert "search/best" in file
    assert run(tmp_path / "out", "--resume", *settings, text=SEARCH) == 0
    assert run(tmp_path / "unbroken", *settings, text=SEARCH) == 0
    assert_same_run(tmp_path / "out", tmp_path / "unbroken", tolerance=1e-10)


def test_a_found_ground_state_is_not_searched_for_again(tmp_path, capsys):
    assert run(tmp_path / "unbroken", text=SEARCH) == 0
    out = shutil.copytree(tmp_path / "unbroken", tmp_path / "out")
    shutil.rmtree(out / "snapshots")
    (out / "final.h5").unlink()
    capsys.readouterr()
    assert run(out, "--resume", "ground_state.tolerance=1e-11", text=SEARCH) == 2
    assert run(out, "--resume", text=SEARCH) == 0
    assert "Searching" not in capsys.readouterr().out
    assert_same_run(out, tmp_path / "unbroken")


def test_an_unconverged_search_exits_3_and_can_go_on(tmp_path, capsys):
    out = tmp_path / "out"
    assert run(out, "ground_state.max_iterations=2", text=SEARCH) == 3
    assert "did not converge" in capsys.readouterr().err
    assert (out / "ground_state.h5").exists()
    assert not (out / "diagnostics.csv").exists()
    assert run(out, "--resume", text=SEARCH) == 0
    assert "ground_state.h5\nSearching" in capsys.readouterr().out


def test_the_stored_format_1_run_opens_and_resumes(tmp_path, capsys):
    """tests/data/format_1 was written by the first release. Never write it again."""
    out = shutil.copytree(STORED, tmp_path / "out")
    stored = load_state(out / "checkpoints/psi_00000005.h5")
    assert (stored.time, stored.step, stored.grid.points) == (0.05, 5, (16, 12))
    config = str(STORED / "config.toml")
    assert main(["run", config, "--out", str(out), "--resume"]) == 0
    assert "from t = 0.05" in capsys.readouterr().out
    assert main(["run", config, "--out", str(tmp_path / "fresh")]) == 0
    resumed, fresh = (state_in(folder / "final.h5")[0] for folder in (out, tmp_path / "fresh"))
    assert np.abs(resumed - fresh).max() < 1e-13
    assert columns(out)["step"].tolist() == [0, 2, 4, 6, 8, 10]


@pytest.mark.parametrize("name", ["line", pytest.param("mixture", marks=pytest.mark.wide)])
def test_the_stored_format_2_runs_open_and_resume(tmp_path, name):
    """tests/data/format_2 was written by the second release. Never write it again."""
    out, fresh = (
        shutil.copytree(STORED.with_name("format_2") / name, tmp_path / "out"),
        tmp_path / "new",
    )
    assert open_run(out).diagnostics["t"][-1] == load_state(out / "final.h5").time == 0.06
    words = ["run", str(out / "config.toml"), "--set=time.end=0.1"]
    assert main([*words, "--resume"]) == main([*words, "--out", str(fresh)]) == 0
    assert np.abs(state_in(out / "final.h5")[0] - state_in(fresh / "final.h5")[0]).max() < 1e-9
    np.testing.assert_allclose(columns(out)["hamiltonian"], columns(fresh)["hamiltonian"], 1e-9)
    if name == "mixture":
        old, new = open_run(out), open_run(fresh)
        assert old.tracks["id"].tolist() == new.tracks["id"].tolist() == [1, 2] * 6
        np.testing.assert_allclose(old.spectra["quantum"], new.spectra["quantum"], atol=1e-12)


def test_a_newer_format_is_refused_not_set_aside(tmp_path, stop_at, capsys):
    stop_at(5, tmp_path / "out")
    with h5py.File(tmp_path / "out/checkpoints/psi_00000005.h5", "r+") as file:
        file.attrs["format_version"] = 3
    before = contents(tmp_path / "out")
    assert run(tmp_path / "out", "--resume") == 2
    assert "Install a newer gpsav-mpi" in capsys.readouterr().err
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(("name", "guess"), [("trials", None), ("guess", "(x+i*y)*exp(-x^2-y^2)")])
def test_a_search_that_the_first_release_stopped_goes_on(tmp_path, capsys, name, guess):
    text = """
[grid]
points = [24, 24]
bounds = [[-6, 6], [-6, 6]]
[model]
beta = 10
potential = "(x^2 + y^2) / 2"
[ground_state]
"""
    settings = [f"initial.psi={guess}"] if guess else []
    shutil.copytree(Path(__file__).parents[1] / "data" / "format_1_search" / name, tmp_path / "old")
    assert run(tmp_path / "old", "--resume", *settings, text=text) == 0
    assert "Resuming from" in capsys.readouterr().out
    assert run(tmp_path / "new", *settings, text=text) == 0
    old, new = (columns(tmp_path / each)["hamiltonian"] for each in ("old", "new"))
    assert old == pytest.approx(new, abs=1e-10)
