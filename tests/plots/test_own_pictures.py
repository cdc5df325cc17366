"""The pictures of a user's observables and views."""

import shutil

import numpy as np
import pytest
import runs
from matplotlib.colors import LogNorm
from PIL import Image

from gpsav_mpi import figures, open_run
from gpsav_mpi._cli.main import main
from gpsav_mpi._model.scales import Scales
from gpsav_mpi._plots.diagnostics import in_laboratory_units
from gpsav_mpi._plots.own_columns import own_columns_figure
from gpsav_mpi._results.view import View

OWN = """
[observables]
my_energy = "potential * density"
[views.point]
at = { x = 1, y = 0 }
[views.line]
at = { y = 0 }
quantity = "current_y"
[views.phase]
quantity = "angle(psi)"
[views.holed]
quantity = "sqrt(density - 0.01) * (1 - t)"
[views.tof]
space = "momentum"
"""
UNITS = """
[units]
species = "Rb87"
scattering_length = 100
atoms = 1000
frequency = 50
tight_frequency = 900
"""


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    path = tmp_path_factory.mktemp("own") / "run"
    assert runs.run(path, text=runs.PLANE + OWN) == 0
    return path


def test_each_kind_of_view_shows_its_values_in_fitting_colours(out):
    views = open_run(out).views
    drawn = figures(out, only=[f"view-{name}" for name in views], time=0.041)
    curve = drawn["view-point"].axes[0].lines[0]
    assert curve.get_ydata().tolist() == views["point"].values.tolist()
    mesh, largest = drawn["view-line"].axes[0].collections[0], abs(views["line"].values).max()
    assert mesh.get_array().tolist() == views["line"].values.tolist()
    assert (mesh.cmap.name, mesh.get_clim()) == ("RdBu_r", (-largest, largest))
    assert drawn["view-line"].get_suptitle() == "line: current_y, at $y$ = -0.0972"
    phase, holed, tof = (drawn[f"view-{n}"].axes[0].images[0] for n in ("phase", "holed", "tof"))
    assert phase.cmap.name == "twilight" and isinstance(tof.norm, LogNorm)
    assert phase.get_array().tolist() == views["phase"][2].T.tolist()
    assert holed.get_array().mask.tolist() == np.isnan(views["holed"][2].T).tolist()
    assert drawn["view-holed"].axes[1].get_ylabel() == "green: no value"


@pytest.mark.wide
def test_a_sheet_has_one_colour_range_and_a_still_reads_one_entry(out, monkeypatch):
    (sheet,) = figures(out, only="view-holed.sheet").values()
    ranges = {axes.images[0].get_clim() for axes in sheet.axes[:-1]}
    assert ranges == {(0, np.nanmax(open_run(out).views["holed"].values))}
    asked, read = [], View.__getitem__
    monkeypatch.setattr(View, "__getitem__", lambda v, part: asked.append(part[0]) or read(v, part))
    figures(out, only="view-tof")
    assert asked == [5]


@pytest.mark.wide
def test_views_are_drawn_without_states_and_their_pictures_go_with_them(out, tmp_path):
    (tmp_path / "views").mkdir()
    for name in ("tof", "point"):
        shutil.copy(out / f"views/{name}.h5", tmp_path / "views")
    assert main(["plot", tmp_path]) == 0
    with Image.open(tmp_path / "plots/view-tof.gif") as film:
        assert film.n_frames == 6
    shutil.copy(tmp_path / "plots/view-tof.png", tmp_path / "plots/view-kept.png")
    (tmp_path / "views/tof.h5").unlink()
    assert main(["plot", tmp_path]) == 0
    assert runs.names(tmp_path / "plots") == ["view-kept.png", "view-point.png"]


@pytest.mark.wide
def test_units_change_the_axes_and_not_a_users_values(tmp_path):
    assert runs.run(tmp_path / "run", text=runs.PLANE + OWN + UNITS) == 0
    run, length, time = open_run(tmp_path / "run"), 1.52512, 1000 / (2 * np.pi * 50)
    drawn = figures(run, only=["own-*", "view-tof"])
    times, values = drawn["own-observables"].axes[0].lines[0].get_data()
    assert times[-1] == pytest.approx(0.1 * time)
    assert values.tolist() == run.diagnostics["my_energy"].tolist()
    axes = drawn["view-tof"].axes[0]
    assert axes.get_xlabel() == "$k_x$ (1/µm)"
    assert np.ptp(axes.get_xlim()) == pytest.approx(2 * np.pi * 40 / 14 / length, rel=1e-3)
    assert axes.images[0].get_array().max() == run.views["tof"][-1].max()
    (axes,) = figures(run, only="view-point")["view-point"].axes
    atoms = run.views["point"].values * 1000 / length**2
    assert axes.get_ylabel() == "atoms per µm²"
    np.testing.assert_allclose(axes.lines[0].get_ydata(), atoms, rtol=1e-4)


@pytest.mark.wide
def test_a_volume_is_cut_where_asked(tmp_path):
    assert runs.run(tmp_path / "run", text=runs.BOX + "[views.all]\n") == 0
    drawn = figures(tmp_path / "run", only=["slices", "view-all"], at={"z": 1.5})
    density = abs(open_run(tmp_path / "run").snapshot()[:, :, 7]) ** 2
    for figure in drawn.values():
        assert figure.axes[0].get_title() == "$z$ = 1.6"
        np.testing.assert_allclose(figure.axes[0].images[0].get_array(), density.T)


def test_only_standard_columns_get_units():
    table = dict.fromkeys(("t", "px_mean", "trap_energy", "my_energy"), np.ones(1))
    scaled = in_laboratory_units(table, Scales(2.0, 1 / np.pi, 1.0))
    assert np.ravel(list(scaled.values())) == pytest.approx([1 / np.pi, 0.5, 500, 1])


def test_a_lone_value_among_missing_ones_is_a_dot():
    times = np.arange(30.0)
    late = np.where((times == 3) | (times > 9), 1e-9 * times, np.nan)
    figure = own_columns_figure({"t": times, "_late_one": late, "none": np.nan * times}, None)
    first, second = figure.axes
    assert (first.get_title(), second.texts[0].get_text()) == ("_late_one", "no finite value")
    assert np.flatnonzero(first.lines[0].get_markevery()).tolist() == [3]
    assert first.get_xlim()[0] <= 0 and first.get_ylim()[1] < 1e-7
