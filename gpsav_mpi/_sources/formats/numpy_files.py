"""NumPy's .npy and .npz files. Pickled members are listed, and never loaded."""

import zipfile
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from ..contents import NPY, NPZ, PICKLED, Contents, library_errors, pickle_refusal, refuse_too_large
from ..request import Request
from .lazy import LazyArray


def read_npy(request: Request) -> Contents:
    with library_errors(request, NPY):
        with request.file.open("rb") as file:
            _, dtype = _header(file)
        if dtype.hasobject:
            raise pickle_refusal(request)
        return Contents(NPY, {"psi": np.load(request.file, mmap_mode="r", allow_pickle=False)})


def read_npz(request: Request) -> Contents:
    contents = Contents(NPZ)
    with library_errors(request, NPZ), zipfile.ZipFile(request.file) as archive:
        members = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        if not members:
            raise _other_archive(request, archive.namelist())
        for entry in members:
            name = entry.filename.removesuffix(".npy")
            with archive.open(entry) as file:
                shape, dtype = _header(file)
            if dtype.hasobject:
                contents.unreadable[name] = PICKLED
            else:
                contents.arrays[name] = LazyArray(shape, partial(_load, request, entry))
    return contents


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], Any]:
    if npy_format.read_magic(file) == (1, 0):
        shape, _, dtype = npy_format.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy_format.read_array_header_2_0(file)
    return shape, dtype


def _load(request: Request, entry: zipfile.ZipInfo) -> Any:
    refuse_too_large(request, NPZ, entry.file_size)
    with (
        library_errors(request, NPZ),
        zipfile.ZipFile(request.file) as archive,
        archive.open(entry.filename) as file,
    ):
        return npy_format.read_array(file, allow_pickle=False)


def _other_archive(request: Request, names: list[str]) -> Exception:
    """Return the error for a zip archive that holds no NumPy array."""
    if any(name.endswith(".pkl") for name in names):
        return pickle_refusal(request)
    if "content.xml" in names or "xl/workbook.xml" in names:
        return request.refusal("file", "is a spreadsheet. Save the sheet as CSV.")
    return request.refusal("file", "is a zip archive with no NumPy array in it. Unpack it.")
