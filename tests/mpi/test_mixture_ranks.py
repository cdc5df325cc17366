"""Mixtures, damping and losses on any number of ranks, against dense matrices and one rank."""

import numpy as np
import pytest
from cases import COUPLED, EVERY_TERM, LOPSIDED_2D, blob, evolve, harmonic, other_blob, rates
from dense import Dense
from dense_mixture import sav_step
from mpi4py import MPI

from gpsav_mpi import (
    Grid,
    InputError,
    Model,
    Simulation,
    State,
    Stepper,
    find_ground_state,
    load_state,
    save_state,
)

pytestmark = [pytest.mark.mpi, pytest.mark.filterwarnings("ignore::RuntimeWarning")]

WORLD = MPI.COMM_WORLD
SMALL_3D = ((4, 5, 3), ((-3.0, 2.5), (-2.0, 4.0), (-1.5, 2.0)))


def coefficients(arguments, dense, start):
    def at(elapsed):
        t = start + elapsed

        def value(given):
            if isinstance(given, list):
                return np.array([value(entry) for entry in given])
            return given(t) if callable(given) else given

        def field(given):
            when = {"t": t} if callable(given) and given.__code__.co_kwonlyargcount else {}
            return (given(*dense.where, **when) if callable(given) else given) + 0 * dense.where[0]

        defaults = {"damping": 0, "chemical_potential": None, "three_body_loss": [0, 0]}
        given = defaults | {"absorption": [0, 0]} | arguments
        in_space = ("potential", "absorption")
        return {
            key: np.array(list(map(field, entry))) if key in in_space else value(entry)
            for key, entry in given.items()
        }

    return at


@pytest.mark.parametrize(
    ("arguments", "second", "order"),
    [
        (COUPLED, 0, 4),
        (EVERY_TERM, other_blob, 6),
        (EVERY_TERM | {"chemical_potential": lambda t: 3 + t}, other_blob, 4),
        (EVERY_TERM | {"coupling": [[lambda t: 1.0, 0], [0, 0]]}, other_blob, 2),
    ],
    ids=["coupled, one empty", "every term", "held mu", "each mass kept"],
)
@pytest.mark.parametrize("box", [LOPSIDED_2D, SMALL_3D], ids=["2d", "3d"])
def test_a_step_agrees_with_the_dense_scheme(arguments, second, order, box, process_grid):
    grid, dense = Grid(*box, process_grid=process_grid if len(box[0]) == 3 else None), Dense(*box)
    state = State(grid, [blob, second], time=0.4)
    psi = np.array([blob(*dense.where), second(*dense.where) if second else 0 * dense.where[0]])
    Stepper(Model(**arguments), state, order=order, energy_shift=0).advance(0.03)
    constant = 3 * dense.volume * np.sum((abs(psi) ** 2).sum(axis=0) ** 2)
    expected = sav_step(dense, psi, 0.03, order // 2, coefficients(arguments, dense, 0.4), constant)
    own = expected.reshape(2, *grid.points)[(..., *grid.local_slices)]
    assert abs(state.psi - own).max() < 1e-12


@pytest.mark.parametrize(
    ("arguments", "order", "steps"), [(EVERY_TERM, 2, 10), (COUPLED, 4, 4), (COUPLED, 6, 2)]
)
def test_split_converges_to_the_state_of_hsav_at_its_order(arguments, order, steps, process_grid):
    box, model, fields = ((9, 10, 7), [(-4, 3), (-3, 4), (-3, 3)]), Model(**arguments), [blob, 0]
    grid = Grid(*box, process_grid=process_grid)
    exact = evolve(model, State(grid, fields), 0.1, 4, order=10).state.psi
    gaps = []
    for count in (steps, 2 * steps):
        split = evolve(model, State(grid, fields), 0.1, count, scheme="split", order=order)
        gaps.append(WORLD.allreduce(np.sum(abs(split.state.psi - exact) ** 2)) ** 0.5)
    assert rates(gaps) == pytest.approx(order, abs=0.35)


@pytest.mark.hdf5
@pytest.mark.parametrize(
    ("model", "scheme"),
    [
        (Model(**EVERY_TERM), "hsav"),
        (Model(**COUPLED), "hsav"),
        (Model(**COUPLED).at(0.0), "hsav"),
        (Model(**COUPLED), "split"),
    ],
    ids=["solved in full", "in part", "in part and projected", "split"],
)
def test_a_mixture_saved_under_a_tolerance_goes_on_as_one_rank_would(
    model, scheme, tmp_path, process_grid
):
    box, path = ((11, 13, 7), [(-5, 4), (-4, 5), (-3, 4)]), WORLD.bcast(tmp_path) / "state.h5"
    options = {"tolerance": 1e-6, "scheme": scheme}
    alone = Simulation(model, State(Grid(*box, comm=MPI.COMM_SELF), [blob, 0]), **options)
    shared = State(Grid(*box, process_grid=process_grid), [blob, 0])
    alone.run(0.1)
    Simulation(model, shared, **options).run(0.1)
    save_state(path, shared)
    resumed = Simulation(model, load_state(path), **options)
    for simulation in (alone, resumed):
        simulation.run(0.2)
    own = alone.state.psi[(..., *resumed.state.grid.local_slices)]
    assert abs(resumed.state.psi - own).max() < 1e-13
    seen, expected = (each.measure() | {"iterations": 0} for each in (resumed, alone))
    assert seen == pytest.approx(expected, rel=1e-11, abs=1e-12)


def test_a_mixtures_ground_state_does_not_depend_on_the_ranks(process_grid):
    box = ((14, 12, 10), [(-5, 5), (-4, 4), (-4, 4)])
    model = Model(
        beta=[[20, 40], [40, 25]], potential=lambda x, y, z: harmonic(x, 1.3 * y, 1.5 * z)
    )
    shared, alone = (
        find_ground_state(grid, model, mass=[1, 0.6], tolerance=1e-9)
        for grid in (Grid(*box, process_grid=process_grid), Grid(*box, comm=MPI.COMM_SELF))
    )
    assert shared.converged
    assert (
        abs(shared.state.psi - alone.state.psi[(..., *shared.state.grid.local_slices)]).max() < 1e-7
    )


def test_1d_is_for_one_rank():
    assert Grid((64,), [(0, 1)], comm=MPI.COMM_SELF).local_shape == (64,)
    if WORLD.size > 1:
        with pytest.raises(InputError, match="1D grid runs on one rank"):
            Grid((64,), [(0, 1)])
