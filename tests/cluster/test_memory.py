"""The memory that a run announces, against the peak that the system saw."""

import re

import launch
import numpy as np
import pytest
from runs import arguments

pytestmark = pytest.mark.wide

SEARCH = """
[grid]
points = [128, 128, 128]
bounds = [[-10, 10], [-10, 10], [-10, 10]]
[model]
beta = 400
omega = 0.8
potential = "(x^2 + y^2 + z^2) / 2"
[ground_state]
tolerance = 1e-4
"""
LINES = """
[grid]
points = [160, 160, 160]
bounds = [[0, 1], [0, 1], [0, 1]]
[model]
beta = 1
potential = 0
[initial]
psi = "sin(2 * pi * (3 * x + z) + 0.1) + i * sin(2 * pi * (3 * y + z) + 0.2)"
"""


def mebibytes(label, said):
    amount, unit = re.search(rf"{label} +([\d.]+) (\w)", said).groups()
    return float(amount) * {"M": 1, "G": 1024}[unit]


def test_the_peak_leaves_out_the_process_that_started_the_run():
    held = np.ones(2**26)  # 512 MiB
    code = "from gpsav_mpi._run.plan.resources import peak_memory; print(peak_memory())"
    assert 2**24 < int(launch.python("-c", code).stdout) < held.nbytes / 2


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("text", [SEARCH, LINES], ids=["search", "finder"])
def test_the_figure_is_within_15_per_cent(tmp_path, text, ranks):
    small = arguments(tmp_path / "small", "grid.points=[32, 32, 32]", text=text)
    assert launch.gpsav(*small).returncode == 0  # compiling takes memory of its own
    words = arguments(tmp_path / "r", text=text)
    planned = launch.gpsav("check", *words[1:], "--ranks", ranks).stdout
    done = launch.gpsav(*words, ranks=ranks)
    assert done.returncode == 0, done.stderr
    assert mebibytes("Memory", planned) == pytest.approx(
        mebibytes("peak memory", done.stdout), rel=0.15
    )


def test_the_figure_for_a_noisy_state_is_within_a_factor_of_2(tmp_path):
    x, y, z = np.ix_(*[np.linspace(-1, 1, 100)] * 3)
    noise = np.random.default_rng(0).normal(size=(100, 100, 100, 2)) @ [0.07, 0.07j]
    np.save(tmp_path / "noisy.npy", np.exp(-8 * (x**2 + y**2 + z**2)) + noise)
    settings = "grid.points=[100, 100, 100]", f"initial.file={tmp_path / 'noisy.npy'}"
    words = arguments(tmp_path / "r", *settings, text=LINES)
    planned, done = launch.gpsav("check", *words[1:]).stdout, launch.gpsav(*words)
    assert done.returncode == 0 and "vortex finder takes" in planned
    assert 0.5 < mebibytes("Memory", planned) / mebibytes("peak memory", done.stdout) < 2
