"""A rotating run from the laboratory, where a displaced state in a round trap swings along x."""

import re
import tomllib

import numpy as np
import pytest
import runs
from synthetic_runs import field, write_run

from gpsav_mpi import InputError, figures, open_run, run
from gpsav_mpi._plots.fields import shown as shown_module
from gpsav_mpi._plots.rotation import Rotation, read_rotation
from gpsav_mpi._storage.frames import open_frame
from gpsav_mpi._storage.run_folder import RunFolder

# Without interaction, the vortex rides at the centre: (2 cos t, 0), with momentum (-2 sin t, 0).
SWING = """
[grid]
points = [48, 44]
bounds = [[-8, 8], [-7, 7.5]]
[model]
beta = 0
omega = "0.5 + t + (t > 0.37)"
potential = "(x^2 + y^2) / 2"
[initial]
psi = "(x - 2 + i*y) * exp(-((x - 2)^2 + y^2) / 2)"
normalize = true
[time]
step = 0.01
end = 0.8
[output]
diagnostics_every = 0.1
snapshot_every = 0.4
vortices_every = 0.1
[views.plane]
[views.tof]
space = "momentum"
[views.profile]
integrate = "x"
"""
ANGLE = 0.5 * 0.8 + 0.8**2 / 2 + (0.8 - 0.37)


@pytest.fixture(scope="module")
def swing(tmp_path_factory):
    out = tmp_path_factory.mktemp("lab") / "run"
    assert runs.run(out, text=SWING) == 0
    return out


def centre(axes):
    """The centre of an image's values, at the coordinates where the axes show it."""
    (image,) = axes.images
    values, (left, right, bottom, top) = image.get_array(), image.get_extent()
    rows, columns = (np.indices(values.shape) + 0.5) / np.reshape(values.shape, (2, 1, 1))
    across, up = (np.average(share, weights=values) for share in (columns, rows))
    place = left + (right - left) * across, bottom + (top - bottom) * up
    return (image.get_transform() - axes.transData).transform(place)


def last_values(figure, label):
    axes = next(axes for axes in figure.axes if axes.get_ylabel() == label)
    return [line.get_ydata()[-1] for line in axes.lines]


@pytest.mark.wide
def test_everything_swings_along_a_straight_line(swing):
    drawn = figures(swing, only=["dens*", "view-*[efl]", "tracks", "observables"], lab_frame=True)
    place, momentum = (2 * np.cos(0.8), 0), (-2 * np.sin(0.8), 0)
    state = drawn["density-phase"].axes[0]
    assert centre(state) == pytest.approx(place, abs=1e-3)
    assert state.lines[0].get_xydata()[0] == pytest.approx(place, abs=0.02)
    assert centre(drawn["view-plane"].axes[0]) == pytest.approx(place, abs=1e-3)
    assert centre(drawn["view-tof"].axes[0]) == pytest.approx(momentum, abs=1e-3)
    assert last_values(drawn["observables"], "centre of mass") == pytest.approx(place, abs=1e-3)
    assert last_values(drawn["observables"], "momentum") == pytest.approx(momentum, abs=1e-3)
    path = np.concatenate(drawn["tracks"].axes[0].collections[-1].get_segments())
    assert abs(path[:, 1]).max() < 0.02 and np.ptp(path[:, 0]) > 0.5
    assert drawn["view-profile"].get_supxlabel() == "rotating frame, not turned"
    assert re.fullmatch(r"laboratory frame.* = 0", drawn["view-plane"].get_supxlabel())


@pytest.mark.wide
def test_the_angle_of_a_continued_run_counts_from_its_start(swing, tmp_path):
    settings = f"--continue-from={swing}", "model.omega=-2", "time.end=1.2"
    assert runs.run(tmp_path / "on", *settings, text=SWING) == 0
    (figure,) = figures(tmp_path / "on", only="density-phase", lab_frame=True).values()
    expected = 2 * np.cos(1.2) * np.array([np.cos(ANGLE), -np.sin(ANGLE)])
    assert centre(figure.axes[0]) == pytest.approx(expected, abs=1e-3)
    assert figure.get_supxlabel().endswith("from $t$ = 0.8")


@pytest.mark.wide
def test_a_jump_of_omega_is_integrated_exactly(swing):
    rotation = read_rotation(RunFolder(swing), open_run(swing).diagnostics, None)
    assert rotation.angle(0.8) == pytest.approx(ANGLE, abs=1e-12)


@pytest.mark.wide
def test_a_function_for_omega_gives_the_angle_between_rows_and_across_a_resume(tmp_path):
    def omega(t):  # it is 0 at every row
        return 4 * np.sin(2.5 * np.pi * t) ** 2 + (0.123 < t < 0.3)

    changes = {"model.omega": omega, "model.switch_times": [0.123, 0.3]}
    changes["output.diagnostics_every"] = 0.4
    for end in (0.2, 0.8):
        run(tomllib.loads(SWING), out=tmp_path, resume=True, overrides=changes | {"time.end": end})
    assert read_rotation(RunFolder(tmp_path), {}, None).angle(0.8) == pytest.approx(
        1.777, abs=1e-12
    )
    (figure,) = figures(tmp_path, only="density-phase", lab_frame=True).values()
    assert centre(figure.axes[0]) == pytest.approx((2 * np.cos(0.8), 0), abs=1e-3)
    (tmp_path / "frame_angle.csv").unlink()
    with pytest.raises(InputError, match="needs Ω over time"):
        figures(tmp_path, lab_frame=True)


@pytest.mark.parametrize("selection", [np.s_[::2, ::2, ::3], np.s_[:, 50, :], np.s_[:, :, 5]])
def test_a_turned_volume_is_the_field_at_the_turned_places(tmp_path, monkeypatch, selection):
    write_run(tmp_path, (60, 56, 12))
    monkeypatch.setattr(shown_module, "_VALUES_A_READ", 2000)
    quarter = Rotation(lambda t: np.pi / 2 / 0.625, np.zeros(1), None)
    frame = shown_module.shown(open_frame(tmp_path / "final.h5"), quarter)
    x, y, z = np.ix_(*map(frame.axis, range(3)))
    expected = field(0.625, y, -x, z)[selection]
    np.testing.assert_allclose(frame.read(selection), expected, atol=0.05)
    assert frame.vortex_lines()[0].points[0] == pytest.approx((0, 2, 1))
