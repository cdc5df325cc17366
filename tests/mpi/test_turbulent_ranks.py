"""The vortices of evolved, noisy flows and their tracks are the same on any number of ranks."""

import numpy as np
import pytest
from mpi4py import MPI
from turbulence import INTERVAL, TRAPS, turbulent_flow, with_noise

from gpsav_mpi import Grid, State, find_vortices
from gpsav_mpi._vortices.track.tracker import Tracker

pytestmark = [pytest.mark.mpi, pytest.mark.filterwarnings("ignore::RuntimeWarning")]
WORLD = MPI.COMM_WORLD


@pytest.fixture(scope="module")
def flows():
    """The last three fields of each flow. The ranks share out the evolving."""
    cases = [(trap, ndim) for ndim in (2, 3) for trap in TRAPS]
    own = {}
    for trap, ndim in cases[WORLD.rank :: WORLD.size]:
        flow = turbulent_flow(trap, ndim, seed=1, end=4.5)
        fields = [with_noise(psi, 0.02, seed) for seed, psi in enumerate(flow.fields)]
        own[trap, ndim] = flow.grid.points, flow.grid.bounds, fields
    return {case: flow for part in WORLD.allgather(own) for case, flow in part.items()}


def history(grid, fields):
    """On the grid's rank 0, the entry and the events of each field."""
    tracker, found = Tracker(grid, 1.0, None, 1, comm=grid.comm), []
    for k, psi in enumerate(fields):
        vortices = find_vortices(State(grid, psi[grid.local_slices].copy()))
        if grid.comm.rank == 0:
            found.append(tracker.add(vortices, k * INTERVAL))
        else:
            tracker.assist()
    return grid.comm.bcast(found)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("trap", TRAPS)
def test_the_entries_and_the_events_are_those_of_one_rank(flows, trap, ndim, process_grid):
    points, bounds, fields = flows[trap, ndim]
    shared = history(Grid(points, bounds, process_grid=process_grid if ndim == 3 else None), fields)
    alone = history(Grid(points, bounds, comm=MPI.COMM_SELF), fields)
    assert len(alone[-1][0].ids) > 2
    for (entry, events), (same, same_events) in zip(shared, alone, strict=True):
        for name in ("ids", "charges", "closed", "sizes"):
            assert getattr(entry, name).tolist() == getattr(same, name).tolist()
        np.testing.assert_allclose(entry.points, same.points, atol=1e-6)
        assert [(e.kind, e.before, e.after) for e in events] == [
            (e.kind, e.before, e.after) for e in same_events
        ]
