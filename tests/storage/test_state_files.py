"""The state file's format, and files that are not what they should be."""

import random

import h5py
import numpy as np
import pytest

from gpsav_mpi import Grid, InputError, State, StorageError, load_state, save_state
from gpsav_mpi._storage.header import read_header
from gpsav_mpi._storage.state_file import write_state


@pytest.fixture
def state():
    grid = Grid((6, 5, 4), ((-3, 3), (-2, 3), (0, 1)))
    return State(grid, lambda x, y, z: np.exp(-(x**2)) * (y + 1j * z), time=0.5, step=3, q=2.0)


def test_the_checksum_is_the_documented_one(tmp_path, state):
    save_state(tmp_path / "state.h5", state)
    total = 0
    for place, word in enumerate(state.psi.view("<u8").ravel().tolist()):
        value = (word + place * 0x9E3779B97F4A7C15) % 2**64
        for _ in range(2):
            value = (value ^ (value >> 32)) * 0xBF58476D1CE4E5B9 % 2**64
        total += value
    with h5py.File(tmp_path / "state.h5") as file:
        assert int(file["psi"].attrs["checksum"]) == total % 2**64


def test_a_flipped_bit_is_refused_or_changes_nothing(tmp_path, state):
    path = tmp_path / "state.h5"
    write_state(path, state, config="[grid]\n", record={"rows": 12})
    sound, header, chance, refused = path.read_bytes(), read_header(path), random.Random(1), 0
    for _ in range(300):
        content = bytearray(sound)
        content[chance.randrange(len(sound))] ^= 1 << chance.randrange(8)
        path.write_bytes(content)
        try:
            loaded = load_state(path)
        except InputError as error:
            assert "damaged" in str(error)
            refused += 1
        else:  # the bit was in padding
            assert read_header(path) == header
            assert np.array_equal(loaded.psi, state.psi)
    assert refused > 100


def test_an_edited_file_opens_once_its_checksum_is_deleted(tmp_path, state):
    save_state(tmp_path / "state.h5", state)
    with h5py.File(tmp_path / "state.h5", "r+") as file:
        file["psi"][...] = 2 * state.psi
        del file["psi"].attrs["checksum"]
    assert np.array_equal(load_state(tmp_path / "state.h5").psi, 2 * state.psi)


def test_a_path_that_cannot_be_written(tmp_path, state):
    (tmp_path / "folder").mkdir()
    with pytest.raises(StorageError, match="cannot write"):
        save_state(tmp_path / "folder", state)
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]
