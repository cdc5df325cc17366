"""The report in headless Chromium. Only `make test-report` runs this file, by naming it."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from pages import EVERY_VIEW, ODD_NAME, ODD_TEXT, Page
from playwright.sync_api import expect, sync_playwright
from runs import run

from gpsav_mpi import open_run

SOFTWARE_WEBGL = ["--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
CAMERA = "plot => plot._fullLayout.scene._scene.getCamera().eye"
ODD_VIEW = "<b>x&amp;$y$"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium")
    assert program, "Chromium is not installed: make test-report installs it"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=SOFTWARE_WEBGL)


@contextmanager
def opened(browser, folder, width):
    """A run's report once it is drawn. It must make no request and meet no error while open."""
    Page(folder)
    address, requests, errors = (folder / "report.html").as_uri(), [], []
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", errors.append)
    # A request that the page's own policy blocks shows as an error in the console.
    page.on("console", lambda line: errors.append(line.text) if line.type == "error" else None)
    page.set_default_timeout(120_000)  # WebGL without a graphics card is slow on a busy machine
    page.goto(address)
    page.wait_for_selector("body[data-drawn]")
    yield page
    page.close()
    assert errors == []
    assert len([url for url in requests if not url.startswith(("data:", "blob:"))]) == 1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report") / ODD_NAME
    assert run(folder, text=EVERY_VIEW) == 0
    (folder / "views/cut.h5").rename(folder / f"views/{ODD_VIEW}.h5")
    with (folder / "run.log").open("a") as log:
        log.write(f"warning: {ODD_TEXT}\n")
    return folder


@pytest.fixture(scope="module")
def page(browser, folder):
    with opened(browser, folder, 1200) as page:
        yield page


def traces(figure, kind):
    script = "(plot, kind) => plot.data.filter((trace) => trace.type === kind)"
    return figure.locator(".plot").evaluate(script, kind)


def test_the_runs_text_stays_text(page):
    assert page.title() == page.inner_text("h1") == ODD_NAME
    assert page.locator("#warnings li").last.inner_text() == ODD_TEXT
    assert page.locator(".plane h3").inner_text().startswith(f"{ODD_VIEW}: sqrt(x) * (y<1)")
    assert page.locator(".plane .cbtitle").text_content() == ODD_VIEW


def test_the_slider_moves_the_lines(page, folder):
    figure, pictures = page.locator(".volume").first, []
    snapshots = open_run(folder).snapshots
    for place, snapshot, remark in (
        (0, snapshots[0], ""),
        (2, snapshots[1], "The vortices are from t = 0.04, the density from t = 0.05."),
        (1, None, "The vortices are from t = 0.02, the density from t = 0."),
    ):
        figure.locator(".time input").fill(str(place))
        assert figure.locator(".mismatch").text_content() == remark
        if snapshot:
            drawn = np.array(traces(figure, "scatter3d")[-1]["y"])
            assert abs(drawn[:-1, None] - snapshot.vortices["y"]).min(axis=0).max() < 2e-4
        if place < 2:  # both have the same cloud, so only the lines can differ
            pictures.append(figure.locator(".plot").screenshot())
    assert pictures[0] != pictures[1]


def test_the_camera_stays_where_it_is_turned_in_play(page):
    figure = page.locator(".volume").first
    plot, clock = figure.locator(".plot"), figure.locator(".time output")

    def next_frame():
        expect(clock).not_to_have_text(clock.inner_text(), timeout=60_000)

    first = plot.evaluate(CAMERA)
    figure.get_by_text("Play").click()
    plot.hover()
    box = plot.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + 0.8 * box["width"], box["y"] + 0.5 * box["height"], steps=3)
    page.mouse.up()
    next_frame()
    turned = plot.evaluate(CAMERA)
    next_frame()
    figure.get_by_text("Pause").click()
    assert turned != pytest.approx(first, abs=0.2)
    assert plot.evaluate(CAMERA) == pytest.approx(turned, abs=0.02)


def test_a_plane_keeps_its_colours_and_its_missing_values(page, folder):
    figure, values = page.locator(".plane"), open_run(folder).views[ODD_VIEW].values
    for number in (0, 3):
        figure.locator(".time input").fill(str(number))
        (image,) = traces(figure, "heatmap")
        np.testing.assert_allclose(image["z"], values[number], atol=2e-5 * np.nanmax(values))
        assert (image["zmin"], image["zmax"]) == (np.nanmin(values), np.nanmax(values))


def test_a_mixture_fits_a_phone(browser, tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "data/format_2/mixture", tmp_path / "run")
    with opened(browser, folder, 390) as page:
        assert page.locator(".plane .scatterlayer .point").count() == 2
        assert page.evaluate("document.documentElement.scrollWidth") == 390
