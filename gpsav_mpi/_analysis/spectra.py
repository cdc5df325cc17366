"""Measure the flow in the states that a run has stored."""

from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

from .._errors import InputError
from .._measure.flow import measure_flow
from .._model.model import Model
from .._run.prepare.model import build_model
from .._run.restart.stored_config import parse_stored
from .._space.collective import on_root
from .._storage import disk
from .._storage.frames import list_frames
from .._storage.header import read_header
from .._storage.lock import lock_holder
from .._storage.run_folder import RunFolder
from .._storage.spectra import append_spectra, read_spectra
from .._storage.state_file import load_state


def spectra_from_snapshots(
    directory: Path, out: Path | None, comm: MPI.Intracomm, warn: Callable[[str], None]
) -> tuple[Path, int]:
    """Write the spectra of a run's states, and return the file and its number of entries.

    All ranks call it together.
    """
    path = out or RunFolder(directory).spectra
    files = on_root(comm, lambda: _inputs(directory, path, out is not None, warn))
    header = on_root(comm, lambda: read_header(files[0]))
    count = header.components
    model = Model(beta=[[0] * count] * count)
    if header.config:
        model = build_model(parse_stored(header.config, "run", directory).model)
    entries = []
    for file in files:
        state = load_state(file, comm)
        entries.append((state.time, vars(measure_flow(model, state))))

    def write() -> None:
        partial = disk.partial_path(path)
        try:
            append_spectra(partial, entries)
            with disk.storage_errors("write", path):
                disk.publish(partial, path)
        finally:
            disk.discard(partial)

    on_root(comm, write)
    return path, len(entries)


def _inputs(directory: Path, path: Path, is_named: bool, warn: Callable[[str], None]) -> list[Path]:
    """Return the run's state files, after checking that the spectra may be written to `path`.

    Raise InputError if `path` is named by --out and exists, if it is not named and the run is still
    going, or if it holds spectra that the state files cannot reproduce.
    """
    if not (frames := list_frames(directory, warn)):
        raise InputError(f"{directory} holds no states. Give the folder that `gpsav run` wrote to.")
    if is_named and path.exists():
        raise InputError(f"--out: {path} exists. Remove it, or give another name.")
    if not is_named and (holder := lock_holder(directory)):
        raise InputError(
            f"{directory} is in use by {holder}. Wait for it, or name a file with --out."
        )
    with disk.storage_errors("read", path):
        times = list(read_spectra(path).get("t", ())) if path.exists() else []
    if set(times) - {frame.time for frame in frames}:
        raise InputError(f"{path} holds times that have no snapshot. Name another file with --out.")
    return [frame.path for frame in frames]
