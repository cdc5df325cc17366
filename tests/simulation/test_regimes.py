"""Nothing that a step carries outlives its regime, and no rule assumes a cloud at the origin."""

import re

import h5py
import numpy as np
import pytest
from cases import harmonic, relative_gap
from method_of_lines import Lines, coordinates
from runs import columns, run, state_in

from gpsav_mpi import Grid, Model, Simulation, State, Stepper, load_state, save_state

pytestmark = pytest.mark.filterwarnings("ignore:the (box|grid) may be too")

LINE = """
[grid]
points = [48]
bounds = [[-8, 8]]
[model]
beta = 10
potential = "x^2 / 2"
[initial]
psi = "(1 + x) * exp(-x^2 / 2)"
normalize = true
[time]
end = 5
"""
BOX = [48], [(-8, 8)]
(X,) = coordinates(*BOX)


def normalised(*parts):
    return np.array(parts, complex) / np.sqrt(np.sum(abs(np.array(parts)) ** 2) * (X[1] - X[0]))


SLOSHING = normalised((1 + X) * np.exp(-(X**2) / 2))


def exact(psi, times, **values):
    """By the method of lines, in the trap x²/2. A value is a number or a function of t."""
    values = {"potential": X**2 / 2, **values}
    functions = {
        key: value if callable(value) else lambda t, value=value: np.array(value)
        for key, value in values.items()
    }
    return Lines(*BOX, functions, [1] * len(psi), {}).solve(psi, times).squeeze()


def assert_sound(folder, expected, allowed):
    """The run is within its allowance, and knows how far off it is."""
    error = relative_gap(state_in(folder / "final.h5")[0], expected)
    assert error < allowed
    assert columns(folder)["error_estimate"][-1] > 0.3 * error


@pytest.mark.parametrize(
    ("formula", "strength", "second"),
    [
        ("0.5 * (t > 0.5)", lambda t: 0.5 * (t > 0.5), 0.3),
        ("0.5 * min(max(t - 0.5, 0), 1)", lambda t: 0.5 * np.clip(t - 0.5, 0, 1), 0),
    ],
    ids=["switched", "ramped into an empty component"],
)
def test_components_that_a_coupling_joins_share_the_dampings_mu(
    tmp_path, formula, strength, second
):
    settings = (
        "model.beta=[[10, 5], [5, 10]]",
        "model.damping=0.1",
        f'model.coupling=[[0, "{formula}"], ["{formula}", 0]]',
        f'initial.psi=["exp(-x^2 / 4)", "{second} * exp(-x^2 / 4)"]',
    )
    assert run(tmp_path / "out", *settings, text=LINE) == 0
    expected = exact(
        normalised(np.exp(-(X**2) / 4), second * np.exp(-(X**2) / 4)),
        [0, 0.5, 1.5, 5],
        beta=[[10, 5], [5, 10]],
        damping=0.1,
        coupling=lambda t: strength(t) * (1 - np.eye(2)),
    )
    assert_sound(tmp_path / "out", expected, 2e-6 * 5)
    if second:
        assert columns(tmp_path / "out")["mass_1"][-1] == pytest.approx(0.0177, abs=1e-4)


@pytest.fixture(scope="module")
def after_the_switch():
    return exact(SLOSHING, [0, 40.4, 42], beta=lambda t: np.array([[10.0 * (t > 40.4)]]))


def test_q_does_not_drift_while_beta_is_zero(tmp_path, after_the_switch):
    assert run(tmp_path / "out", "model.beta=10 * (t > 40.4)", "time.end=42", text=LINE) == 0
    assert_sound(tmp_path / "out", after_the_switch, 2e-6 * 42)


def test_nor_does_it_on_the_way_into_a_continued_run(tmp_path, after_the_switch):
    assert run(tmp_path / "ideal", "model.beta=0", "time.end=40.4", text=LINE) == 0
    source = f"--continue-from={tmp_path / 'ideal'}"
    assert run(tmp_path / "out", source, "time.end=42", text=LINE) == 0
    assert_sound(tmp_path / "out", after_the_switch, 2e-6 * 42)


def test_the_gap_that_coarse_steps_leave_does_not_spoil_a_tighter_run(tmp_path):
    assert run(tmp_path / "coarse", "time.tolerance=1e-3", text=LINE) == 0
    source = f"--continue-from={tmp_path / 'coarse'}"
    assert run(tmp_path / "out", source, "time.tolerance=1e-8", "time.end=6", text=LINE) == 0
    start = state_in(tmp_path / "coarse/final.h5")[0]
    assert_sound(tmp_path / "out", exact(start[None], [5, 6], beta=[[10]]), 2e-8)


@pytest.mark.filterwarnings("ignore:the steps are too long")
def test_the_estimate_counts_the_gap_of_a_wrong_q():
    """With a fixed step, a q that is given is used, and acts as a wrong β."""
    state = State(Grid(*BOX), SLOSHING[0].copy())
    state.q, state.c0 = 1.01 * np.sqrt(state.grid.integrate(abs(state.psi) ** 4)), 0.0
    simulation = Simulation(Model(beta=10, potential=harmonic), state, step=0.01)
    simulation.run(1)
    error = relative_gap(state.psi, exact(SLOSHING, [0, 1], beta=[[10]]))
    assert error > 0.01
    assert 0.3 < simulation.measure()["error_estimate"] / error < 3


DENT = 1 - 0.5 * np.exp(-(X**2) / 2)


@pytest.mark.parametrize("scheme", ["hsav", "lifp"])
@pytest.mark.parametrize("how", ["--continue-from", "--resume"])
def test_an_edited_file_goes_on_from_its_psi_alone(tmp_path, how, scheme):
    settings = (f"time.scheme={scheme}", "time.step=0.002" if scheme == "lifp" else "time.order=6")
    assert run(tmp_path / "first", *settings, "time.end=0.2", text=LINE) == 0
    with h5py.File(tmp_path / "first/final.h5", "r+") as file:
        file["psi"][...] = edited = file["psi"][()] * DENT
        del file["psi"].attrs["checksum"]
    out = tmp_path / ("first" if how == "--resume" else "second")
    flag = how if how == "--resume" else f"{how}={tmp_path / 'first'}"
    assert run(out, flag, *settings, "time.end=0.5", text=LINE) == 0
    psi = state_in(out / "final.h5")[0]
    if scheme == "hsav":
        assert relative_gap(psi, exact(edited[None], [0.2, 0.5], beta=[[10]])) < 2e-6 * 0.3
    else:  # the level before must be dropped too
        fresh = State(Grid(*BOX), edited, time=0.2)
        Simulation(Model(beta=10, potential=harmonic), fresh, scheme=scheme, step=0.002).run(0.5)
        assert relative_gap(psi, fresh.psi) < 1e-12


@pytest.mark.parametrize("where", ["between runs", "in a callback", "between steps", "on saving"])
def test_psi_may_be_edited_in_place(tmp_path, where):
    model, state = Model(beta=10, potential=harmonic), State(Grid(*BOX), SLOSHING[0].copy())

    def dent(_=None):
        if state.time == pytest.approx(0.2):
            state.psi[:] *= DENT

    if where == "between steps":
        stepper = Stepper(model, state, order=6)
        for _ in range(40):
            stepper.advance(0.01)
            dent()
    else:
        simulation = Simulation(model, state, step=0.01, order=6)
        if where == "in a callback":
            simulation.every(0.2, dent)
        else:
            simulation.run(0.2)
            dent()
        if where == "on saving":
            save_state(tmp_path / "state.h5", state)
            state = load_state(tmp_path / "state.h5")
            simulation = Simulation(model, state, step=0.01, order=6)
        simulation.run(0.4)
    dented = DENT * exact(SLOSHING, [0, 0.2], beta=[[10]])
    assert relative_gap(state.psi, exact(dented[None], [0.2, 0.4], beta=[[10]])) < 1e-6


def test_the_error_of_a_gas_that_nearly_dies_counts_when_it_regrows(tmp_path):
    settings = (
        "model.damping=0.3",
        "model.chemical_potential=where(t < 2, -15, 4)",
        "initial.psi=exp(-(x - 1)^2 / 2)",
        "time.end=12",
        "time.tolerance=1e-4",
    )
    assert run(tmp_path / "out", *settings, text=LINE) == 0
    expected = exact(
        normalised(np.exp(-((X - 1) ** 2) / 2)),
        [0, 2, 12],
        beta=[[10]],
        damping=0.3,
        chemical_potential=lambda t: -15 if t < 2 else 4,
    )
    assert_sound(tmp_path / "out", expected, 2e-4 * 12)
    assert columns(tmp_path / "out")["mass"][-1] == pytest.approx(0.963, abs=1e-3)


@pytest.mark.parametrize("scheme", ["hsav", pytest.param("split", marks=pytest.mark.wide)])
def test_a_pulse_on_a_faint_component_counts_when_a_reservoir_regrows_it(tmp_path, scheme):
    settings = (
        "model.beta=[[10, 0], [0, 10]]",
        'model.potential=["x^2 / 2", "x^2 / 2 + 100 * exp(-4 * x^2 - ((t - 0.83) / 0.003)^2)"]',
        "model.damping=0.3 * (t > 1)",
        "model.chemical_potential=[3, 16]",
        'initial.psi=["exp(-x^2 / 3)", "1e-3 * exp(-x^2 / 2)"]',
        f"time.scheme={scheme}",
        "time.tolerance=1e-5",
        "time.end=2.5",
    )
    assert run(tmp_path / "out", *settings, text=LINE) == 0

    def potential(t):
        return X**2 / 2 + np.outer([0, 100], np.exp(-4 * X**2 - ((t - 0.83) / 0.003) ** 2))

    expected = exact(
        normalised(np.exp(-(X**2) / 3), 1e-3 * np.exp(-(X**2) / 2)),
        [0, 0.815, 0.83, 0.845, 1, 2.5],
        beta=[[10, 0], [0, 10]],
        potential=potential,
        damping=lambda t: 0.3 * (t > 1),
        chemical_potential=[3, 16],
    )
    assert_sound(tmp_path / "out", expected, 1e-5 * 2.5)


def test_the_step_that_is_advised_for_a_pulse_is_not_then_called_too_long(tmp_path, capsys):
    settings = (
        "grid.points=[192]",
        "grid.bounds=[[-12, 12]]",
        "model.beta=400 * exp(-((t - 1) / 0.004)^2)",
        "initial.psi=exp(-x^2 / 2)",
        "time.scheme=split",
        "time.end=1.5",
    )
    assert run(tmp_path / "first", *settings, "time.step=0.02", text=LINE) == 0
    remedy = re.search(r"time\.step = [\d.]*\d", capsys.readouterr().err)[0]
    assert run(tmp_path / "again", *settings, remedy, text=LINE) == 0
    assert "warning" not in capsys.readouterr().err


BEAM = """
[parameters]
at = 0
[grid]
points = [32, 32]
bounds = [["at - 7", "at + 7"], ["at - 7", "at + 7"]]
[model]
beta = 1
potential = '''((x - at)^2 + (y - at)^2) / 2
    + 30 * exp(-2 * ((x - at - 80 * (t - 9.3))^2 + (y - at - 0.6)^2))'''
[ground_state]
[time]
end = 11
"""


@pytest.mark.parametrize("at", [pytest.param(0, marks=pytest.mark.wide), 14])
def test_a_beam_is_seen_wherever_the_cloud_lies(tmp_path, at):
    assert run(tmp_path / "out", f"parameters.at={at}", text=BEAM) == 0
    rows = columns(tmp_path / "out")
    assert rows["work"][-1] == pytest.approx(0.067, abs=1e-3)
    assert rows["y_mean"][-1] - at == pytest.approx(-0.1567, abs=1e-4)


def test_a_flash_is_seen_on_the_smaller_of_two_clouds(tmp_path):
    """The flash comes from far away, and stops short of the larger cloud."""
    flash = "20 * exp(-2 * (x - 4 - 15000 * (t - 2.3)^2)^2)"
    settings = (
        "model.beta=0",
        f"model.potential=2 * (abs(x) - 4)^2 + {flash}",
        "initial.psi=exp(-(x + 4)^2) + 0.5 * exp(-(x - 4)^2)",
        "time.end=3",
    )
    assert run(tmp_path / "out", *settings, text=LINE) == 0

    def potential(t):
        return 2 * (abs(X) - 4) ** 2 + 20 * np.exp(-2 * (X - 4 - 15000 * (t - 2.3) ** 2) ** 2)

    psi = normalised(np.exp(-((X + 4) ** 2)) + 0.5 * np.exp(-((X - 4) ** 2)))
    assert_sound(tmp_path / "out", exact(psi, [0, 2.28, 2.3, 2.32, 3], potential=potential), 6e-6)


def test_absorbed_mass_is_no_resonance(tmp_path, capsys):
    settings = (
        "grid.points=[384]",
        "grid.bounds=[[-30, 30]]",
        "model.beta=2",
        "model.potential=0",
        "model.absorption=8 * (max(abs(x) - 20, 0) / 10)^2",
        "initial.psi=exp(-x^2 / 8 + 4 * i * x)",
        "time.scheme=split",
        "time.end=14",
    )
    for step in (0.02, 0.01):
        assert run(tmp_path / str(step), *settings, f"time.step={step}", text=LINE) == 0
    assert "warning" not in capsys.readouterr().err
    coarse, fine = (state_in(tmp_path / step / "final.h5")[0] for step in ("0.02", "0.01"))
    assert np.linalg.norm(coarse - fine) * np.sqrt(60 / 384) < 5e-5


LATTICE = """
[grid]
points = [64]
bounds = [["-pi / 2", "pi / 2"]]
[model]
beta = 5
potential = "12 * sin(x)^2"
[ground_state]
"""


@pytest.mark.parametrize(
    ("settings", "cells"),
    [
        ((), 1),
        (('grid.bounds=[[0, "pi"]]',), 1),
        (('grid.bounds=[[-1, "pi - 1"]]', "time.end=0.1"), 1),
        (('grid.bounds=[["-pi / 2", "5 * pi / 2"]]', "grid.points=[96]", "ground_state.mass=3"), 3),
    ],
)
def test_whole_cells_of_a_lattice_are_a_periodic_box(tmp_path, capsys, settings, cells):
    assert run(tmp_path / "out", *settings, text=LATTICE) == 0
    assert "warning" not in capsys.readouterr().err
    assert columns(tmp_path / "out")["hamiltonian"][-1] == pytest.approx(cells * 4.15963938135)


@pytest.mark.parametrize("potential", ["5 * x^2", "-20 * exp(-4 * x^2)", "12 * sin(0.8 * x)^2"])
def test_a_lone_well_in_a_small_box_is_still_warned_of(tmp_path, capsys, potential):
    assert run(tmp_path / "out", f"model.potential={potential}", text=LATTICE) == 0
    assert "box may be too small" in capsys.readouterr().err


VORTEX = """
[grid]
points = [96, 96]
bounds = [[-8, 8], [-8, 8]]
[model]
beta = 500
potential = "(x^2 + y^2) / 2"
[ground_state]
[imprint]
vortices = [{ position = [1, 0] }]
relax = true
[time]
scheme = "split"
step = 0.02
end = 35
"""


@pytest.mark.wide
def test_the_first_advice_on_a_resonance_names_it_and_works(tmp_path, capsys):
    assert run(tmp_path / "out", text=VORTEX) == 3
    printed = capsys.readouterr()
    assert printed.out.index("split can resonate") < printed.out.index("Evolving")
    assert "resonate" in printed.err.splitlines()[0]
    assert "Raise grid.points" not in printed.err
    longest = max(map(float, re.findall(r"time\.step = ([\d.]*\d)", printed.err)))
    assert run(tmp_path / "again", f"time.step={longest}", "time.end=20", text=VORTEX) == 0
    printed = capsys.readouterr()
    assert "warning" not in printed.err and "resonate" not in printed.out
