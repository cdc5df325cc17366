"""gpsav plot: what it writes, and that the pictures show the data where it is."""

import sys

import numpy as np
import pytest
from PIL import Image
from synthetic_runs import POINT_VORTICES, TIMES, field, write_run

from gpsav_mpi import Grid, State, save_state
from gpsav_mpi._cli.main import main
from gpsav_mpi._plots.diagnostics import invariants_figure
from gpsav_mpi._plots.fields import slices
from gpsav_mpi._plots.fields.isosurface import isosurface_triangles
from gpsav_mpi._plots.fields.states import density_phase_figure
from gpsav_mpi._storage.frames import Frame, open_frame
from gpsav_mpi._storage.table import read_columns

EVERY_RUN = {"invariants.png", "observables.png", "contact-sheet.png", "animation.gif"}


def pictures(folder):
    return {path.name for path in (folder / "plots").iterdir()}


@pytest.mark.parametrize(
    ("points", "own"),
    [
        ((24, 17), {"density-phase.png"}),
        ((24, 17, 12), {"slices.png", "columns.png", "isosurface.png", "lines.png", "lines.gif"}),
    ],
)
def test_every_picture_is_drawn_and_named_last(tmp_path, capsys, points, own):
    write_run(tmp_path, points)
    assert main(["plot", tmp_path]) == 0
    assert pictures(tmp_path) == EVERY_RUN | own
    last_lines = capsys.readouterr().out.splitlines()[-len(EVERY_RUN | own) :]
    for line in last_lines:
        with Image.open(line.split()[0]) as picture:
            assert len(picture.convert("RGB").getcolors(2**24)) > 50
    with Image.open(tmp_path / "plots/animation.gif") as animation:
        assert animation.n_frames == len(TIMES)


def test_density_and_vortices_appear_at_their_coordinates(tmp_path):
    write_run(tmp_path, (96, 70))
    flat = slices.read_plane(open_frame(tmp_path / "final.h5"))
    figure = density_phase_figure(flat)
    figure.canvas.draw()
    axes, pixels = figure.axes[0], np.asarray(figure.canvas.buffer_rgba())
    for x, y in [(2.5, -1.5), (0.2, -1.2), (2.0, 0.5), (3.5, -0.5)]:
        column, row = axes.transData.transform((x, y))
        expected = axes.images[0].to_rgba(abs(field(TIMES[-1], x, y)) ** 2, bytes=True)
        np.testing.assert_allclose(pixels[-1 - int(row), int(column)].astype(int), expected, atol=8)
    (x0, y0), (x1, y1) = axes.transData.transform([(0, 0), (1, 1)])
    assert x1 - x0 == pytest.approx(y1 - y0)
    marks = {line.get_marker(): tuple(line.get_xydata()[0]) for line in axes.lines}
    assert marks == {"o": POINT_VORTICES[2][0][:2], "v": POINT_VORTICES[2][1][:2]}


def test_columns_hold_the_mass_and_slices_mark_the_lines(tmp_path):
    grid = write_run(tmp_path, (24, 20, 16))
    volume = slices.read_volume(open_frame(tmp_path / "snapshots/psi_00000000.h5"))
    mass = grid.integrate(abs(field(0, *grid.coordinates)) ** 2)
    for along in range(3):
        flat = slices.column_density(volume, along)
        cell = np.diff(flat.across)[0] * np.diff(flat.up)[0]
        assert flat.density.sum() * cell == pytest.approx(mass)
    flat = slices.read_slice(volume, 2)
    assert flat.title == "$z$ = 0.5"
    np.testing.assert_allclose(flat.phase, np.angle(field(0, *np.ix_(flat.across, flat.up), 0.5)))
    np.testing.assert_allclose(flat.marks, [[1.1, -0.5, 1]])


def test_the_isosurface_lies_where_the_density_has_its_level(tmp_path):
    write_run(tmp_path, (48, 50, 32))
    volume = slices.read_volume(open_frame(tmp_path / "final.h5"))
    triangles, _ = isosurface_triangles(volume)
    density = abs(field(TIMES[-1], *triangles.reshape(-1, 3).T)) ** 2
    np.testing.assert_allclose(density, 0.05 * volume.density.max(), rtol=0.08)


@pytest.mark.parametrize("points", [(6, 5), (6, 5, 2)])
def test_a_uniform_state_without_vortices_is_drawn(tmp_path, points):
    grid = Grid(points, [(0, 1)] * len(points))
    save_state(tmp_path / "final.h5", State(grid, grid.zeros() + 1))
    assert main(["plot", tmp_path]) == 0
    assert pictures(tmp_path) & {"density-phase.png", "isosurface.png"}


def test_a_large_snapshot_is_never_read_whole(tmp_path, monkeypatch):
    write_run(tmp_path, (300, 131, 6))
    shapes, read = [], Frame.read

    def recording_read(frame, selection):
        shapes.append((values := read(frame, selection)).shape)
        return values

    monkeypatch.setattr(Frame, "read", recording_read)
    assert main(["plot", tmp_path, "--no-animation"]) == 0
    assert {shape for shape in shapes if len(shape) == 3} == {(100, 66, 6)}
    assert "animation.gif" not in pictures(tmp_path)


def test_drift_is_relative_and_a_driven_run_shows_its_balance(tmp_path):
    write_run(tmp_path, (8, 8))
    table = read_columns(tmp_path / "diagnostics.csv")

    def last_values():
        lines = invariants_figure(table).axes[0].lines
        return {line.get_label(): line.get_ydata()[-1] for line in lines}

    assert last_values() == pytest.approx(
        {"mass": 2e-9, "modified energy": 2e-6, "Hamiltonian": 2e-3}
    )
    table |= {"work": np.array([0, 1, 2]), "energy_balance": np.array([0, 0, -8e-7])}
    assert last_values() == pytest.approx(
        {"mass": 2e-9, "energy balance (change minus work)": 2e-7}
    )


def test_an_unfinished_run_is_drawn_as_far_as_it_got(tmp_path, capsys):
    write_run(tmp_path, (24, 17))
    (tmp_path / "final.h5").unlink()
    last = tmp_path / "snapshots/psi_00000020.h5"
    last.write_bytes(last.read_bytes()[:3000])
    diagnostics = tmp_path / "diagnostics.csv"
    diagnostics.write_text(diagnostics.read_text()[:-1])
    assert main(["plot", tmp_path, "--no-animation"]) == 0
    output = capsys.readouterr()
    assert f"skipping {last}" in output.err
    assert "vortices at t = 0.25" in output.out
    assert list(read_columns(diagnostics)["step"]) == [0, 10]


def test_a_run_without_snapshots_is_drawn_from_its_checkpoint(tmp_path, capsys):
    write_run(tmp_path, (24, 17))
    (tmp_path / "snapshots").rename(tmp_path / "checkpoints")
    for name in ("final.h5", "diagnostics.csv"):
        (tmp_path / name).unlink()
    assert main(["plot", tmp_path]) == 0
    assert pictures(tmp_path) == {"density-phase.png"}
    assert "t = 0.625" in capsys.readouterr().out


def test_time_chooses_the_nearest_state(tmp_path, capsys):
    write_run(tmp_path, (24, 17))
    (tmp_path / "diagnostics.csv").unlink()
    assert main(["plot", tmp_path, "--time", "0.3", "--no-animation"]) == 0
    assert "vortices at t = 0.25" in capsys.readouterr().out


@pytest.mark.parametrize(("name", "cause"), [("", "holds no states"), ("gone", "does not exist")])
def test_a_folder_without_a_run_is_refused(tmp_path, capsys, name, cause):
    assert main(["plot", tmp_path / name]) == 2
    assert cause in capsys.readouterr().err
    assert not any(tmp_path.iterdir())


def test_without_matplotlib_the_message_says_how_to_get_it(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert main(["plot", tmp_path]) == 2
    assert "pip install matplotlib" in capsys.readouterr().err
