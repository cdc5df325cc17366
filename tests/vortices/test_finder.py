"""The vortices of a resolved state are the same on any grid."""

import numpy as np
import pytest

from gpsav_mpi import Grid, Model, Simulation, State, find_ground_state, find_vortices, imprint


def core(w, width=1.0):
    return w / np.sqrt(abs(w) ** 2 + width**2)


def scattered(random, half, periodic):
    """Rows of x, y and charge, no two nearer than 6. In a periodic gas the charges add up to 0."""
    while True:
        places = random.uniform(-half, half, (4, 2))
        charges = random.choice([*range(-6, 0), *range(1, 7)], 4)
        gaps = places - places[:, None]
        gaps = np.hypot(*((gaps + half) % (2 * half) - half if periodic else gaps).T) + 6 * np.eye(
            4
        )
        is_placed = not charges.sum() if periodic else np.hypot(*places.T).max() < half
        if gaps.min() >= 6 and is_placed:
            return np.column_stack([places, charges])


@pytest.mark.parametrize("points", [64, 99, 160, 400])
@pytest.mark.parametrize("periodic", [False, True])
def test_random_vortices_are_found_where_they_were_put(points, periodic):
    grid = Grid((points, points), [(-18, 18)] * 2)
    for seed in range(12):
        put = scattered(np.random.default_rng(seed), 18 if periodic else 9, periodic)
        state = State(grid, lambda x, y: np.exp(1j - ((x**2 + y**2) / 170) ** 4 * (not periodic)))
        entries = [{"position": (x, y), "charge": int(charge)} for x, y, charge in put]
        imprint(Model(beta=1), state, vortices=entries)
        found = find_vortices(state)
        assert sorted(found.charges) == sorted(put[:, 2]), seed
        for *place, charge in put:
            gaps = (found.positions[found.charges == charge] - place + 18) % 36 - 18
            assert np.hypot(*gaps.T).min() < grid.spacing[0] * (0.02 if abs(charge) == 1 else 0.75)


@pytest.mark.parametrize("points", [64, 256, 700])
@pytest.mark.parametrize("charge", [3, 5])
def test_an_oscillator_state_has_one_multiple_vortex(points, charge):
    state = State(
        Grid((points, points), [(-8, 8)] * 2),
        lambda x, y: (x + 1j * y) ** charge * np.exp(-(x**2 + y**2) / 2),
    )
    np.testing.assert_allclose(find_vortices(state).rows(), [(0, 0, charge)], atol=0.02)


def test_double_vortices_on_the_periodic_boundary_stay_whole():
    state = State(
        Grid((64, 64), [(-16, 16)] * 2),
        lambda x, y: core(np.sin(np.pi * x / 16) + 1j * np.sin(np.pi * y / 16), 0.2) ** 2,
    )
    expected = [(-16, -16, 2), (-16, 0, -2), (0, -16, -2), (0, 0, 2)]
    np.testing.assert_allclose(sorted(np.round(find_vortices(state).rows(), 2).tolist()), expected)


@pytest.mark.parametrize("points", [96, 400])
def test_two_vortices_half_a_core_apart_are_two_once_the_grid_shows_it(points):
    state = State(
        Grid((points, points), [(-4, 4)] * 2),
        lambda x, y: (
            core(x - 0.25 + 1j * y) * core(x + 0.25 + 1j * y) * np.exp(-(((x**2 + y**2) / 9) ** 4))
        ),
    )
    np.testing.assert_allclose(
        find_vortices(state).rows(), [(-0.25, 0, 1), (0.25, 0, 1)], atol=1e-4
    )


@pytest.mark.parametrize("angle", [0, 0.4])
def test_a_dark_soliton_shows_no_ghosts_while_its_phase_varies_along_it(angle):
    grid = Grid((96, 96), [(-10, 10)] * 2)
    x, y = grid.coordinates
    across, along = np.cos(angle) * x + np.sin(angle) * y, np.cos(angle) * y - np.sin(angle) * x
    for phase in np.linspace(0, np.pi, 12):
        psi = np.tanh(2.4 * across) * np.exp(
            -(((x**2 + y**2) / 20) ** 2) + 0.2j * along**2 + 1j * phase
        )
        assert find_vortices(State(grid, psi)).count == 0


@pytest.mark.parametrize("points", [64, 256])
@pytest.mark.parametrize("winding", [0, 1, -2, 10])
@pytest.mark.parametrize(
    "profile", [lambda r: np.exp(-(r**2)), lambda r: np.sqrt((4 - r**2).clip(0))]
)
def test_a_ring_trap_reports_the_circulation_round_its_hole(points, winding, profile):
    def psi(x, y):
        return profile(np.hypot(x - 0.5, y) - 8) * np.exp(1j * winding * np.arctan2(y, x - 0.5))

    found = find_vortices(State(Grid((points, points), [(-12, 12)] * 2), psi))
    np.testing.assert_allclose(found.rows(), [(0.5, 0, winding)][: abs(winding)], atol=0.06)


@pytest.mark.parametrize("points", [48, pytest.param(96, marks=pytest.mark.wide)])
@pytest.mark.parametrize("charge", [1, 2, 3, 6])
def test_a_multiple_line_ring_or_hole_is_one_line(points, charge):
    grid = Grid((points, points, 3 * points // 4), [(-8, 8), (-8, 8), (-6, 6)])
    x, y, z = grid.coordinates
    r, cloud = np.hypot(x, y), np.exp(-(((x**2 + y**2 + 2 * z**2) / 40) ** 4))
    states = {
        "bent": core(x - 0.3 - 0.5 * np.sin(z / 2) + 1j * (y + 0.2 * z), 0.9) ** charge * cloud,
        "ring": core(r - 3 + 1j * (z - 0.1), 0.7) ** charge * cloud,
        "twisted": core(x + 1j * y, 0.9) ** charge
        * np.exp(-((r**2 / 20) ** 2) + 1j * np.pi * z / 6),
        "hole": np.exp(-((r - 5) ** 2) - z**2 / 2 + 1j * charge * np.arctan2(y, x)),
    }
    found = {name: find_vortices(State(grid, psi)) for name, psi in states.items()}
    assert [[line.charge for line in each.lines] for each in found.values()] == [[charge]] * 4
    assert found["ring"].lines[0].closed
    assert found["ring"].total_length == pytest.approx(6 * np.pi, rel=0.03)
    assert found["twisted"].total_length == pytest.approx(12, rel=0.01)
    assert abs(found["hole"].lines[0].points[:, :2]).max() < 0.35
    assert found["ring"].header[5:] == ("charge",) * (charge > 1)


def test_a_lines_length_does_not_step_with_the_cells():
    grid, lengths = Grid((40, 40, 40), [(-8, 8)] * 3), []
    for size in np.linspace(14, 20, 31):  # each end passes two cells
        state = State(
            grid,
            lambda x, y, z, size=size: (
                core(x - 0.5 + 1j * y) * np.exp(-(((x**2 + y**2 + z**2) / size) ** 2))
            ),
        )
        lengths.append(find_vortices(state).total_length)
    assert np.ptp(lengths) > 3 * 0.4
    assert abs(np.diff(lengths, 2)).max() < 0.05 * 0.4


@pytest.mark.wide
def test_a_soliton_in_a_trap_never_has_a_vortex():
    grid = Grid((96, 96), [(-10, 10)] * 2)
    model = Model(beta=100, potential=lambda x, y: (x**2 + y**2) / 2)
    state, counts = find_ground_state(grid, model).state, []
    imprint(model, state, factor=lambda x, y: np.tanh(2.4 * x))
    simulation = Simulation(model, state, step=0.01)
    simulation.every(0.01, lambda _: counts.append(find_vortices(state).count))
    simulation.run(3)
    assert counts == [0] * 301
