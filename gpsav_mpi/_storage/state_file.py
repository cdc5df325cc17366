"""Write and read state files: one HDF5 file, the same on any number of ranks."""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from .._errors import StorageError
from .._model.accuracy import Accuracy
from .._model.density import quartic_integral
from .._model.edits import Q_DRIFT, mark, notice_edits
from .._model.scales import Scales
from .._model.state import State, quartic_from_q
from .._space.collective import on_root
from .._space.grid import Grid
from . import disk
from .checksum import field_checksum
from .header import Header, StoredField, damaged, encode_header, read_header
from .transfer import transfer
from .watchdog import watched

# Extra keys of the accuracy record: the checksum of the ψ that q belongs to, and the sensitivities
# of the auxiliary variables.
_PSI_CHECKSUM, _SENSITIVITIES = "psi_checksum", "sensitivities"


def save_state(path: str | os.PathLike[str], state: State) -> None:
    """Write a state to an HDF5 file, with all that is needed to go on from it.

    ``path`` is the name of the file. Missing folders are made, and an existing file is replaced
    only once the new one is complete. ``state`` is the ``State`` to write. The file holds its wave
    function, grid, time and step count, and what the time stepping keeps between steps. It does not
    hold the model.

    All ranks of the state's grid call this function together, and write a single file, which
    ``load_state`` can read on any number of ranks. If the file cannot be written, as on a full
    disk, every rank raises ``StorageError``.

    The file can also be read with h5py, where the wave function is the dataset ``psi``:

    >>> import h5py
    >>> import numpy as np
    >>> from gpsav_mpi import Grid, State, save_state
    >>> grid = Grid((32, 16), [(-8, 8), (-4, 4)])
    >>> state = State(grid, lambda x, y: np.exp(-(x**2 + y**2) / 2), time=1.5)
    >>> save_state("state.h5", state)
    >>> with h5py.File("state.h5") as file:
    ...     print(file["psi"].shape, file.attrs["time"])
    (32, 16) 1.5
    """
    notice_edits(state)
    mark(state)
    write_state(Path(path), state)


def load_state(path: str | os.PathLike[str], comm: MPI.Intracomm | None = None) -> State:
    """Read a state file, and return its ``State`` on a new grid.

    ``path`` is a file that ``save_state`` wrote, or a snapshot, checkpoint, ground state or final
    state of a run. ``comm`` is the communicator whose ranks share the new grid, by default
    ``MPI.COMM_WORLD``. They all call this function together. Their number need not be that of the
    ranks that wrote the file. The grid has the file's points and bounds, and is the attribute
    ``grid`` of the result.

    The data are compared with the checksums in the file. A file that is missing, is damaged or is
    not a state file raises ``InputError``. If the system refuses to read the file, the error is
    ``StorageError``.

    A state comes back exactly as it was saved:

    >>> import numpy as np
    >>> from gpsav_mpi import Grid, State, load_state, save_state
    >>> grid = Grid((32, 16), [(-8, 8), (-4, 4)])
    >>> state = State(grid, lambda x, y: np.exp(-(x**2 + y**2) / 2), time=1.5)
    >>> save_state("state.h5", state)
    >>> loaded = load_state("state.h5")
    >>> loaded.grid.points, loaded.time
    ((32, 16), 1.5)
    >>> np.array_equal(loaded.psi, state.psi)
    True
    """
    comm = MPI.COMM_WORLD if comm is None else comm
    header = on_root(comm, lambda: read_header(Path(path)))
    return read_state(Path(path), header, Grid(header.points, header.bounds, comm=comm))


def write_state(
    path: Path,
    state: State,
    *,
    config: str = "",
    record: Mapping[str, Any] | None = None,
    extra_fields: Mapping[str, np.ndarray] | None = None,
    scales: Scales | None = None,
) -> None:
    """Write a state file, which appears whole or not at all. All ranks call it together.

    A run adds the text of its ``config``, a ``record`` of what else it needs to go on, and its
    laboratory ``scales``. ``extra_fields`` are further distributed fields, by dataset name.
    """
    grid = state.grid
    fields = {"psi": state.psi, **(extra_fields or {})}
    if state.previous is not None:
        fields["previous"] = state.previous
    fields = {name: np.ascontiguousarray(field) for name, field in fields.items()}
    stored = {
        name: StoredField(field.dtype, field_checksum(grid, field))
        for name, field in fields.items()
    }
    of_q = {_PSI_CHECKSUM: stored["psi"].checksum, _SENSITIVITIES: state.internal.sensitivities}
    header = Header(
        points=grid.points,
        bounds=grid.bounds,
        time=state.time,
        step=state.step,
        q=math.sqrt(quartic_integral(grid, state.psi)) if state.q is None else state.q,
        q_from_psi=state.q is None,
        work=state.work,
        previous_step=state.previous_step,
        fields=stored,
        config=config,
        record=dict(record or {}),
        c0=0.0 if state.q is None else state.c0,
        accuracy=state.internal.accuracy.to_record() | of_q,
        components=state.components,
        integrals={} if state.q is None else state.internal.integrals,
        lost=state.internal.lost,
        scales=scales,
    )

    field_bytes = math.prod(header.shape) * sum(field.itemsize for field in fields.values())

    def begin() -> Path:
        image = encode_header(header, tuple(grid.axes))
        partial = disk.partial_path(path.absolute())
        with disk.storage_errors("write", path):
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(image)
                disk.reserve(partial, len(image) + field_bytes)
            except OSError:
                disk.discard(partial)
                raise
        return partial

    def finish() -> None:
        with disk.storage_errors("write", path, field_bytes):
            disk.publish(partial, path)

    with watched("write", path, field_bytes):
        partial = on_root(grid.comm, begin)
        try:
            transfer("write", partial, grid, fields)
            on_root(grid.comm, finish)
        except StorageError:
            disk.discard(partial)
            raise


def read_state(path: Path, header: Header, grid: Grid) -> State:
    """Read the state in a file onto ``grid``, given its header. All ranks call it together."""
    fields = read_fields(path, header, grid, [n for n in ("psi", "previous") if n in header.fields])
    state = State(
        grid,
        fields["psi"],
        time=header.time,
        step=header.step,
        q=None if header.q_from_psi else header.q,
        work=header.work,
        previous=fields.get("previous"),
        previous_step=header.previous_step,
        c0=None if header.q_from_psi else header.c0,
    )
    state.internal.accuracy = Accuracy.from_record(header.accuracy)
    state.internal.integrals, state.internal.lost = header.integrals, header.lost
    if header.step == 0 and state.internal.accuracy.since is None:  # the first step finds the axes
        state.internal.accuracy.periodic_axes = None
    state.internal.sensitivities = header.accuracy.get(_SENSITIVITIES, {})
    if _was_edited(header, state):
        state.psi = state.psi  # as for any new ψ, drop what belonged to the old one
    mark(state)
    return state


def _was_edited(header: Header, state: State) -> bool:
    """Return whether ψ in the file was changed after its q and previous time level were stored."""
    grid, checksum = state.grid, header.fields["psi"].checksum
    if (recorded := header.accuracy.get(_PSI_CHECKSUM)) is not None:
        return bool(recorded != (field_checksum(grid, state.psi) if checksum is None else checksum))
    # An older file lacks that record. An editor may have deleted or recomputed ψ's checksum.
    if checksum is None or state.q is None or state.c0 is None:
        return checksum is None
    quartic = quartic_integral(grid, state.psi)
    return abs(quartic_from_q(state) - quartic) > Q_DRIFT * quartic


def read_fields(
    path: Path, header: Header, grid: Grid, names: Iterable[str]
) -> dict[str, np.ndarray]:
    """Return this rank's block of each named dataset, checked against its checksum."""
    shape = header.shape[: -grid.ndim] + grid.local_shape
    fields = {name: np.empty(shape, header.fields[name].dtype) for name in names}
    transfer("read", path, grid, fields)
    for name, field in fields.items():
        expected = header.fields[name].checksum
        if expected is not None and field_checksum(grid, field) != expected:
            raise damaged(path, f"/{name} does not match its checksum")
    return fields
