"""Small configs, and ways to run them and compare their folders."""

import csv
from pathlib import Path

import h5py
import numpy as np
from launch import python

from gpsav_mpi import open_run
from gpsav_mpi._cli.main import main

PLANE = """
[grid]
points = [40, 36]
bounds = [[-7, 7], [-6, 6.5]]
[model]
beta = 10
omega = 0.4
potential = "(x^2 + 1.3 * y^2) / 2"
[initial]
psi = "(x - 0.3 + i*y) * exp(-(x^2 + y^2) / 2)"
normalize = true
[time]
step = 0.01
end = 0.1
[output]
diagnostics_every = 0.02
snapshot_every = 0.04
"""

BOX = """
[grid]
points = [14, 13, 10]
bounds = [[-5, 5], [-4, 4.5], [-4, 4]]
[model]
beta = 10
omega = 0.4
potential = "(x^2 + 1.3 * y^2 + z^2) / 2"
[initial]
psi = "(x - 0.3 + i*y) * exp(-(x^2 + y^2 + (z - 0.2)^2) / 2)"
normalize = true
[time]
step = 0.01
end = 0.1
[output]
diagnostics_every = 0.02
snapshot_every = 0.04
"""

# Kohn's theorem gives this cloud's centre exactly, under any uniform force.
CLOUD = """
[grid]
points = [40, 36]
bounds = [[-8, 8], [-7, 7]]
[model]
beta = 5
potential = "(x^2 + y^2) / 2"
[initial]
psi = "exp(-(x^2 + y^2) / 3)"
normalize = true
[time]
step = 0.01
end = 1
"""

RAMP = (
    "model.beta=10 + 30*t",
    "model.omega=0.4 + sin(5*t)",
    "model.potential=(x^2 + (1.3 + 4*t) * y^2) / 2",
)
EVERY_STEP = "output.checkpoint_every=0.000001s"


def arguments(out, *settings, text=PLANE):
    """The words after `gpsav` for a run into `out`. A setting without dashes is a --set."""
    config = Path(out).parent / "case.toml"
    config.write_text(text)
    flags = [word if word.startswith("--") else f"--set={word}" for word in settings]
    return ["run", str(config), "--out", str(out), *flags]


def run(out, *settings, text=PLANE):
    """Run in this process, and return the exit code."""
    return main(arguments(out, *settings, text=text))


def run_with_fault(fault, out, *settings, text=PLANE, **options):
    """Launch through faults.py."""
    driver = Path(__file__).with_name("faults.py")
    return python(driver, fault, *arguments(out, *settings, text=text), **options)


def columns(folder):
    text = (folder / "diagnostics.csv").read_text()
    assert text.endswith("\n")
    header, *rows = csv.reader(text.splitlines())
    return dict(zip(header, np.array(rows, float).T, strict=True))


def state_in(path):
    with h5py.File(path) as file:
        return file["psi"][()], dict(file.attrs)


def contents(folder):
    """Every file's bytes, to show that nothing was touched."""
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def assert_same_run(folder, reference, tolerance=1e-13):
    """The same states to `tolerance`, and the same rows and views, whose sums reach about 10."""
    assert names(folder / "snapshots") == names(reference / "snapshots")
    snapshots = [path.relative_to(reference) for path in reference.glob("snapshots/*.h5")]
    for name in ["final.h5", *snapshots]:
        (psi, attributes), (expected, wanted) = state_in(folder / name), state_in(reference / name)
        assert (attributes["time"], attributes["step"]) == (wanted["time"], wanted["step"])
        assert np.abs(psi - expected).max() <= tolerance
        assert abs(attributes["q"] - wanted["q"]) <= tolerance
    rows, expected_rows = columns(folder), columns(reference)
    assert list(rows) == list(expected_rows)
    assert rows["t"].tolist() == expected_rows["t"].tolist()
    for name in rows.keys() - {"iterations"}:
        np.testing.assert_allclose(
            rows[name], expected_rows[name], rtol=10 * tolerance, atol=tolerance, err_msg=name
        )
    views, expected_views = open_run(folder).views, open_run(reference).views
    assert list(views) == list(expected_views)
    for name, view in views.items():
        assert view.times.tolist() == expected_views[name].times.tolist()
        np.testing.assert_allclose(view.values, expected_views[name].values, 0, 100 * tolerance)
    assert not list(folder.rglob(".*"))
