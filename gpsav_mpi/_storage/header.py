"""All of a state file except the fields' values. This is the format; docs/files.md describes it.

One rank reads and writes a header, with serial HDF5.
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
_UNIT_KEYS = ("length_unit_um", "time_unit_ms", "atoms")
_OPTIONAL_RECORDS = ("integrals", "lost")


class DamagedFileError(InputError):
    """The file is not a state file, or no longer holds what was written."""

    cause = ""


@dataclass(frozen=True)
class StoredField:
    dtype: np.dtype
    checksum: int | None


@dataclass(frozen=True)
class Header:
    points: tuple[int, ...]
    bounds: tuple[tuple[float, float], ...]
    time: float
    step: int
    q: float
    q_from_psi: bool  # no scheme has set q yet, so the next one takes it afresh
    work: float
    previous_step: float
    fields: dict[str, StoredField]  # by dataset name
    config: str
    record: dict[str, Any]  # what a run needs besides the state in order to go on
    # Older files have none of the next six.
    c0: float | None = None  # the one in q
    accuracy: dict[str, Any] = field(default_factory=dict)
    components: int = 1
    integrals: dict[str, float] = field(default_factory=dict)  # of the further auxiliary variables
    lost: dict[str, float] = field(default_factory=dict)
    scales: Scales | None = None
    written_by: str = f"gpsav-mpi {__version__}"

    @property
    def shape(self) -> tuple[int, ...]:
        """Of each field."""
        return (self.components, *self.points) if self.components > 1 else self.points

    @property
    def format_version(self) -> int:
        return 1 if self.components == 1 and len(self.points) > 1 else 2


def encode_header(header: Header, axes: tuple[np.ndarray, ...]) -> bytes:
    """An HDF5 file in which the fields' datasets exist but take no space yet."""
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
            file.attrs.update(zip(_UNIT_KEYS, header.scales, strict=True))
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
    scales = Scales(*(float(attributes[n]) for n in _UNIT_KEYS)) if "atoms" in attributes else None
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
    """For a file that does not state the c0 in its q. One that Python saved has no config."""
    with suppress(tomllib.TOMLDecodeError, KeyError, ValueError):
        return float(tomllib.loads(config)["time"].get("c0", 0.0))
    return None
