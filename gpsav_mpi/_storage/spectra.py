"""The file spectra.h5, with a row of each spectrum for each time. Use this module on one rank."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from . import growing_file

SpectraByName = Mapping[str, NDArray[np.float64]]  # each spectrum, and the wavenumbers as "k"


def append_spectra(path: Path, entries: Sequence[tuple[float, SpectraByName]]) -> None:
    times, spectra = zip(*entries, strict=True)
    with growing_file.editing(path) as file:
        if "k" not in file:
            file["k"] = spectra[0]["k"]
        rows = {name: [each[name] for each in spectra] for name in spectra[0] if name != "k"}
        growing_file.append(file, rows | {"t": list(times)})
        _name_axes(file)


def _name_axes(file: h5py.File) -> None:
    """Make t and k dimension scales, by which xarray and netCDF name the axes."""
    if file["t"].is_scale:
        return
    for axis, scale in enumerate("tk"):
        file[scale].make_scale(scale)
        for name in sorted(file.keys() - {"t", "k"}):
            file[name].dims[axis].attach_scale(file[scale])


def read_spectra(path: Path) -> SpectraByName:
    return growing_file.read_at_one_moment(
        path, lambda file: {name: dataset[()] for name, dataset in file.items()}
    )


def cut_spectra(path: Path, time: float) -> None:
    """Drop the rows of the spectra that are later than ``time``."""
    if path.exists():
        with growing_file.editing(path) as file:
            count = int(np.searchsorted(file.get("t", ())[:], time, "right"))
            for name in file.keys() - {"k"}:
                file[name].resize(count, axis=0)
