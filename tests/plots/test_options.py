"""The options of gpsav plot, and the same pictures as figures in Python."""

import os

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.colors import LogNorm
from runs import contents, names
from synthetic_runs import write_csv, write_run

from gpsav_mpi import Grid, InputError, State, figures, save_state
from gpsav_mpi._cli.main import main


@pytest.mark.wide
def test_current_pictures_stay_and_those_of_an_earlier_run_go(tmp_path):
    write_run(tmp_path, (12, 10))
    (tmp_path / "config.toml").touch()
    for ending in ("png", "pdf", "svg"):
        assert main(["plot", tmp_path, "--only", "invariants", "--format", ending]) == 0
    (tmp_path / "plots/slices.pdf").write_text("the user's own")
    assert main(["plot", tmp_path, "--only", "*.gif"]) == 0
    old = [f"invariants.{ending}" for ending in ("pdf", "png", "svg")]
    assert names(tmp_path / "plots") == ["animation.gif", *old, "slices.pdf"]
    assert (tmp_path / "plots/invariants.pdf").read_bytes().startswith(b"%PDF")
    for path in (tmp_path / "plots").iterdir():
        os.utime(path, (0, 0))
    assert main(["plot", tmp_path, "--only", "density-phase"]) == 0
    assert names(tmp_path / "plots") == ["density-phase.png", "slices.pdf"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--only slice", "Choose from: invariants, observables, slices, columns"),
        ("--at z=9", "Give -3 to 5"),
        ("--at kz=0", "Choose from x, y, z"),
        ("--clim 1 -1e-3", "the lower one first"),
        ("--clim 0 1 --log", "above 0"),
        ("--lab-frame", "needs Ω over time"),
    ],
)
def test_a_bad_option_is_refused_before_anything_changes(tmp_path, capsys, words, message):
    write_run(tmp_path, (6, 5, 4))
    (tmp_path / "plots").mkdir()
    (tmp_path / "plots/tracks.png").touch()
    before = contents(tmp_path)
    assert main(["plot", tmp_path, *words.split()]) == 2
    assert message in capsys.readouterr().err and contents(tmp_path) == before


@pytest.mark.parametrize("bad", [{"clim": 1}, {"at": "z=1"}, {"stride": 0}, {"time": "1"}])
def test_a_bad_keyword_is_refused(tmp_path, bad):
    with pytest.raises(InputError, match=f"{next(iter(bad))} needs"):
        figures(tmp_path, **bad)


def test_figures_follow_the_options_and_touch_nothing(tmp_path):
    write_run(tmp_path, (24, 17))
    before, settings = contents(tmp_path), mpl.rcParams.copy()
    drawn = figures(tmp_path, only=["dens*", "contact*"], clim=(1e-3, 2), log=True, marks=False)
    for figure in drawn.values():
        norm = figure.axes[0].images[0].norm
        assert isinstance(norm, LogNorm) and (norm.vmin, norm.vmax) == (1e-3, 2)
        assert not figure.axes[0].lines and "vort" not in figure.get_suptitle()
    assert drawn["density-phase"]._repr_png_().startswith(b"\x89PNG")
    assert contents(tmp_path) == before and mpl.rcParams.copy() == settings


def test_a_gas_has_no_centre_along_an_axis_that_it_fills(tmp_path):
    grid = Grid((16, 8), [(-8, 8), (-3, 3)])
    save_state(tmp_path / "final.h5", State(grid, lambda x, y: np.exp(-(x**2))))
    header = "t,mass,modified_energy,hamiltonian,x_mean,y_mean"
    write_csv(tmp_path / "diagnostics.csv", header, [(t, 1, 1, 1, 0, -0.375) for t in (0, 1)])
    (figure,) = figures(tmp_path, only="observables").values()
    assert [line.get_label() for line in figure.axes[-1].lines] == ["$x$"]
