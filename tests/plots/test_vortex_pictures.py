"""Charges, tracks and lines in the pictures, and what is drawn when the finder was off."""

from itertools import combinations

import numpy as np
import pytest
import runs
from matplotlib.colors import to_rgb
from synthetic_runs import RING, write_csv, write_run

from gpsav_mpi import Grid, Model, State, find_vortices, imprint, save_state
from gpsav_mpi._cli.main import main
from gpsav_mpi._plots.diagnostics import observables_figure
from gpsav_mpi._plots.fields import slices
from gpsav_mpi._plots.fields.isosurface import isosurface_figure
from gpsav_mpi._plots.fields.states import columns_figure, density_phase_figure
from gpsav_mpi._plots.fields.tangle import Scene, line_sheet
from gpsav_mpi._plots.track_charts import SIGN_COLOURS
from gpsav_mpi._plots.tracks import tracks_figure
from gpsav_mpi._storage.frames import Frame, open_frame
from gpsav_mpi._storage.polylines import Polyline
from gpsav_mpi._storage.table import write_table

UNSEARCHED = """
[grid]
points = [32, 32]
bounds = [[-6, 6], [-6, 6]]
[model]
beta = 1
potential = "(x^2 + y^2) / 2"
[initial]
psi = "(x + i * y) * exp(-(x^2 + y^2) / 2)"
[vortices]
find = false
[time]
scheme = "split"
step = 0.01
end = 0.02
"""


def texts(axes):
    return [text.get_text().strip() for text in axes.texts]


def curves(axes):
    return {line.get_label(): line.get_ydata().tolist() for line in axes.lines}


def panel(figure, y_label):
    return next(axes for axes in figure.axes if axes.get_ylabel() == y_label)


def table(header, rows):
    return dict(zip(header.split(","), np.array(rows, float).T, strict=True))


@pytest.fixture
def disc(tmp_path):
    """A frame whose gas has radius 5, in a box that is four times as wide."""
    grid = Grid((80, 80), [(-20, 20)] * 2)
    save_state(tmp_path / "final.h5", State(grid, lambda x, y: 1.0 * (np.hypot(x, y) < 5)))
    return open_frame(tmp_path / "final.h5")


def test_a_multiple_charge_is_numbered(tmp_path, disc):
    rows = [(1, 0, 3), (-1, 0, -2), (0, 2, 1)]
    write_csv(tmp_path / "final.vortices.csv", "x,y,charge", rows)
    figure = density_phase_figure(slices.read_plane(disc))
    for axes in figure.axes[:2]:
        assert {text.get_text(): text.xy for text in axes.texts} == {"+3": (1, 0), "−2": (-1, 0)}
        marks = {line.get_marker(): line.get_xydata().tolist() for line in axes.lines}
        assert marks == {"o": [[1, 0], [0, 2]], "v": [[-1, 0]]}
    assert figure.get_suptitle().endswith("anti-vortices: 1     net charge: +2")


def test_a_mark_in_a_slice_has_the_winding_that_the_slice_shows(tmp_path):
    state = State(Grid((32, 32, 32), [(-8, 8)] * 3), lambda *r: 1)
    ring = {"center": (0.1, 0.1, 0.1), "radius": 4, "normal": (1, 2, 3), "charge": 2}
    imprint(Model(beta=1), state, rings=[ring])
    save_state(tmp_path / "final.h5", state)
    found = find_vortices(state)
    write_table(tmp_path / "final.vortices.csv", found.header, found.rows())
    volume = slices.read_volume(open_frame(tmp_path / "final.h5"))
    angles = np.linspace(0, 2 * np.pi, 40)
    for normal in range(3):
        flat = slices.read_slice(volume, normal)
        assert sorted(flat.marks[:, 2]) == [-2, 2]
        for x, y, charge in flat.marks:
            i, j = (
                np.round(2 * (r + 8)).astype(int)
                for r in (x + 2 * np.cos(angles), y + 2 * np.sin(angles))
            )
            phase = np.unwrap(flat.phase[i, j])
            assert (phase[-1] - phase[0]) / (2 * np.pi) == pytest.approx(charge)
    assert (
        texts(columns_figure(volume).axes[0]) == texts(isosurface_figure(volume).axes[0]) == ["2"]
    )


def test_a_line_that_lies_in_a_slice_gets_no_mark_there(tmp_path):
    save_state(tmp_path / "final.h5", State(Grid((8, 8, 8), [(-4, 4)] * 3), lambda *r: 1))
    rows = [(0, 0, 1e-4 * (-1) ** z, -1e-15 * z, z, 2) for z in range(-3, 4)]
    write_csv(tmp_path / "final.vortices.csv", "line,closed,x,y,z,charge", rows)
    volume = slices.read_volume(open_frame(tmp_path / "final.h5"))
    charges = [slices.read_slice(volume, normal).marks[:, 2].tolist() for normal in range(3)]
    assert charges == [[], [], [2]]


def test_a_column_shows_the_sense_of_a_ring_and_of_a_line_seen_end_on(tmp_path):
    write_run(tmp_path, (12, 17, 7))
    rows = [(0, 1, *point, 1) for point in RING] + [(1, 0, 3, 1, z, 2) for z in (2, 1, 0)]
    write_csv(tmp_path / "final.vortices.csv", "line,closed,x,y,z,charge", rows)
    from_above = columns_figure(slices.read_volume(open_frame(tmp_path / "final.h5"))).axes[0]
    (arrow,) = from_above.collections
    assert (arrow.X * arrow.V - arrow.Y * arrow.U > 0).tolist() == [True]  # anticlockwise
    assert [(text.get_text(), text.xy) for text in from_above.texts] == [("−2", (3, 1))]


@pytest.mark.parametrize(
    "half_sides", [(12, 12, 12), (100, 100, 100), (0.004, 0.004, 0.004), (3, 3, 40), (150, 20, 20)]
)
def test_no_labels_touch_in_the_sheet_of_lines(tmp_path, half_sides):
    corner = np.array(half_sides, float)
    frame = Frame(tmp_path, 0.0, 0, (8, 8, 8), np.column_stack([-corner, corner]))
    figure = line_sheet([Scene(frame, [(1, Polyline(np.array([-corner, corner]), False, 3))])] * 2)
    figure.canvas.draw()
    for axes in figure.axes:
        each = [
            [t.label1 for t in a.get_major_ticks()] for a in (axes.xaxis, axes.yaxis, axes.zaxis)
        ]
        assert min(map(len, each)) > 1 and texts(axes) == ["3"]
        labels = [
            *each[0],
            *each[1],
            *each[2],
            axes.xaxis.label,
            axes.yaxis.label,
            axes.zaxis.label,
        ]
        boxes = [label.get_window_extent() for label in labels]
        assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_a_hundred_paths_are_coloured_by_sign_cropped_and_clear_of_the_events(disc):
    signs = [1] * 60 + [-1] * 40
    rows = [
        (t, k, sign, sign * (1 + k / 40), t - 1) for t in range(3) for k, sign in enumerate(signs)
    ]
    events = [{"t": 3.0, "kind": "exit", "x": 5.0, "y": 0.0}] * 100
    figure = tracks_figure(table("t,id,charge,x,y", rows), events, [disc])
    paths = figure.axes[0]
    assert 5 < paths.get_xlim()[1] < 7 and -7 < paths.get_ylim()[0] < -5
    assert not paths.lines  # no event, and no vortex is left at the end
    steps = paths.collections[-1]
    assert len(steps.get_segments()) == 200
    for step, colour in zip(steps.get_segments(), steps.get_colors(), strict=True):
        assert colour[:3].argmax() == np.argmax(to_rgb(SIGN_COLOURS[np.sign(step[0, 0])]))
    assert curves(panel(figure, "number")) == {
        "vortices": [60, 60, 60, 0],
        "anti-vortices": [40, 40, 40, 0],
    }
    assert curves(panel(figure, "charge")) == {"net": [20, 20, 20, 0]}
    assert curves(panel(figure, "events so far")) == {"exit: 100": [0, 0, 0, 100]}


def test_a_hole_shows_its_circulation_from_the_first_entry_on_and_its_phase_slips(disc):
    # A hole has no row while it has no circulation. Id 2 is a vortex in the gas.
    rows = [(2, 1, 1, 0, 0), (3, 1, 2, 0, 0), (3, 2, -1, 4, 0), (4, 1, 3, 0, 0)]
    events = [{"t": t, "kind": "phase_slip", "x": 1.0, "y": 0.0} for t in (2.0, 3.0, 4.0)]
    figure = tracks_figure(table("t,id,charge,x,y", rows), events, [disc], np.arange(5.0))
    assert curves(panel(figure, "charge")) == {
        "round a hole": [0, 0, 1, 2, 3],
        "net": [0, 0, 1, 1, 3],
    }
    assert texts(figure.axes[0]) == ["+3"]
    assert len(curves(figure.axes[0])["phase slip"]) == 3


def test_the_net_charge_has_a_chart_that_holds_negative_values():
    columns = table("t,vortex_count,vortex_charge,vortex_charge_1", [(0, 3, -3, -2), (1, 2, 2, 1)])
    axes = panel(observables_figure(columns), "net charge of the vortices")
    assert curves(axes) == {"all": [-3, 2], "component 1": [-2, 1]}
    assert axes.get_ylim() == (-4, 3)


def test_a_run_with_the_finder_off_is_drawn_and_exported(tmp_path, capsys):
    assert runs.run(tmp_path / "run", text=UNSEARCHED) == 0
    capsys.readouterr()
    assert main(["plot", tmp_path / "run", "--no-animation"]) == 0
    listed = capsys.readouterr().out.replace(str(tmp_path), "")
    assert "density-phase.png" in listed and "observables.png" in listed and "vort" not in listed
    assert main(["export", tmp_path / "run"]) == 0
    assert "in which none were looked for" in capsys.readouterr().out


@pytest.mark.parametrize("points", [(24, 17), (24, 17, 12)])
def test_without_the_finder_nothing_is_said_to_show_vortices(tmp_path, capsys, points):
    run = tmp_path / "run"
    write_run(run, points)
    for path in run.rglob("*.vortices.csv"):
        path.unlink()
    assert main(["plot", run, "--no-animation"]) == 0
    assert "vort" not in capsys.readouterr().out.replace(str(run), "")
    if len(points) == 2:
        figure = density_phase_figure(slices.read_plane(open_frame(run / "final.h5")))
        assert figure.get_suptitle().endswith("vortices were not looked for")
