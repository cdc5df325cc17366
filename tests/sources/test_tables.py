"""Potentials that are tables."""

from pathlib import Path

import numpy as np
import pytest
from runs import PLANE, arguments

from gpsav_mpi import Grid, InputError, Model, find_ground_state, open_run
from gpsav_mpi._cli.main import main
from gpsav_mpi._sources.request import Request
from gpsav_mpi._sources.table import TabulatedField

BOX = ((-8.0, 8.0), (-8.0, 8.0))
TRAP = """
[grid]
points = [128, 128]
bounds = [[-8, 8], [-8, 8]]
[model]
beta = 100
potential = "measured"
[fields.measured]
file = "trap.npy"
[ground_state]
"""
SPECKLE = PLANE.replace('y^2) / 2"\n[init', 'y^2) / 2 + min(20 * t, 1) * speckle"\n[init')
SPECKLE += """
[fields.speckle]
file = "speckle.npy"
bounds = [[-8, 8], [-8, 8]]
endpoints = true
axes = "yx"
"""


def sampled(function, count, ends=False):
    x = np.linspace(-8, 8, count, endpoint=ends)
    return function(x[:, None], x)


def harmonic(x, y):
    return (x**2 + y**2) / 2


@pytest.mark.parametrize(
    ("stored", "points"), [(128, 128), (100, 128), pytest.param(128, 512, marks=pytest.mark.wide)]
)
def test_a_tabulated_trap_gives_the_formulas_energy(tmp_path, stored, points):
    np.save(tmp_path / "trap.npy", sampled(harmonic, stored))
    (tmp_path / "c.toml").write_text(TRAP.replace("128", str(points)))
    assert main(["run", tmp_path / "c.toml", "--out", tmp_path / "r"]) == 0
    exact = find_ground_state(Grid((96, 96), BOX), Model(beta=100, potential=harmonic)).energy
    assert exact == pytest.approx(3.945944, abs=1e-6)
    assert open_run(tmp_path / "r").diagnostics["hamiltonian"] == pytest.approx([exact], abs=1e-10)


def test_a_wall_does_not_ring_and_a_smooth_field_is_close(tmp_path):
    def table(function, ends):
        np.save(tmp_path / "v.npy", sampled(function, 80 + ends, ends))
        request = Request("fields.v", tmp_path / "v.npy", (150, 150), BOX, endpoints=ends)
        return sampled(TabulatedField(request, ""), 150)

    def wave(x, y):
        return np.cos(np.pi * x / 2 + 0.3) * np.sin(np.pi * y / 4)

    wall = table(lambda x, y: 1000.0 * (np.hypot(x, y) > 5), True)
    assert (wall.min(), wall.max()) == (0, 1000)
    assert abs(table(wave, False) - sampled(wave, 150)).max() < 2e-7
    assert abs(table(wave, True) - sampled(wave, 150)).max() < 5e-4


def test_a_ramped_table_acts_as_its_formula_and_a_resume_notices_a_change(tmp_path, capsys):
    def speckle(x, y):
        return x * y**2 / 50 - y / 10

    np.save(tmp_path / "speckle.npy", sampled(speckle, 61, True).T)
    formula = "model.potential=(x^2 + 1.3 * y^2) / 2 + min(20 * t, 1) * (x * y^2 / 50 - y / 10)"
    assert main(arguments(tmp_path / "formula", formula)) == 0
    assert main(arguments(tmp_path / "r", "time.end=0.04", text=SPECKLE)) == 0
    assert main(arguments(tmp_path / "r", "--resume", text=SPECKLE)) == 0
    ours, theirs = (open_run(tmp_path / name).snapshot().psi for name in ("r", "formula"))
    np.testing.assert_allclose(ours, theirs, atol=1e-10)

    np.save(tmp_path / "speckle.npy", sampled(speckle, 61, True))
    capsys.readouterr()
    assert main(arguments(tmp_path / "r", "--resume", "time.end=1", text=SPECKLE)) == 2
    assert "other values of fields.speckle" in capsys.readouterr().err
    own = ["run", tmp_path / "r" / "config.toml", "--set", "time.end=0.12"]
    assert main([*own, "--resume"]) == 2
    assert "has changed" in capsys.readouterr().err
    assert main([*own, "--overwrite", "--set", "fields.speckle.checksum=none"]) == 0
    Path(tmp_path / "speckle.npy").unlink()
    assert main(["info", tmp_path / "r"]) == 0


@pytest.mark.parametrize(
    ("setting", "factor", "cause"),
    [
        ("grid.bounds=[[-9, 9], [-8, 8]]", 1, "grid reaches further"),
        ("model.beta=speckle", 1, "varies in space"),
        ("model.potential=speckel", 1, "Did you mean speckle"),
        ("parameters.speckle=1", 1, "no other meaning"),
        ("fields.speckle.axis=xy", 1, "Did you mean axes"),
        ("fields.speckle.file=absent.npy", 1, "No such file"),
        ("time.end=1", 1j, "Save real numbers"),
        ("time.end=1", np.nan, "not finite"),
    ],
)
def test_a_table_that_cannot_serve_is_refused(tmp_path, capsys, setting, factor, cause):
    np.save(tmp_path / "speckle.npy", factor * sampled(harmonic, 61, True))
    assert main(arguments(tmp_path / "r", setting, text=SPECKLE)) == 2
    assert cause in capsys.readouterr().err


def test_a_model_takes_an_array():
    grid = Grid((256, 256), BOX)
    table = harmonic(*grid.coordinates)
    for potential in (table, lambda x, y: table):
        found = find_ground_state(grid, Model(beta=100, potential=potential))
        assert found.energy == pytest.approx(3.945944, abs=1e-6)
    with pytest.raises(InputError, match=r"shape \(256, 256\), but the grid has \(8, 8\)"):
        Model(beta=1, potential=table).potential_at(Grid((8, 8), BOX), 0)


@pytest.mark.parametrize(
    "potential", [lambda x: x, lambda x, y, z: x, lambda t, x, y: x, lambda x, y, time: x]
)
def test_a_wrong_signature_is_named(potential):
    with pytest.raises(InputError, match=r"must take \(x, y\), or \(x, y, t\)"):
        Model(beta=1, potential=potential).potential_at(Grid((8, 8), BOX), 0)
