"""A search that has converged is at a minimum, or says that it is not."""

import re

import numpy as np
import pytest
from cases import harmonic
from runs import columns, run

from gpsav_mpi import Grid, Model, find_ground_state

pytestmark = pytest.mark.filterwarnings("error:the state found")

LINE = Grid((96,), [(-10, 10)])
IMMISCIBLE = """
[grid]
points = [96]
bounds = [[-10, 10]]
[model]
beta = [[30, 60], [60, 30]]
potential = "x^2 / 2"
[initial]
psi = ["exp(-x^2 / 4)", "exp(-x^2 / 4)"]
[ground_state]
mass = [0.5, 0.5]
"""


def test_a_symmetric_guess_is_kept_with_a_warning_whose_remedies_lead_down(tmp_path, capsys):
    assert run(tmp_path / "held", text=IMMISCIBLE) == 0
    assert "is a saddle" in capsys.readouterr().err
    assert columns(tmp_path / "held")["hamiltonian"][-1] == pytest.approx(5.0325, abs=1e-4)
    lopsided = 'initial.psi=["exp(-(x - 0.3)^2 / 4)", "exp(-(x + 0.1)^2 / 4)"]'
    for name, remedy in (("no guess", "initial=none"), ("lopsided", lopsided)):
        assert run(tmp_path / name, remedy, text=IMMISCIBLE) == 0
        assert "warning" not in capsys.readouterr().err
        assert columns(tmp_path / name)["hamiltonian"][-1] == pytest.approx(4.1657, abs=1e-4)


@pytest.mark.parametrize("method", ["pcg", "besp"])
def test_an_excited_state_is_returned_and_called_a_saddle(method):
    with pytest.warns(RuntimeWarning, match="is a saddle"):
        found = find_ground_state(
            LINE,
            Model(beta=0, potential=harmonic),
            guess=lambda x: x * np.exp(-(x**2) / 2),
            method=method,
        )
    assert found.converged and found.is_saddle
    assert found.energy == pytest.approx(1.5, abs=1e-10)


def test_a_metastable_state_is_no_saddle():
    model = Model(beta=-2, potential=lambda x: (x**2 - 9) ** 2 / 20 + 0.02 * x)
    upper = find_ground_state(LINE, model, guess=lambda x: np.exp(-((x - 3) ** 2)))
    assert upper.converged and not upper.is_saddle
    assert upper.energy > find_ground_state(LINE, model).energy + 0.1


@pytest.mark.parametrize("beta", [-2, [[-2, -2], [-2, -2]]])
def test_a_gas_that_attracts_finds_the_wider_well_though_its_floor_is_higher(beta):
    def trap(x):
        return 0.1 * (x**2 - 9) ** 2 * (1 + 0.6 * np.tanh(x)) - 0.05 * x

    single = Model(beta=-2, potential=trap)
    left, right = (
        find_ground_state(LINE, single, guess=np.exp(-((LINE.axes[0] - at) ** 2))) for at in (-3, 3)
    )
    found = find_ground_state(LINE, Model(beta=beta, potential=trap))
    assert found.energy == pytest.approx(left.energy, abs=1e-8) and left.energy < right.energy - 0.3


def test_a_real_guess_is_led_down_by_the_noise_that_the_warning_names(tmp_path, capsys):
    """The coupling prefers opposite phases, which a real guess cannot turn to."""
    settings = (
        "model.beta=[[20, 10], [10, 20]]",
        "model.coupling=[[0, 0.3], [0.3, 0]]",
        "ground_state.mass=1",
        'initial.psi=["exp(-(x - 0.3)^2 / 4)", "0.7 * exp(-(x + 0.1)^2 / 3)"]',
    )
    assert run(tmp_path / "held", *settings, text=IMMISCIBLE) == 0
    remedy = re.findall(r"imprint\.\w+ = [\w.]+", capsys.readouterr().err)
    assert run(tmp_path / "down", *settings, *remedy, text=IMMISCIBLE) == 0
    held, down = (columns(tmp_path / name)["hamiltonian"][-1] for name in ("held", "down"))
    assert held - down == pytest.approx(2 * 0.3, abs=1e-6)


def test_dipoles_in_a_double_well_gather_in_one():
    model = Model(
        beta=2,
        dipolar=5,
        dipole_axis=(1, 0, 0),
        thickness=0.3,
        dipolar_boundary="periodic",
        potential=lambda x, y: x**2 / 8 + (y**2 - 6.25) ** 2 / 8,
    )
    found = find_ground_state(Grid((32, 48), [(-8, 8), (-6, 6)]), model)
    assert found.converged and not found.is_saddle
    assert found.energy == pytest.approx(1.31682, abs=1e-5)


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (2, 1, 0)])
def test_three_components_find_their_order_however_they_are_numbered(order):
    beta = np.array([[30, 45, 45], [45, 30, 120], [45, 120, 30]])[np.ix_(order, order)]
    found = find_ground_state(LINE, Model(beta=beta, potential=harmonic), mass=[0.3] * 3)
    assert found.energy == pytest.approx(3.6379, abs=1e-4)


@pytest.mark.parametrize("points", [(48,), (48, 48)])
def test_a_stable_mixture_that_attracts_has_not_collapsed(points):
    """Its components are alike, so it is one gas with the mean of β₁₁ and β₁₂."""
    grid = Grid(points, [(-9, 9)] * len(points))
    found = find_ground_state(grid, Model(beta=[[1000, -700], [-700, 1000]], potential=harmonic))
    assert found.converged and "collapsed" not in found.reason
    single = find_ground_state(grid, Model(beta=150, potential=harmonic))
    assert found.energy == pytest.approx(single.energy, abs=1e-9)


def test_a_mixture_that_attracts_too_much_still_collapses():
    model = Model(beta=[[10, -60], [-60, 10]], potential=harmonic)
    found = find_ground_state(Grid((48, 48), [(-6, 6)] * 2), model, mass=[0.5, 0.5])
    assert not found.converged and "collapsed" in found.reason


def test_a_guess_that_collapses_does_not_end_the_search():
    """All of the mass in component 1 collapses, and all of it in component 2 is a minimum."""
    grid = Grid((40, 40), [(-6, 6)] * 2)
    found = find_ground_state(grid, Model(beta=[[-8, 40], [40, 5]], potential=harmonic))
    assert found.converged and "metastable" in found.reason
    single = find_ground_state(grid, Model(beta=5, potential=harmonic))
    assert found.energy == pytest.approx(single.energy, abs=1e-8)


def test_an_empty_component_needs_no_trap(tmp_path):
    settings = (
        "grid.points=[24, 24]",
        "grid.bounds=[[-6, 6], [-6, 6]]",
        "model.beta=[[10, 8], [8, 10]]",
        "model.omega=0.3",
        'model.potential=["(x^2 + y^2) / 2", "0"]',
        "initial=none",
        "ground_state.mass=[1, 0]",
    )
    assert run(tmp_path / "out", *settings, text=IMMISCIBLE) == 0
    grid = Grid((24, 24), [(-6, 6)] * 2)
    single = find_ground_state(grid, Model(beta=10, omega=0.3, potential=harmonic))
    mixture = Model(beta=[[10, 8], [8, 10]], omega=0.3, potential=[0, harmonic])
    assert columns(tmp_path / "out")["hamiltonian"][-1] == pytest.approx(single.energy, abs=1e-10)
    assert find_ground_state(grid, mixture, mass=[0, 1]).energy == pytest.approx(single.energy)
