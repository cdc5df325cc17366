"""A run as two time series in VTK's XML formats: the fields on their grid, and the vortices.

Each state is a file, and a .pvd file lists them with their times. VTKHDF would need fewer files,
but these formats are read alike by every version of ParaView.
"""

import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import disk
from .frames import Frame
from .polylines import Polyline, Reals
from .run_folder import remove_others

# The field is converted a slab at a time, so that any snapshot fits in memory.
SLAB_BYTES = 2**27

_EXPORTED_NAME = re.compile(r"(fields|vortices)(\.pvd|_\d{8,}\.vt[ip])")
_OPENING = (
    '<?xml version="1.0"?>\n'
    '<VTKFile type="{kind}" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
)


def export_frames(frames: Sequence[Frame], folder: Path, stride: int = 1) -> tuple[Path, Path]:
    """Write the series of fields and of vortices into `folder`, and return their .pvd files."""
    remove_export(folder)
    write_fields = functools.partial(_write_fields, stride=stride)
    return (
        _write_series(folder / "fields", ".vti", frames, write_fields),
        _write_series(folder / "vortices", ".vtp", frames, _write_vortices),
    )


def remove_export(folder: Path) -> None:
    """Remove the files of an earlier export. The user's own files, such as a saved view, stay."""
    for place in (folder, folder / "fields", folder / "vortices"):
        remove_others(place, _EXPORTED_NAME)


def _write_series(
    folder: Path, suffix: str, frames: Sequence[Frame], write: Callable[[Path, Frame], None]
) -> Path:
    """Write a file for each frame into ``folder``, and return the .pvd file that lists them."""
    with disk.storage_errors("write", folder):
        folder.mkdir(parents=True, exist_ok=True)
    entries = ""
    for frame in frames:
        name = f"{folder.name}_{frame.step:08d}{suffix}"
        write(folder / name, frame)
        entries += f'<DataSet timestep="{frame.time!r}" file="{folder.name}/{name}"/>\n'
    listing = folder.with_suffix(".pvd")
    _write_document(listing, "Collection", entries)
    return listing


def _write_document(path: Path, kind: str, content: str) -> None:
    opening = _OPENING.format(kind=kind)
    disk.write_text(path, f"{opening}<{kind}>\n{content}</{kind}>\n</VTKFile>\n")


def _write_fields(path: Path, frame: Frame, stride: int) -> None:
    nx, ny, nz = counts = [*(len(range(0, count, stride)) for count in frame.points), 1, 1][:3]
    array_bytes, names = 4 * math.prod(counts), _array_names(frame)
    header = _image_header(frame, stride, counts, array_bytes)
    # Each raw array follows its own 8-byte length.
    starts = [len(header) + 8 + k * (8 + array_bytes) for k in range(len(names))]
    # Slabs are cut along y: in 3D only such slabs have long contiguous runs in both files.
    rows = max(1, SLAB_BYTES // (16 * nx * nz * frame.components))
    every = slice(None, None, stride)
    with disk.replacing(path) as partial, partial.open("wb") as file:
        file.write(header)
        for start in starts:
            file.seek(start - 8)
            file.write(array_bytes.to_bytes(8, "little"))
        for row in range(0, ny, rows):
            slab = (every, slice(row * stride, (row + rows) * stride, stride), every)
            for start, values in zip(starts, _arrays(frame, slab), strict=True):
                # VTK's order is z, y, x. Untransposed, the cloud would turn the wrong way.
                for z, plane in enumerate(values.reshape(nx, -1, nz).T.astype("<f4", "C")):
                    file.seek(start + 4 * nx * (z * ny + row))
                    file.write(plane.tobytes())
        file.seek(starts[-1] + array_bytes)
        file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _array_names(frame: Frame) -> list[str]:
    if frame.components == 1:
        return ["density", "phase"]
    own = [f"{name}_{part.component}" for part in frame.parts() for name in ("density", "phase")]
    return ["density", *own]


def _arrays(frame: Frame, slab: tuple[slice, ...]) -> list[Reals]:
    """Return the densities and phases in one slab, in the order of ``_array_names``."""
    fields = (part.read(slab[: frame.ndim]) for part in frame.parts())
    own: list[Any] = [values for psi in fields for values in (abs(psi) ** 2, np.angle(psi))]
    return own if frame.components == 1 else [np.sum(own[::2], axis=0), *own]


def _image_header(frame: Frame, stride: int, counts: Sequence[int], array_bytes: int) -> bytes:
    extent = " ".join(f"0 {count - 1}" for count in counts)
    origin = _words([*frame.bounds[:, 0], 0, 0][:3])
    spacing = _words([*frame.spacing * stride, 1, 1][:3])
    arrays = "".join(
        f'<DataArray Name="{name}" type="Float32" format="appended" '
        f'offset="{k * (array_bytes + 8)}"/>\n'
        for k, name in enumerate(_array_names(frame))
    )
    return (
        _OPENING.format(kind="ImageData")
        + f'<ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">\n'
        f'<Piece Extent="{extent}">\n<PointData Scalars="density">\n{arrays}'
        '</PointData>\n</Piece>\n</ImageData>\n<AppendedData encoding="raw">\n_'
    ).encode()


def _write_vortices(path: Path, frame: Frame) -> None:
    found: list[Any]
    if frame.ndim < 3:
        found = [part.point_vortices() for part in frame.parts()]
        x, y, charges = np.concatenate(found).T
        points = np.column_stack([x, y, np.zeros_like(x)])
        kind, cells = "Verts", [[index] for index in range(len(points))]
        cell_data = _array("charge", "Int64", charges.astype(int))
    else:
        found = [part.vortex_lines() for part in frame.parts()]
        lines = [line for own in found for line in own]
        kind, (points, cells) = "Lines", _polylines(lines)
        cell_data = _array("length", "Float64", [line.length for line in lines])
        cell_data += _array("charge", "Int64", [line.charge for line in lines])
    if frame.components > 1:
        labels = np.repeat(np.arange(frame.components) + 1, list(map(len, found)))
        cell_data += _array("component", "Int64", labels)
    connectivity = _array("connectivity", "Int64", [index for ids in cells for index in ids])
    offsets = _array("offsets", "Int64", np.cumsum([len(ids) for ids in cells]))
    _write_document(
        path,
        "PolyData",
        f'<Piece NumberOfPoints="{len(points)}" NumberOf{kind}="{len(cells)}">\n'
        f"<Points>\n{_array('points', 'Float64', points, components=3)}</Points>\n"
        f"<{kind}>\n{connectivity}{offsets}</{kind}>\n"
        f"<CellData>\n{cell_data}</CellData>\n</Piece>\n",
    )


def _polylines(lines: Sequence[Polyline]) -> tuple[Reals, list[list[int]]]:
    """Return the points of all lines in one array, and each line's indices into that array."""
    cells, first = [], 0
    for line in lines:
        ids = list(range(first, first + len(line.points)))
        cells.append([*ids, first] if line.closed else ids)
        first += len(ids)
    return np.concatenate([np.empty((0, 3)), *(line.points for line in lines)]), cells


def _array(name: str, number_type: str, values: ArrayLike, components: int = 1) -> str:
    return (
        f'<DataArray Name="{name}" type="{number_type}" NumberOfComponents="{components}" '
        f'format="ascii">\n{_words(np.ravel(values))}\n</DataArray>\n'
    )


def _words(numbers: Iterable[float]) -> str:
    return " ".join(map(str, numbers))
