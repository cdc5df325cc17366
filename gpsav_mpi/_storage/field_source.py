"""Fields to start from: our state files, .npy arrays and datasets of other programs' HDF5 files."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np
from mpi4py import MPI

from .._errors import InputError
from .._space.collective import on_root, together
from .._space.grid import Grid
from .disk import storage_error, storage_errors
from .header import Header, read_header
from .state_file import read_fields
from .transfer import HDF5_ERRORS, complex_parts, transfer

Bounds = tuple[tuple[float, float], ...]

_NPY_MAGIC = b"\x93NUMPY"


def describe_source(
    path: Path, dataset: str | None, comm: MPI.Intracomm
) -> tuple[tuple[int, ...], Bounds | None]:
    """The field's shape, and its box if the file records one. Collective."""
    shape, where = on_root(comm, lambda: _inspect(Path(path), dataset))
    return shape, where.bounds if isinstance(where, Header) else None


def fitting_shape(
    path: Path,
    dataset: str | None,
    components: int,
    points: Sequence[int],
    bounds: Bounds,
    comm: MPI.Intracomm,
) -> tuple[int, ...]:
    """The field's point counts, if it can be resampled to this grid. Collective."""
    whole, box = describe_source(path, dataset, comm)
    first, shape = whole[: -len(points)], whole[-len(points) :]
    fits = len(shape) == len(points if box is None else box) == len(points) and min(shape) >= 2
    if not fits or first != (components,) * (components > 1):
        stack = f", after a first one for the {components} components of beta" * (components > 1)
        raise InputError(
            f"initial.file: {path} holds a field of shape {whole}, but the grid has {len(points)} "
            f"axes. Give a field with as many axes, each of at least 2 points{stack}."
        )
    spacing = min(np.ptp(bounds, axis=1) / points)
    if box is not None and not np.allclose(box, bounds, rtol=0, atol=1e-6 * spacing):
        raise InputError(
            f"initial.file: {path} is on another box. Only the number of points may differ: "
            f"set grid.bounds = {[list(pair) for pair in box]}."
        )
    return shape


def read_field(path: Path, dataset: str | None, grid: Grid) -> np.ndarray:
    """This rank's block of the field, on a grid of the source's shape. Collective."""
    path = Path(path)
    shape, where = on_root(grid.comm, lambda: _inspect(path, dataset))
    if shape[-grid.ndim :] != tuple(grid.points):
        raise InputError(f"initial.file: {path} has shape {shape}, not {tuple(grid.points)}.")
    if isinstance(where, Header):
        return read_fields(path, where, grid, ["psi"])["psi"]
    field = np.zeros(shape[: -grid.ndim] + grid.local_shape, np.complex128)
    if where is None:
        block = (slice(None),) * (len(shape) - grid.ndim) + grid.local_slices
        with together(grid.comm):
            field[...] = _open_npy(path)[block]
    else:
        # Other programs use compression and number types that MPI-IO may not handle.
        transfer("read", path, grid, {where: field}, relay=True)
    return field


def _inspect(path: Path, dataset: str | None) -> tuple[tuple[int, ...], Header | str | None]:
    """The shape, with the header of a state file, the name of a dataset, or None for .npy."""
    if not path.is_file():
        raise InputError(
            f"initial.file: there is no file {path}. A relative path starts at the config's folder."
        )
    with storage_errors("read", path), path.open("rb") as stream:
        is_npy = stream.read(len(_NPY_MAGIC)) == _NPY_MAGIC
    if is_npy:
        if dataset is not None:
            raise InputError(f"initial.dataset: {path} is a .npy array. Remove the key.")
        return _field_shape(_open_npy(path), str(path)), None
    try:
        with h5py.File(path, "r") as file:
            ours = "format_version" in file.attrs and "q_from_psi" in file.attrs
            if not (ours and dataset in (None, "psi", "/psi")):
                name = _choose_dataset(file, dataset, path)
                return _field_shape(file[name], f"dataset {name!r} of {path}"), name
    except HDF5_ERRORS as error:
        if getattr(error, "errno", None):
            raise storage_error("read", path, error) from error
        raise InputError(
            f"initial.file: {path} is neither a .npy array nor a sound HDF5 file ({error}). "
            "Copy it again, or save the field with numpy.save."
        ) from error
    header = read_header(path)
    return header.shape, header


def _open_npy(path: Path) -> np.ndarray:
    try:
        with storage_errors("read", path):
            return np.load(path, mmap_mode="r", allow_pickle=False)
    except (ValueError, EOFError) as error:
        raise InputError(
            f"initial.file: {path} is cut short or is not an array of numbers ({error}). "
            "Save it again with numpy.save."
        ) from error


def _choose_dataset(file: h5py.File, wanted: str | None, path: Path) -> str:
    if isinstance(file.get(wanted or "psi"), h5py.Dataset):
        return wanted or "psi"
    fields: list[str] = []
    file.visititems(
        lambda name, item: fields.append(name) if getattr(item, "ndim", 0) >= 2 else None
    )
    choices = ", ".join(map(repr, fields[:20])) or "none"
    raise InputError(
        f"initial.dataset: {path} has no dataset {wanted or 'psi'!r}. "
        f"Name one of its datasets, such as: {choices}."
    )


def _field_shape(array: np.ndarray | h5py.Dataset, name: str) -> tuple[int, ...]:
    compound = isinstance(array, h5py.Dataset) and complex_parts(array.dtype)
    if array.dtype.kind not in "iufc" and not compound:
        raise InputError(
            f"initial.file: {name} holds {array.dtype}. Save it as real or complex numbers."
        )
    if array.ndim not in (1, 2, 3, 4) or 0 in array.shape:
        raise InputError(
            f"initial.file: {name} has shape {array.shape}. "
            "Save one field, indexed [x], [x, y] or [x, y, z], after any axis of components."
        )
    return tuple(array.shape)
