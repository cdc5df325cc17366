"""Vortices are found where they were put, and the same however the grid is split."""

import numpy as np
import pytest
from mpi4py import MPI

from gpsav_mpi import Grid, State, find_vortices

pytestmark = pytest.mark.mpi

PLANE = (61, 48), ((-7.0, 7.5), (-6.0, 6.0))
BOX = (41, 40, 45), ((-6.0, 6.5), (-6.0, 6.0), (-6.5, 6.0))


def find(shape, psi, process_grid=None):
    """The vortices on all ranks, checked against those on one."""
    split = find_vortices(State(Grid(*shape, process_grid=process_grid), psi))
    alone = find_vortices(State(Grid(*shape, comm=MPI.COMM_SELF), psi))
    assert split.count == alone.count
    np.testing.assert_allclose(split.rows(), alone.rows(), rtol=0, atol=1e-11)
    assert split.total_length == pytest.approx(alone.total_length, abs=1e-10)
    return split


def core(w):
    return w / np.sqrt(np.abs(w) ** 2 + 0.5)


def cloud(*coordinates):
    return np.exp(-((sum(c**2 for c in coordinates) / 12) ** 2))


def with_vortices(vortices, envelope=cloud):
    def psi(x, y):
        field = envelope(x, y) + 0j
        for x0, y0, charge in vortices:
            field = field * core(x - x0 + 1j * np.sign(charge) * (y - y0)) ** abs(charge)
        return field

    return psi


def test_vortices_and_an_antivortex_are_placed_finer_than_the_grid():
    placed = [(-1.83, 0.41, 1), (0.3, -1.27, -1), (1.52, 1.66, 1)]
    found = find(PLANE, with_vortices(placed))
    assert found.header == ("x", "y", "charge")
    np.testing.assert_allclose(found.rows(), placed, atol=1e-3)


def test_a_fast_flow_does_not_displace_a_vortex():
    psi = with_vortices([(0.37, -0.21, 1)], lambda x, y: cloud(x, y) * np.exp(5j * x))
    np.testing.assert_allclose(find(PLANE, psi).rows(), [(0.37, -0.21, 1)], atol=5e-3)


@pytest.mark.parametrize("shift", [(0, 0), (0.5, 0), (0, 0.5), (0.5, 0.5), (0.9, 0.3)])
@pytest.mark.parametrize("charge", [1, -1, 2])
def test_none_is_lost_or_doubled_on_grid_points_edges_and_rank_boundaries(shift, charge):
    shape = (48, 48), ((-12.0, 12.0), (-12.0, 12.0))
    # The last planes of the blocks on 2, 3 and 4 ranks, and the first of one.
    for plane in (11, 15, 23, 24, 31):
        x0, y0 = -12 + 0.5 * (plane + shift[0]), 0.5 * shift[1]
        psi = with_vortices([(x0, y0, charge)], lambda x, y: cloud(x / 2.4, y / 2.4))
        found = find(shape, psi)
        assert found.charges.tolist() == [charge]
        np.testing.assert_allclose(found.positions, [(x0, y0)], atol=0.25 if charge == 2 else 0.01)


def test_the_thin_outskirts_hold_no_ghosts():
    def psi(x, y):
        ripples = np.exp(3j * x) + np.exp(4j * y) + np.exp(-2.5j * (x + y))
        return with_vortices([(0.5, 0.2, 1)])(x, y) + 3e-3 * ripples

    assert find(PLANE, psi).charges.tolist() == [1]


def test_the_gap_between_two_clouds_holds_no_ghosts():
    def psi(x, y):
        ripples = np.exp(3j * x) + np.exp(4j * y) + np.exp(-2.5j * (x + y))
        return np.exp(-((np.hypot(x, y) - 4.5) ** 2) * 2) + 1e-5 * ripples

    assert find(PLANE, psi).count == 0


@pytest.mark.parametrize("shape", [PLANE, BOX])
@pytest.mark.parametrize("phase", [1, np.exp(0.4j), 0])
def test_a_dark_soliton_or_an_empty_box_has_none(shape, phase):
    found = find(shape, lambda x, *others: phase * np.tanh(x + 0.3 * others[0]) * cloud(x, *others))
    assert (found.count, found.total_length, found.rows()) == (0, 0.0, [])


def test_a_uniform_gas_has_vortices_on_the_periodic_boundary_too():
    shape = (32, 32), ((0.0, 2 * np.pi), (0.0, 2 * np.pi))
    found = find(shape, lambda x, y: np.sin(x + 0.05) + 1j * np.sin(y + 0.02))
    near, far = np.pi - np.array([0.05, 0.02]), 2 * np.pi - np.array([0.05, 0.02])
    expected = [(*near, 1), (near[0], far[1], -1), (far[0], near[1], -1), (*far, 1)]
    np.testing.assert_allclose(found.rows(), expected, atol=1e-6)


def test_a_bent_line_is_one_line_along_its_curve(process_grid):
    def curve(z):
        return 0.15 * z**2 - 0.4 + 0.5j * np.sin(z)

    found = find(BOX, lambda x, y, z: core(x + 1j * y - curve(z)) * cloud(x, y, z), process_grid)
    (line,) = found.lines
    x, y, z = line.points.T
    assert not line.closed
    assert np.abs(x + 1j * y - curve(z)).max() < 0.04
    assert z[0] < -3 and z[-1] > 3 and np.all(np.diff(z) > -0.02)
    fine = np.linspace(z[0], z[-1], 2000)
    exact = np.hypot(np.abs(np.diff(curve(fine))), np.diff(fine)).sum()
    assert line.length == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("tilt", [0.0, 0.6])
def test_a_ring_is_closed_and_has_its_circumference(tilt, process_grid):
    def offset(x, y, z):
        along, across = np.cos(tilt) * z + np.sin(tilt) * x, np.cos(tilt) * x - np.sin(tilt) * z
        return np.hypot(across, y) - 2 + 1j * along

    found = find(BOX, lambda x, y, z: core(offset(x, y, z)) * cloud(x, y, z), process_grid)
    (ring,) = found.lines
    assert ring.closed
    assert np.abs(offset(*ring.points.T)).max() < 0.04
    assert ring.length == pytest.approx(4 * np.pi, rel=0.015)
    assert {row[:2] for row in found.rows()} == {(0, 1)}


def test_lines_along_grid_lines_and_rank_boundaries_stay_whole(process_grid):
    shape = (24, 24, 24), ((-6.0, 6.0),) * 3

    def psi(x, y, z):
        return core(x + 1j * y) * core(y - 2 + 1j * z) * cloud(x, y, z)

    found = find(shape, psi, process_grid)
    directions = sorted((np.ptp(line.points, axis=0) > 5).tolist() for line in found.lines)
    assert directions == [[False, False, True], [True, False, False]]


def test_a_helix_through_the_periodic_boundary_has_its_whole_length(process_grid):
    shape = (40, 40, 30), ((-6.0, 6.0), (-6.0, 6.0), (0.0, 2 * np.pi))

    def psi(x, y, z):
        return core(x + 1j * y - 0.8 * np.exp(1j * z)) * cloud(x, y)

    (line,) = find(shape, psi, process_grid).lines
    assert not line.closed
    assert line.length == pytest.approx(2 * np.pi * np.hypot(1, 0.8), rel=0.02)
    np.testing.assert_allclose(line.points[-1] - line.points[0], [0, 0, 2 * np.pi], atol=1e-12)
