"""What `gpsav report` puts on its page. in_browser.py checks how the page behaves."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from pages import EVERY_VIEW, ODD_NAME, ODD_TEXT, Page, doubles, film, points
from runs import BOX, PLANE, contents, run
from synthetic_runs import BENT_LINE, RING, write_run

from gpsav_mpi import open_run
from gpsav_mpi._cli.main import main
from gpsav_mpi._storage.lock import FolderLock

DATA = Path(__file__).parents[1] / "data"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / "run"
    assert run(folder, text=EVERY_VIEW) == 0
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / ODD_NAME)


def assert_close(shown, values):
    """Equal to the 16 bits that a film keeps."""
    np.testing.assert_allclose(shown, values, rtol=0, atol=2e-5 * np.nanmax(np.abs(values)))


def test_the_page_has_the_numbers_of_the_run(folder):
    page, results = Page(folder), open_run(folder)
    assert (page.state, page.notes) == ("finished", "")
    assert "estimated for the time stepping" in page.head
    for name in ("hamiltonian", "px_mean", "left_energy"):
        table = results.diagnostics
        np.testing.assert_array_equal(page.curve(name), (table["t"], table[name]))
    np.testing.assert_array_equal(page.curve("centre")[1], results.views["centre"].values)
    for name in ("cloud", "root", "cut", "profile"):
        figure, view = page.figure(f"{name}:"), results.views[name]
        assert [frame["t"] for frame in figure["frames"]] == view.times.tolist()
        assert_close(film(figure), view.values)
    assert np.isnan(film(page.figure("cut:"))).any()
    assert not any(figure["thinned"] for figure in page.figures)

    (cloud,) = [figure for figure in page.figures if figure.get("vortices")]
    assert cloud["title"].startswith("cloud:")
    assert [frame["t"] for frame in cloud["vortices"]] == pytest.approx(np.arange(6) * 0.02)
    found = results.snapshot().vortices
    (lines,) = cloud["vortices"][-1]["groups"]
    expected = np.transpose([found[axis] for axis in "xyz"])
    distances = np.linalg.norm(points(lines, 3)[:, None] - expected, axis=2)
    assert distances.min(axis=0).max() < 1e-3


def test_the_runs_text_stays_text(folder):
    with (folder / "run.log").open("a") as log:
        log.write(f"warning: {ODD_TEXT}\n" * 2)
    with (folder / "config.toml").open("a") as config:
        config.write(f"# a remark {ODD_TEXT}\n")
    page = Page(folder)
    for text in (f"<h1>{ODD_NAME}</h1>", f"{ODD_TEXT} (2 times)", f"a remark {ODD_TEXT}"):
        assert text in page.head
    assert "<img src=x>" not in page.html and "<b>a" not in page.html
    assert "(y<1)" in page.figure("cut:")["title"] and "(y<1)" not in page.html


def test_without_views_and_tracks_the_states_give_the_cloud_and_its_lines(tmp_path):
    write_run(tmp_path, (12, 10, 8))
    figure = Page(tmp_path).figure("The density")
    assert_close(film(figure), [abs(each.psi) ** 2 for each in open_run(tmp_path).snapshots])
    _, none, (lines,) = (frame["groups"] for frame in figure["vortices"])
    assert none == []
    assert_close(points(lines, 3), [*RING, RING[0], *BENT_LINE[::-1]])


def test_each_component_of_a_stored_mixture_has_its_own_vortices(tmp_path):
    folder = shutil.copytree(DATA / "format_2/mixture", tmp_path / "run")
    page = Page(folder)
    for component, positive, place in ((1, True, (0.4, 0)), (2, False, (-0.3, 0.2))):
        figure = page.figure(f"The density of component {component}")
        assert_close(film(figure)[0], abs(open_run(folder).snapshot()[component - 1]) ** 2)
        (group,) = figure["vortices"][0]["groups"]
        assert group["positive"] == positive
        np.testing.assert_allclose(points(group, 2), [place], atol=0.05)


@pytest.mark.parametrize(
    ("name", "state", "kind"),
    [("format_1", "stopped", "plane"), ("format_2/line", "finished", "line")],
)
def test_runs_of_earlier_releases(name, state, kind, tmp_path):
    page = Page(shutil.copytree(DATA / name, tmp_path / "run"))
    assert (page.state, page.notes, page.figure("The density")["kind"]) == (state, "", kind)
    assert page.figure("Energy")["curves"]


def test_laboratory_units(tmp_path):
    units = '[units]\nspecies = "87Rb"\natoms = 1000\nfrequency = 100\nscattering_length = 100\n'
    settings = ("views.top.integrate=z", "observables.own_energy=density")
    assert run(tmp_path / "run", *settings, text=units + BOX) == 0
    page, table = Page(tmp_path / "run"), open_run(tmp_path / "run").diagnostics
    ms, um = 1e3 / (2 * np.pi * 100), 1.0784  # 1/ω, and the oscillator length of 87Rb
    np.testing.assert_allclose(page.curve("x_rms"), (table["t"] * ms, table["x_rms"] * um), 1e-4)
    np.testing.assert_allclose(page.curve("hamiltonian")[1], table["hamiltonian"] * 100)
    np.testing.assert_allclose(page.curve("own_energy")[1], 1)
    for figure in map(page.figure, ("top:", "The density")):
        cell = np.prod([np.diff(doubles(axis["values"]))[0] for axis in figure["axes"]])
        assert film(figure)[-1].sum() * cell == pytest.approx(1000, rel=1e-3)
        assert figure["frames"][-1]["t"] == pytest.approx(0.1 * ms)


def test_the_states_are_shown_if_a_view_of_the_density_was_dropped(tmp_path):
    assert run(tmp_path / "r", "views.cloud.every=0.01", "time.end=0.02") == 0
    assert run(tmp_path / "r", "--resume") == 0
    assert Page(tmp_path / "r").figure("The density")["frames"][-1]["t"] == 0.1


def test_a_run_without_time(tmp_path):
    assert run(tmp_path / "run", text=PLANE.partition("[time]")[0]) == 0
    page = Page(tmp_path / "run")
    assert (page.state, len(page.figure("The density")["frames"])) == ("finished", 1)


def test_what_gpsav_measure_found_is_shown(folder):
    assert main(["measure", str(folder), "--set", "observables.twice=2*density"]) == 0
    np.testing.assert_allclose(Page(folder).curve("twice")[1], 2)


def test_a_stopped_run_and_a_failed_one(tmp_path):
    folder = tmp_path / "run"
    assert run(folder, "--walltime=0.001s") == 75
    page = Page(folder)
    assert page.state == "stopped" and "--resume" in page.head
    assert run(folder, "--overwrite", "model.beta=1e7") == 3
    assert Page(folder).state == "failed"


def test_a_live_run_with_no_state_yet(folder):
    shutil.rmtree(folder / "snapshots")
    for name in ("final.h5", "views/cloud.h5"):
        (folder / name).unlink()
    with (folder / "diagnostics.csv").open("a") as table:
        table.write("12,0.12,1.0")
    lock = FolderLock(folder)
    lock.acquire()
    page = Page(folder)
    lock.release()
    assert (page.state, page.notes, len(page.curve("mass")[0])) == ("running", "", 6)
    assert len(page.figure("The box")["vortices"]) == 6


def test_damaged_files_are_skipped_with_a_note(folder):
    cut = ("views/cloud.h5", "tracks.h5", "snapshots/psi_00000004.h5")
    garbled = ("diagnostics.csv", "final.vortices.csv")
    for name in cut:
        (folder / name).write_bytes((folder / name).read_bytes()[:3000])
    for name in garbled:
        (folder / name).write_bytes(b"\xff\0\n" * 9)
    page = Page(folder)
    assert all(name in page.notes for name in cut + garbled)
    figure = page.figure("The density")
    assert (len(figure["frames"]), len(figure["vortices"])) == (3, 2)


def test_refusals_touch_nothing(folder, capsys, monkeypatch):
    (folder / "report.html").write_text("my own")
    before = contents(folder)
    for words, message in (
        ([folder.parent], "is a folder of runs"),
        ([folder / "absent"], "holds no run"),
        ([folder], "is not a report"),
        ([folder, "--out", folder / "final.h5"], "not the name of an HTML file"),
        ([folder, "--out", folder / "absent/a.html"], "there is no folder"),
    ):
        assert main(["report", *words]) == 2
        assert message in capsys.readouterr().err
    assert contents(folder) == before
    for _ in range(2):  # the second replaces the first
        assert main(["report", folder, "--out", folder.parent / "a.html"]) == 0
    monkeypatch.setattr("gpsav_mpi._cli.report.find_spec", lambda name: None)
    assert main(["report", folder]) == 2
    assert "pip install plotly" in capsys.readouterr().err
