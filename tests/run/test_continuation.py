"""Going on with other time settings, with other physics, or from a run's own config."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from cases import harmonic, relative_gap
from runs import CLOUD, assert_same_run, columns, contents, run, state_in

from gpsav_mpi import Grid, Model, Simulation, State, load_state, save_state
from gpsav_mpi._cli.main import main

STORED = Path(__file__).parents[1] / "data" / "format_1"
SHAKEN = "model.potential=((x - sin(t))^2 + y^2) / 2"
AT_REST = CLOUD.replace("[initial]", "[ground_state]\n[initial]")


def shaken_centre(time):
    """x'' + x = sin t, from rest."""
    return (np.sin(time) - time * np.cos(time)) / 2


@pytest.fixture(scope="module")
def first_half(tmp_path_factory):
    out = tmp_path_factory.mktemp("first_half") / "out"
    assert run(out, SHAKEN, text=AT_REST) == 0
    return out


@pytest.mark.parametrize(
    ("settings", "accuracy"),
    [
        (["time.step=0.005"], 1e-8),
        (["time.order=8", "time.step=0.04"], 1e-8),
        (["time.step=none", "time.tolerance=1e-8"], 2e-8),
        (["time.c0=50"], 1e-8),
        (["time.scheme=lifp", "time.step=0.002"], 2e-4),
    ],
    ids=str,
)
def test_a_resume_takes_new_time_settings(first_half, tmp_path, capsys, settings, accuracy):
    out = shutil.copytree(first_half, tmp_path / "out")
    assert run(out, "--resume", SHAKEN, "time.end=2", *settings, text=AT_REST) == 0
    assert "From here on with the new time." in capsys.readouterr().out
    rows = columns(out)
    np.testing.assert_allclose(rows["x_mean"], shaken_centre(rows["t"]), atol=accuracy)
    assert abs(rows["energy_balance"]).max() < 10 * accuracy
    assert (np.diff(rows["error_estimate"]) > 0).all()


@pytest.mark.parametrize(
    "settings",
    [
        (),
        ("model.potential=(x^2 + 2*y^2) / 2",),
        ("time.scheme=split",),
        ("time.scheme=lifp", "time.tolerance=1e-3"),
        ("model.beta=5 + 9 * (0.2 < t < 0.201)",),
    ],
    ids=str,
)
def test_a_run_under_a_tolerance_may_stop_at_every_step(tmp_path, settings):
    settings = ("time.step=none", "time.end=0.7", "output.snapshot_every=0.15", SHAKEN, *settings)
    assert run(tmp_path / "unbroken", *settings, text=CLOUD) == 0
    jobs = 1
    while code := run(tmp_path / "out", "--resume", "--walltime=0.001s", *settings, text=CLOUD):
        assert code == 75
        jobs += 1
    assert jobs == columns(tmp_path / "unbroken")["step"][-1] > 5
    assert_same_run(tmp_path / "out", tmp_path / "unbroken")


@pytest.mark.parametrize("source", ["", "final.h5"])
def test_new_physics_goes_on_at_the_states_own_time(first_half, tmp_path, source):
    before, out = contents(first_half), tmp_path / "out"
    settings = (SHAKEN, "model.beta=8", "imprint.factor=exp(i*x)", "time.end=2")
    assert run(out, f"--continue-from={first_half / source}", *settings, text=AT_REST) == 0
    rows, earlier = columns(out), columns(first_half)
    for name in ("t", "x_mean", "x_rms", "kinetic_energy", "error_estimate"):
        assert rows[name][0] == pytest.approx(earlier[name][-1], rel=1e-13)
    assert rows["x_mean"][-1] == pytest.approx(shaken_centre(2), abs=1e-7)
    assert not (out / "ground_state.h5").exists()
    assert contents(first_half) == before

    assert run(out, "--resume", *settings, "time.end=2.1", text=AT_REST) == 0
    assert columns(out)["x_mean"][-1] == pytest.approx(shaken_centre(2.1), abs=1e-7)


def test_the_remedy_of_a_refused_resume_works_on_a_finer_grid(first_half, tmp_path, capsys):
    settings = (SHAKEN, "grid.points=[48, 48]", "time.end=1.5")
    assert run(first_half, "--resume", *settings, text=AT_REST) == 2
    assert f"--continue-from {first_half}" in capsys.readouterr().err
    assert run(tmp_path / "out", f"--continue-from={first_half}", *settings, text=AT_REST) == 0
    assert columns(tmp_path / "out")["x_mean"][-1] == pytest.approx(shaken_centre(1.5), abs=1e-7)


@pytest.mark.parametrize(
    ("source", "setting", "remedy"),
    [
        ("", "time.end=1", "Give a later end"),
        ("", "grid.bounds=[[-2, 9], [-7, 7]]", "would cut off"),
        ("none.h5", "time.end=2", "there is no"),
        ("run.log", "time.end=2", "run.log"),
    ],
)
def test_a_source_that_does_not_suit_is_refused(
    first_half, tmp_path, capsys, source, setting, remedy
):
    out = tmp_path / "out"
    assert (
        run(out, f"--continue-from={first_half / source}", "time.end=2", setting, text=AT_REST) == 2
    )
    assert remedy in capsys.readouterr().err
    assert not out.exists()


def test_an_evolved_state_given_as_initial_file_is_warned_of(first_half, tmp_path, capsys):
    settings = (f"initial.file={first_half / 'final.h5'}", "time.end=0.01")
    assert run(tmp_path / "out", *settings, text=AT_REST) == 0
    warning = capsys.readouterr().err
    assert "back to t = 0" in warning and "relaxes it" in warning and "--continue-from" in warning


@pytest.mark.parametrize(
    ("setting", "text"),
    [
        ("imprint.factor=0 * x", AT_REST),
        ("imprint.factor=0 * x", CLOUD),
        ("imprint.factor=1 / x", AT_REST),
        ("model.potential=1 / x", CLOUD),
        ("--continue-from=OUT", CLOUD),
        ("--continue-from=OUT/final.h5", CLOUD),
    ],
    ids=range(6),
)
def test_exit_2_leaves_the_folder_untouched(first_half, tmp_path, setting, text):
    out = shutil.copytree(first_half, tmp_path / "out")
    before = contents(out)
    assert run(out, "--overwrite", setting.replace("OUT", str(out)), "time.end=2", text=text) == 2
    assert contents(out) == before


def test_a_copys_config_acts_on_the_copy_and_makes_no_quench(first_half, tmp_path):
    before, copy = contents(first_half), shutil.copytree(first_half, tmp_path / "copy")
    settings = ["--set=model.beta=20", "--set=model.potential=(x^2 + y^2)/2", "--set=time.end=0.3"]
    assert main(["run", str(copy / "config.toml"), "--overwrite", *settings]) == 0
    assert contents(first_half) == before
    rows = columns(copy)
    assert rows["t"][-1] == 0.3 and np.ptp(rows["x_rms"]) < 1e-7

    moved = copy.rename(tmp_path / "moved")
    assert main(["run", str(moved / "config.toml"), "--resume", "--set=time.end=0.4"]) == 0
    assert columns(moved)["t"].tolist() == [0, 0.1, 0.2, 0.3, 0.4] and not copy.exists()


def test_the_first_releases_config_acts_on_its_folder_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    out = shutil.copytree(STORED, tmp_path / "moved")
    (out / "run.log").write_text("--- gpsav-mpi started\n")
    assert main(["run", str(out / "config.toml"), "--resume"]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["moved"]
    rows = columns(out)
    assert np.isnan(rows["error_estimate"]).tolist() == (rows["t"] < 0.05).tolist()


def started():
    return State(Grid((32, 32), [(-7, 7)] * 2), lambda x, y: np.exp(-harmonic(x - 0.5, y)) / 1.8)


@pytest.mark.parametrize("through", ["memory", "a file", "a file without c0"])
@pytest.mark.parametrize(
    ("first", "then", "accuracy"),
    [({"c0": 1}, {}, 1e-8), ({}, {"c0": 30}, 1e-8), ({"c0": 1, "scheme": "lifp"}, {"c0": 1}, 1e-4)],
    ids=str,
)
def test_q_means_the_same_after_a_change_of_c0_or_scheme(tmp_path, through, first, then, accuracy):
    model, right, state = Model(beta=5, potential=harmonic), started(), started()
    Simulation(model, right, step=0.01).run(0.3)
    Simulation(model, state, step=0.01, **first).run(0.02)
    if through != "memory":
        save_state(tmp_path / "state.h5", state)
        if through == "a file without c0":
            with h5py.File(tmp_path / "state.h5", "r+") as file:
                del file.attrs["c0"], file["accuracy"]
        assert state_in(tmp_path / "state.h5")[1]["q"] == state.q
        state = load_state(tmp_path / "state.h5")
    Simulation(model, state, step=0.01, **then).run(0.3)
    assert relative_gap(state.psi, right.psi) < accuracy
