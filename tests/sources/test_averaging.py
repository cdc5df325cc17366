"""Tables that are finer than the grid."""

import numpy as np
import pytest
from runs import arguments
from scipy.ndimage import convolve1d
from scipy.signal import resample

from gpsav_mpi._cli.main import main
from gpsav_mpi._sources.request import Request
from gpsav_mpi._sources.table import TabulatedField

POINTS = 48
GRID = np.linspace(-8, 8, POINTS, endpoint=False)


def fine(count, ends=False):
    x = np.linspace(-8, 8, count, endpoint=ends)
    return x[:, None], x


def table_of(folder, values, ends=False):
    np.save(folder / "v.npy", values)
    box, points = ((-8.0, 8.0),) * values.ndim, (POINTS,) * values.ndim
    return TabulatedField(Request("fields.v", folder / "v.npy", points, box, endpoints=ends), "")


def on_grid(folder, values, ends=False):
    return table_of(folder, values, ends)(*np.ix_(*[GRID] * values.ndim))


@pytest.mark.parametrize(("count", "ends"), [(96, False), (384, False), (385, True), (500, False)])
def test_stripes_and_a_chequerboard_give_their_grey(tmp_path, count, ends):
    rows, columns = np.indices((count, count))
    for pattern in (rows % 2, (rows + columns) % 2):
        np.testing.assert_allclose(on_grid(tmp_path, pattern.astype(bool), ends), 0.5, atol=2e-3)


@pytest.mark.parametrize("is_ordered", [True, False])
def test_a_dithered_picture_keeps_the_waves_that_the_grid_holds(tmp_path, is_ordered):
    """Those are its grey level and the long waves of its dither, which the gas also feels."""

    def grey(x, y):
        return 0.5 + 0.45 * np.cos(np.pi * x / 8) * np.sin(np.pi * y / 4)

    random = np.random.default_rng(1)
    ordered = np.tile(random.permutation(64).reshape(8, 8) + 0.5, (96, 96)) / 64
    mirrors = 1.0 * (grey(*fine(768)) > (ordered if is_ordered else random.random((768, 768))))
    triangle = np.bartlett(33) / 16
    plain = convolve1d(convolve1d(mirrors, triangle, 0, mode="wrap"), triangle, 1, mode="wrap")
    held = resample(resample(mirrors, POINTS, axis=0), POINTS, axis=1)
    ours, nominal = on_grid(tmp_path, mirrors), grey(GRID[:, None], GRID)
    assert (ours - held).std() < (plain[::16, ::16] - held).std()
    assert (ours - nominal).std() < min(1.1 * (held - nominal).std(), 0.04)


@pytest.mark.parametrize(("periods", "kept"), [(12, 0.97), (8, 0.98), (6, 0.99)])
def test_a_dithered_lattice_keeps_its_depth(tmp_path, periods, kept):
    x, y = fine(384)
    thresholds = np.tile(np.random.default_rng(2).permutation(64).reshape(8, 8) + 0.5, (48, 48))
    mirrors = 1.0 * (0.5 + 0.4 * np.cos(periods * np.pi * x / 8) + 0 * y > thresholds / 64)
    ours, stored = (
        np.fft.fft(v.mean(axis=1), norm="forward") for v in (on_grid(tmp_path, mirrors), mirrors)
    )
    assert abs(ours[periods] / stored[periods] - 1) < 1 - kept


def test_a_narrow_barrier_is_still_sampled(tmp_path):
    x, y = fine(384)
    barrier = 10 * np.exp(-2 * (x**2 + y**2))
    np.testing.assert_allclose(on_grid(tmp_path, barrier), barrier[::8, ::8], rtol=0, atol=1e-13)


@pytest.mark.parametrize(("count", "ends", "error"), [(384, False, 1e-12), (333, True, 1e-9)])
def test_a_smooth_table_is_still_sampled(tmp_path, count, ends, error):
    def smooth(x, y):
        return (x**2 + y**2) / 2 + x + np.sin(x + 0.3) * np.cos(2 * y)

    found = on_grid(tmp_path, smooth(*fine(count, ends)), ends)
    assert abs(found - smooth(GRID[:, None], GRID))[1:, 1:].max() < error
    assert abs(found - smooth(GRID[:, None], GRID)).max() < 1e3 * error


def test_a_trap_under_a_dither_keeps_its_own_values(tmp_path):
    x, y = fine(384)
    found = on_grid(tmp_path, (x**2 + y**2) / 2 + np.indices((384, 384)).sum(axis=0) % 2)
    exact = (GRID[:, None] ** 2 + GRID**2) / 2 + 0.5
    # The periodic trap has a kink at the face, which is felt for two cells to either side.
    assert abs(found - exact)[3:-2, 3:-2].max() < 1e-9


def test_a_lattice_that_the_grid_cannot_hold_is_not_aliased(tmp_path):
    x = fine(480)[1]
    assert abs(on_grid(tmp_path, np.cos(2 * np.pi * 47 / 16 * x))).max() < 0.01


@pytest.mark.parametrize("start", range(240, 250, 3))
def test_a_thin_wall_keeps_its_strength_wherever_it_stands(tmp_path, start):
    wall = np.zeros(480)
    wall[start : start + 2] = 1000
    found = on_grid(tmp_path, wall)
    assert found.min() == 0 and found.mean() == pytest.approx(wall.mean(), rel=1e-9)


def test_a_round_wall_does_not_ring_and_is_the_same_in_parts(tmp_path):
    wall = 1000.0 * (np.hypot(*fine(400)) > 5)
    table = table_of(tmp_path, wall)
    found = table(GRID[:, None], GRID)
    assert (found.min(), found.max()) == (0, 1000)
    assert found.mean() == pytest.approx(wall.mean(), rel=2e-3)
    np.testing.assert_allclose(table(GRID[7:12, None], GRID[20:]), found[7:12, 20:], atol=1e-9)


def test_check_says_how_much_the_average_removes(tmp_path, capsys):
    np.save(tmp_path / "v.npy", 3.0 * (np.indices((320, 288)).sum(axis=0) % 2))
    words = arguments(tmp_path / "r", f"fields.v.file={tmp_path}/v.npy", "model.potential=v")
    assert main(["check", *words[1:]]) == 0
    assert "removes detail of about 1.5 rms, from values that span 3" in capsys.readouterr().out


def test_a_table_in_hertz_must_be_scaled_by_its_formula(tmp_path, capsys):
    x, y = np.meshgrid(*[np.linspace(-8, 8, 9)] * 2)
    np.savetxt(tmp_path / "v.txt", np.c_[x.ravel(), y.ravel(), x.ravel() ** 2], header="x y V[Hz]")
    for formula, code in (("v + y^2", 2), ("v / 50 + y^2", 0)):
        settings = (f"fields.v.file={tmp_path}/v.txt", f"model.potential={formula}")
        assert main(["check", *arguments(tmp_path / "r", *settings)[1:]]) == code
    assert "are in Hz, and not in the equation's unit" in capsys.readouterr().err
