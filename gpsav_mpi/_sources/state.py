"""Loading an initial state from a file onto the grid, with a report of what was done to it."""

from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from .._errors import InputError
from .._space.collective import on_root, together
from .._space.grid import Field, Grid
from .._space.patch import Patch, Place, share_of
from .._space.resample import is_same, resample
from .._storage.header import Header, read_header
from .._storage.state_file import read_fields
from .._storage.transfer import is_seen_by_all
from .containers import forget_whole_files, opened
from .contents import BY_BLOCKS, HDF5
from .layout import FileLayout, find_layout
from .request import Request
from .survey import MOST_LOST, FileSurvey, fit_box, survey


@dataclass(frozen=True)
class Reading:
    """All that is known of a file before its field is loaded."""

    layout: FileLayout
    header: Header | None  # None unless the file is one of this package's state files
    is_shared: bool  # whether every rank can read its own block of the file
    found: FileSurvey
    periodic: list[bool]
    warnings: list[str]

    @property
    def is_moved(self) -> bool:
        """Whether the file's box differs from the grid's."""
        request = self.layout.request
        return not all(map(is_same, self.layout.box, request.box, request.points))

    def describe(self) -> list[str]:
        """Return two lines for the log: how the file is read, and what is done to its field."""
        layout, found = self.layout, self.found
        box = " x ".join(f"[{low:.6g}, {high:.6g}]" for low, high in layout.box)
        is_on_grid = layout.points == layout.request.points
        done = "used as it is" if is_on_grid else "resampled to the grid"
        done = f"moved from {box} to the grid" if self.is_moved else done
        has_lz = len(layout.points) > 1
        lz = f", L_z = {round(found.lz, 10) + 0:.6g} per unit mass" if has_lz else ""
        return [layout.description, f"mass {found.mass:.8g}{lz}; {done}"]


def inspect_state(request: Request, comm: MPI.Intracomm) -> Reading:
    """Work out a file's layout, measure its field, and check that it fits the grid's box.

    All ranks call it together. No more than a slab is held in memory at a time, unless the format
    must be read whole.
    """
    layout, header = on_root(comm, lambda: _layout(request))
    is_shared = is_seen_by_all(request.file, comm) and layout.kind in BY_BLOCKS
    found = survey(layout, comm, comm.size if is_shared else 1)
    periodic, warnings = fit_box(layout, found)
    if layout.unit:
        warnings.append(
            f"the values in {request.file} are in {layout.unit}, and are taken as they are, with "
            f"a mass of {found.mass:.6g}. For unit mass, set initial.normalize = true."
        )
    return Reading(layout, header, is_shared, found, periodic, warnings)


def load(reading: Reading, grid: Grid) -> tuple[Field, list[str]]:
    """Return this rank's block of the field, resampled to the grid, and any warnings.

    All ranks call it together.
    """
    layout = reading.layout
    place, values = _own_part(reading, grid)
    forget_whole_files()
    patches = (Patch(grid.comm, layout.points, place, own) for own in values)
    psi = np.array([resample(patch, layout.box, grid, reading.periodic) for patch in patches])
    lost = 1 - grid.inner(psi, psi).real / reading.found.mass
    text = (
        f"the grid is too coarse for the field in {layout.request.file}: {lost:.1e} of its mass "
        "was in shorter waves, and is dropped. Raise grid.points."
    )
    warnings = [text] if lost > 3 * MOST_LOST else []
    return psi if len(psi) > 1 else psi[0], reading.warnings + warnings


def _layout(request: Request) -> tuple[FileLayout, Header | None]:
    """Return a file's layout, and its header if it is one of this package's state files."""
    with opened(request) as contents:
        is_ours = contents.kind == HDF5 and {"psi", "config", "record"} <= contents.arrays.keys()
    if not is_ours or request.dataset not in (None, "psi", "/psi"):
        return find_layout(request), None
    header = read_header(request.file)
    if (header.components, len(header.points)) != (request.components, len(request.points)):
        stack = f", after a first one for the {request.components} components of beta"
        raise request.refusal(
            "file",
            f"holds a field of shape {header.shape}, but the grid has {len(request.points)} axes. "
            f"Give a field with as many axes{stack if request.components > 1 else ''}.",
        )
    for key in ("axes", "index", "bounds", "endpoints"):
        if getattr(request, key) is not None:
            raise request.refusal(key, "is a state file, which says this itself. Remove the key.")
    if request.component_datasets is not None:
        raise request.refusal("components", "is a state file, which has all. Remove the key.")
    axes = ("c" if header.components > 1 else "") + request.space
    layout = find_layout(replace(request, axes=axes, bounds=header.bounds, endpoints=False))
    text = f"a state file of {' x '.join(map(str, header.points))} points at t = {header.time:.10g}"
    return replace(layout, description=text), header


def _own_part(reading: Reading, grid: Grid) -> tuple[Place, Field]:
    """Read this rank's share of the file's points, and return its slices and its values.

    All ranks call it together. If the ranks cannot each read the file, rank 0 reads every share and
    sends it.
    """
    layout, comm = reading.layout, grid.comm
    is_on_grid = layout.points == grid.points
    if reading.header is not None:  # read_fields also verifies the checksum
        try:
            source = grid if is_on_grid else Grid(layout.points, layout.box, comm=comm)
        except InputError:  # too small for so many ranks
            source = Grid(layout.points, layout.box, comm=MPI.COMM_SELF)
        psi = read_fields(layout.request.file, reading.header, source, ["psi"])["psi"]
        psi = psi.reshape(-1, *source.local_shape)
        if source.comm.size == comm.size:
            return source.local_slices, psi
        place = share_of(layout.points, comm)
        return place, psi[:, *place]

    def read(place: Place) -> Field:
        with opened(layout.request) as contents:
            return np.array(layout.read(contents, place), complex, order="C")

    own = grid.local_slices if is_on_grid else share_of(layout.points, comm)
    if reading.is_shared:
        with together(comm):
            values = read(own)
        return own, values
    values = np.empty([layout.request.components, *(p.stop - p.start for p in own)], complex)
    for rank, place in enumerate(comm.allgather(own)):
        with together(comm):
            block = read(place) if comm.rank == 0 else values
        if comm.rank == 0 and rank:
            comm.Send(block, rank)
        elif comm.rank == rank and rank:
            comm.Recv(values, 0)
        elif comm.rank == 0:
            values = block
    return own, values
