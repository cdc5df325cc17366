"""MATLAB's files before v7.3, and the names of the members of cells and structures.

A workspace holds much that is no array, so each variable is decoded on its own, when it is needed.
"""

import io
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

from ..contents import MATLAB_4, MATLAB_5, Contents, damage, library_errors, refuse_too_large
from ..notes import is_note, note_key
from ..request import Request
from .lazy import LazyArray

_HEADER_BYTES, _TAG_BYTES = 128, 8
_NUMERIC_CLASSES = ("double", "single", "logical", "sparse", "int", "uint")


@dataclass(frozen=True)
class MemberPath:
    """The path to a variable, or to a member of a cell or a structure, such as "Phi/1".

    ``short`` is an alias that skips cells of one entry, and has an index for each long axis.
    """

    path: str
    short: str

    def field(self, name: str) -> "MemberPath":
        return MemberPath(f"{self.path}/{name}", f"{self.short}/{name}")

    def entries(
        self, cell: Any, *, is_structure: bool = False
    ) -> Iterator[tuple["MemberPath", Any]]:
        """Yield the path and value of each entry of a cell or an array of structures.

        The entries are counted as MATLAB's Phi{k} counts them.
        """
        for number, value in enumerate(cell.ravel(order="F")):
            index = np.unravel_index(number, cell.shape, order="F")
            long = [f"/{k + 1}" for k, count in zip(index, cell.shape, strict=True) if count > 1]
            path = self.path if is_structure and cell.size == 1 else f"{self.path}/{number + 1}"
            yield MemberPath(path, self.short + "".join(long)), value

    def add_to(self, contents: Contents, array: Any) -> None:
        contents.arrays[self.path] = array
        contents.aliases[self.short] = (self.path,)

    def note_in(self, contents: Contents, text: Any) -> None:
        """Keep a text as a note in ``contents``, if its name is that of a note."""
        if is_note(key := note_key(self.path)):
            contents.attributes.setdefault(self.path.rpartition("/")[0], {})[key] = text


def read_matlab_4(request: Request) -> Contents:
    from scipy.io import loadmat  # imported late, since it is slow to load

    refuse_too_large(request, MATLAB_4, request.file.stat().st_size)
    with library_errors(request, MATLAB_4):
        variables = loadmat(request.file)
    contents = Contents(MATLAB_4)
    for name, value in variables.items():
        _add(contents, MemberPath(name, name), value)
    return contents


def read_matlab_5(request: Request) -> Contents:
    from scipy.io import whosmat

    contents = Contents(MATLAB_5)
    for span in _spans(request):
        try:
            ((name, shape, kind),) = whosmat(_as_own_file(request, span))
        except TypeError:  # SciPy finds no shape in an object of a classdef
            continue
        except Exception as error:
            raise damage(request, f"a variable in it cannot be decoded ({error})") from error
        if kind.startswith(_NUMERIC_CLASSES) and not name.startswith("__"):
            contents.arrays[name] = LazyArray(shape, partial(_numbers, request, span, name, shape))
        elif kind in ("cell", "struct"):
            _add_members(request, contents, span, name)
        elif kind == "char" and is_note(note_key(name)):
            with library_errors(request, MATLAB_5):
                MemberPath(name, name).note_in(contents, _decode(request, span, name))
        else:
            contents.unreadable[name] = f"a MATLAB {kind}"
    return contents


def _spans(request: Request) -> list[range]:
    """Return the range of bytes of each variable, from the tag that begins it."""
    spans, size = [], request.file.stat().st_size
    with library_errors(request, MATLAB_5), request.file.open("rb") as file:
        order: Literal["big", "little"]
        order = "big" if file.read(_HEADER_BYTES).endswith(b"MI") else "little"
        start = _HEADER_BYTES
        while start < size:
            file.seek(start)
            length = _TAG_BYTES + int.from_bytes(file.read(_TAG_BYTES)[4:], order)
            spans.append(range(start, start + length))
            start += length
    if start > size:
        raise damage(request, "it ends in the middle of a variable")
    return spans


def _as_own_file(request: Request, span: range) -> io.BytesIO:
    """Return a MATLAB file in memory that holds only the variable at the bytes ``span``."""
    with library_errors(request, MATLAB_5), request.file.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        file.seek(span.start)
        return io.BytesIO(header + file.read(len(span)))


def _decode(request: Request, span: range, name: str) -> Any:
    from scipy.io import loadmat

    with warnings.catch_warnings(action="ignore"):
        return loadmat(_as_own_file(request, span))[name]


def _numbers(request: Request, span: range, name: str, shape: tuple[int, ...]) -> Any:
    refuse_too_large(request, MATLAB_5, 16 * math.prod(shape))
    with library_errors(request, MATLAB_5):
        value = _decode(request, span, name)
        return value.toarray() if hasattr(value, "toarray") else value


def _add_members(request: Request, contents: Contents, span: range, name: str) -> None:
    """Add the members of a cell or a structure, which must be decoded whole to list them.

    A failure marks this variable as unreadable, and harms no other.
    """
    try:
        refuse_too_large(request, MATLAB_5, len(span))
        value = _decode(request, span, name)
    except Exception as error:
        contents.unreadable[name] = f"a cell or a structure that cannot be decoded ({error})"
    else:
        _add(contents, MemberPath(name, name), value)


def _add(contents: Contents, member: MemberPath, value: Any) -> None:
    """Add a decoded value to ``contents``, going down into cells and structures."""
    if hasattr(value, "toarray"):
        member.add_to(contents, LazyArray(value.shape, value.toarray))
    elif type(value) is not np.ndarray:  # SciPy has subclasses for handles and objects
        contents.unreadable[member.path] = "a MATLAB function or object"
    elif value.dtype.names:
        for entry, record in member.entries(value, is_structure=True):
            for name in value.dtype.names:
                _add(contents, entry.field(name), record[name])
    elif value.dtype.hasobject:
        for entry, inner in member.entries(value):
            _add(contents, entry, inner)
    elif value.dtype.kind in "biufc":
        member.add_to(contents, value)
    elif value.dtype.kind == "U":
        member.note_in(contents, value)
