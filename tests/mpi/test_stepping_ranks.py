"""Any number of ranks gives the answer of one. The sizes leave uneven blocks on 2, 3 and 4."""

import numpy as np
import pytest
from cases import blob, driven_model, evolve, skewed_trap
from mpi4py import MPI

from gpsav_mpi import Grid, InputError, Model, NumericalError, State, Stepper
from gpsav_mpi._space import tiling
from gpsav_mpi._space.exchange import Exchange

pytestmark = pytest.mark.mpi

BOXES = {
    "2d": ((23, 19), [(-5, 4), (-4, 5)]),
    "slabs": ((17, 19, 7), [(-5, 4), (-4, 5), (-3, 4)]),
    "pencils": ((17, 19, 7), [(-5, 4), (-4, 5), (-3, 4)]),
}
STATIC = Model(beta=8, omega=0.6, potential=skewed_trap)


@pytest.fixture(params=BOXES)
def grid(request, monkeypatch):
    # Several tiles on each rank, the last one short, as on a large grid.
    for budget in ("_PLANE_TILE_VALUES", "_LINE_TILE_VALUES", "_PENCIL_TILE_VALUES"):
        monkeypatch.setattr(tiling, budget, 600)
    monkeypatch.setattr(tiling, "_MESSAGE_BYTES", 2**7)  # and several messages under way at once
    ranks = MPI.COMM_WORLD.size
    pencils = {1: (1, 1), 2: (1, 2), 3: (1, 3), 4: (2, 2), 8: (4, 2), 16: (4, 4)}[ranks]
    return Grid(*BOXES[request.param], process_grid=pencils if request.param == "pencils" else None)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (STATIC, {"order": 4}),
        (driven_model(), {"order": 6}),
        (STATIC, {"scheme": "cnfd"}),
        (STATIC, {"scheme": "sifd"}),
        (driven_model(), {"scheme": "lifp"}),
        (STATIC, {"scheme": "split", "order": 6}),
        (Model(beta=8, potential=skewed_trap), {"scheme": "split", "order": 2}),
        (driven_model(), {"scheme": "split", "order": 4}),
    ],
    ids=["hsav", "driven", "cnfd", "sifd", "lifp", "split", "split-at-rest", "split-driven"],
)
def test_steps_and_observables_do_not_depend_on_the_ranks(grid, model, options):
    alone = Grid(grid.points, grid.bounds, comm=MPI.COMM_SELF)
    shared, serial = (evolve(model, State(on, blob), 0.06, 3, **options) for on in (grid, alone))
    assert abs(shared.state.psi - serial.state.psi[grid.local_slices]).max() < 1e-14
    seen = shared.measure()
    assert grid.comm.allgather(seen) == [seen] * grid.comm.size
    expected = serial.measure() | {"iterations": seen["iterations"]}
    assert seen == pytest.approx(expected, rel=1e-12, abs=1e-13)


def test_the_packed_exchange_moves_what_the_librarys_transfer_does(grid):
    exchange = Exchange(grid, 2, np.complex128)
    fields = np.array([grid.sample(blob), grid.sample(skewed_trap)])
    planes = fields.reshape(2, grid.local_shape[0], -1)
    for plane in range(planes.shape[1]):
        exchange.put(planes[:, [plane]], plane)
    lines = np.empty((2, grid.points[0], exchange.columns), complex)
    for first, count in tiling.pieces(exchange.columns, 5):
        tile = np.empty((2, grid.points[0], count), complex)
        exchange.get_lines(tile, first)
        lines[..., first : first + count] = tile
        exchange.put_lines(2 * tile, first)
    back, tile = np.empty_like(planes), np.empty_like(planes[:, :1])
    for plane in range(planes.shape[1]):
        exchange.get(tile, plane)
        back[:, plane] = tile[:, 0]

    transfer = grid.layout.pencil.transfer(exchange.pencil, np.complex128)
    expected = np.empty(exchange.pencil.subshape, complex)
    for own, field in zip(lines, fields, strict=True):
        transfer.forward(field, expected)
        assert np.array_equal(own.ravel(), expected.ravel())
    transfer.destroy()
    assert np.array_equal(back, 2 * planes)


def test_a_fault_in_one_block_is_raised_on_all_ranks(grid):
    def trap(x, *_):
        return np.where(x == grid.axes[0][-1], np.inf, 0)

    with pytest.raises(InputError, match="potential is not finite"):
        Stepper(Model(beta=1, potential=trap), State(grid, blob))
    stepper = Stepper(STATIC, State(grid, blob))
    if grid.comm.rank == grid.comm.size - 1:
        stepper.state.psi.flat[0] = np.nan
    with pytest.raises(NumericalError, match="not finite"):
        stepper.advance(0.01)


def test_reductions_and_gather_see_every_block(grid):
    whole = blob(*np.ix_(*grid.axes))
    field = grid.sample(blob)
    assert grid.integrate(field) == pytest.approx(whole.sum() * grid.cell_volume, rel=1e-13)
    assert grid.inner(1j * field, field) == pytest.approx(1j * grid.integrate(abs(field) ** 2))
    gathered = grid.gather(field)
    assert np.allclose(gathered, whole, rtol=1e-14) if grid.comm.rank == 0 else gathered is None
