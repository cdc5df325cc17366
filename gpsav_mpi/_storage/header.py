"""The header of a state file, which is all of the file except the values of the fields.

This module defines the format, and docs/files.md describes it. One rank reads and writes a header,
with serial HDF5.
"""

import io
import json
import tomllib
import zlib
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._errors import InputError
from .._model.scales import Scales
from .._version import __version__
from .disk import storage_error
from .transfer import HDF5_ERRORS

# Version 2 adds the component axis and 1D. A file that needs neither is still written as 1.
FORMAT_VERSION = 2
# The stages of a run that a state file's record names.
SEARCH, GROUND_STATE, EVOLUTION = "search", "ground_state", "evolution"
UNIT_KEYS = ("length_unit_um", "time_unit_ms", "atoms")
_OPTIONAL_RECORDS = ("integrals", "lost")  # attributes of Header that are stored only if not empty


class DamagedFileError(InputError):
    """The file is not a state file, or no longer holds what was written."""

    cause = ""


@dataclass(frozen=True)
class StoredField:
    """The data type and the checksum of one field in a state file."""

    dtype: np.dtype
    checksum: int | None


@dataclass(frozen=True)
class Header:
    """What a state file says of its grid, its state and the run that wrote it."""

    points: tuple[int, ...]
    bounds: tuple[tuple[float, float], ...]
    time: float
    step: int
    q: float
    q_from_psi: bool  # no scheme has set q yet, so the next step computes q from ψ
    work: float
    previous_step: float
    fields: dict[str, StoredField]  # by dataset name
    config: str
    record: dict[str, Any]  # what a run needs besides the state in order to go on
    # Older files lack the next six attributes.
    c0: float | None = None  # the constant in q = (∫|ψ|⁴ + c0)^½
    accuracy: dict[str, Any] = field(default_factory=dict)
    components: int = 1
    integrals: dict[str, float] = field(default_factory=dict)  # of the other auxiliary variables
    lost: dict[str, float] = field(default_factory=dict)
    scales: Scales | None = None
    written_by: str = f"gpsav-mpi {__version__}"

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of each field's dataset. A mixture has a first axis of components."""
        return (self.components, *self.points) if self.components > 1 else self.points

    @property
    def format_version(self) -> int:
        return 1 if self.components == 1 and len(self.points) > 1 else 2


def encode_header(header: Header, axes: tuple[np.ndarray, ...]) -> bytes:
    """Return the bytes of an HDF5 file whose field datasets exist but take no space yet."""
    image = io.BytesIO()
    # The 1.8 layout is the oldest in which HDF5 checksums its own structures and attributes.
    with h5py.File(image, "w", libver=("v108", "v108")) as file:
        file.attrs.update(
            format_version=header.format_version,
            time=float(header.time),
            step=int(header.step),
            q=float(header.q),
            q_from_psi=int(header.q_from_psi),
            work=float(header.work),
            previous_step=float(header.previous_step),
            bounds=np.array(header.bounds, float),
            written_by=np.bytes_(header.written_by),
        )
        if header.c0 is not None:
            file.attrs["c0"] = float(header.c0)
        if header.scales:
            file.attrs.update(zip(UNIT_KEYS, header.scales, strict=True))
        small = dict(zip("xyz", axes, strict=False))
        records = {"record": json.dumps(header.record), "accuracy": json.dumps(header.accuracy)}
        for name in _OPTIONAL_RECORDS:
            if value := getattr(header, name):
                records[name] = json.dumps(value)
        for name, text in {"config": header.config, **records}.items():
            small[name] = np.frombuffer(text.encode(errors="backslashreplace"), np.uint8)
        names = list("xyz"[: len(axes)])
        if header.components > 1:
            names.insert(0, "component")
            small["component"] = np.arange(header.components) + 1
        for name, values in small.items():
            file.create_dataset(name, data=values).attrs["crc32"] = zlib.crc32(values.tobytes())
            file[name].make_scale(name)  # netCDF readers, such as xarray, want every axis named
        for name, stored in header.fields.items():
            dataset = file.create_dataset(name, header.shape, stored.dtype)
            dataset.attrs["checksum"] = np.uint64(stored.checksum or 0)
            for axis, scale in zip(dataset.dims, names, strict=True):
                axis.attach_scale(file[scale])
    return image.getvalue()


def read_header(path: Path) -> Header:
    if not path.is_file():
        raise InputError(f"there is no file {path}. Check the path.")
    try:
        with h5py.File(path, "r") as file:
            return _decode(file, path)
    except InputError:
        raise
    except (*HDF5_ERRORS, ValueError, TypeError) as error:
        if getattr(error, "errno", None):  # the system refused; the file may be sound
            raise storage_error("read", path, error) from error
        raise damaged(path, str(error)) from error


def damaged(path: Path, cause: str) -> DamagedFileError:
    """Return the error for a state file that is damaged, with the given cause."""
    error = DamagedFileError(
        f"{path} is damaged or is not a gpsav state file: {cause}. "
        "Copy it again, or use an earlier snapshot or checkpoint."
    )
    error.cause = cause
    return error


def _decode(file: h5py.File, path: Path) -> Header:
    attributes = file.attrs
    if "format_version" not in attributes:
        raise damaged(path, "it has no format_version")
    if (version := int(attributes["format_version"])) > FORMAT_VERSION:
        raise InputError(
            f"{path} has file format {version}, and gpsav-mpi {__version__} reads formats up to "
            f"{FORMAT_VERSION}. Install a newer gpsav-mpi to open it."
        )

    def verified(name: str) -> bytes:
        content: bytes = file[name][()].tobytes()
        if zlib.crc32(content) != file[name].attrs["crc32"]:
            raise damaged(path, f"/{name} does not match its checksum")
        return content

    shape, ndim = file["psi"].shape, len(attributes["bounds"])
    points = shape[-ndim:]
    for axis in "xyz"[: len(points)]:
        verified(axis)
    names = ["psi", *(["previous"] if "previous" in file else [])]
    if "search" in file:
        names += [f"search/{name}" for name in file["search"]]
    fields = {}
    for name in names:
        checksum = file[name].attrs.get("checksum")
        fields[name] = StoredField(file[name].dtype, None if checksum is None else int(checksum))
    config = verified("config").decode()
    scales = Scales(*(float(attributes[n]) for n in UNIT_KEYS)) if "atoms" in attributes else None
    return Header(
        points=points,
        bounds=tuple((float(low), float(high)) for low, high in attributes["bounds"]),
        time=float(attributes["time"]),
        step=int(attributes["step"]),
        q=float(attributes["q"]),
        q_from_psi=bool(attributes["q_from_psi"]),
        work=float(attributes["work"]),
        previous_step=float(attributes["previous_step"]),
        fields=fields,
        config=config,
        record=json.loads(verified("record")),
        c0=float(attributes["c0"]) if "c0" in attributes else _c0_of_run(config),
        accuracy=json.loads(verified("accuracy")) if "accuracy" in file else {},
        components=shape[0] if len(shape) > ndim else 1,
        **{name: json.loads(verified(name)) for name in _OPTIONAL_RECORDS if name in file},
        scales=scales,
        written_by=attributes["written_by"].decode(),
    )


def _c0_of_run(config: str) -> float | None:
    """Return time.c0 from a stored config, for a file that does not state the c0 in its q.

    A file that was saved from Python has no config, and gives None.
    """
    with suppress(tomllib.TOMLDecodeError, KeyError, ValueError):
        return float(tomllib.loads(config)["time"].get("c0", 0.0))
    return None
