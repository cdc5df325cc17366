"""Imprints, tracks, events and spectra are the same on any number of ranks."""

import numpy as np
import pytest
from mpi4py import MPI

from gpsav_mpi import Grid, Model, State, Stepper, imprint, measure_flow
from gpsav_mpi._vortices.find import find_vortices
from gpsav_mpi._vortices.track.tracker import Tracker

pytestmark = pytest.mark.mpi
GAS = Model(beta=1)


def history(grid):
    """Two rings that reconnect across a periodic face."""
    state = State(grid, lambda *r: 1)
    rings = [
        {"center": (12 - 4.9 * s, 0.2, 7), "radius": 4, "normal": (0.6 * s, 0, 1)} for s in (-1, 1)
    ]
    imprint(GAS, state, rings=rings, relax=True)
    stepper, tracker, found = Stepper(GAS, state, scheme="split"), Tracker(grid, 1.0, None, 1), []
    for _ in range(12):
        found.append(tracker.add(find_vortices(state), state.time))
        for _ in range(3):
            stepper.advance(0.15)
    return found, measure_flow(GAS, state)


def test_a_reconnection_is_tracked_alike(process_grid):
    shape = (40, 28, 27), [(-12, 12), (-8, 8), (-8, 8)]
    shared, flow = history(Grid(*shape, process_grid=process_grid))
    alone, same_flow = history(Grid(*shape, comm=MPI.COMM_SELF))
    assert [event.kind for _, events in shared for event in events] == ["reconnection"]
    for (entry, events), (same, same_events) in zip(shared, alone, strict=True):
        assert entry.ids.tolist() == same.ids.tolist()
        np.testing.assert_allclose(entry.points, same.points, atol=1e-6)
        np.testing.assert_allclose(
            [e.place for e in events], [e.place for e in same_events], atol=1e-6
        )
    for name, values in vars(flow).items():
        np.testing.assert_allclose(values, getattr(same_flow, name), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("points", [(64, 60), (40, 42, 9), (5, 40, 40)], ids=str)
def test_holes_and_multiple_lines_are_found_alike(points, process_grid):
    def psi(*r):
        x, y = r[1:] if points[0] < 9 else r[:2]
        return np.exp(-((np.hypot(x, y) - 5) ** 2) + 3j * np.arctan2(y, x))

    bounds = [(-8, 8)] * len(points)
    grids = (
        Grid(points, bounds, process_grid=process_grid if points[2:] else None),
        Grid(points, bounds, comm=MPI.COMM_SELF),
    )
    shared, alone = (find_vortices(State(grid, psi)) for grid in grids)
    assert [*shared.charges, *(line.charge for line in shared.lines)] == [3]
    np.testing.assert_allclose(shared.rows(), alone.rows(), atol=1e-9)
