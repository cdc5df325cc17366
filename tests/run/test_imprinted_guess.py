"""imprint.as_guess: the imprint seeds the ground-state search."""

import numpy as np
import pytest
from runs import columns, run, state_in

from gpsav_mpi import Grid, Model, NumericalError, State, find_vortices, imprint
from gpsav_mpi._cli.main import main
from gpsav_mpi._measure.observables import measure
from gpsav_mpi._run.stop import checkpoint_timer
from gpsav_mpi._storage.table import read_columns

# Without interaction, the lowest state with one central vortex is (x + iy) exp(−r²/2), of energy
# 2 − Ω for each unit of mass. The state without a vortex has 1.
CENTRAL = """
[grid]
points = [40, 40]
bounds = [[-7, 7], [-7, 7]]
[model]
beta = 0
omega = 0.3
potential = "(x^2 + y^2) / 2"
[ground_state]
mass = 2
tolerance = 1e-5
[imprint]
as_guess = true
vortices = [{ position = [0, 0] }]
"""

# The vortex is placed off the centre, where the search then moves it. Imprinted again afterwards,
# there would be two.
TURNING = """
[grid]
points = [48, 48]
bounds = [[-7, 7], [-7, 7]]
[model]
beta = 100
omega = 0.45
potential = "(x^2 + y^2) / 2"
[ground_state]
[imprint]
as_guess = true
vortices = [{ position = [0.4, 0.2] }]
[time]
scheme = "split"
step = 0.01
end = 0.02
"""

CIGAR = """
[grid]
points = [32, 32, 64]
bounds = [[-5.5, 5.5], [-5.5, 5.5], [-36, 36]]
[model]
beta = 2000
omega = 0.6
potential = "(x^2 + 1.3 * y^2 + 0.015 * z^2) / 2"
[ground_state]
[imprint]
as_guess = true
noise = 0.05
"""


@pytest.mark.parametrize("initial", ["", '[initial]\npsi = "5 * exp(-(x^2 + y^2) / 5)"'])
def test_the_search_keeps_the_imprinted_vortex(tmp_path, capsys, initial):
    assert run(tmp_path / "run", text=CENTRAL + initial) == 0
    assert "imprint as the guess, then ground state by pcg\n" in capsys.readouterr().out
    rows = columns(tmp_path / "run")
    assert (rows["mass"], rows["hamiltonian"]) == pytest.approx((2, 2 * 1.7), rel=1e-7)
    found, final = (state_in(tmp_path / "run" / f"{n}.h5")[0] for n in ("ground_state", "final"))
    np.testing.assert_array_equal(found, final)


def test_one_component_of_a_mixture_gets_the_vortex(tmp_path):
    settings = (
        "model.beta=[[0, 0], [0, 0]]",
        "ground_state.mass=[1, 3]",
        "imprint.vortices=[{ position = [0, 0], component = 2 }]",
    )
    assert run(tmp_path / "run", *settings, text=CENTRAL) == 0
    assert columns(tmp_path / "run")["hamiltonian"] == pytest.approx(1 + 3 * 1.7, rel=1e-7)


def test_a_search_that_is_stopped_resumes_without_a_second_imprint(tmp_path, monkeypatch):
    assert run(tmp_path / "whole", text=TURNING) == 0
    looks = iter(range(10**6))
    with monkeypatch.context() as patch:
        patch.setattr(
            checkpoint_timer.CheckpointTimer,
            "look",
            lambda _: (True, "by a test") if next(looks) == 5 else (False, None),
        )
        assert run(tmp_path / "broken", text=TURNING) == 75
    assert not (tmp_path / "broken/ground_state.h5").exists()
    assert run(tmp_path / "broken", "--resume", text=TURNING) == 0
    whole, broken = (state_in(tmp_path / name / "final.h5")[0] for name in ("whole", "broken"))
    np.testing.assert_allclose(broken, whole, atol=1e-7)
    assert columns(tmp_path / "broken")["lz"] == pytest.approx(1, abs=1e-4)


def test_converge_starts_from_the_same_state(tmp_path, capsys):
    config = tmp_path / "case.toml"
    config.write_text(CENTRAL + "[time]\nstep = 0.01\nend = 0.02")
    assert main(["converge", config, "--steps", "0.01", "--out", tmp_path / "study"]) == 0
    assert "E = 3.4" in capsys.readouterr().out


@pytest.mark.parametrize("command", ["run", "check", "converge"])
def test_without_a_search_it_is_refused(tmp_path, capsys, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    text = TURNING.replace("[ground_state]", '[initial]\npsi = "exp(-x^2 - y^2)"')
    (tmp_path / "case.toml").write_text(text)
    assert main([command, "case.toml"]) == 2
    assert "no [ground_state] table" in capsys.readouterr().err
    assert not [path for path in tmp_path.glob("runs/**/*") if path.is_file()]


def test_in_python_the_state_becomes_the_minimum_at_its_own_mass():
    grid = Grid((48, 48), [(-7, 7)] * 2)
    model = Model(beta=100, omega=0.45, potential=lambda x, y: (x**2 + y**2) / 2)
    state = State(grid, lambda x, y: 0.3 * np.exp(-(x**2 + y**2) / 4), time=3.0)
    mass = measure(model, state)["mass"]
    imprint(model, state, vortices=[{"position": (0.2, 0.1)}], as_guess=True)
    found = measure(model, state)
    assert (found["mass"], found["lz"], state.time) == pytest.approx((mass, 1, 3), rel=1e-4)

    before = state.psi.copy()
    with pytest.raises(NumericalError, match="did not converge"):
        imprint(Model(beta=-500, potential=model.potential), state, noise=0.1, as_guess=True)
    np.testing.assert_array_equal(state.psi, before)


@pytest.mark.wide
@pytest.mark.parametrize(("power", "ends"), [(3, (-1, 1)), (2, (1, 1))])
def test_a_curve_selects_an_s_shaped_or_a_u_shaped_line(tmp_path, power, ends):
    curve = f'curves = [{{ x = 0, y = "6 * (s/pi - 1)^{power}", z = "34 * (s/pi - 1)" }}]'
    assert run(tmp_path / "run", text=CIGAR + curve) == 0
    line = read_columns(tmp_path / "run/ground_state.vortices.csv")
    assert len(set(line["line"])) == 1 and abs(line["x"]).max() < 0.05
    assert (line["y"][[0, -1]] * ends > 1.5).all()
    assert abs(line["y"][abs(line["z"]) < 3]).max() < 0.1


@pytest.mark.wide
def test_in_python_a_curve_selects_an_s_shaped_line():
    grid = Grid((32, 32, 64), [(-5.5, 5.5), (-5.5, 5.5), (-36, 36)])
    model = Model(
        beta=2000, omega=0.6, potential=lambda x, y, z: (x**2 + 1.3 * y**2 + 0.015 * z**2) / 2
    )
    state = State(grid, lambda *r: np.sqrt(np.maximum(5 - model.potential(*r), 0)))
    state.psi /= measure(model, state)["mass"] ** 0.5
    curve = {"x": 0, "y": lambda s: 6 * (s / np.pi - 1) ** 3, "z": lambda s: 34 * (s / np.pi - 1)}
    imprint(model, state, curves=[curve], noise=0.05, as_guess=True)
    (line,) = find_vortices(state).lines
    x, y, z = line.points.T
    assert y[0] < -1.5 and y[-1] > 1.5
    assert abs(x).max() < 0.05 and abs(y[abs(z) < 3]).max() < 0.1
