"""Jumps, kinks and pulses in the drive. A uniform force moves the centre as it would a particle."""

import re

import numpy as np
import pytest
from cases import blob, harmonic, relative_gap
from runs import CLOUD, columns, run

from gpsav_mpi import Grid, InputError, Model, Simulation, State
from gpsav_mpi._config import Formula
from gpsav_mpi._config.formula.timeline import special_times

TOLERANCE = "time.step=none"


def pushed(folder, force, *settings):
    """The centre at t = 1."""
    trap = f"model.potential=(x^2 + y^2) / 2 - x * ({force})"
    assert run(folder / "out", "--overwrite", trap, *settings, text=CLOUD) == 0
    return columns(folder / "out")["x_mean"][-1]


@pytest.mark.parametrize(
    ("text", "switches"),
    [
        ("0.5 <= t < 0.502", [0.5, 0.502]),
        ("abs(t - 0.3) < 1e-7", [0.3 - 1e-7, 0.3, 0.3 + 1e-7]),
        ("min(t / 0.35, 1) * x^2", [0.35]),
        ("clip(4 * t, 1, 3)", [0.25, 0.75]),
        ("where(t^2 > 0.5, x, y)", [0.5**0.5]),
        ("sign(sin(10 * t))", [np.pi / 10, np.pi / 5, 0.3 * np.pi]),
        ("mod(t, 0.4) < 1e-4", [0.4, 0.4001, 0.8, 0.8001]),
        ("floor(2.5 * t)", [0.4, 0.8]),
        ("sqrt((t - 0.6)^2)", [0.6]),
        ("exp(-((t - 0.4) / 1e-4)^2) + sin(t) * abs(x)", []),
        ("x > t", []),
    ],
)
def test_a_formulas_jumps_and_kinks_are_found(text, switches):
    found, _ = special_times(Formula(text, key="model.potential", parameters={}), 0.01, 1.0)
    assert found.tolist() == pytest.approx(switches, abs=1e-12)


@pytest.mark.parametrize("settings", [(), (TOLERANCE,), ("time.scheme=lifp",)], ids=str)
@pytest.mark.parametrize(("start", "length"), [(0.5, 0.002), (0.2345, 1e-6), (0.299, 0.002)])
def test_a_kick_shorter_than_the_step_gives_its_momentum(tmp_path, capsys, settings, start, length):
    centre = pushed(tmp_path, f"0.5 / {length} * ({start} <= t < {start + length})", *settings)
    exact = 0.5 / length * (np.cos(1 - start - length) - np.cos(1 - start))
    assert centre == pytest.approx(exact, abs=5e-4 if "time.scheme=lifp" in settings else 1e-6)
    assert "warning" not in capsys.readouterr().err


def test_a_kink_between_steps_keeps_the_order(tmp_path):
    assert pushed(tmp_path, "max(t - 0.333, 0)") == pytest.approx(0.667 - np.sin(0.667), abs=1e-8)


@pytest.mark.parametrize(("centre", "width"), [(0.505, 3e-4), (0.4137, 1e-6), (0.5, 2e-3)])
def test_a_smooth_pulse_is_resolved_under_a_tolerance(tmp_path, capsys, centre, width):
    force = f"0.5 / sqrt(pi) / {width} * exp(-((t - {centre}) / {width})^2)"
    exact = 0.5 * np.exp(-(width**2) / 4) * np.sin(1 - centre)
    assert pushed(tmp_path, force, TOLERANCE) == pytest.approx(exact, abs=2e-6)
    assert "warning" not in capsys.readouterr().err
    assert columns(tmp_path / "out")["step"][-1] < 300


def test_a_smooth_pulse_that_a_fixed_step_misses_is_warned_of_with_a_step_that_works(
    tmp_path, capsys
):
    force, exact = "0.5 / sqrt(pi) / 8e-4 * exp(-((t - 0.105) / 8e-4)^2)", 0.5 * np.sin(0.095)
    assert abs(pushed(tmp_path, force, "time.end=0.2") - exact) > 0.04
    assert columns(tmp_path / "out")["error_estimate"][-1] > 0.1
    warning = capsys.readouterr().err
    assert "near t = 0.10" in warning
    step = re.search(r"time\.step = ([\d.e-]*\d)", warning)[1]
    assert pushed(tmp_path, force, "time.end=0.2", f"time.step={step}") == pytest.approx(
        exact, 1e-4
    )
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("switch", ["t > 0.06", "t >= 0.07", "t >= 0.06", "t > 0.07", "t > 0.0633"])
@pytest.mark.parametrize(
    "setting",
    [
        "model.beta=2 + 2 * (SWITCH)",
        "model.omega=0.3 * (SWITCH)",
        "model.potential=(1 + (SWITCH)) * (x^2 + y^2) / 2",
    ],
)
def test_a_switch_does_its_work_once(tmp_path, switch, setting):
    settings = (setting.replace("SWITCH", switch), "time.end=0.1", "output.diagnostics_every=0.01")
    assert run(tmp_path / "out", *settings, "imprint.factor=x + i*y", text=CLOUD) == 0
    rows = columns(tmp_path / "out")
    assert abs(rows["work"][-1]) > 0.05
    assert abs(rows["energy_balance"]).max() < 1e-12


def kicked_in_python(switch_times, **options):
    def trap(x, y, t):
        return harmonic(x, y) - 500 * x * (0.1031 <= t < 0.1041)

    state = State(Grid((40, 40), [(-8, 8)] * 2), lambda x, y: np.exp(-harmonic(x, y)))
    model = Model(beta=1, potential=trap, switch_times=switch_times)
    simulation = Simulation(model, state, **options)
    simulation.run(0.3)
    return simulation.measure()["x_mean"]


@pytest.mark.parametrize("options", [{"step": 0.01}, {"tolerance": 1e-8}], ids=str)
def test_python_lists_its_switches(options):
    exact = 500 * (np.cos(0.3 - 0.1041) - np.cos(0.3 - 0.1031))
    assert kicked_in_python([0.1041, 0.1031], **options) == pytest.approx(exact, abs=1e-6)


@pytest.mark.filterwarnings("ignore:the (box|grid) may be too")
def test_an_unlisted_jump_is_closed_in_on_under_a_tolerance_and_warned_of_without():
    def solve(switch_times=(), **options):
        state = State(Grid((24, 24), [(-6, 6)] * 2), blob)
        model = Model(
            beta=lambda t: 5 + 9 * (t > 0.233), potential=harmonic, switch_times=switch_times
        )
        Simulation(model, state, **options).run(0.5)
        return state.psi

    assert relative_gap(solve(), solve([0.233], tolerance=1e-11)) < 2 * 1e-6 * 0.5
    with pytest.warns(RuntimeWarning) as caught:
        solve(step=0.01)
    assert any("list the time in switch_times" in str(each.message) for each in caught)


@pytest.mark.parametrize("times", [[np.nan], ["soon"], [[0.1], [0.2, 0.3]]])
def test_switch_times_must_be_numbers(times):
    with pytest.raises(InputError, match="switch_times"):
        Model(beta=1, switch_times=times)
