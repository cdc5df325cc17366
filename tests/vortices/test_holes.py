"""Holes in 3D, and the finder's settings, on states whose vortices are known."""

import numpy as np
import pytest
from turbulence import with_noise

from gpsav_mpi import Grid, InputError, State, find_vortices

BOX = Grid((48, 48, 48), [(-12, 12)] * 3)
PLANE = Grid((64, 64), [(-8, 8)] * 2)


def core(w):
    return w / np.sqrt(abs(w) ** 2 + 1)


@pytest.mark.parametrize("tilt", [0, 0.4, 1.3])
def test_a_noisy_torus_is_one_line_along_its_axis(tilt):
    def psi(x, y, z):
        u, w = x * np.cos(tilt) - z * np.sin(tilt), x * np.sin(tilt) + z * np.cos(tilt)
        tube = np.hypot(np.hypot(u, y) - 6, w)
        return np.exp(-((tube / 2.8) ** 4) + 3j * np.arctan2(y, u))

    (line,) = find_vortices(State(BOX, with_noise(BOX.sample(psi), 0.01, 0))).lines
    chord = line.points[-1] - line.points[0]
    assert line.charge == 3 and chord @ [np.sin(tilt), 0, np.cos(tilt)] > 0
    assert np.linalg.norm(line.points, axis=1).max() < 4


def test_a_line_through_a_round_obstacle_stays_one():
    def psi(x, y, z):
        cylinder = np.exp(-(((x**2 + y**2) / 100) ** 6))
        obstacle = -np.expm1(-(((x**2 + y**2 + z**2) / 16) ** 4))
        return core(x - 0.2 + 1j * (y + 0.1)) * cylinder * obstacle

    (line,) = find_vortices(State(BOX, with_noise(BOX.sample(psi), 0.01, 0))).lines
    assert line.charge == 1 and line.length == pytest.approx(24, rel=0.05)


def test_a_double_line_keeps_its_length_where_its_ends_fray():
    def psi(x, y, z):
        w, apart = x + 1j * y + 0.1, 0.6 * np.clip(abs(z) - 4, 0, 1)
        return core(w - apart) * core(w + apart) * np.exp(-(((x**2 + y**2) / 64 + z**2 / 36) ** 4))

    (line,) = find_vortices(State(BOX, psi)).lines
    assert line.charge == 2 and line.points[:, 2].min() < -5.9 and line.points[:, 2].max() > 5.9


def test_a_double_line_that_wobbles_is_never_cut_short():
    grid, random = Grid((20, 20, 32), [(-5, 5), (-5, 5), (-8, 8)]), np.random.default_rng(0)
    x, y, z = grid.coordinates
    cloud = np.exp(-(((x**2 + y**2) / 14 + z**2 / 36) ** 4))
    for _ in range(60):
        waves = np.exp(1j * random.uniform(-1.5, 1.5, (2, 1, 1, 1)) * z + 7j * random.random())
        first, second = random.normal(0, 0.2, 2) @ [1, 1j] + 0.12 * waves * (1 + (z / 5) ** 4)
        state = State(grid, core(x + 1j * y - first) * core(x + 1j * y - second) * cloud)
        for line in (lines := find_vortices(state).lines):
            assert line.points[0, 2] < -5.4 and line.points[-1, 2] > 5.4
        assert sum(line.charge for line in lines) == 2


@pytest.mark.parametrize("charge", [5, -8, 12])
def test_a_ring_with_much_circulation_still_has_a_hole(charge):
    def psi(x, y):
        w = (x + 1j * np.sign(charge) * y) / 4
        return (w * np.exp((1 - abs(w) ** 2) / 2)) ** abs(charge)

    found = find_vortices(State(PLANE, psi))
    assert found.charges.tolist() == [charge] and found._surroundings[0].hole_rows.tolist() == [0]


def test_a_region_cuts_a_line_where_it_ends():
    state = State(BOX, lambda x, y, z: core(x - 0.2 + 1j * y) * np.exp(-(x**2 + y**2) / 20), time=3)
    (line,) = find_vortices(state, region=lambda x, y, z, t: abs(z) < t).lines
    assert line.length == pytest.approx(6, abs=1)
    assert not find_vortices(state, region=lambda x, y, z: x < 0).lines


@pytest.mark.parametrize(("threshold", "count"), [(1e-4, 2), (0.01, 1)])
def test_the_threshold_sets_where_the_cloud_ends(threshold, count):
    def psi(x, y):
        return core(3 * (x + 1j * y)) * core(3 * (x - 4.9 - 1j * y)) * np.exp(-(x**2 + y**2) / 8)

    assert find_vortices(State(PLANE, psi), threshold=threshold).count == count


@pytest.mark.parametrize("settings", [{"threshold": 2}, {"smoothing": -1}, {"region": "x > 0"}])
def test_a_bad_setting_is_named(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        find_vortices(State(PLANE, lambda x, y: 1), **settings)
