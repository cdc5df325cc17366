"""gpsav converge, against an exact solution and the schemes' known orders."""

import csv
import sys

import launch
import numpy as np
import pytest

from gpsav_mpi import NumericalError
from gpsav_mpi._cli.main import main
from gpsav_mpi._stepping.integrator import Integrator

CLOUD = """
[grid]
points = [24, 20]
bounds = [[-6, 6], [-6, 5]]
[model]
beta = 5
omega = 0.4
potential = "(x^2 + 1.3 * y^2) / 2"
[initial]
psi = "exp(-((x - 0.5)^2 + y^2) / 2) / 2"
[time]
step = 0.02
end = 0.2
"""

# A free plane wave of energy 2, whose phase the implicit midpoint rule gets wrong by a known angle.
WAVE = """
[grid]
points = [8, 6]
bounds = [[0, "2 * pi"], [0, 1]]
[model]
beta = 0
potential = 0
[initial]
psi = "3 * exp(2 * i * x)"
[time]
order = 2
step = 0.05
end = 1
"""


@pytest.fixture(autouse=True)
def configs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cloud.toml").write_text(CLOUD)
    (tmp_path / "wave.toml").write_text(WAVE)


def converge(arguments):
    return main(["converge", *arguments.split()])


def column(name, folder="runs/cloud-convergence"):
    with open(f"{folder}/convergence.csv") as file:
        return np.array([float(row[name]) for row in csv.DictReader(file)])


def test_the_errors_are_the_exact_ones(tmp_path, capsys):
    assert converge("wave.toml") == 0
    folder = tmp_path / "runs/wave-convergence"
    steps = np.array([0.1, 0.05, 0.025])
    exact = abs(np.exp(-2j * np.arctan(steps) / steps) - np.exp(-2j))
    np.testing.assert_array_equal(column("step", folder), steps)
    np.testing.assert_allclose(column("max_error", folder), 3 * exact, rtol=1e-8)
    np.testing.assert_allclose(column("relative_l2_error", folder), exact, rtol=1e-8)
    np.testing.assert_allclose(column("rate", folder)[1:], np.log2(exact[:-1] / exact[1:]))
    assert (column("seconds", folder) > 0).all()
    assert f"{3 * exact[0]:.4e}" in capsys.readouterr().out
    assert (folder / "convergence.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("choice", "rates"),
    [
        ("--steps 0.01 0.02 --schemes hsav lifp --orders 4 6", [4, 6, 2]),
        ("--steps 0.01 0.005 --schemes cnfd sifd", [2, 2]),
    ],
)
def test_each_method_shows_its_order(choice, rates):
    assert converge(f"cloud.toml {choice}") == 0
    assert np.isnan(column("rate")[::2]).all()
    np.testing.assert_allclose(column("rate")[1::2], rates, atol=0.2)


@pytest.mark.wide
def test_two_ranks_give_the_same_table_once():
    options = "cloud.toml --steps 0.04 0.02 --set ground_state.omega=0 --set imprint.noise=0.01"
    assert converge(f"{options} --out one") == 0
    done = launch.gpsav("converge", *options.split(), "--out", "two", ranks=2)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("max error") == 1
    np.testing.assert_allclose(column("max_error", "two"), column("max_error", "one"), rtol=1e-5)


def test_a_failed_run_leaves_a_gap_and_the_study_goes_on(monkeypatch, capsys):
    advance = Integrator.advance

    def fail_on_long_steps(integrator, step):
        if step > 0.03:
            raise NumericalError("the step did not converge")
        advance(integrator, step)

    monkeypatch.setattr(Integrator, "advance", fail_on_long_steps)
    assert converge("cloud.toml") == 0
    assert list(np.isnan(column("max_error"))) == [True, False, False]
    assert "failed with step 0.04" in capsys.readouterr().out
    assert converge("cloud.toml --steps 0.04 --overwrite") == 3


def test_an_earlier_study_is_kept_and_the_plot_is_optional(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert converge("cloud.toml --steps 0.04") == 0
    assert "pip install matplotlib" in capsys.readouterr().err
    assert converge("cloud.toml --steps 0.02") == 2
    assert "--overwrite" in capsys.readouterr().err
    assert list(column("step")) == [0.04]
    assert converge("cloud.toml --steps 0.02 --overwrite") == 0
    assert list(column("step")) == [0.02]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--steps 0", "above 0"),
        ("--steps 0,01", "such as 0.5"),
        ("--steps 5", "longer than the whole run"),
        ("--orders 3", "2, 4, 6"),
        ("--schemes rk4", "hsav cnfd sifd lifp"),
        ("--schemes cnfd --orders 4", "hsav or split alone"),
        ("--reference-step 0.02 --reference-order 4", "no finer"),
        ("--set time=none", "[time]"),
        ("--set initial.psi=0", "zero"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, options, cause):
    assert converge(f"cloud.toml {options}") == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()
