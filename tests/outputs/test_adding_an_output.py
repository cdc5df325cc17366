"""The file and the row that docs/architecture.md shows are all the code that a new output takes."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from launch import gpsav
from runs import PLANE, arguments, columns, run_with_fault

from gpsav_mpi import open_run
from gpsav_mpi._storage.table import read_columns

ROOT = Path(__file__).parents[2]
PEAK = "output.peak_every=0.02"

pytestmark = pytest.mark.wide


@pytest.fixture(autouse=True)
def package_with_the_output(tmp_path, monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    code, row = re.findall(r"```python\n([^`]*?Peak.*?)```", page, re.DOTALL)
    ignored = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "gpsav_mpi", tmp_path / "gpsav_mpi", ignore=ignored)
    (package / "_outputs/peak.py").write_text(code, encoding="utf-8")
    table = package / "_storage/output_table.py"
    text = table.read_text(encoding="utf-8").removesuffix(")\n")
    table.write_text(f"{text}    {row.strip()},\n)\n", encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def succeed(*words, **options):
    done = gpsav(*words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_peaks_are_the_snapshots(out, times):
    table, diagnostics = read_columns(out / "peak.csv"), columns(out)
    np.testing.assert_allclose(table["t"], times, atol=1e-14)
    np.testing.assert_array_equal(diagnostics["peak_density"][-len(times) :], table["peak_density"])
    for snapshot in open_run(out).snapshots:
        if snapshot.time >= times[0]:
            (peak,) = table["peak_density"][table["step"] == snapshot.step]
            assert peak == pytest.approx(np.max(abs(snapshot.psi) ** 2), rel=1e-14)


def test_the_manuals_output_survives_a_kill_and_is_the_runs_own(tmp_path):
    out = tmp_path / "out"
    # The last state file is from step 4, so the entry of step 6 must be cut and written again.
    assert run_with_fault("send:SIGKILL:8", out, PEAK, ranks=2, cwd=tmp_path).returncode != 0
    assert read_columns(out / "peak.csv")["step"].tolist() == [0, 2, 4, 6]
    succeed(*arguments(out, PEAK, "--resume"), cwd=tmp_path)
    assert_peaks_are_the_snapshots(out, np.linspace(0, 0.1, 6))
    assert open_run(out).config["output"]["peak_every"] == 0.02

    succeed(*arguments(out, "--overwrite"), cwd=tmp_path)
    assert not (out / "peak.csv").exists() and "peak_density" not in columns(out)
    succeed(*arguments(out, PEAK, "time.end=0.16", "--resume"), cwd=tmp_path)
    assert_peaks_are_the_snapshots(out, [0.12, 0.14, 0.16])


def test_chosen_steps_end_on_its_multiples_and_check_counts_its_space(tmp_path):
    out, text = tmp_path / "out", PLANE.replace("step = 0.01", "").partition("[output]")[0]
    succeed(*arguments(out, "output.peak_every=0.013", text=text), cwd=tmp_path)
    np.testing.assert_allclose(read_columns(out / "peak.csv")["t"], 0.013 * np.arange(8))

    report = succeed("check", "case.toml", "--set", "output.peak_every=1e-9", cwd=tmp_path)
    assert "up to 4.66 GiB" in report  # 1e8 entries of 50 bytes
