"""A box or a grid that spoils the result is reported, and one that does not is left in peace."""

import re

import pytest
from runs import CLOUD, columns, run

from gpsav_mpi._cli.main import main

RELEASED = ("model.beta=0", "model.potential=0", "initial.psi=exp(-(x^2 + y^2) / 2)")
UNIFORM = ('grid.bounds=[["-2*pi", "2*pi"], ["-2*pi", "2*pi"]]', "initial.normalize=false")


@pytest.mark.parametrize("stops", [(), (3, 7)], ids=["unbroken", "resumed"])
def test_a_cloud_that_wraps_round_between_rows_is_no_periodic_gas(tmp_path, capsys, stops):
    out, settings = tmp_path / "out", (*RELEASED, "time.step=0.05", "output.diagnostics_every=8")
    for end in (*stops, 8):
        assert run(out, "--resume", *settings, f"time.end={end}", text=CLOUD) == 0
    printed = capsys.readouterr()
    assert columns(out)["edge_density"][-1] > 0.5
    figures = [float(each) for each in re.findall(r"at its edge is (\S+)", printed.err)]
    assert len(figures) == 3 and figures[2] > 99 * figures[1] > 99**2 * figures[0]
    assert "cannot be trusted" in printed.err.splitlines()[-1]
    assert main(["info", str(out)]) == 0
    for summary in (printed.out, capsys.readouterr().out):
        assert re.search(r"Box +edge_density at most .* cannot be trusted", summary)


def test_the_remedy_of_a_wider_box_gives_the_exact_expansion(tmp_path, capsys):
    wider = ("grid.bounds=[[-16, 16], [-16, 16]]", "grid.points=[64, 64]", "time.step=none")
    assert run(tmp_path / "out", *RELEASED, *wider, "time.end=3", text=CLOUD) == 0
    assert "warning" not in capsys.readouterr().err
    assert columns(tmp_path / "out")["x_rms"][-1] == pytest.approx(5**0.5, abs=1e-5)


def test_a_cloud_that_touches_a_face_only_between_rows_is_seen(tmp_path, capsys):
    thrown = ("model.beta=0", "initial.psi=exp(-(x^2 + y^2) / 2 + 5.5*i*x)", "grid.points=[64, 32]")
    settings = (*thrown, "time.end=pi", "output.diagnostics_every=9")
    assert run(tmp_path / "out", *settings, text=CLOUD) == 0
    assert columns(tmp_path / "out")["edge_density"].max() < 1e-5
    assert "box may be too small" in capsys.readouterr().err


@pytest.mark.parametrize("omega", ["0.02", "0.1 * (t > 0.05)"])
def test_a_rotating_gas_that_fills_the_box_is_warned_of(tmp_path, capsys, omega):
    settings = (*UNIFORM, "model.potential=0", "initial.psi=exp(i*x)", f"model.omega={omega}")
    assert run(tmp_path / "out", *settings, "time.end=0.1", text=CLOUD) == 0
    assert "touches the sides of the box while the frame rotates" in capsys.readouterr().err


def test_a_gas_that_fills_a_trap_with_a_cusp_at_the_faces_is_warned_of(tmp_path, capsys):
    settings = (*UNIFORM, "model.potential=x / 10", "initial.psi=1", "time.end=0.1")
    assert run(tmp_path / "out", *settings, text=CLOUD) == 0
    assert "box may be too small" in capsys.readouterr().err


@pytest.mark.parametrize(
    "settings",
    [
        ("model.potential=0", "initial.psi=exp(i*x) + 0.1 * cos(y)"),
        ("model.potential=cos(x) + sin(y)", "initial.psi=1"),
        ("model.potential=2 * exp(-(x - t)^2 - y^2)", "initial.psi=exp(i*x)"),
        ("model.potential=y^2 / 2", "initial.psi=exp(-y^2 / 2)"),
        ("model.potential=0", "initial.psi=sin(x)"),
    ],
    ids=["uniform", "lattice", "obstacle", "channel", "node on a face"],
)
def test_a_gas_that_is_meant_to_be_periodic_is_left_in_peace(tmp_path, capsys, settings):
    assert run(tmp_path / "out", *UNIFORM, *settings, "model.beta=1", text=CLOUD) == 0
    assert "warning" not in capsys.readouterr().err


def test_a_grid_that_stops_resolving_the_state_is_reported_in_the_summary(tmp_path, capsys):
    settings = ("model.potential=20 * (x^2 + y^2)", "output.diagnostics_every=9")
    assert run(tmp_path / "out", *settings, "time.step=0.005", "time.end=0.5", text=CLOUD) == 0
    printed = capsys.readouterr()
    assert "grid may be too coarse" in printed.err
    assert re.search(r"Resolution +nyquist_share at most .* cannot be trusted", printed.out)
