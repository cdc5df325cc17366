"""Tracks, events and spectra as a run writes them, across restarts, and in pictures."""

import errno

import h5py
import numpy as np
import pytest
from runs import arguments, columns, run

from gpsav_mpi import StorageError
from gpsav_mpi._cli.main import main
from gpsav_mpi._plots.fields import history
from gpsav_mpi._storage import growing_file
from gpsav_mpi._storage.frames import list_frames
from gpsav_mpi._storage.table import read_columns
from gpsav_mpi._storage.tracks import read_events

# The wide pair passes through a face, and damping draws the narrow one together.
PAIRS = """
[grid]
points = [64, 64]
bounds = [[-16, 16], [-16, 16]]
[model]
beta = 1
potential = 0
damping = 0.1
[initial]
psi = "1"
[imprint]
vortices = [
    { position = [15.5, 10] }, { position = [15.5, 5], charge = -1 },
    { position = [0, -7] }, { position = [0, -9.2], charge = -1 },
]
[time]
step = 0.1
end = 8
[output]
vortices_every = 0.4
spectra_every = 2
snapshot_every = 2
"""
RING = """
[grid]
points = [32, 32, 30]
bounds = [[-10, 10], [-10, 10], [-9, 9]]
[parameters]
R = 4
[model]
beta = 1
potential = 0
[initial]
psi = "1"
[imprint]
curves = [{ x = "8 + R * cos(s)", y = "R * sin(s)", z = 7 }]
[time]
scheme = "split"
step = 0.125
end = 9
[output]
vortices_every = 1
snapshot_every = 3
"""


def datasets(path):
    with h5py.File(path) as file:
        return {name: file[name][()] for name in file}


@pytest.fixture(scope="module")
def pairs(tmp_path_factory):
    out = tmp_path_factory.mktemp("pairs") / "run"
    assert run(out, text=PAIRS) == 0
    return out


def test_a_pair_is_followed_through_a_face_and_another_annihilates(pairs):
    assert (pairs / "tracks.csv").read_text().startswith("t,id,charge,x,y\n")
    tracks, (event,) = read_columns(pairs / "tracks.csv"), read_events(pairs / "events.csv")
    assert (event["kind"], event["before"], event["after"]) == ("annihilation", [1, 2], [])
    assert event["y"] == pytest.approx(-8.1, abs=0.1)
    x = tracks["x"][tracks["id"] == 4]
    assert len(x) == 21 and x[0] > 15 and x[-1] < -14


def test_the_spectra_add_up_to_the_columns_and_snapshots_give_the_same(pairs, tmp_path):
    rows, spectra = columns(pairs), datasets(pairs / "spectra.h5")
    parts = ("incompressible", "compressible", "quantum")
    np.testing.assert_allclose(
        sum(rows[f"{p}_energy"] for p in parts), rows["kinetic_energy"], 1e-12
    )
    assert spectra["t"].tolist() == [0, 2, 4, 6, 8]
    for part in parts:
        np.testing.assert_allclose(spectra[part].sum(axis=1), rows[f"{part}_energy"][::2], 1e-12)
    assert main(["spectra", str(pairs), "--out", str(tmp_path / "again.h5")]) == 0
    np.testing.assert_equal(datasets(tmp_path / "again.h5"), spectra)
    assert main(["spectra", str(pairs), "--out", str(tmp_path / "again.h5")]) == 2


def test_a_run_that_falls_back_to_a_snapshot_writes_the_same_tracks(pairs, tmp_path):
    out = tmp_path / "run"
    assert run(out, "time.end=7", text=PAIRS) == 0
    for late in (out / "final.h5", *sorted(out.glob("snapshots/*.h5"))[1:]):
        late.unlink()
    assert run(out, "time.end=1", "--resume", text=PAIRS) == 0
    with (out / "tracks.csv").open("a") as file:
        file.write("1.2,1,-1,0.4")
    assert run(out, "--resume", text=PAIRS) == 0
    assert [e["before"] for e in read_events(out / "events.csv")] == [[1, 2]]
    found = [
        read_columns(out / "tracks.csv"),
        *map(datasets, (out / "tracks.h5", out / "spectra.h5")),
    ]
    unbroken = [
        read_columns(pairs / "tracks.csv"),
        *map(datasets, (pairs / "tracks.h5", pairs / "spectra.h5")),
    ]
    for ours, theirs in zip(found, unbroken, strict=True):
        assert ours.keys() == theirs.keys()
        for name in ours:
            np.testing.assert_allclose(ours[name], theirs[name], atol=1e-9, err_msg=name)


def test_damaged_tracks_are_set_aside_and_no_id_is_used_twice(tmp_path, capsys):
    out = tmp_path / "run"
    assert run(out, "time.end=0.4", text=PAIRS) == 0
    (out / "tracks.h5").write_bytes(b"junk")
    assert run(out, "time.end=0.8", "--resume", text=PAIRS) == 0
    assert "tracks.h5.damaged" in capsys.readouterr().err
    assert read_columns(out / "tracks.csv")["id"][-1] > 4


@pytest.mark.parametrize("failing_write", [0, 1])
def test_a_growing_file_survives_a_write_that_is_cut_short(failing_write, tmp_path, monkeypatch):
    path, put, calls = tmp_path / "series.h5", growing_file._write_pages, iter(range(9))
    with growing_file.editing(path) as file:
        growing_file.append(file, {"t": np.arange(3000)})

    def half_written(original, pages):
        if next(calls) == failing_write:
            put(original, dict(list(pages.items())[::2]))
            raise OSError(errno.ENOSPC, "")
        put(original, pages)

    monkeypatch.setattr(growing_file, "_write_pages", half_written)
    with pytest.raises(StorageError, match="No space"), growing_file.editing(path) as file:
        growing_file.append(file, {"t": np.arange(3000, 9000)})
    expected = list(range(9000 if failing_write else 3000))
    with growing_file.reading(path) as file:
        assert file["t"][()].tolist() == expected
    with growing_file.editing(path) as file:
        growing_file.append(file, {"t": [-1]})
    assert datasets(path)["t"].tolist() == [*expected, -1]
    assert [each.name for each in tmp_path.iterdir()] == ["series.h5"]


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize("start", [[], ["initial=none", "ground_state.mass=1024"]])
def test_a_net_charge_is_refused_before_anything_is_done(command, start, tmp_path, capsys):
    words = arguments(
        tmp_path / "run", "imprint.vortices=[{position = [0, 0]}]", *start, text=PAIRS
    )
    assert main([command, *words[1:]]) == 2
    assert "no net charge" in capsys.readouterr().err and not (tmp_path / "run").exists()


@pytest.mark.wide
def test_a_ring_through_the_faces_is_tracked_whole_and_drawn_in_pieces(tmp_path):
    out = tmp_path / "run"
    assert run(out, text=RING) == 0
    tracks = read_columns(out / "tracks.csv")
    assert list(tracks) == ["t", "id", "charge", "x", "y", "z", "length", "closed"]
    assert set(tracks["id"]) == set(tracks["closed"]) == {1} and tracks["z"][-1] < -7
    np.testing.assert_allclose(tracks["x"], 8, atol=0.01)
    frames = list_frames(out, print)
    pieces = frames[-1].vortex_lines()
    assert len(pieces) == 2 and all(abs(piece.points[:, 0]).max() < 10.03 for piece in pieces)
    length = sum(np.linalg.norm(np.diff(piece.points, axis=0), axis=1).sum() for piece in pieces)
    assert length == pytest.approx(tracks["length"][-1])
    assert history.contact_sheet(frames).axes[0].get_ylabel() == "$z$"
    assert main(["plot", str(out)]) == 0
    assert {"tracks.png", "lines.png", "lines.gif"} <= {
        path.name for path in (out / "plots").iterdir()
    }


def test_the_late_frames_of_an_expansion_are_not_black(tmp_path):
    settings = (
        "imprint=none",
        "model.beta=0",
        "model.damping=0",
        "initial.psi=exp(-x^2 - y^2)",
        "time.end=2",
        "output.snapshot_every=1",
    )
    assert run(tmp_path / "run", *settings, text=PAIRS) == 0
    *panels, _ = history.contact_sheet(list_frames(tmp_path / "run", print)).axes
    assert [axes.images[0].get_array().max() > 0.5 for axes in panels] == [True] * 3
    assert panels[-1].get_title().endswith("density × 10")
