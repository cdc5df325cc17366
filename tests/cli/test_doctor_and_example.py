from pathlib import Path

import pytest
from launch import gpsav

from gpsav_mpi._cli.main import main

ROOT = Path(__file__).parents[2]
QUICKSTART = (ROOT / "configs" / "quickstart.toml").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def verdicts(output):
    rows = [line.split() for line in output.splitlines()]
    return {row[1]: row[0] for row in rows if row[0] in ("ok", "note", "FAULT")}


def test_doctor_tries_every_part_and_leaves_nothing(tmp_path, capsys):
    assert main(["doctor"]) == 0
    assert list(verdicts(capsys.readouterr().out)) == [
        "MPI",
        "FFTW",
        "numba",
        "HDF5",
        "locks",
        "plots",
    ]
    assert list(tmp_path.iterdir()) == []


def test_doctor_says_how_to_get_parallel_h5py():
    result = gpsav("doctor", ranks=2, env={"PYTHONPATH": str(ROOT / ".venv-serial")})
    assert result.returncode == 0, result.stderr
    assert verdicts(result.stdout)["HDF5"] == "note"
    assert result.stdout.count("HDF5_MPI=ON") == 1
    assert "2 rank(s)" in result.stdout


def test_doctor_survives_a_library_that_is_broken_on_one_rank(tmp_path):
    (tmp_path / "mpi4py_fft.py").write_text(
        "import os, sys\n"
        "if os.environ['OMPI_COMM_WORLD_RANK'] == '1':\n"
        "    raise ImportError('libfftw3.so.3: cannot open shared object file')\n"
        "sys.path = [path for path in sys.path if path != os.path.dirname(__file__)]\n"
        "del sys.modules['mpi4py_fft']\n"
        "import mpi4py_fft\n"
    )
    result = gpsav("doctor", ranks=2)
    assert result.returncode == 1
    assert (verdicts(result.stdout)["FFTW"], verdicts(result.stdout)["numba"]) == ("FAULT", "ok")
    assert "rank 1: ImportError: libfftw3" in result.stdout
    assert "libfftw3-dev" in result.stdout


def test_doctor_notices_a_wrong_transform(monkeypatch, capsys):
    monkeypatch.setattr("gpsav_mpi._space.fourier.Fourier.forward", lambda self: None)
    assert main(["doctor"]) == 1
    assert verdicts(capsys.readouterr().out)["FFTW"] == "FAULT"


def test_doctor_notices_a_full_disk(monkeypatch, capsys):
    def no_room(path, size):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("gpsav_mpi._storage.disk.reserve", no_room)
    assert main(["doctor"]) == 1
    output = capsys.readouterr().out
    assert verdicts(output)["HDF5"] == "FAULT"
    assert "No space left" in " ".join(output.split())
    assert main(["doctor", "--dir", "absent"]) == 2


def test_example_lists_every_config_with_a_summary(capsys):
    assert main(["example"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.partition("\n\n")[0].splitlines()]
    assert {row[0] for row in rows} == {path.stem for path in ROOT.glob("configs/*.toml")}
    assert all(len(row) > 3 for row in rows)


@pytest.mark.parametrize(
    ("arguments", "written"),
    [
        (["quickstart"], "quickstart.toml"),
        (["QuickStart.toml", "--out", "new folder/"], "new folder/quickstart.toml"),
        (["quickstart", "--out", "mine.toml"], "mine.toml"),
    ],
)
def test_example_writes_a_config(arguments, written):
    assert main(["example", *arguments]) == 0
    assert Path(written).read_text(encoding="utf-8") == QUICKSTART


def test_example_prints_a_config(tmp_path, capsys):
    assert main(["example", "quickstart", "--out", "-"]) == 0
    assert capsys.readouterr().out == QUICKSTART
    assert list(tmp_path.iterdir()) == []


def test_example_never_replaces_an_edited_file(capsys):
    assert main(["example", "quickstart"]) == main(["example", "quickstart"]) == 0
    Path("quickstart.toml").write_text("# mine")
    assert main(["example", "quickstart"]) == 2
    assert Path("quickstart.toml").read_text() == "# mine"
    assert main(["example", "quikstart"]) == 2
    assert "Did you mean quickstart?" in capsys.readouterr().err
