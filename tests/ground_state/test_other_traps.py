"""Traps that are not bowls, and searches that go from coarse to fine."""

import numpy as np
import pytest

from gpsav_mpi import Grid, Model, find_ground_state
from gpsav_mpi._ground_state import levels


def assert_none_is_lower(grid, model, guesses):
    found = find_ground_state(grid, model)
    assert found.converged, found.reason
    lowest = min(
        find_ground_state(grid, model, guess=each, tolerance=1e-4).energy for each in guesses
    )
    assert found.energy <= lowest + 1e-6
    return found


def wound(envelope, winding):
    return lambda x, y: (
        envelope(x, y) * np.tanh(np.hypot(x, y)) * np.exp(1j * winding * np.arctan2(y, x))
    )


def test_a_thin_ring_takes_the_winding_nearest_to_its_rotation():
    model = Model(beta=100, omega=0.15, potential=lambda x, y: 2 * (np.hypot(x, y) - 8) ** 2)
    found = find_ground_state(Grid((112, 112), [(-12, 12)] * 2), model)
    assert (found.energy, found.lz) == pytest.approx((0.807140, 10), abs=1e-6)


@pytest.mark.wide
@pytest.mark.parametrize("seed", range(20))
def test_no_winding_beats_the_search_in_a_ring(seed):
    generator = np.random.default_rng(seed)
    radius, stiffness, beta, omega = generator.uniform([4, 1, 20, -0.4], [8, 4, 300, 0.4])
    model = Model(
        beta=beta, omega=omega, potential=lambda x, y: stiffness * (np.hypot(x, y) - radius) ** 2
    )
    nearest = round(omega * radius**2)
    guesses = [
        wound(lambda x, y: np.exp(-((np.hypot(x, y) - radius) ** 2) / 2), winding)
        for winding in range(nearest - 3, nearest + 4)
    ]
    assert_none_is_lower(Grid((96, 96), [(-radius - 4, radius + 4)] * 2), model, guesses)


def with_vortices(*places):
    def guess(x, y):
        psi = np.exp(-(x**2 + y**2) / 30) + 0j
        for place in places:
            psi = psi * (offset := x + 1j * y - place) / np.sqrt(abs(offset) ** 2 + 0.3)
        return psi

    return guess


def circle(count, radius, turn=0.0):
    return radius * np.exp(1j * (turn + 2 * np.pi * np.arange(count) / max(count, 1)))


@pytest.mark.wide
@pytest.mark.parametrize(
    ("trap", "omega"),
    [
        (lambda x, y: 40 / (1 + np.exp(-4 * (np.hypot(x, y) - 4.5))), 0.45),
        (lambda x, y: 40 / (1 + np.exp(-4 * (np.maximum(abs(x), abs(y)) - 4))), 0.5),
        (lambda x, y: (x**2 + y**2) / 2 + 12 * np.exp(-2 * x**2), 0.5),
        (lambda x, y: (x**2 + y**2) / 2 + 0.02 * (x**2 + y**2) ** 2, 1.1),
    ],
    ids=["round box", "square box", "double well", "quartic"],
)
def test_no_placed_vortices_beat_the_search(trap, omega):
    guesses = [
        with_vortices(*circle(count, 2.2, turn), *centre)
        for count in range(11)
        for turn in (0.01, np.pi / 2 + np.pi / 4 * (count == 4))
        for centre in ([], [0.01j])
    ]
    grid = Grid((64, 64), [(-7, 7)] * 2)
    assert_none_is_lower(grid, Model(beta=150, omega=omega, potential=trap), guesses)


@pytest.mark.parametrize("tilt", [0.01, -0.01])
def test_an_attractive_gas_gathers_in_the_better_of_two_wells(tilt):
    model = Model(beta=-3, potential=lambda x, y: (x**2 - 9) ** 2 / 40 + y**2 / 2 + tilt * x)
    guesses = [lambda x, y, at=at: np.exp(-((x - at) ** 2) - y**2) for at in (-3, 3)]
    assert_none_is_lower(Grid((72, 48), [(-8, 8), (-6, 6)]), model, guesses)


def test_a_guess_is_held_behind_a_barrier_unless_the_cloud_leaves():
    def search(beta, half, points):
        model = Model(
            beta=beta, omega=0.6, potential=lambda x, y: -30 * np.exp(-(x**2 + y**2) / 60)
        )
        grid = Grid((points, points), [(-half, half)] * 2)
        return find_ground_state(
            grid,
            model,
            guess=lambda x, y: (x + 1j * y) * np.exp(-(x**2 + y**2) / 6),
            max_iterations=2000,
        )

    found = search(100, 10, 64)
    assert found.converged
    assert found.energy == pytest.approx(-26.40301, abs=1e-5)
    assert "leaves the trap" in search(2000, 10, 64).reason


@pytest.mark.wide
def test_coarse_grids_lead_to_the_state_that_the_full_grid_finds(monkeypatch):
    grid, stages = Grid((192, 192), [(-10, 11)] * 2), set()
    model = Model(beta=100, omega=0.7, potential=lambda x, y: (x**2 + 1.1 * y**2) / 2)
    found = find_ground_state(grid, model, progress=lambda report: stages.add(report.stage))
    assert all(" on " in stage for stage in stages if stage.startswith("guess"))
    monkeypatch.setattr(levels, "first_level", lambda problem: problem.full)
    assert found.energy == pytest.approx(find_ground_state(grid, model).energy, abs=1e-10)


@pytest.mark.wide
def test_a_lattice_that_a_coarse_grid_cannot_see_does_not_mislead(monkeypatch):
    grid = Grid((256, 256), [(-7, 7)] * 2)
    model = Model(beta=50, potential=lambda x, y: (x**2 + y**2) / 2 + 30 * np.cos(6 * x) ** 2)
    found = find_ground_state(grid, model)
    monkeypatch.setattr(levels, "first_level", lambda problem: problem.full)
    assert found.energy == pytest.approx(find_ground_state(grid, model).energy, abs=1e-10)
