"""The file that docs/architecture.md shows is all that a new term takes."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from launch import gpsav, python
from runs import columns

ROOT = Path(__file__).parents[2]

# At β = −2, a quintic strength g and μ = −1/2, the 1D soliton's density is known.
SOLITON = """
[grid]
points = [512]
bounds = [[-32, 32]]
[model]
beta = -2
potential = 0
quintic = "1 + (t > 1) * 0.5"
[initial]
psi = "exp(-x^2 / 4)"
[ground_state]
mass = {mass}
[time]
tolerance = 1e-9
end = 1.5
[output]
diagnostics_every = 0.25
"""


@pytest.fixture(autouse=True)
def package_with_the_term(tmp_path):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n([^`]*?class Quintic.*?)```", page, re.DOTALL)
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "gpsav_mpi", tmp_path / "gpsav_mpi", ignore=ignored)
    (package / "_model/terms/quintic.py").write_text(code, encoding="utf-8")


@pytest.mark.wide
def test_the_manuals_quintic_term_works_through_the_whole_product(tmp_path):
    x = np.linspace(-32, 32, 512, endpoint=False)
    n = 1 / (1 + np.sqrt(1 - 2 / 3) * np.cosh(2 * x))
    (tmp_path / "case.toml").write_text(SOLITON.format(mass=n.sum() / 8))
    done = gpsav("run", "case.toml", "--out", "out", cwd=tmp_path, timeout=280)
    assert done.returncode == 0, done.stderr
    rows = columns(tmp_path / "out")
    at_rest = rows["t"] <= 1
    np.testing.assert_allclose(rows["chemical_potential"][at_rest], -0.5, atol=1e-8)
    np.testing.assert_allclose(rows["quintic_energy"][at_rest], np.sum(n**3) / 24, atol=1e-8)
    assert rows["work"][-1] == pytest.approx(np.sum(n**3) / 48, abs=1e-8)
    assert (
        abs(rows["energy_balance"]).max() < 1e-12 and rows["x_rms"][-1] > 1.005 * rows["x_rms"][0]
    )

    tests = ROOT / "tests/terms/test_terms.py"
    done = python("-m", "pytest", "-p", "no:cacheprovider", "-k", "quintic", tests, cwd=tmp_path)
    assert "9 passed" in done.stdout, done.stdout


@pytest.mark.slow
@pytest.mark.timeout(1800)
def test_the_random_models_take_it_up_by_themselves(tmp_path):
    files = [
        ROOT / "tests/simulation/test_random_regimes.py",
        ROOT / "tests/ground_state/test_random_minima.py",
    ]
    options = ["-p", "no:cacheprovider", "-rp", "-k", "quintic", "-m", "not slow"]
    done = python("-m", "pytest", *options, *files, cwd=tmp_path, timeout=1700)
    assert done.returncode == 0, done.stdout
    for test in ("keep_the_tolerance", "rebuilt_from_psi", "no_random_start"):
        assert test in done.stdout
