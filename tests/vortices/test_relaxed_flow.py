"""imprint.relax beside walls: the vortices' flow follows the cloud, and nothing else moves."""

from functools import cache

import numpy as np
import pytest

from gpsav_mpi import (
    Grid,
    Model,
    Simulation,
    State,
    find_ground_state,
    find_vortices,
    imprint,
    measure_flow,
)
from gpsav_mpi._measure.observables import measure

BOX = [(-19, 19)] * 2


def wall(distance):
    return 5 * (1 + np.tanh(distance))


def disc(x, y, z=0):
    return wall(np.hypot(x, y) - 15.5)


def at(x, y, charge=1):
    return {"position": (x, y), "charge": charge}


def radius_squared():
    """Of the sharp-edged disc that has the mass and the central density of the soft one."""
    return SHAPES["disc"][1] / (np.pi * abs(ground("disc")[1].psi[32, 32]) ** 2)


def image(x, y, share=1):
    """The phase of the image of a vortex at (9, 0) in the disc."""
    return np.exp(-1j * share * np.arctan2(-y, radius_squared() / 9 - x))


# Each has a trap, a mass and its vortices. The ring's first one lies in its hole.
SHAPES = {
    "disc": (disc, 616, [at(9, 0.1)]),
    "square": (lambda x, y: wall(abs(x) - 15.5) + wall(abs(y) - 15.5), 780, [at(8, 6)]),
    "harmonic": (lambda x, y: (x**2 + 1.2 * y**2) / 160, 220, [at(6, 1)]),
    "ring": (
        lambda x, y: disc(x, y) + wall(4 - np.hypot(x - 3, y)),
        500,
        [at(3, 0, 2), at(-9, 2)],
    ),
    "obstacle": (lambda x, y: wall(4 - np.hypot(x, y)), 1400, [at(9, 4), at(9, -4, -1)]),
    "two wells": (lambda x, y: disc(x, y) + 10 * np.exp(-(x**2) / 4), 500, [at(8, 4), at(7, -4)]),
}


@cache
def ground(shape, points=64):
    trap, mass, _ = SHAPES[shape]
    grid, model = Grid((points, points), BOX), Model(beta=1, potential=trap)
    return model, find_ground_state(grid, model, mass=mass).state


def imprinted(model, state, **keys):
    copy = State(state.grid, state.psi.copy())
    imprint(model, copy, **keys)
    return copy


def with_plain_phase(model, state, **keys):
    """The density settled for the phase that the vortices have in a uniform gas."""
    return imprinted(model, imprinted(model, state, **keys), relax=True)


def sound(model, state, end=20):
    """The mean compressible energy. It evolves the state."""
    simulation, seen = Simulation(model, state, scheme="split", step=0.1), []
    simulation.every(2, lambda _: seen.append(measure_flow(model, state).compressible.sum()))
    simulation.run(end)
    return np.mean(seen)


def phase_error(psi, reference):
    """The rms difference of the phases over the gas, but for a constant."""
    product = psi * reference.conj()
    return np.average(np.angle(product / product.sum()) ** 2, weights=abs(product)) ** 0.5


def velocity(state, axis):
    power = abs(np.fft.fftn(state.psi)) ** 2
    k = 2 * np.pi * np.fft.fftfreq(state.grid.points[axis], state.grid.spacing[axis])
    return np.average(k, weights=power.sum(axis=1 - axis))


def test_a_vortex_in_a_disc_starts_as_quietly_as_with_its_image():
    model, gas = ground("disc")
    state = imprinted(model, gas, vortices=[at(9, 0)], relax=True)
    by_hand = with_plain_phase(model, gas, vortices=[at(9, 0)], factor=image)
    assert phase_error(state.psi, by_hand.psi) < 0.01
    assert sound(model, state, 80) < 1.5 * sound(model, by_hand, 80)
    ((x, y),) = find_vortices(state).positions
    assert np.hypot(x, y) == pytest.approx(9, abs=0.06)
    assert np.arctan2(y, x) / 80 == pytest.approx(1 / (radius_squared() - 9**2), rel=0.06)


@pytest.mark.parametrize("shape", SHAPES)
def test_any_trap_starts_quietly_with_its_vortices_mass_and_circulations(shape):
    (model, gas), vortices = ground(shape), SHAPES[shape][2]
    raw, state = (imprinted(model, gas, vortices=vortices, relax=flag) for flag in (False, True))
    before, after = measure(model, raw), measure(model, state)
    assert after["mass"] == pytest.approx(before["mass"], rel=1e-13)
    assert after["hamiltonian"] < before["hamiltonian"]
    # The added phase makes no jump within the gas, so every circulation is as it was.
    added = state.psi * raw.psi.conj()
    is_gas = abs(added) > 0.05 * abs(added).max()
    for axis in (0, 1):
        steps = np.angle(np.roll(added, 1, axis) * added.conj())
        assert abs(steps[is_gas & np.roll(is_gas, 1, axis)]).max() < 0.4
    found, expected = (sorted(find_vortices(each).rows(), key=np.sum) for each in (state, raw))
    np.testing.assert_allclose(found, expected, atol=gas.grid.spacing[0] / 4)
    assert sound(model, state) < sound(model, with_plain_phase(model, gas, vortices=vortices)) / 3


@pytest.mark.parametrize("share", [0.5, 1])
def test_an_image_that_was_put_in_by_hand_is_not_added_again(share):
    model, gas = ground("disc")
    part = image(*gas.grid.coordinates, share)
    state = imprinted(model, gas, vortices=[at(9, 0)], factor=part, relax=True)
    exact = imprinted(model, gas, vortices=[at(9, 0)], factor=image)
    assert phase_error(state.psi, exact.psi) < 0.01


@pytest.mark.parametrize(("kx", "ky"), [(0.3, 0), (0, -0.3), (0, 0.3)])
def test_a_kick_survives_and_the_energy_never_rises(kx, ky):
    model, gas = ground("disc")
    kick = gas.grid.sample(lambda x, y: np.exp(1j * (kx * x + ky * y)))
    keys = {"vortices": [at(9, 0)], "factor": kick}
    raw, state = (imprinted(model, gas, **keys, relax=flag) for flag in (False, True))
    assert measure(model, state)["hamiltonian"] < measure(model, raw)["hamiltonian"]
    # The vortex's own momentum points along −y. To take it from a kick along +y would cost energy.
    expected = (kx, velocity(raw, 1) if ky > 0 else ky)
    assert (velocity(state, 0), velocity(state, 1)) == pytest.approx(expected, abs=3e-3)
    assert phase_error(imprinted(model, gas, factor=kick, relax=True).psi, gas.psi * kick) < 1e-5


def test_the_flow_depends_on_neither_the_grid_the_box_the_frame_nor_the_first_density():
    model, gas = ground("disc")
    expected = imprinted(model, gas, vortices=[at(9, 0)], relax=True).psi
    fine = imprinted(*ground("disc", 128), vortices=[at(9, 0)], relax=True)
    assert phase_error(fine.psi[::2, ::2], expected) < 0.005

    wide = Grid((96, 64), [(-19, 38), (31, 69)])
    moved = Model(beta=1, potential=lambda x, y: disc(x, y - 50) + 7)
    padded = State(wide, np.pad(gas.psi, ((0, 32), (0, 0))))
    imprint(moved, padded, vortices=[at(9, 50)], relax=True)
    assert phase_error(padded.psi[:64], expected) < 0.002

    turning = imprinted(
        Model(beta=1, potential=disc, omega=0.01), gas, vortices=[at(9, 0)], relax=True
    )
    assert phase_error(turning.psi, expected) < 0.005

    narrow = State(gas.grid, lambda x, y: 1.98 * np.exp(-(x**2 + y**2) / 100))
    imprint(model, narrow, vortices=[at(9, 0)], relax=True)
    assert phase_error(narrow.psi, expected) < 0.005


def test_a_line_in_a_cylinder_gets_the_flow_of_a_vortex_in_a_disc():
    model, gas = ground("disc")
    flat = imprinted(model, gas, vortices=[at(9, 0)], relax=True)
    state = State(Grid((64, 64, 4), [*BOX, (0, 3)]), lambda *r: gas.psi[..., None])
    imprint(model, state, vortices=[at(9, 0)], relax=True)
    assert phase_error(state.psi, flat.psi[..., None]) < 0.002


@pytest.mark.wide
def test_a_ring_in_a_sphere_gets_its_image_ring():
    grid = Grid((48, 48, 48), [(-14, 14)] * 3)
    model = Model(beta=1, potential=lambda x, y, z: wall(np.sqrt(x**2 + y**2 + z**2) - 11.5))
    gas = find_ground_state(grid, model, mass=4400).state
    rings = [{"center": (0, 0, 0), "radius": 6.5}]
    state = imprinted(model, gas, rings=rings, relax=True)
    # Outside a sphere of radius R lies a ring of radius R²/r, with the circulation −r/R. On the
    # axis a ring's phase is half of the solid angle that it subtends.
    radius = (3 * 4400 / (4 * np.pi * abs(gas.psi[24, 24, 24]) ** 2)) ** (1 / 3)
    z, big = grid.axes[2][12:37], radius**2 / 6.5
    exact = np.pi * (z / np.hypot(z, 6.5) - 6.5 / radius * z / np.hypot(z, big))
    phase = np.unwrap(np.angle(state.psi[24, 24, 12:37]))
    np.testing.assert_allclose(phase - phase[12], exact, atol=0.05)


@pytest.mark.wide
def test_each_component_follows_its_own_wall_and_coupled_ones_stay_in_phase():
    gas, square = ground("disc")[1], ground("square")[1]
    traps = [disc, SHAPES["square"][0]]
    apart = Model(beta=np.eye(2), potential=traps)
    both = State(gas.grid, [gas.psi, square.psi])
    state = imprinted(apart, both, vortices=[at(9, 0)], relax=True)
    for psi, shape in zip(state.psi, ("disc", "square"), strict=True):
        alone = imprinted(*ground(shape), vortices=[at(9, 0)], relax=True)
        assert phase_error(psi, alone.psi) < 0.002
    state = imprinted(apart, both, vortices=[at(9, 0) | {"component": 2}], relax=True)
    assert phase_error(state.psi[0], gas.psi) < 1e-6

    coupled = Model(beta=np.eye(2), potential=traps, coupling=[[0, -0.2], [-0.2, 0]])
    both = find_ground_state(gas.grid, coupled, guess=both, mass=1400).state
    state = imprinted(coupled, both, vortices=[at(9, 0)], relax=True)
    assert phase_error(*state.psi) < 1e-5
    assert (
        sound(coupled, state)
        < sound(coupled, with_plain_phase(coupled, both, vortices=[at(9, 0)])) / 3
    )


def test_an_attractive_gas_that_only_its_vortex_holds_up_is_relaxed():
    grid = Grid((64, 64), [(-6, 6)] * 2)
    model = Model(beta=-6.5, potential=lambda x, y: (x**2 + y**2) / 2)
    gas = State(grid, lambda x, y: np.exp(-(x**2 + y**2) / 2) / np.pi**0.5)
    raw, state = (imprinted(model, gas, vortices=[at(0, 0)], relax=flag) for flag in (False, True))
    assert measure(model, state)["hamiltonian"] < measure(model, raw)["hamiltonian"]
    np.testing.assert_allclose(find_vortices(state).rows(), [(0, 0, 1)], atol=0.01)
