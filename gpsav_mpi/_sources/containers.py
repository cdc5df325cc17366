"""Opening a file of any known format as named arrays. Its first bytes tell the format."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import h5py

from .contents import (
    HDF5,
    MATLAB_4,
    MATLAB_5,
    MATLAB_73,
    NPY,
    NPZ,
    OCTAVE_TEXT,
    TEXT,
    Contents,
    library_errors,
    pickle_refusal,
)
from .formats.hdf5 import read_hdf5
from .formats.matlab import read_matlab_4, read_matlab_5
from .formats.numpy_files import read_npy, read_npz
from .formats.octave import is_octave_text, read_octave_text
from .formats.text import read_text
from .formats.text_lines import is_text
from .formats.xsil import data_file
from .request import Request

_WHOLE_READERS = {
    NPZ: read_npz,
    MATLAB_4: read_matlab_4,
    MATLAB_5: read_matlab_5,
    OCTAVE_TEXT: read_octave_text,
    TEXT: read_text,
}


@contextmanager
def opened(request: Request) -> Iterator[Contents]:
    """Open the requested file and yield its contents, which may be used within the block."""
    if not request.file.is_file():
        raise request.refusal(
            "file", "is no file that exists. A relative path starts at the config's folder."
        )
    with library_errors(request, "readable"):
        request = replace(request, file=_data_path(request))
        kind, status = _kind(request), request.file.stat()
    if kind in (HDF5, MATLAB_73):
        with library_errors(request, kind):
            file = h5py.File(request.file, "r")
        with file:
            yield read_hdf5(request, file, kind)
    elif kind == NPY:
        yield read_npy(request)
    else:
        yield _read_whole(request, kind, status.st_mtime_ns, status.st_size)


def forget_whole_files() -> None:
    """Free the cached contents of the files that cannot be read by blocks."""
    _read_whole.cache_clear()


@lru_cache(maxsize=4)
def _read_whole(request: Request, kind: str, _changed: int, _size: int) -> Contents:
    """Read and cache a file. Its time and size are arguments so that a changed file is reread."""
    return _WHOLE_READERS[kind](request)


def _data_path(request: Request) -> Path:
    """Return the requested file, or the HDF5 file that it points to if it is an XMDS2 index."""
    path = data_file(request.file)
    if path is None:
        raise request.refusal(
            "file",
            'is an XMDS2 index that names no HDF5 file. Run XMDS2 with <output format="hdf5">.',
        )
    if not path.is_file():
        raise request.refusal("file", f"keeps its data in {path}, which is missing. Copy it too.")
    return path


def _kind(request: Request) -> str:
    """Return the file's format, or raise InputError if it is not one that can be read."""
    path = request.file
    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith(b"\x93NUMPY"):
        return NPY
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return NPZ
    if start.startswith((b"\x89HDF", b"MATLAB 7.3 MAT")) or h5py.is_hdf5(path):
        return MATLAB_73 if start.startswith(b"MATLAB") else HDF5
    if start.startswith(b"MATLAB 5.0 MAT") or start[124:128] in (b"\0\1IM", b"\1\0MI"):
        return MATLAB_5
    if start[:1] == b"\x80" and start[1:2] in (b"\2", b"\3", b"\4", b"\5"):
        raise pickle_refusal(request)
    if start and is_text(path):
        return OCTAVE_TEXT if is_octave_text(request) else TEXT
    if path.suffix == ".mat" and b"\0" in start[:4]:  # v4 files have no signature
        return MATLAB_4
    raise request.refusal(
        "file",
        f"is {'in no known format' if start else 'empty'}. Save the field as HDF5, .npy, .npz, "
        "a MATLAB file (-v7 or -v7.3) or text columns.",
    )
