"""Imprinted vortices: their energy, their shape, and how they then move."""

import numpy as np
import pytest
from cases import harmonic

from gpsav_mpi import (
    Grid,
    InputError,
    Model,
    Simulation,
    State,
    find_ground_state,
    find_vortices,
    imprint,
    measure_flow,
)
from gpsav_mpi._measure.observables import measure

GAS = Model(beta=1)


def uniform(points, half, **defects):
    state = State(Grid(points, [(-half, half)] * len(points)), lambda *r: 1)
    imprint(GAS, state, **defects)
    return state


def pair(distance, x=0, y=0):
    return [{"position": (x, y + distance / 2)}, {"position": (x, y - distance / 2), "charge": -1}]


def theta(z):
    """Jacobi's θ₁ for a square of side π."""
    return sum(
        (-1) ** n * np.exp(-np.pi * (n + 0.5) ** 2) * np.sin((2 * n + 1) * z) for n in range(6)
    )


def periodic_phase(z, distance, side):
    """Of a pair on the y axis, whose phase is periodic as it stands."""
    ratio = theta(np.pi * (z - 0.5j * distance) / side) / theta(
        np.pi * (z + 0.5j * distance) / side
    )
    return ratio / abs(ratio)


def test_a_pair_has_the_phase_of_the_theta_function():
    state = uniform((90, 90), 32, vortices=pair(8))
    x, y = state.grid.coordinates
    turned = state.psi / periodic_phase(x + 1j * y, 8, 64)
    assert abs(np.angle(turned / turned[0, 0])).max() < 2e-4


@pytest.mark.parametrize(
    ("points", "x", "y"), [(128, 0, 0), (256, 0, 0), (512, 0, 0), (128, 32, 27)]
)
def test_a_periodic_pairs_energy_depends_on_neither_the_grid_nor_the_place(points, x, y):
    found = measure(GAS, uniform((points, points), 32, vortices=pair(8, x, y)))
    assert found["hamiltonian"] - 2048 == pytest.approx(17.864, rel=1e-3)
    assert found["nyquist_share"] < 1e-9


@pytest.mark.parametrize("y", [0, 7.5, 11, 13])
def test_a_pair_anywhere_adds_no_flow_round_the_box(y):
    psi = uniform((64, 64), 16, vortices=pair(5, 3, y + 0.2)).psi
    turns = np.angle(np.roll(psi, -1, axis=0) / psi).sum(axis=0) / (2 * np.pi)
    assert sorted(turns.round()) == [0] * 54 + [1] * 10


def test_a_pair_moves_as_point_vortices_in_a_periodic_box_do():
    state, places = uniform((128, 128), 32, vortices=pair(16), relax=True), []
    simulation = Simulation(GAS, state, scheme="split", step=0.1)
    simulation.every(2, lambda _: places.append(find_vortices(state).positions))
    simulation.run(80)
    speed = np.polyfit(2 * np.arange(41), np.mean(places, axis=1)[:, 0], 1)[0]
    distance = np.ptp(places, axis=1)[:, 1].mean()
    beside = periodic_phase(0.5j * distance + np.array([1e-4, -1e-4]), distance, 64)
    assert speed == pytest.approx(np.angle(-beside[0] / beside[1]) / 2e-4, rel=0.02)


@pytest.mark.wide
def test_a_ring_travels_along_its_normal_at_the_speed_of_roberts_and_grant():
    ring = {"center": (0, 6, 0), "radius": 8, "normal": (0, -2, 0)}
    state, seen = uniform((80, 80, 80), 22, rings=[ring], relax=True), []
    simulation = Simulation(GAS, state, scheme="split", step=0.125)
    simulation.every(2, lambda _: seen.extend(find_vortices(state).lines))
    simulation.run(40)
    speed = -np.polyfit(2 * np.arange(21), [line.points[:, 1].mean() for line in seen], 1)[0]
    radius = np.mean([line.length for line in seen]) / (2 * np.pi)
    images = 2 * np.pi**2 * radius**2 / (3 * 44**3)  # the Lorentz field of a cubic lattice of rings
    assert radius == pytest.approx(8, rel=0.03)
    assert speed - images == pytest.approx(
        (np.log(8 * 2**0.5 * radius) - 0.615) / (2 * radius), rel=0.03
    )


TWO_PAIRS = [*pair(7, -8, 10), *({**v, "charge": -v.get("charge", 1)} for v in pair(9, 8, -12))]


@pytest.mark.parametrize("vortices", [pair(12.3, 0.2), TWO_PAIRS])
def test_relaxing_holds_the_phase_and_the_mass_and_sheds_less_sound(vortices):
    states = [uniform((192, 192), 24, vortices=vortices, relax=relax) for relax in (False, True)]
    raw, relaxed = (state.psi for state in states)
    assert abs((relaxed * raw.conj()).imag).max() < 1e-12
    assert np.linalg.norm(relaxed) == pytest.approx(np.linalg.norm(raw), rel=1e-13)
    energies, sounds = [measure(GAS, state)["hamiltonian"] for state in states], []
    for state in states:
        Simulation(GAS, state, scheme="split", step=0.05).run(8)
        sounds.append(measure_flow(GAS, state).compressible.sum())
    assert energies[1] < energies[0] and sounds[1] < sounds[0] / 3


def test_curves_through_periodic_faces_are_the_straight_vortices():
    lines = [{"x": 0, "y": y, "z": lambda s, y=y: 3 * y * s / np.pi} for y in (4, -4)]
    curved, straight = (
        uniform((32, 32, 20), 12, **given).psi
        for given in ({"curves": lines}, {"vortices": pair(8)})
    )
    overlap = np.vdot(curved, straight)
    np.testing.assert_allclose(curved * overlap / abs(overlap), straight, atol=1e-5)


def test_a_ring_across_a_corner_of_the_box_is_the_same_ring():
    states = [
        uniform((36, 36, 36), 12, rings=[{"center": center, "radius": 4, "normal": (1, 2, 2)}])
        for center in ((0, 0, 0), (12, -12, 12))
    ]
    middle, corner = (measure(GAS, state)["hamiltonian"] - 24**3 / 2 for state in states)
    assert corner == pytest.approx(middle, rel=1e-3)
    (ring,) = find_vortices(states[1]).lines
    assert ring.closed and ring.length == pytest.approx(8 * np.pi, rel=5e-3)


def test_a_helix_that_crosses_a_side_lies_on_its_curve():
    helix = {
        "x": lambda s: 11 + 2 * np.cos(s),
        "y": lambda s: 2 * np.sin(s),
        "z": lambda s: 12 * s / np.pi,
    }
    state = uniform((40, 40, 40), 12, curves=[helix], vortices=[{"position": (0, 0), "charge": -1}])
    x, y, z = max(find_vortices(state).lines, key=lambda line: line.length).points.T
    assert abs((x % 24 - 11 + 1j * y) - 2 * np.exp(1j * np.pi * z / 12)).max() < 0.01
    assert measure(GAS, state)["nyquist_share"] < 1e-7


def test_a_bent_line_in_a_cloud_has_cores_that_widen_where_the_gas_is_thin():
    grid, model = Grid((48, 48, 40), [(-6, 6)] * 3), Model(beta=400, potential=harmonic)
    state = find_ground_state(grid, model).state
    before = abs(state.psi) ** 2
    imprint(
        model,
        state,
        curves=[{"x": lambda s: np.sin(s / 2), "y": 0, "z": lambda s: 6 * (s / np.pi - 1)}],
    )
    (line,) = find_vortices(state).lines
    x, y, z = line.points.T
    assert abs(x - np.cos(np.pi * z / 12) + 1j * y).max() < 0.01 and z[-1] - z[0] > 5.5
    left = abs(state.psi) ** 2 / before
    for k, i in ((20, 28), (28, 27)):  # a quarter aside from the line, at z = 0 and 2.4
        expected = 1 / (1 + 1 / (0.25**2 * (400 * before[i, 25, k] + 0.3)))
        assert left[i, 25, k] / left[16, 24, 20] == pytest.approx(expected, rel=0.25)
    assert left[27, 25, 28] < 0.75 * left[28, 25, 20]


@pytest.mark.parametrize(
    ("defects", "words"),
    [
        ({"vortices": [{"position": (0, 0)}]}, "along z add up to 1.*no net charge"),
        (
            {"curves": [{"x": lambda s: 8 * s / np.pi, "y": 0, "z": 0, "charge": 2}]},
            "along x add up to 2",
        ),
        ({"curves": [{"x": np.cos, "y": np.sin, "z": lambda s: s}]}, "ends in the gas"),
        ({"curves": [{"x": lambda s: 1 * (s > 3), "y": np.sin, "z": np.cos}]}, "jumps"),
        ({"curves": [{"x": lambda s: 1j * s, "y": 0, "z": 0}]}, "not real and finite"),
        ({"rings": [{"center": (0, 0, 0), "radius": 0.1}]}, "smaller than a cell"),
        ({"rings": [{"center": (0, 0), "radius": 3}]}, "three numbers"),
        ({"rings": [{"centre": (0, 0, 0), "radius": 3}]}, "dicts with center, radius"),
        ({"vortices": [{"position": (9, 0)}]}, "outside the box"),
        ({"vortices": [{"position": (0, 0), "charge": 0.5}]}, "whole number"),
    ],
)
def test_what_cannot_be_imprinted_is_refused_and_changes_nothing(defects, words):
    state = State(Grid((16, 16, 16), [(-8, 8)] * 3), lambda *r: 1)
    with pytest.raises(InputError, match=words):
        imprint(GAS, state, factor=lambda *r: 2, **defects)
    assert (state.psi == 1).all()


@pytest.mark.parametrize("points", [(50,), (20, 25), (12, 9, 10)])
def test_the_flows_parts_add_up_even_on_a_grid_that_resolves_nothing(points):
    grid = Grid(points, [(0, 3), (-1, 5), (2, 4)][: len(points)])
    psi = np.random.default_rng(0).normal(size=(2, *points, 2)) @ [1, 1j]
    psi[..., 3] = 0
    model, state = Model(beta=np.eye(2), particle_mass=[1, 3]), State(grid, psi)
    flow, found = measure_flow(model, state), measure(model, state)
    assert sum(flow.energies.values()) == pytest.approx(found["kinetic_energy"], rel=1e-13)
    assert flow.occupation.sum() == pytest.approx(found["mass"], rel=1e-13)


def test_sound_is_compressible_a_density_wave_quantum_and_a_drift_incompressible():
    grid = Grid((32, 32), [(0, 2 * np.pi)] * 2)
    cases = {
        "compressible": (lambda x, y: np.exp(0.1j * np.sin(3 * x + 4 * y)), 5, 0.1**2 * 25 / 4),
        "quantum": (lambda x, y: 1 + 0.1 * np.sin(2 * y), 2, 0.1**2 * 4 / 4),
        "incompressible": (lambda x, y: np.exp(3j * x), 0, 9 / 2),
    }
    for part, (psi, k, energy) in cases.items():
        flow = measure_flow(GAS, State(grid, psi))
        assert getattr(flow, part)[flow.k == k] == pytest.approx(4 * np.pi**2 * energy, rel=1e-8)
        assert sum(flow.energies.values()) == pytest.approx(4 * np.pi**2 * energy, rel=1e-8)


def test_one_vortex_has_a_spectrum_of_k_to_the_minus_3_inside_its_core():
    grid = Grid((768, 768), [(-12, 12)] * 2)
    state = State(grid, lambda x, y: np.exp(-(((x**2 + y**2) / 64) ** 2)))
    imprint(GAS, state, vortices=[{"position": (0.01, 0.013)}])
    flow = measure_flow(GAS, state)
    inside = (flow.k > 8) & (flow.k < 25)
    slope = np.polyfit(np.log(flow.k[inside]), np.log(flow.incompressible[inside]), 1)[0]
    assert slope == pytest.approx(-3, abs=0.1)
