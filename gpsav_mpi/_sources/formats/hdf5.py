"""HDF5 files: plain ones, netCDF-4, and those that MATLAB and Octave write."""

import re
from pathlib import PurePosixPath
from typing import Any

import h5py
import numpy as np

from ..contents import HDF5, MATLAB_73, OCTAVE_HDF5, AxisNote, Contents, library_errors
from ..notes import as_text, is_note, note_key
from ..request import Request
from .matlab import MemberPath
from .octave import range_values

_PAIRS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))
_AXES_ATTRIBUTES = ("axes", "dims", "dimensions", "axis_order", "axisLabels", "_ARRAY_DIMENSIONS")
_NETCDF_BARE_AXIS = "This is a netCDF dimension but not"
_DEEPEST_MEMBER = 32  # references may run in a circle


class _Dataset:
    """An HDF5 dataset as its writer saw it: complex, unpacked, and with MATLAB's order of axes."""

    def __init__(self, request: Request, dataset: h5py.Dataset, kind: str) -> None:
        self._request, self._dataset, self._kind = request, dataset, kind
        self._step = -1 if kind == MATLAB_73 else 1
        names = {name.lower(): name for name in dataset.dtype.names or ()}
        self._parts = next(([names[n] for n in p] for p in _PAIRS if names.keys() == set(p)), None)
        self.shape = tuple(dataset.shape or ())[:: self._step]
        self.dtype = np.dtype(complex) if self._parts else dataset.dtype

    def __getitem__(self, place: tuple[slice, ...]) -> Any:
        with library_errors(self._request, self._kind):
            try:
                values = self._dataset[place[:: self._step]]
            except OSError:
                self._refuse_missing_filter()
                raise
            attributes = self._dataset.attrs
            if self._parts:
                values = values[self._parts[0]] + 1j * values[self._parts[1]]
            if "scale_factor" in attributes or "add_offset" in attributes:  # netCDF's packing
                factor, offset = attributes.get("scale_factor", 1), attributes.get("add_offset", 0)
                values = values * factor + offset
        return values.T if self._step < 0 else values

    def _refuse_missing_filter(self) -> None:
        properties = self._dataset.id.get_create_plist()
        for number, *_ in map(properties.get_filter, range(properties.get_nfilters())):
            if not h5py.h5z.filter_avail(number):
                raise self._request.refusal(
                    "file",
                    f"is compressed by HDF5's filter {number}, which is not installed here. Set "
                    "HDF5_PLUGIN_PATH to a folder that has it, or save the file with gzip.",
                )


def read_hdf5(request: Request, file: h5py.File, kind: str) -> Contents:
    with library_errors(request, kind):
        if kind == MATLAB_73:
            contents = Contents(kind)
            for name in file:
                if not name.startswith("#"):
                    _add_matlab(request, contents, MemberPath(name, name), file[name])
            return contents
        datasets = _datasets(file)
        if any("OCTAVE_NEW_FORMAT" in item.attrs for item in file.values() if item):
            return _octave_contents(request, datasets)
        return _plain_contents(request, file, datasets)


def _datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    items: dict[str, Any] = {}
    file.visititems(items.__setitem__)
    items |= {name: file.get(name) for name in file}  # visititems skips links
    return {name: item for name, item in items.items() if isinstance(item, h5py.Dataset)}


def _plain_contents(
    request: Request, file: h5py.File, datasets: dict[str, h5py.Dataset]
) -> Contents:
    contents = Contents(HDF5)
    for name, dataset in datasets.items():
        if _text(dataset, "NAME").startswith(_NETCDF_BARE_AXIS):
            continue
        contents.arrays[name] = _Dataset(request, dataset, HDF5)
        notes = contents.attributes[name] = _notes(dataset)
        if unit := as_text(notes.get("units", notes.get("unit", ""))):
            contents.units[name] = unit
        if dataset.shape:
            contents.axes[name] = _axis_notes(dataset)
        for group in map(str, PurePosixPath(name).parents):
            path = "" if group == "." else group
            if path not in contents.attributes:
                contents.attributes[path] = _notes(file[f"/{path}"])
    return contents


def _notes(item: Any) -> dict[str, Any]:
    return {note_key(key): item.attrs[key] for key in item.attrs if is_note(note_key(key))}


def _axis_notes(dataset: h5py.Dataset) -> list[AxisNote]:
    """Gather each axis's label, its dimension scale, and its entry in a list of the axes."""
    notes = []
    for axis, listed in zip(dataset.dims, _listed_axes(dataset), strict=True):
        names, path = [axis.label, listed], None
        if len(axis):
            scale, own_name = axis[0], _text(axis[0], "NAME")
            names.append((scale.name or "").rpartition("/")[2])
            if not own_name.startswith(_NETCDF_BARE_AXIS):
                names.append(own_name)
                path = (scale.name or "").lstrip("/")
        notes.append(AxisNote(tuple(dict.fromkeys(filter(None, names))), path))
    return notes


def _listed_axes(dataset: h5py.Dataset) -> list[str]:
    """Return the axes' names from an attribute that lists them, or else "" for each."""
    texts = [_text(dataset, key) for key in _AXES_ATTRIBUTES]
    if _text(dataset.parent, "signal") == dataset.name.rpartition("/")[2]:  # as NeXus has it
        texts.append(_text(dataset.parent, "axes"))
    for text in texts:
        names = list(text) if re.fullmatch("[xyztc]+", text.lower()) else re.findall(r"\w+", text)
        if len(names) == dataset.ndim:
            return names
    return [""] * dataset.ndim


def _text(item: Any, key: str) -> str:
    """Return an attribute's text, with a list of texts joined by commas. Anything else gives ""."""
    return as_text(item.attrs.get(key, ""))


def _add_matlab(request: Request, contents: Contents, member: MemberPath, item: Any) -> None:
    """Add an item of a v7.3 file to ``contents``, going down into cells and structures."""
    kind = _text(item, "MATLAB_class")
    if "MATLAB_empty" in item.attrs or member.path.count("/") > _DEEPEST_MEMBER:
        return
    if "MATLAB_sparse" in item.attrs:
        contents.unreadable[member.path] = "a sparse matrix, which must be saved as full(...)"
    elif kind == "char" and is_note(note_key(member.path)):
        member.note_in(contents, "".join(map(chr, item[()].ravel())))
    elif "MATLAB_object_decode" in item.attrs or kind in ("char", "function_handle"):
        contents.unreadable[member.path] = f"a MATLAB {kind}"
    elif isinstance(item, h5py.Group):
        for name, inner in item.items():
            # An array of structures keeps, for each field, references that have no class.
            if _holds_references(inner) and not _text(inner, "MATLAB_class"):
                for entry, reference in member.entries(inner[()].T, is_structure=True):
                    _add_matlab(request, contents, entry.field(name), item.file[reference])
            else:
                _add_matlab(request, contents, member.field(name), inner)
    elif _holds_references(item):
        for entry, reference in member.entries(item[()].T):
            _add_matlab(request, contents, entry, item.file[reference])
    else:
        member.add_to(contents, _Dataset(request, item, MATLAB_73))


def _holds_references(item: Any) -> bool:
    return isinstance(item, h5py.Dataset) and h5py.check_ref_dtype(item.dtype) is not None


def _octave_contents(request: Request, datasets: dict[str, h5py.Dataset]) -> Contents:
    """Return the variables of Octave's HDF5 file, each a group with its numbers in `value`.

    The file counts the entries of a cell from _0. They are renamed to count from 1.
    """
    contents = Contents(OCTAVE_HDF5)
    for path, dataset in datasets.items():
        if not path.endswith("/value"):
            continue
        variable = path.replace("/value", "")
        name = re.sub(r"/_(\d+)\b", lambda found: f"/{int(found[1]) + 1}", variable)
        if dataset.dtype.names == ("base", "limit", "increment"):
            contents.arrays[name] = range_values(*dataset[()].tolist())
        else:
            contents.arrays[name] = _Dataset(request, dataset, OCTAVE_HDF5)
        contents.aliases[path] = (name,)
    return contents
