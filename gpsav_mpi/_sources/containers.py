"""Open a file of any known format as named arrays. The format is told by its first bytes."""

import math
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import h5py
import numpy as np

from .._errors import GpsavError
from .._storage.disk import storage_error
from .request import Request
from .text import read_text_arrays

WHOLE_LIMIT = 2**30  # bytes, for the formats that cannot be read by blocks
HDF5, NPY, MATLAB_73 = "HDF5", ".npy", "MATLAB v7.3"
NPZ, MATLAB_5, TEXT = ".npz", "MATLAB v5", "text"
BY_BLOCKS = (HDF5, NPY, MATLAB_73)
_PAIRS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


@dataclass
class Container:
    """``labels`` has, for the arrays whose file records them, the name of each axis or ""."""

    kind: str
    arrays: dict[str, Any]
    labels: dict[str, list[str]] = field(default_factory=dict)


class _Dataset:
    """With complex numbers joined, and with MATLAB's axes in the order that MATLAB shows."""

    def __init__(self, dataset: h5py.Dataset, is_reversed: bool) -> None:
        self._dataset, self._step = dataset, -1 if is_reversed else 1
        names = {name.lower(): name for name in dataset.dtype.names or ()}
        self._parts = next(([names[n] for n in p] for p in _PAIRS if names.keys() == set(p)), None)
        self.shape = tuple(dataset.shape or ())[:: self._step]
        self.dtype = np.dtype(complex) if self._parts else dataset.dtype

    def __getitem__(self, place: tuple[slice, ...]) -> Any:
        values = self._dataset[place[:: self._step]]
        if self._parts:
            values = values[self._parts[0]] + 1j * values[self._parts[1]]
        return values.T if self._step < 0 else values


@contextmanager
def opened(request: Request) -> Iterator[Container]:
    """Whatever a library raises while the file is open is put down to the file."""
    path, kind = request.file, "readable"
    if not path.is_file():
        raise request.refusal(
            "file", "is no file that exists. A relative path starts at the config's folder."
        )
    try:
        kind = _kind(request)
        if kind in (HDF5, MATLAB_73):
            with h5py.File(path, "r") as file:
                yield _hdf5(file, kind)
        elif kind == NPY:
            _refuse_objects(request, path.open("rb"))
            yield Container(kind, {"psi": np.load(path, mmap_mode="r", allow_pickle=False)})
        else:
            status = path.stat()
            yield _whole(request, kind, status.st_mtime_ns, status.st_size)
    except (GpsavError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, PermissionError | IsADirectoryError):
            raise storage_error("read", path, error) from error
        raise request.refusal(
            "file",
            f"is cut short or damaged: it is not a sound {kind} file ({error}). Copy or save it "
            "again.",
        ) from error


def forget_whole_files() -> None:
    _whole.cache_clear()


def _kind(request: Request) -> str:
    with request.file.open("rb") as file:
        start = file.read(512)
    marks = {b"\x93NUMPY": NPY, b"PK": NPZ, b"MATLAB 7.3": MATLAB_73, b"MATLAB": MATLAB_5}
    if kind := next((kind for mark, kind in marks.items() if start.startswith(mark)), None):
        return kind
    if start.startswith(b"\x89HDF") or h5py.is_hdf5(request.file):
        return HDF5
    if start[:1] == b"\x80":
        raise _pickled(request)
    if not start or b"\0" in start:
        raise request.refusal(
            "file",
            f"is {'in no known format' if start else 'empty'}. Save the field as HDF5, .npy, .npz, "
            "a MATLAB file (-v7 or -v7.3) or text columns.",
        )
    return TEXT


def _pickled(request: Request) -> GpsavError:
    return request.refusal(
        "file",
        "holds pickled objects, which could run code and are never loaded. Save an array of "
        "numbers with numpy.save.",
    )


def _refuse_objects(request: Request, stream: Any) -> None:
    with stream:
        if b"'|O'" in stream.read(256).partition(b"\n")[0]:
            raise _pickled(request)


def _hdf5(file: h5py.File, kind: str) -> Container:
    container = Container(kind, {})

    def note(name: str, item: Any) -> None:
        if isinstance(item, h5py.Dataset) and not name.startswith("#"):
            container.arrays[name] = _Dataset(item, kind == MATLAB_73)
            if item.shape and kind == HDF5:
                container.labels[name] = [
                    (axis[0].name or "") if len(axis) else axis.label for axis in item.dims
                ]

    file.visititems(note)
    for name in set(file) - set(container.arrays):  # links, which a visit passes by
        note(name, file.get(name))
    return container


@lru_cache(maxsize=4)
def _whole(request: Request, kind: str, _changed: int, size: int) -> Container:
    path = request.file
    if kind == NPZ:
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
            for name in archive.namelist():
                _refuse_objects(request, archive.open(name))
    elif kind == MATLAB_5:
        from scipy import io  # it is slow to load

        size = sum(16 * math.prod(shape) for _, shape, _ in io.whosmat(path))
    if size > WHOLE_LIMIT:
        raise request.refusal(
            "file",
            f"is a {kind} file, which must be read whole, and is over the limit of "
            f"{WHOLE_LIMIT / 2**30:g} GiB for those. Save it as HDF5, .npy or MATLAB's -v7.3.",
        )
    if kind == NPZ:
        with np.load(path, allow_pickle=False) as archive:
            return Container(kind, dict(archive))
    if kind == MATLAB_5:
        return Container(kind, dict(_members("", io.loadmat(path, simplify_cells=True))))
    return Container(kind, *read_text_arrays(request))


def _members(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """The arrays within MATLAB's structures and cells. Cells count from 1."""
    is_cell = isinstance(value, list) or getattr(value, "dtype", None) == np.dtype(object)
    if is_cell or isinstance(value, dict):
        for key, member in enumerate(value, 1) if is_cell else value.items():
            yield from _members(f"{name}/{key}".lstrip("/"), member)
    elif isinstance(value, np.ndarray):
        yield name, value
