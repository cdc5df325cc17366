"""What becomes of finished runs: Python, xarray, scans, and pictures that are replaced."""

import numpy as np
import pytest
import xarray
from runs import CLOUD, arguments

from gpsav_mpi import InputError, load_state, open_run
from gpsav_mpi._cli.main import main


def test_a_run_opens_in_python_and_its_files_in_xarray(tmp_path):
    assert main(arguments(tmp_path / "r", "output.vortices_every=0.05")) == 0
    run, state = open_run(tmp_path / "r"), load_state(tmp_path / "r" / "final.h5")
    assert run.times == pytest.approx([0, 0.04, 0.08, 0.1])
    assert run.snapshot(0.05).time == pytest.approx(0.04)
    assert np.array_equal(run.snapshot()[:, 3], state.psi[:, 3])
    assert run.config["model"]["beta"] == 10
    assert run.diagnostics["mass"] == pytest.approx(1)
    assert run.tracks["x"][0] == pytest.approx(0.3, abs=0.02)
    assert (run.events, run.spectra, run.ground_state) == ([], {}, None)
    with pytest.raises(InputError, match="none near 5"):
        run.snapshot(5)
    with pytest.raises(InputError, match="holds no run"):
        open_run(tmp_path)
    with xarray.open_dataset(run.snapshot().path, engine="h5netcdf") as data:
        assert data.psi.dims == ("x", "y")
        assert np.array_equal(data.psi, state.psi)
        assert np.array_equal(data.y, run.snapshot().axes[1])


def test_a_scan_is_one_table_and_one_set_of_pictures(tmp_path, capsys):
    (tmp_path / "scan").mkdir()
    for beta in (10, 2, 0):
        assert (
            main(
                arguments(
                    tmp_path / "scan" / f"b{beta}", f"model.beta={beta}", "time.end=0.2", text=CLOUD
                )
            )
            == 0
        )
    (tmp_path / "scan" / "b2" / "final.h5").unlink()
    capsys.readouterr()
    assert main(["info", tmp_path / "scan"]) == 0
    heading, *rows = map(str.split, capsys.readouterr().out.splitlines())
    assert heading[:5] == ["run", "model.beta", "status", "t", "hamiltonian"]
    assert [row[1:3] for row in rows] == [
        ["0", "finished"],
        ["2", "unfinished"],
        ["10", "finished"],
    ]
    gaussian = [1 / 3 + 3 / 4 + beta / (6 * np.pi) for beta in (0, 2, 10)]
    assert [float(row[4]) for row in rows] == pytest.approx(gaussian, abs=1e-6)
    assert main(["plot", tmp_path / "scan"]) == 0
    assert {p.name for p in (tmp_path / "scan" / "plots").iterdir()} == {
        "scan.png",
        "scan-history.png",
    }


def test_plot_and_export_leave_nothing_of_an_earlier_run(tmp_path):
    out = tmp_path / "r"
    assert main(arguments(out)) == main(["export", out]) == 0
    (out / "plots").mkdir()
    for name in (
        "plots/animation.gif",
        "plots/contact-sheet-2.png",
        "plots/mine.png",
        "paraview/view.pvsm",
    ):
        (out / name).touch()
    assert main(arguments(out, "--overwrite", "output.snapshot_every=none", "time.end=0")) == 0
    assert main(["plot", out]) == main(["export", out]) == 0
    assert {path.name for path in (out / "plots").iterdir()} == {"density-phase.png", "mine.png"}
    assert [path.name for path in (out / "paraview" / "fields").iterdir()] == [
        "fields_00000000.vti"
    ]
    assert (out / "paraview" / "view.pvsm").exists()
