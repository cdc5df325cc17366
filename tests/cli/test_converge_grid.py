"""gpsav converge --points, against states whose Fourier series are known."""

import csv

import launch
import numpy as np
import pytest

from gpsav_mpi._cli.main import main

# The ground state of an ideal gas is a Gaussian, and let go off centre it keeps that shape.
IDEAL = """
[grid]
points = [32]
bounds = [[-8, 8]]
[model]
beta = 0
potential = "x^2 / 2"
[initial]
psi = "exp(-(x - 1)^2 / 2)"
[time]
end = 1
"""
PLANE = (
    "--set grid.points=[24,18] --set grid.bounds=[[-6,6],[-5,5]] --set model.beta=10 "
    "--set model.potential=(x^2+2*y^2)/2 --set initial=none --set ground_state.mass=1"
)


@pytest.fixture(autouse=True)
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "ideal.toml").write_text(IDEAL)


def converge(arguments):
    return main(["converge", "ideal.toml", *arguments.split()])


def column(name, folder="runs/ideal-convergence", kind=float):
    with open(f"{folder}/convergence.csv") as file:
        return [kind(row[name]) for row in csv.DictReader(file)]


def true_error(count):
    """The discrete equation, solved by its eigenvectors, against the coherent state at t = 1."""
    x, fine = (np.linspace(-8, 8, n, endpoint=False) for n in (count, 256))
    k = 2 * np.pi * np.fft.fftfreq(count, 16 / count)
    kinetic = np.fft.ifft(k[:, None] ** 2 / 2 * np.fft.fft(np.eye(count), axis=0), axis=0)
    energies, modes = np.linalg.eigh(kinetic + np.diag(x**2 / 2))
    psi = modes @ (np.exp(-1j * energies) * (modes.conj().T @ np.exp(-((x - 1) ** 2) / 2)))
    between = np.exp(1j * np.outer(fine + 8, k)) @ np.fft.fft(psi) / count
    exact = np.exp(-(fine**2) / 2 + fine * np.exp(-1j) - (1 + np.exp(-2j)) / 4 - 0.5j)
    return np.linalg.norm(between - exact) / np.linalg.norm(exact)


def test_the_errors_are_the_true_ones_and_the_coarsest_good_grid_is_named(tmp_path, capsys):
    assert converge("--points 25 15 21 31 --error 1e-3") == 0
    expected = [true_error(count) for count in (15, 21, 25, 31)]
    np.testing.assert_allclose(column("relative_l2_error"), expected, rtol=0.02)
    assert expected[1] > 1e-3 > expected[2]
    printed = capsys.readouterr()
    assert "grid.points = [25]" in printed.out and "warning" not in printed.err
    assert (tmp_path / "runs/ideal-convergence/convergence.png").stat().st_size


def test_it_says_when_no_grid_will_do_or_the_reference_is_in_doubt(capsys):
    assert converge("--points 12 --set grid.bounds=[[-4,4]] --error 1e-8") == 0
    printed = capsys.readouterr()
    assert "None of these grids" in printed.out
    assert "--reference-points" in printed.err and "Widen grid.bounds" in printed.err


def test_a_ground_state_needs_no_time_and_the_axes_keep_their_proportion():
    assert converge(f"{PLANE} --set time=none --points") == 0
    assert column("grid", kind=str) == ["12 x 9", "18 x 14", "24 x 18"]
    for name in ("relative_l2_error", "energy_error"):
        coarse, middle, fine = column(name)
        assert coarse > 5 * middle > 25 * fine > 0


@pytest.mark.wide
def test_three_ranks_give_the_same_table_once():
    options = f"{PLANE} --set imprint.factor=exp(i*x/2) --set time.end=0.2 --points 16 22"
    assert converge(f"{options} --out one") == 0
    done = launch.gpsav("converge", "ideal.toml", *options.split(), "--out", "three", ranks=3)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("max error") == 1
    np.testing.assert_allclose(column("max_error", "three"), column("max_error", "one"), rtol=1e-4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--points 1", "at least 2"),
        ("--points 16 --steps 0.1", "one after the other"),
        ("--points 16 32 --reference-points 32", "no finer"),
        ("--points 16 --error 2", "between 0 and 1"),
        ("--error 1e-3", "Add --points"),
        ("--points 16 --set initial.psi=0", "zero"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, options, cause):
    assert converge(options) == 2
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "runs").exists()
