"""The files views/NAME.h5, with an entry for each time. Use this module on one rank."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np
from numpy.typing import NDArray

from .._errors import InputError
from .._model.scales import Scales
from . import growing_file
from .disk import storage_errors
from .header import UNIT_KEYS
from .run_folder import VIEW_MARK, remove

_FORMAT_VERSION = 1

Reals = NDArray[np.float64]


class ViewHeader(NamedTuple):
    """What a view shows. Two views with the same ``definition`` can share a file."""

    quantity: str
    definition: str
    space: str
    axes: dict[str, Reals]
    at: dict[str, float]
    integrated: tuple[str, ...]
    scales: Scales | None


def append_entries(path: Path, header: ViewHeader, entries: Sequence[tuple[float, Reals]]) -> None:
    times, values = zip(*entries, strict=True)
    with storage_errors("write", path):
        path.parent.mkdir(parents=True, exist_ok=True)
    with growing_file.editing(path) as file:
        if is_new := VIEW_MARK not in file.attrs:
            _write_header(file, header)
        growing_file.append(file, {"t": times, "values": values})
        for number, name in enumerate(("t", *header.axes) if is_new else ()):
            file[name].make_scale(name)  # by which xarray and netCDF name the axes
            file["values"].dims[number].attach_scale(file[name])


def read_view(path: Path) -> tuple[ViewHeader, Reals] | None:
    """Return a view's header and the times of its entries, or None if it has no entry."""

    def read(file: h5py.File) -> tuple[ViewHeader, Reals] | None:
        if file.attrs.get(VIEW_MARK, 0) > _FORMAT_VERSION:
            raise InputError(f"{path} is from a later release of gpsav-mpi. Upgrade to read it.")
        if VIEW_MARK not in file.attrs and len(file):
            raise InputError(f"{path} is not from a run. Move it away, or rename the view.")
        has_entries = VIEW_MARK in file.attrs and len(file["t"])
        return (_read_header(file), file["t"][()]) if has_entries else None

    return growing_file.read_at_one_moment(path, read) if path.exists() else None


def read_values(path: Path, selection: Any) -> Any:
    return growing_file.read_at_one_moment(path, lambda file: file["values"][selection])


def cut_view(path: Path, time: float) -> None:
    """Drop the entries that are later than ``time``, and the file if none is left."""
    view = read_view(path)
    if view is None or view[1][0] > time:
        remove(path, growing_file.redo_log(path))
        return
    with growing_file.editing(path) as file:
        for name in ("t", "values"):
            file[name].resize(int(np.searchsorted(view[1], time, "right")), axis=0)


def _write_header(file: h5py.File, header: ViewHeader) -> None:
    file.attrs[VIEW_MARK] = _FORMAT_VERSION  # first, so that it lies at the start of the file
    file.attrs.update(quantity=header.quantity, definition=header.definition, space=header.space)
    file.attrs.update({f"at_{name}": place for name, place in header.at.items()})
    if header.integrated:
        file.attrs["integrated"] = " ".join(header.integrated)
    if header.scales:
        file.attrs.update(zip(UNIT_KEYS, header.scales, strict=True))
    file.update(header.axes)


def _read_header(file: h5py.File) -> ViewHeader:
    facts = dict(file.attrs)
    return ViewHeader(
        facts["quantity"],
        facts["definition"],
        facts["space"],
        {name: file[name][()] for name in sorted(file.keys() - {"t", "values"})},
        {key[3:]: float(place) for key, place in facts.items() if key.startswith("at_")},
        tuple(facts.get("integrated", "").split()),
        Scales(*(float(facts[key]) for key in UNIT_KEYS)) if UNIT_KEYS[0] in facts else None,
    )
