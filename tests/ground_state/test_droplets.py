"""Ground states of dipolar gases and of droplets."""

import numpy as np
import pytest
from cases import harmonic

from gpsav_mpi import Grid, Model, State, find_ground_state, find_vortices
from gpsav_mpi._config import parse_config
from gpsav_mpi._measure.observables import measure
from gpsav_mpi._run.prepare.model import build_model

MIXTURE_DROPLET = Model(beta=-3, lhy=2.5)
ERBIUM_TUBE = """
[units]
species = "166Er"
atoms = 6e4
scattering_length = 45.1  # a_dd / 1.45
frequency = 600
[grid]
points = [128, 24, 32]
bounds = [[0, "15.873 * um"], [-6, 6], [-12, 12]]
[model]
beta = "g_contact"
dipolar = "g_dipolar"
dipolar_boundary = "periodic"
lhy = "g_lhy"
potential = "(y^2 + z^2) / 2"
[ground_state]
"""
# 8000 atoms of 164Dy at 90 Bohr radii, in units of 1.01 µm.
DYSPROSIUM = {"beta": 472.3, "dipolar": 686.2, "lhy": 355.0}


def test_a_trapped_cloud_has_the_known_energy_and_sizes():
    """Lončar et al., Comput. Phys. Commun. 209 (2016), have 4.33909 by finite differences."""
    grid = Grid((56, 40, 48), [(-11, 11), (-6, 6), (-7, 7)])
    model = Model(
        beta=332.4918,
        dipolar=441.2167,
        potential=lambda x, y, z: (x**2 / 4 + y**2 + 9 * z**2 / 4) / 2,
    )
    found = find_ground_state(grid, model)
    sizes = [measure(model, found.state)[f"{axis}_rms"] for axis in "xyz"]
    assert found.converged
    assert [found.energy, found.chemical_potential, *sizes] == pytest.approx(
        [4.3391928, 5.8172874, 2.066848, 0.871123, 1.202113], abs=1e-6
    )


def test_a_droplets_energy_changes_sign_at_petrovs_mass_and_it_evaporates_at_his_limit():
    """Phys. Rev. Lett. 115, 155302: 22.55 and 18.65."""
    grid = Grid((40, 40, 40), [(-14, 14)] * 3)
    found = {n: find_ground_state(grid, MIXTURE_DROPLET, mass=n) for n in (18.5, 18.8, 22.5, 22.6)}
    assert [each.converged for each in found.values()] == [False, True, True, True]
    assert "evaporated to fill the box" in found[18.5].reason
    assert np.interp(0, [-found[22.5].energy, -found[22.6].energy], [22.5, 22.6]) == pytest.approx(
        22.55, abs=0.01
    )


def test_a_droplet_in_1d_has_the_chemical_potential_of_its_peak():
    """The first integral of the equation gives μ = βn/2 + (2/5) λ n^(3/2) there."""
    found = find_ground_state(Grid((256,), [(-25, 35)]), MIXTURE_DROPLET, mass=3)
    n = abs(found.state.psi).max() ** 2
    assert found.chemical_potential == pytest.approx(-1.5 * n + n**1.5, abs=1e-9)


def test_a_liquid_that_fills_its_box_has_not_evaporated():
    found = find_ground_state(Grid((16, 16), [(0, 8)] * 2), MIXTURE_DROPLET, mass=96)
    assert found.converged
    np.testing.assert_allclose(abs(found.state.psi) ** 2, 1.5, atol=1e-7)


@pytest.mark.wide
def test_a_dipolar_droplet_needs_no_trap_and_is_the_same_along_any_axis():
    box, along_z = [(-3, 3), (-3, 3), (-16, 16)], Model(**DYSPROSIUM)
    found = find_ground_state(Grid((32, 32, 40), box), along_z)
    shifted = [(low + 7, high + 7) for low, high in box[::-1]]
    along_x = Model(**DYSPROSIUM, dipole_axis=(-2, 0, 0), potential=5)
    other = find_ground_state(Grid((40, 32, 32), shifted), along_x)
    assert found.converged and found.energy < -0.5
    assert other.energy - 5 == pytest.approx(found.energy, abs=1e-8)
    # The virial theorem: the energy is stationary under a change of size.
    parts = measure(along_z, found.state)
    pairs = parts["interaction_energy"] + parts["dipolar_energy"]
    virial = 2 * parts["kinetic_energy"] + 3 * pairs + 4.5 * parts["lhy_energy"]
    assert abs(virial) < 2e-3 * parts["kinetic_energy"]


@pytest.mark.wide
def test_erbium_in_a_tube_forms_eleven_droplets():
    """Roccuzzo and Ancilotto, Phys. Rev. A 99, 041601."""
    config = parse_config(ERBIUM_TUBE, folder=".", name="tube")
    found = find_ground_state(
        Grid(config.grid.points, config.grid.bounds), build_model(config.model)
    )
    line = (abs(found.state.psi) ** 2).sum(axis=(1, 2))
    assert found.converged and 0.05 < line.min() / line.max() < 0.3
    assert ((line > np.roll(line, 1)) & (line > np.roll(line, -1))).sum() == 11


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Model(beta=20, dipolar=100, potential=harmonic), "the dipoles' attraction"),
        (Model(beta=5, dipolar=8, lhy=1), "evaporated to fill the box"),
        (Model(beta=50, dipolar=20, potential=lambda x, y, z: harmonic(y, z)), '"periodic"'),
        (Model(beta=-300, lhy=30), "thinner than the grid spacing"),
    ],
)
def test_what_is_no_ground_state_is_named(model, words):
    found = find_ground_state(Grid((20, 20, 20), [(-5, 5)] * 3), model)
    assert not found.converged and words in found.reason


@pytest.mark.wide
def test_a_rotating_disc_gets_the_vortices_of_its_whole_repulsion():
    """In a very thin disc, dipoles along z repel as a contact term of 2c would."""
    grid, given = Grid((64, 64), [(-9, 9)] * 2), {"omega": 0.8, "potential": harmonic}
    dipolar = find_ground_state(grid, Model(beta=30, dipolar=85, thickness=1e-5, **given))
    contact = find_ground_state(grid, Model(beta=200, **given))
    assert dipolar.energy == pytest.approx(contact.energy, rel=1e-4)
    assert find_vortices(dipolar.state).count == find_vortices(contact.state).count > 7


@pytest.mark.wide
def test_both_methods_find_the_same_state():
    grid = Grid((32, 32), [(-7, 7)] * 2)
    model = Model(
        beta=40, dipolar=30, lhy=10, thickness=0.5, dipole_axis=(1, 0, 1), potential=harmonic
    )
    first, second = (find_ground_state(grid, model, method=method) for method in ("pcg", "besp"))
    assert first.converged and second.converged
    assert first.energy == pytest.approx(second.energy, abs=1e-11)
    halves = Model(
        beta=np.full((2, 2), 40),
        dipolar=np.full((2, 2), 30),
        thickness=0.5,
        dipole_axis=(1, 0, 1),
        potential=harmonic,
    )
    one = Model(beta=40, dipolar=30, thickness=0.5, dipole_axis=(1, 0, 1), potential=harmonic)
    guess = State(grid, [first.state.psi] * 2)
    mixed = find_ground_state(grid, halves, guess=guess, mass=[0.3, 0.7])
    assert mixed.energy == pytest.approx(find_ground_state(grid, one).energy, abs=1e-10)
