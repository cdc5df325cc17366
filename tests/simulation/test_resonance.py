"""Splitting on a grid so fine that its step resonates with the fastest modes."""

import re

import pytest
from cases import relative_gap
from runs import columns, run, state_in

# A uniform gas with a weak ripple. The step turns the mode k = 8 by π, less its interaction.
GAS = """
[grid]
points = [64]
bounds = [[0, 6.283185307179586]]
[model]
beta = 1
potential = "0"
[initial]
psi = "1 + 0.01 * exp(3 * cos(x)) / 20"
[time]
scheme = "split"
order = 2
step = 0.0965
end = 40
"""


@pytest.fixture(scope="module")
def exact(tmp_path_factory):
    out = tmp_path_factory.mktemp("exact") / "out"
    assert run(out, "time.scheme=hsav", "time.order=8", "time.step=0.05", text=GAS) == 0
    return state_in(out / "final.h5")[0]


def test_a_resonance_is_warned_of_and_stops_the_run_and_both_remedies_work(exact, tmp_path, capsys):
    assert run(tmp_path / "out", text=GAS) == 3
    said = "".join(capsys.readouterr())
    warned, stopped = map(float, re.findall(r"by t = ([\d.]+) time splitting", said))
    assert warned < stopped < 40
    rows = columns(tmp_path / "out")
    of_noise = rows["mass"] * 32**2 / 6
    assert (rows["kinetic_energy"] < 0.01 * of_noise).all()
    assert 'time.scheme = "hsav"' in said
    step = re.search(r"cannot\s+resonate, or with time.step = ([\d.]*\d)", said)[1]
    for remedy in (["time.scheme=hsav", "time.order=4"], [f"time.step={step}"]):
        assert run(tmp_path / remedy[0], *remedy, text=GAS) == 0
        assert "warning" not in capsys.readouterr().err
        assert relative_gap(state_in(tmp_path / remedy[0] / "final.h5")[0], exact) < 0.01


def test_under_a_tolerance_a_resonance_shortens_the_step(exact, tmp_path, capsys):
    """The first step, 0.08, turns k = 25 by 8π, so two halves of it would resonate as well."""
    assert run(tmp_path / "out", "time.tolerance=1e-4", text=GAS) == 0
    assert "warning" not in capsys.readouterr().err
    steps = columns(tmp_path / "out")["step_size"]
    assert steps[-1] < 0.8 * steps.max()
    assert relative_gap(state_in(tmp_path / "out/final.h5")[0], exact) < 2 * 1e-4 * 40
