"""spectra.h5: a row of each spectrum for each time. For one rank."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from . import growing_file

Spectra = Mapping[str, NDArray[np.float64]]  # by name, and ``k``


def append_spectra(path: Path, entries: Sequence[tuple[float, Spectra]]) -> None:
    times, spectra = zip(*entries, strict=True)
    with growing_file.editing(path) as file:
        if "k" not in file:
            file["k"] = spectra[0]["k"]
        rows = {name: [each[name] for each in spectra] for name in spectra[0] if name != "k"}
        growing_file.append(file, rows | {"t": list(times)})


def read_spectra(path: Path) -> Spectra:
    with growing_file.reading(path) as file:
        return {name: dataset[()] for name, dataset in file.items()}


def cut_spectra(path: Path, time: float) -> None:
    if path.exists():
        with growing_file.editing(path) as file:
            count = int(np.searchsorted(file.get("t", ())[:], time, "right"))
            for name in file.keys() - {"k"}:
                file[name].resize(count, axis=0)
