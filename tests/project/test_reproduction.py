"""The parts of make paper that judge and measure. The runs themselves are too long for a test."""

import math
import sys
from pathlib import Path

import launch
import numpy as np
import pytest

CHECKOUT = Path(__file__).resolve().parents[2]
sys.path.append(str(CHECKOUT))

from paper import error_table, motion  # noqa: E402
from paper.workspace import Stopped, Workspace  # noqa: E402


@pytest.mark.parametrize(
    ("entry", "factor", "passes"),
    [
        ((4, 50, 0.01), 1.009, True),
        ((4, 50, 0.01), 0.989, False),
        ((4, 50, 0.01), math.nan, False),
        ((6, 100, 0.005), 1.049, True),
        ((6, 100, 0.005), 1.051, False),
    ],
)
def test_one_wrong_entry_fails_the_table(tmp_path, monkeypatch, entry, factor, passes):
    def study(name, config, settings, options):
        return [
            {
                "order": order,
                "step": step,
                "rate": order,
                "max_error": error * (factor if (order, beta, step) == entry else 1),
            }
            for (order, beta), errors in error_table.PRINTED.items()
            for step, error in zip(error_table.STEPS, errors, strict=True)
            if beta == settings["model.beta"]
        ]

    workspace = Workspace(tmp_path, ranks=1, minutes=None)
    monkeypatch.setattr(workspace, "study", study)
    if passes:
        error_table.reproduce(workspace)
    else:
        with pytest.raises(Stopped, match=f"β = {entry[1]}, τ = {entry[2]}"):
            error_table.reproduce(workspace)
    assert len((workspace.results / "table.md").read_text().splitlines()) == 2 + 6


def test_the_turn_and_period_of_a_breathing_lattice_are_measured():
    times = np.arange(0, 20.05, 0.1)
    size = 1 + 0.2 * np.cos(2 * np.pi * times / 2.3)
    hexagon = np.append(np.exp(1j * np.pi / 3 * np.arange(6)), 0)
    shuffled = np.random.default_rng(0).permuted(
        np.outer(size * np.exp(-0.4j * times), hexagon), axis=1
    )
    angle = motion.angle_turned([np.column_stack([z.real, z.imag]) for z in shuffled])
    assert motion.turn(angle) == "8.000 rad clockwise"
    assert motion.period(times, size) == pytest.approx(2.3, abs=0.01)


@pytest.mark.wide
def test_a_part_that_runs_out_of_time_leaves_a_checkpoint(tmp_path):
    done = launch.python(
        "-m", "paper", "invariants", "--minutes=0.005", "--out", tmp_path, cwd=CHECKOUT
    )
    assert done.returncode == 75, done.stderr
    assert list(tmp_path.glob("invariants-hsav-4/checkpoints/*.h5"))
