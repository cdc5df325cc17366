"""Try MPI, FFTW, numba and HDF5, and give a remedy for each fault."""

import argparse
import math
import os
import platform
import secrets
import sys
import tempfile
import textwrap
from collections.abc import Callable
from importlib import import_module, metadata
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from .._errors import GpsavError, InputError
from .._version import __version__
from . import launcher

if TYPE_CHECKING:
    from mpi4py import MPI

_CHECKPOINT_PATH_LENGTH = 56  # within a run's folder, while the checkpoint is being written
_BUILD_H5PY = (
    "In a checkout, `make setup` builds the parallel one. Otherwise, with a parallel HDF5 "
    "(Debian: apt install libhdf5-openmpi-dev pkg-config; on a cluster, load its module and put "
    "HDF5_DIR=PREFIX in place of HDF5_PKGCONFIG_NAME):\n"
    "pip install --upgrade cython pkgconfig setuptools wheel\n"
    "CC=mpicc HDF5_MPI=ON HDF5_PKGCONFIG_NAME=hdf5-openmpi pip install --force-reinstall "
    "--no-deps --no-build-isolation --no-cache-dir --no-binary=h5py h5py"
)
_REBUILD_FFT = (
    "Load the FFTW module used at install time, or install FFTW (Debian: apt install "
    "libfftw3-dev) and rebuild:\npip install --force-reinstall --no-deps --no-cache-dir mpi4py-fft"
)


class Finding(NamedTuple):
    """The outcome of one check: a verdict, a line of text, and any advice.

    The verdict is "ok", "FAULT", or "note" for a drawback that does not stop a run. ``advice`` is
    one paragraph, followed by commands on a line each.
    """

    verdict: str
    text: str
    advice: str = ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--dir", type=Path, default=Path(), help="the folder to try a write in (default: here)"
    )


def execute(args: argparse.Namespace, comm: "MPI.Intracomm") -> int:
    from .._space.collective import on_root

    if not on_root(comm, args.dir.is_dir):
        raise InputError(f"--dir: {args.dir} is not a folder. Name one that exists.")
    try:
        launcher.check_ranks_are_joined(comm)
    except InputError as error:
        if launcher.should_print(error):
            _print("MPI", Finding("FAULT", "the ranks cannot see each other", str(error)))
        return 1
    if comm.rank == 0:
        print(f"gpsav-mpi {__version__}, Python {platform.python_version()} at {sys.executable}")
    checks: list[tuple[str, tuple[str, ...], Callable[[], Finding], str]] = [
        ("MPI", ("numpy",), lambda: _try_mpi(comm), "Run: pip install --force-reinstall numpy"),
        ("FFTW", ("mpi4py_fft.fftw",), lambda: _try_transform(comm), _REBUILD_FFT),
        ("numba", ("numba",), _try_numba, "Run: pip install --upgrade numba"),
        ("HDF5", ("h5py",), lambda: _try_write(comm, args.dir), f"h5py is broken. {_BUILD_H5PY}"),
        ("locks", (), lambda: _try_locks(comm, args.dir), "Try another folder with --dir."),
        ("plots", (), _look_for_plots, ""),
    ]
    faults: list[str] = []
    for part, modules, check, remedy in checks:
        if part == "HDF5" and "FFTW" in faults:
            finding = Finding("note", "not tried, since a write needs mpi4py-fft")
        else:
            finding = _attempt(comm, modules, check, remedy)
        faults += [part] if finding.verdict == "FAULT" else []
        if comm.rank == 0:
            _print(part, finding)
    if comm.rank == 0:
        print(f"Faults in: {', '.join(faults)}." if faults else "Ready to run.")
        if comm.size == 1 and not faults:
            print("To try the launcher too: mpirun -n 2 gpsav doctor (or srun gpsav doctor)")
        sys.stdout.flush()
    comm.Barrier()  # the first non-zero exit makes mpirun kill the rest
    return 1 if faults else 0


def _attempt(
    comm: "MPI.Intracomm", modules: tuple[str, ...], check: Callable[[], Finding], remedy: str
) -> Finding:
    """Import the modules and run a check on all ranks, and return the worst rank's finding.

    A library may be missing on one node only, so the ranks compare their imports before they start
    a check that needs them all. ``remedy`` is the advice for an unexpected exception.
    """

    def load() -> Finding:
        for module in modules:
            import_module(module)
        return Finding("ok", "")

    for stage in (load, check):
        try:
            finding = stage()
        except GpsavError as error:
            finding = Finding("FAULT", "the trial failed", str(error))
        except Exception as error:
            finding = Finding("FAULT", f"rank {comm.rank}: {type(error).__name__}: {error}", remedy)
        findings = comm.allgather(finding)
        if faults := [finding for finding in findings if finding.verdict == "FAULT"]:
            return faults[0]
    return next((finding for finding in findings if finding.verdict != "ok"), findings[0])


def _print(part: str, finding: Finding) -> None:
    print(f"{finding.verdict:5}  {part:5}  {finding.text}")
    paragraph, *commands = finding.advice.split("\n")
    for line in textwrap.wrap(paragraph, 84, break_on_hyphens=False, break_long_words=False):
        print(" " * 14 + line)
    for command in commands:
        print(" " * 16 + command)
    sys.stdout.flush()


def _try_mpi(comm: "MPI.Intracomm") -> Finding:
    from mpi4py import MPI

    library = " ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split())
    nodes = len(set(comm.allgather(MPI.Get_processor_name())))
    text = f"{library}, mpi4py {metadata.version('mpi4py')}: {comm.size} rank(s), {nodes} node(s)"
    return Finding("ok", text)


def _try_transform(comm: "MPI.Intracomm") -> Finding:
    """Check the parallel Fourier transform of a plane wave, forwards and back."""
    import numpy as np

    from .._space.fourier import Fourier
    from .._space.grid import Grid

    side = max(8, comm.size)
    grid = Grid((side + 1, side), [(0, 2 * math.pi)] * 2, comm=comm)
    wave = grid.sample(lambda x, y: np.exp(1j * (2 * x - 3 * y)))
    with Fourier(grid) as fourier:
        fourier.field[...] = wave / math.prod(grid.points)
        fourier.forward()
        error = np.abs(fourier.spectrum - np.outer(fourier.modes[0] == 2, fourier.modes[1] == -3))
        fourier.backward()
        worst = float(grid.layout.max(max(error.max(), np.abs(fourier.field - wave).max())))
    text = f"mpi4py-fft {metadata.version('mpi4py-fft')}: a plane wave's transform is off by"
    if not worst < 1e-12:
        return Finding("FAULT", f"{text} {worst:.0e}", _REBUILD_FFT)
    return Finding("ok", f"{text} only {worst:.0e}")


def _try_numba() -> Finding:
    """Check that numba compiles, and that the cache folder has room."""
    import numba
    import numpy as np

    from .._compiled.cache import cache_folder

    text = f"numba {numba.__version__}, NumPy {np.__version__}"
    if numba.config.DISABLE_JIT:
        return Finding("FAULT", f"{text}: compiling is switched off", "Unset NUMBA_DISABLE_JIT.")
    numba.njit(lambda value: value * value)(1j)
    advice = "Every run will compile and plan anew. Set GPSAV_CACHE to a folder that has room."
    if (cache := cache_folder("")) is None:
        return Finding("note", f"{text}: compiles, but has nowhere to keep the result", advice)
    try:
        with tempfile.NamedTemporaryFile(dir=cache, buffering=0) as file:
            file.write(bytes(2**18))
            os.fsync(file.fileno())  # NFS tells of a full quota only now
    except OSError as error:
        return Finding("note", f"{text}: compiles, but {cache} says: {error.strerror}", advice)
    return Finding("ok", f"{text}: compiles; the cache is {cache}")


def _try_write(comm: "MPI.Intracomm", folder: Path) -> Finding:
    """Write a state file in the folder as a run would, and check that it reads back unchanged.

    The grid is split into pencils and the path is as long as a checkpoint's. The file is too large
    to fit into the last block of a full quota.
    """
    import h5py
    import numpy as np

    from .._model.state import State
    from .._space.collective import on_root
    from .._space.grid import Grid
    from .._storage.disk import discard
    from .._storage.state_file import load_state, save_state
    from .._storage.transfer import reason_to_relay
    from .._storage.watchdog import watchdog

    across = max(n for n in range(1, math.isqrt(comm.size) + 1) if comm.size % n == 0)
    split = (comm.size // across, across)
    points = (max(32, split[0]), max(64, *split), max(64, across))
    grid = Grid(points, [(0, 1)] * 3, comm=comm, process_grid=split)
    state = State(grid, lambda x, y, z: 1 + x + 1j * y * z)
    name = on_root(comm, lambda: f"gpsav-doctor-{secrets.token_hex(4)}")
    path = folder / f".{name:-<{_CHECKPOINT_PATH_LENGTH}}"
    try:
        with watchdog():
            save_state(path, state)
            detour = comm.size > 1 and reason_to_relay(path, comm)
            read = load_state(path, comm)
        intact = np.array_equal(read.psi, State(read.grid, lambda x, y, z: 1 + x + 1j * y * z).psi)
        comm.Barrier()  # every rank has read it
    finally:
        discard(path)
    parallel = h5py.get_config().mpi
    text = f"HDF5 {h5py.version.hdf5_version}, {'parallel' if parallel else 'serial'} h5py "
    text += f"{h5py.__version__}: a state file in {folder.absolute()}"
    if not intact:
        return Finding("FAULT", f"{text} came back changed", "Try another file system with --dir.")
    if parallel and not detour:
        return Finding("ok", f"{text} was written and read")
    advice = f"Choose another folder: {detour}." if parallel else _BUILD_H5PY
    advice = f"Files go through rank 0, which is slow for large runs. {advice}"
    return Finding("note", f"{text} was written and read", advice)


def _try_locks(comm: "MPI.Intracomm", folder: Path) -> Finding:
    """Lock a folder on one rank as a run does, and check that the other nodes see the lock."""
    from mpi4py import MPI

    from .._space.collective import on_root
    from .._storage.lock import FolderLock, lock_holder

    trial = folder / on_root(comm, lambda: f".gpsav-doctor-{secrets.token_hex(4)}")
    lock, node = FolderLock(trial), MPI.Get_processor_name()
    try:
        on_root(comm, lock.acquire)
        kinds, first_node = comm.bcast((lock.kinds, node))
        is_blind = node != first_node and trial.exists() and not lock_holder(trial)
        are_local = comm.allreduce(is_blind, MPI.LOR)
    finally:
        lock.release()
    if not kinds or are_local:
        text = "locks stay within one node" if kinds else "this file system has no locks"
        advice = "Runs work, but keep a second job out of a run's folder yourself."
        return Finding("note", text, f"{advice} On Lustre, ask for the mount option flock.")
    refused = "" if len(kinds) == 2 else "; the other kind is refused, and not needed"
    return Finding("ok", f"a run's folder is locked by {' and '.join(kinds)}{refused}")


def _look_for_plots() -> Finding:
    names = ("matplotlib", "scikit-image", "plotly")
    try:
        return Finding("ok", ", ".join(f"{name} {metadata.version(name)}" for name in names))
    except metadata.PackageNotFoundError as error:
        advice = f"Only the figures need it. Run:\npip install {' '.join(names)}"
        return Finding("note", f"{error.name} is not installed", advice)
