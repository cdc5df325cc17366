"""[initial] and [imprint]: from a config to the state that a run starts with."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI

from gpsav_mpi import Grid, InputError, Model, State, find_vortices, imprint, save_state
from gpsav_mpi._config import parse_config
from gpsav_mpi._run.prepare import state as prepare
from gpsav_mpi._run.prepare.imprint import apply_imprint

pytestmark = pytest.mark.mpi

BOUNDS = ((-8.0, 8.0), (-7.0, 8.0))
CONFIG = """
[grid]
points = [63, 60]
bounds = [[-8, 8], [-7, 8]]
[model]
beta = 100
potential = "(x^2 + y^2) / 2"
"""
CLOUD = '[initial]\npsi = "exp(-(x^2 + y^2) / 4)"\n'


def prepared(text, folder=".", comm=MPI.COMM_WORLD):
    config = parse_config(CONFIG + text, folder=Path(folder), name="test")
    grid = prepare.build_grid(config, comm)
    prepare.check_preparation(config, grid)
    state = prepare.initial_state(config, grid)
    if config.ground_state is not None:
        state = prepare.search_ground_state(config, grid, state).state
    apply_imprint(config, state)
    return state


def mass(state):
    return state.grid.inner(state.psi, state.psi).real


def packet(x, y):
    return (x + 2j * y) * np.exp(-(x**2 + (y - 0.5) ** 2) / 2)


def write(folder, name, points, bounds=BOUNDS, function=packet):
    if MPI.COMM_WORLD.rank == 0:
        state = State(Grid(points, bounds, comm=MPI.COMM_SELF), function, time=2.0)
        if name == "ours.h5":
            save_state(folder / name, state)
        elif name == "field.npy":
            np.save(folder / name, state.psi)
        else:
            with h5py.File(folder / name, "w") as file:
                file["results/wave"] = state.psi
    MPI.COMM_WORLD.Barrier()
    dataset = 'dataset = "results/wave"' if name == "theirs.h5" else ""
    return f'[initial]\nfile = "{name}"\n{dataset}\n'


@pytest.mark.hdf5
@pytest.mark.parametrize("points", [(63, 60), (44, 41), (96, 75)])
@pytest.mark.parametrize("name", ["ours.h5", "field.npy", "theirs.h5"])
def test_a_file_from_any_grid_on_the_box_gives_the_same_field(name, points, mpi_tmp_path):
    state = prepared(write(mpi_tmp_path, name, points), mpi_tmp_path)
    assert (state.time, state.step) == (0, 0)
    np.testing.assert_allclose(state.psi, state.grid.sample(packet), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            ("ours.h5", (16, 16), ((-16, 16), (-8, 8)), lambda x, y: packet(x - 9, y)),
            "would cut off",
        ),
        (("field.npy", (8, 8, 8), ((0, 1),) * 3, lambda x, y, z: x), "axes"),
        (("field.npy", (3, 3), BOUNDS, lambda x, y: np.where(x > 0, np.nan, 1)), "not finite"),
        (("field.npy", (63, 60), BOUNDS, lambda x, y: 0), "zero"),
    ],
)
def test_an_unusable_file_is_refused_on_all_ranks(source, message, mpi_tmp_path):
    with pytest.raises(InputError, match=f"initial.(file|axes).*{message}"):
        prepared(write(mpi_tmp_path, *source), mpi_tmp_path)


def test_listed_vortices_are_found_where_they_were_put_and_keep_the_mass():
    state = prepared(
        "[ground_state]\nmass = 2\n[imprint]\nvortices = ["
        "{position = [-1.1, 0.3], charge = 1}, {position = [0.9, -0.45], charge = -1}]"
    )
    assert mass(state) == pytest.approx(2)
    expected = [(-1.1, 0.3, 1), (0.9, -0.45, -1)]
    np.testing.assert_allclose(find_vortices(state).rows(), expected, atol=0.01)


@pytest.mark.parametrize("depth", [(), (10,)])
def test_a_relaxed_flow_is_the_same_on_any_rank_count(depth):
    model = Model(beta=100, potential=lambda x, y, z=0: (x**2 + y**2 + 0.3 * z**2) / 2)
    pencils = (2, 2) if depth and MPI.COMM_WORLD.size == 4 else None
    states = []
    for comm, process_grid in ((MPI.COMM_WORLD, pencils), (MPI.COMM_SELF, None)):
        bounds = [*BOUNDS, (-7, 7)][: 2 + len(depth)]
        grid = Grid((41, 36, *depth), bounds, comm=comm, process_grid=process_grid)
        states.append(State(grid, lambda *r: 0.3 * np.exp(-sum(c**2 for c in r) / 6)))
        imprint(model, states[-1], vortices=[{"position": (1.5, 0.3)}], relax=True)
    shared, alone = states
    np.testing.assert_allclose(shared.psi, alone.psi[shared.grid.local_slices], atol=1e-7)


def test_an_imprinted_guess_is_the_same_on_any_rank_count():
    text = "[ground_state]\nmass = 2\n[imprint]\nas_guess = true\nvortices = [{position = [1, 0]}]"
    config = parse_config(CONFIG + text, folder=Path(), name="test")
    shared, alone = (
        prepare.begin_preparation(config, prepare.build_grid(config, comm), prepare.Messages())
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF)
    )
    assert mass(shared) == pytest.approx(2)
    np.testing.assert_allclose(shared.psi, alone.psi[shared.grid.local_slices], atol=1e-12)


def test_a_factor_multiplies_the_normalised_state():
    state = prepared(CLOUD + 'normalize = true\n[imprint]\nfactor = "2 * exp(i * x)"')
    assert mass(state) == pytest.approx(4)
    expected = state.grid.sample(lambda x, y: np.exp(1j * x - (x**2 + y**2) / 4))
    np.testing.assert_allclose(state.psi, expected * 2 / np.sqrt(2 * np.pi), atol=1e-10)


def test_noise_has_its_amplitude_and_is_the_same_on_any_rank_count():
    text = CLOUD + "[imprint]\nnoise = 0.01\nseed = 3"
    clean, noisy = prepared(CLOUD), prepared(text)
    alone = prepared(text, comm=MPI.COMM_SELF)
    np.testing.assert_allclose(noisy.psi, alone.psi[noisy.grid.local_slices], rtol=1e-13)
    assert mass(noisy) == pytest.approx(mass(clean))
    change = State(clean.grid, noisy.psi - clean.psi)
    assert np.sqrt(mass(change) / mass(clean)) == pytest.approx(0.01, rel=0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[initial]\npsi = "0 * x"', "initial.psi is zero"),
        ('[initial]\npsi = "1 / (x + 8)"', "initial.psi is not finite"),
        ('[initial]\npsi = "exp(3 * x^2)"', "initial.psi reaches"),
        (CLOUD + '[imprint]\nfactor = "log(x + 8)"', "imprint.factor is not finite"),
        (CLOUD + "[imprint]\nvortices = [{position = [9, 0]}]", "imprint.vortices"),
        ("[ground_state]\nomega = 1.1", "faster than the trap can hold"),
        ('[ground_state]\npotential = "1 / (x + 8)"', "ground_state.potential is not finite"),
    ],
)
def test_bad_preparation_is_refused_on_all_ranks(text, message):
    with pytest.raises(InputError, match=message):
        prepared(text)
