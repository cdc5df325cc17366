"""The report of a large run stays under 30 MB, and says what it thinned."""

import shutil

import numpy as np
import pytest
from pages import Page, doubles, film, points, unpacked
from runs import BOX

from gpsav_mpi._plots.report.budget import extremes, spend
from gpsav_mpi._storage.run_folder import RunFolder
from gpsav_mpi._storage.table import write_table
from gpsav_mpi._storage.tracks import TrackFiles
from gpsav_mpi._storage.views import ViewHeader, append_entries
from gpsav_mpi._vortices.track.entry import Entry

ROWS, SPIKE, LINES, LINE_POINTS = 1_000_000, 654_321, 300, 256


def write_view(folder, name, axes, count, stride=1):
    """A view of t + x, in which what is shown tells where it was taken."""
    x = np.linspace(-4, 4, 512)[::stride]
    integrated = tuple(sorted(set("xyz") - set(axes)))
    header = ViewHeader("density", name, "real", dict.fromkeys(axes, x), {}, integrated, None)
    values = np.broadcast_to(x, [len(x)] * len(axes)).T
    append_entries(folder.view(name), header, [(t, t + values) for t in np.linspace(0, 1, count)])


def write_tracks(folder, count):
    tracks, ones = TrackFiles(folder, 3, False), np.ones(LINES, int)
    angles = np.linspace(0, 2 * np.pi, LINE_POINTS, endpoint=False)
    heights = np.linspace(-3, 3, LINES)[:, None]
    rings = np.dstack(np.broadcast_arrays(np.cos(angles), np.sin(angles), heights))
    for time in np.linspace(0, 1, count):
        rows = (ones.cumsum(), ones, ones, ones > 0, ones * 6.3, ones * LINE_POINTS)
        entry = Entry(time, *rows, rings.reshape(-1, 3).astype(np.float32))
        tracks.add(entry, rings.mean(axis=1), [])
    tracks.flush()


@pytest.mark.wide
def test_a_large_run(tmp_path):
    folder = RunFolder(tmp_path / "run")
    rows = ((n, n / ROWS, 1, 9 * (n == SPIKE) - 7 * (n == SPIKE + 1)) for n in range(ROWS))
    write_table(folder.diagnostics, ("step", "t", "mass", "drag"), rows)
    folder.config.write_text(BOX.replace("[14, 13, 10]", "[512, 512, 512]") + "#" + '"' * 10**6)
    warnings = "".join(f"warning: {n} {'&' * 2000}\n" for n in range(3000))
    folder.log.write_text(f"gpsav-mpi\n{warnings}")
    write_view(folder, "cloud", "xyz", 55, stride=8)
    write_view(folder, "top", "xy", 55)
    write_view(folder, "profile", "x", 5000)
    write_tracks(folder, 70)

    page = Page(folder.path)
    assert 15e6 < (folder.path / "report.html").stat().st_size < 30e6
    assert page.notes == "" and "and 2900 more" in page.head
    times, drag = page.curve("drag")
    assert (drag.max(), drag.min(), times[drag.argmax()]) == (9, -7, SPIKE / ROWS)
    assert (times[0], times[-1]) == (0, (ROWS - 1) / ROWS)
    assert all(figure["thinned"] for figure in page.figures)
    for figure in map(page.figure, ("cloud:", "top:", "profile:")):
        times, x = [frame["t"] for frame in figure["frames"]], doubles(figure["axes"][0]["values"])
        assert len(times) >= 50 and (times[0], times[-1]) == (0, 1)
        shown = film(figure).reshape(len(times), len(x), -1)[..., 0]
        np.testing.assert_allclose(shown, np.add.outer(times, x), atol=1e-3)
    (lines,) = page.figure("cloud:")["vortices"][-1]["groups"]
    assert np.isnan(unpacked(lines["points"])).sum() == 3 * LINES
    np.testing.assert_allclose(np.hypot(*points(lines, 3).T[:2]), 1, atol=1e-3)
    shutil.rmtree(folder.path)


def test_thinning_keeps_the_ends_the_spikes_and_the_gaps():
    values = np.zeros(1003)
    values[[411, 412, 413, 1001]] = 5, np.nan, -5, 2
    kept = extremes(values, 100)
    assert {0, 411, 412, 413, 1001, 1002} <= set(kept) and len(kept) < 35


def test_a_figure_that_overruns_the_budget_is_left_out_with_a_note():
    notes, small = [], {"title": "small"}
    figures = spend(100, [lambda size: [{"title": "x" * 100}], lambda size: [small]], notes)
    assert (figures, notes) == ([small], ["there was no room for 1 of the figures"])
