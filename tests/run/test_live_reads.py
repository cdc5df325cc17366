"""Reading a run while it writes, and what its series take and are called."""

import numpy as np
import pytest
import xarray
from runs import PLANE, arguments, run

from gpsav_mpi import open_run
from gpsav_mpi._cli.main import main
from gpsav_mpi._config import parse_config
from gpsav_mpi._run.plan.resources import disk_needs
from gpsav_mpi._storage import growing_file
from gpsav_mpi._storage.spectra import append_spectra, cut_spectra, read_spectra


def add_row(path, time):
    row = np.full(700, float(time))
    append_spectra(path, [(time, {"k": np.arange(700.0), "occupation": row, "quantum": -row})])


def test_a_write_at_any_point_of_a_read_leaves_it_consistent(tmp_path, monkeypatch):
    path, read_page = tmp_path / "spectra.h5", growing_file._Draft._stored_page
    add_row(path, 0)
    pages_until_write = [0]

    def interrupted(draft, number):
        pages_until_write[0] -= 1
        if pages_until_write[0] == 0:
            add_row(path, moment)
        return read_page(draft, number)

    monkeypatch.setattr(growing_file._Draft, "_stored_page", interrupted)
    for moment in range(1, 30):
        pages_until_write[0] = moment
        spectra = read_spectra(path)
        assert spectra["t"].tolist() == list(range(moment + 1))
        assert spectra["occupation"][:, -1].tolist() == spectra["t"].tolist()
        assert (-spectra["quantum"][:, 0]).tolist() == spectra["t"].tolist()


def test_xarray_finds_the_axes_of_the_spectra(tmp_path):
    path = tmp_path / "spectra.h5"
    for time in (0.0, 1.0, 2.0):
        add_row(path, time)
    cut_spectra(path, 1.0)
    with xarray.open_dataset(path, engine="h5netcdf") as spectra:
        assert spectra["quantum"].dims == ("t", "k")
        assert spectra["quantum"].sel(t=1.0, k=5.0) == -1


@pytest.mark.wide
def test_an_entry_of_the_tracks_that_is_half_written_is_left_out(tmp_path):
    assert run(tmp_path / "r", "output.vortices_every=0.05") == 0
    whole, path = open_run(tmp_path / "r").tracks, tmp_path / "r" / "tracks.csv"
    last_row = path.read_text().splitlines()[-1]
    path.write_text(f"{path.read_text()}0.15,{last_row.partition(',')[2]}\n")
    assert open_run(tmp_path / "r").tracks["t"].tolist() == whole["t"].tolist() == [0, 0.05, 0.1]


@pytest.mark.parametrize("key", ["spectra_every", "vortices_every"])
def test_the_disk_figure_counts_the_series(key):
    def total(*settings):
        overrides = ["time.end=1e7", "output.snapshot_every=none", *settings]
        return disk_needs(parse_config(PLANE, folder=".", name="c", overrides=overrides)).total

    assert total(f"output.{key}=0.01") - total() > 1e9 * 100


@pytest.mark.wide
def test_the_names_of_a_scans_runs_are_drawn_as_text(tmp_path, monkeypatch):
    from matplotlib.figure import Figure

    (scan := tmp_path / "scan").mkdir()
    for name in ("a$^$b", "_first"):
        assert main(arguments(scan / name, "time.end=0.02")) == 0
    legends, save = [], Figure.savefig

    def save_and_note(figure, *args, **options):
        legends.extend(text.get_text() for own in figure.legends for text in own.get_texts())
        save(figure, *args, **options)

    monkeypatch.setattr(Figure, "savefig", save_and_note)
    assert main(["plot", scan]) == 0
    assert sorted(legends) == ["_first", r"a\$^\$b"]
