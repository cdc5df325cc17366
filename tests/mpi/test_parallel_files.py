"""State files and field sources, on every rank count and with both builds of h5py."""

import resource

import h5py
import numpy as np
import pytest
from mpi4py import MPI

from gpsav_mpi import Grid, InputError, State, StorageError, load_state, save_state
from gpsav_mpi._sources import state as sources
from gpsav_mpi._sources.request import Request
from gpsav_mpi._storage import transfer

pytestmark = [pytest.mark.mpi, pytest.mark.hdf5]

WORLD = MPI.COMM_WORLD
BOUNDS = ((-3.0, 4.0), (-2.0, 2.5), (0.0, 1.0))


@pytest.fixture
def folder(tmp_path):
    return WORLD.bcast(tmp_path)


@pytest.fixture(params=[(13, 7), (11, 6, 5)], ids=["2d", "3d"])
def grid(request, process_grid):
    points = request.param
    split = process_grid if len(points) == 3 else None
    return Grid(points, BOUNDS[: len(points)], process_grid=split)


def random_field(grid, seed=1):
    generator = np.random.default_rng(seed)
    return generator.normal(size=grid.points) + 1j * generator.normal(size=grid.points)


def on_root(function):
    WORLD.Barrier()
    return WORLD.bcast(function() if WORLD.rank == 0 else None)


def read_field(path, grid, **keys):
    request = Request("initial", path, grid.points, grid.bounds, **keys)
    return sources.load(sources.inspect_state(request, WORLD), grid)[0]


def full_state(grid):
    psi, previous = (random_field(grid, seed)[grid.local_slices].copy() for seed in (1, 2))
    return State(grid, psi, 0.3, 7, q=1.25, work=-0.5, previous=previous, previous_step=0.01)


@pytest.mark.parametrize("piece_bytes", [None, 1], ids=["whole", "plane by plane"])
def test_a_state_comes_back_bit_for_bit(grid, folder, monkeypatch, piece_bytes):
    if piece_bytes:  # uneven blocks then make unequal numbers of pieces
        monkeypatch.setattr(transfer, "_RELAY_BYTES", piece_bytes)
        monkeypatch.setattr(transfer, "_PARALLEL_BYTES", piece_bytes)
    save_state(folder / "new" / "état 1.h5", full_state(grid))

    for comm in (WORLD, MPI.COMM_SELF):
        state = load_state(folder / "new" / "état 1.h5", comm)
        block = state.grid.local_slices
        assert np.array_equal(state.psi, random_field(grid, 1)[block])
        assert np.array_equal(state.previous, random_field(grid, 2)[block])
        assert (state.time, state.step, state.q) == (0.3, 7, 1.25)
        assert (state.work, state.previous_step, state.grid.bounds) == (-0.5, 0.01, grid.bounds)
    assert np.array_equal(
        read_field(folder / "new" / "état 1.h5", grid), random_field(grid)[grid.local_slices]
    )
    assert [path.name for path in (folder / "new").iterdir()] == ["état 1.h5"]


def test_the_file_does_not_depend_on_the_rank_count(grid, folder):
    alone = Grid(grid.points, grid.bounds, comm=MPI.COMM_SELF)
    save_state(folder / "all.h5", full_state(grid))
    on_root(lambda: save_state(folder / "one.h5", full_state(alone)))
    with h5py.File(folder / "all.h5") as spread, h5py.File(folder / "one.h5") as single:
        assert spread["psi"].dtype == np.complex128
        assert np.array_equal(spread["psi"], random_field(grid))
        assert spread["psi"].attrs["checksum"] == single["psi"].attrs["checksum"]
        for name, axis in zip("xyz", grid.axes, strict=False):
            assert np.array_equal(spread[name], axis)


def test_a_change_in_the_last_block_is_refused_on_every_rank(grid, folder):
    def swap_two_values():
        with h5py.File(folder / "state.h5", "r+") as file:
            last = file["psi"][-1]
            file["psi"][-1] = last[::-1]

    save_state(folder / "state.h5", full_state(grid))
    on_root(swap_two_values)
    with pytest.raises(InputError, match="checksum"):
        load_state(folder / "state.h5")


def test_a_refused_write_keeps_the_old_file(folder):
    grid = Grid((64, 64), BOUNDS[:2])
    save_state(folder / "state.h5", State(grid, grid.zeros() + 1))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, limits[1]))
    try:
        with pytest.raises(StorageError, match="Free some space"):
            save_state(folder / "state.h5", State(grid, grid.zeros() + 2))
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (load_state(folder / "state.h5").psi == 1).all()
    assert [path.name for path in folder.iterdir()] == ["state.h5"]


@pytest.mark.parametrize("is_shared", [True, False], ids=["shared", "through rank 0"])
def test_fields_from_other_programs(grid, folder, monkeypatch, is_shared):
    field = random_field(grid)
    monkeypatch.setattr(sources, "is_seen_by_all", lambda *_: is_shared)

    def write():
        np.save(folder / "fortran.npy", np.asfortranarray(field.astype(">c16")))
        np.savez(folder / "several.npz", wave=field.T, other=field)
        pairs = np.rec.fromarrays([field.real, field.imag], names="real,imag")
        with h5py.File(folder / "theirs.h5", "w") as file:
            file.create_dataset("run/wave", data=field, compression="gzip")
            file["single"] = field.real.astype(np.float32)
            file["matlab"] = pairs

    on_root(write)
    for name, keys, expected in [
        ("fortran.npy", {}, field),
        ("several.npz", {"dataset": "wave", "axes": "zyx"[-grid.ndim :]}, field),
        ("theirs.h5", {"dataset": "run/wave"}, field),
        ("theirs.h5", {"dataset": "single"}, field.real.astype(np.float32)),
        ("theirs.h5", {"dataset": "matlab"}, field),
    ]:
        assert np.array_equal(read_field(folder / name, grid, **keys), expected[grid.local_slices])
    with pytest.raises(InputError, match=r'initial\.dataset.*"run/wave"'):
        read_field(folder / "theirs.h5", grid)
