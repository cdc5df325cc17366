"""tests/data/views_1 is a run of release 0.3.0, with views and with functions' fingerprints."""

import shutil
from pathlib import Path

import numpy as np
from runs import assert_same_run

import gpsav_mpi as gp

CONFIG = {
    "grid": {"points": [20, 18], "bounds": [[-5, 5], [-4, 5]]},
    "model": {
        "beta": 10,
        "omega": lambda t: 0.4 + np.sin(t),
        "potential": lambda x, y: (x**2 + 1.3 * y**2) / 2,
    },
    "initial": {"psi": lambda x, y: (x - 0.3 + 1j * y) * np.exp(-(x**2 + y**2) / 2) / 2},
    "time": {"step": 0.01, "end": 0.04},
    "output": {"diagnostics_every": 0.02, "snapshot_every": 0.1},
    "observables": {"shear": "x * y * density", "flow": lambda x, current_y: x * current_y},
    "views": {
        "profile": {"integrate": "y", "quantity": lambda psi, density: psi.real * density},
        "flight": {"space": "momentum", "at": {"ky": 0}},
    },
}


def test_it_opens_and_goes_on_as_if_unbroken(tmp_path):
    stored = shutil.copytree(Path(__file__).parents[1] / "data/views_1", tmp_path / "stored")
    assert gp.open_run(stored).views["flight"].shape == (3, 20)
    for out in (stored, tmp_path / "unbroken"):
        gp.run(CONFIG, out=out, resume=True, overrides={"time.end": 0.08})
    assert_same_run(stored, tmp_path / "unbroken", 1e-12)
    angles = np.loadtxt(stored / "frame_angle.csv", delimiter=",", skiprows=1)
    _, t, angle = angles.T
    np.testing.assert_allclose(angle, 0.4 * t + 1 - np.cos(t), atol=1e-15)
