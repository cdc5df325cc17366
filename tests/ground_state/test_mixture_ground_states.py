"""Ground states of mixtures, against one component and against guesses built by hand."""

import numpy as np
import pytest
from cases import evolve, harmonic

from gpsav_mpi import Grid, InputError, Model, find_ground_state, find_vortices

GRID = ((40, 40), [(-7, 7)] * 2)


def alone(beta, mass=1.0, **more):
    return find_ground_state(Grid(*GRID), Model(beta=beta, potential=harmonic, **more), mass=mass)


@pytest.mark.parametrize("method", ["pcg", "besp"])
def test_components_that_do_not_interact_find_their_own_ground_states(method):
    traps = [harmonic, lambda x, y: harmonic(x, y) - 300]
    model = Model(beta=[[30, 0], [0, 10]], potential=traps, particle_mass=[1, 2])
    found = find_ground_state(Grid(*GRID), model, mass=[1, 0.3], method=method)
    first, second = alone(30), alone(10, 0.3, particle_mass=2)
    assert found.converged
    assert found.energy == pytest.approx(first.energy + second.energy - 90, abs=1e-10)
    each = (first.chemical_potential, second.chemical_potential - 300)
    assert found.chemical_potentials == pytest.approx(each, abs=1e-7)


def test_a_heavy_particle_has_the_oscillators_lowest_level():
    assert alone(0, particle_mass=4).energy == pytest.approx(0.5, abs=1e-9)


@pytest.mark.parametrize("method", ["pcg", "besp"])
@pytest.mark.parametrize("link", [0.8, -0.8, 0.8j])
def test_alike_coupled_components_take_the_lower_dressed_state(link, method):
    coupling = np.array([[0.5, link], [np.conj(link), -0.7]])
    model = Model(beta=np.full((2, 2), 30), potential=harmonic, coupling=coupling)
    found = find_ground_state(Grid(*GRID), model, method=method)
    levels, spinors = np.linalg.eigh(coupling)
    assert found.converged and found.energy == pytest.approx(
        alone(30).energy + levels[0], abs=1e-10
    )
    first, second = found.state.psi[:, 20, 20]
    assert second / first == pytest.approx(spinors[1, 0] / spinors[0, 0], abs=1e-7)


def test_with_only_the_total_fixed_an_immiscible_gas_takes_the_softer_component():
    model = Model(beta=[[30, 60], [60, 25]], potential=harmonic)
    assert find_ground_state(Grid(*GRID), model).energy == pytest.approx(alone(25).energy, abs=1e-9)


def test_an_empty_component_stays_empty():
    found = find_ground_state(
        Grid(*GRID), Model(beta=[[30, 9], [9, 5]], potential=harmonic), mass=[1, 0]
    )
    assert found.energy == pytest.approx(alone(30).energy, abs=1e-10)
    assert not found.state.psi[1].any()


@pytest.mark.parametrize(("own", "masses"), [(60, [1, 1]), (25, [1, 1]), (60, [1, 0.1])])
def test_no_hand_built_guess_beats_the_search_in_an_immiscible_gas(own, masses):
    grid, model = Grid(*GRID), Model(beta=[[60, 90], [90, own]], potential=harmonic)
    found = find_ground_state(grid, model, mass=masses)
    x, y = grid.coordinates
    for side in (x + 0 * y, x + y, x * y, x**2 + y**2 - 3, 3 - x**2 - y**2):
        guess = [np.exp(-harmonic(x, y) / 4) * (1.01 + sign * np.tanh(side)) for sign in (1, -1)]
        other = find_ground_state(grid, model, mass=masses, guess=guess, max_iterations=600)
        assert found.energy < other.energy + 1e-5
    before = abs(found.state.psi)
    assert abs(abs(evolve(model, found.state, 0.5, 25).state.psi) - before).max() < 1e-4


def test_rotating_components_keep_their_vortices_apart():
    model = Model(beta=[[60, 45], [45, 60]], omega=0.7, potential=harmonic)
    found = find_vortices(find_ground_state(Grid(*GRID), model, mass=[1, 1]).state)
    first, second = (found.of(c).positions for c in (1, 2))
    with pytest.raises(ValueError, match="counted from 1"):
        found.of(0)
    assert min(len(first), len(second)) >= 2 and len(first) + len(second) == found.count
    assert np.linalg.norm(first[:, None] - second, axis=-1).min() > 0.7


def test_mutual_attraction_that_collapses_is_reported():
    found = find_ground_state(Grid(*GRID), Model(beta=[[5, -40], [-40, 5]], potential=harmonic))
    assert not found.converged and "collapsed" in found.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mass": [1, 1, 1]}, "mass is a list of 3"),
        ({"mass": [1, -1]}, "mass must be"),
        ({"guess": lambda x, y: 1}, "guess has 1 component"),
        ({"guess": [lambda x, y: 1, 0], "mass": [1, 1]}, "component 2 of the guess"),
    ],
)
def test_bad_options_are_named(options, words):
    with pytest.raises(InputError, match=words):
        find_ground_state(Grid(*GRID), Model(beta=np.eye(2), potential=harmonic), **options)
