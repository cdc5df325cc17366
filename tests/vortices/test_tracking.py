"""Identities and events, from states with known vortices."""

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from gpsav_mpi import Grid, Model, Simulation, State, find_ground_state, find_vortices, imprint
from gpsav_mpi._vortices.find import Vortices
from gpsav_mpi._vortices.track.assignment import cheapest_matching
from gpsav_mpi._vortices.track.tracker import Tracker

PLANE = Grid((64, 64), [(-16, 16)] * 2)


def follow(frames, interval=0.5):
    """Each frame lists (x, y, charge). Gives the ids and the events of each."""
    tracker, found = Tracker(PLANE, 1.0, None, 1), []
    for k, rows in enumerate(frames):
        rows = np.reshape(rows, (-1, 3)).astype(float)
        entry, events = tracker.add(Vortices(2, rows[:, :2], rows[:, 2].astype(int)), k * interval)
        found.append((entry.ids.tolist(), [(e.kind, e.before, e.after) for e in events]))
    return found


def test_a_vortex_keeps_its_id_through_a_face_and_a_change_of_order():
    found = follow(
        [[(15.5, 0, 1), (3, 3, 1), (3, 4, -1)], [(3, 3.8, 1), (3, 3.2, -1), (-15.8, 0, 1)]]
    )
    assert found == [([1, 2, 3], []), ([2, 3, 1], [])]


def test_each_kind_of_event_names_its_vortices():
    frames = [
        [(0, 0, 2), (9, 9, 1)],
        [(0.4, 0, 1), (-0.4, 0, 1), (9, 9, 1), (-9, 0.5, 1), (-9, -0.5, -1)],
        [(0, 0, 2), (-9, 0.6, 1), (-9, -0.6, -1)],
        [(0, 0, 2), (9, -9, -1)],
        [],
    ]
    assert [sorted(events) for _, events in follow(frames)] == [
        [],
        [("birth", [], [5, 6]), ("split", [1], [3, 4])],
        [("exit", [2], []), ("merger", [3, 4], [7])],
        [("annihilation", [5, 6], []), ("birth", [], [8])],
        [("exit", [7], []), ("exit", [8], [])],
    ]


def test_an_exit_and_a_birth_on_opposite_sides_do_not_shift_a_row():
    row = [(x, 0, 1) for x in range(-8, 10, 2)]
    ids, events = follow([row[:-1], row[1:]], interval=10)[1]
    assert ids == [*range(2, 9), 9]
    assert sorted(events) == [("birth", [], [9]), ("exit", [1], [])]


def tracked(model, state, step, interval, end):
    tracker, entries, events = Tracker(state.grid, 1.0, None, 1), [], []

    def look(_):
        entry, new = tracker.add(find_vortices(state), state.time)
        entries.append(entry)
        events.extend((state.time, event) for event in new)

    simulation = Simulation(model, state, scheme="split", step=step)
    simulation.every(interval, look)
    simulation.run(end)
    return entries, events


@pytest.mark.wide
def test_two_crossed_lines_reconnect_once_and_their_distance_goes_as_the_root_of_time():
    model = Model(beta=1, potential=lambda x, y, z: ((x**2 + y**2 + z**2) / 81) ** 4)
    state = find_ground_state(Grid((64, 64, 64), [(-13.5, 13.5)] * 3), model, mass=2200).state

    def across(s):
        return 13.5 * (s / np.pi - 1)

    lines = [{"x": across, "y": 0, "z": 1.1}, {"x": 0, "y": across, "z": -1.1}]
    imprint(model, state, curves=lines, relax=True)
    entries, ((when, event),) = tracked(model, state, 0.025, 0.05, 8)
    assert (event.kind, event.before, event.after) == ("reconnection", [1, 2], [3, 4])
    assert np.linalg.norm(event.place) < 2
    times = np.array([entry.time for entry in entries]) - when + 0.025
    gaps = np.array([distance(*entry.paths) for entry in entries])
    near = (times > -0.8) & (times < -0.1)
    (meeting,) = np.roots(np.polyfit(times[near], gaps[near] ** 2, 1))
    power = np.polyfit(np.log(meeting - times[near]), np.log(gaps[near]), 1)[0]
    assert abs(meeting) < 0.1 and power == pytest.approx(0.5, abs=0.05)
    assert np.interp(0.15, times - meeting, gaps) > np.interp(-0.15, times - meeting, gaps)


def distance(*paths):
    fine = [np.concatenate(np.linspace(path[:-1], path[1:], 6)) for path in paths]
    return np.linalg.norm(fine[0][:, None] - fine[1], axis=2).min()


@pytest.mark.wide
def test_a_trefoil_unties_into_two_unlinked_rings():
    state = State(Grid((56, 56, 44), [(-15, 15), (-15, 15), (-12, 12)]), lambda *r: 1)
    knot = {
        "x": lambda s: (7 + 2 * np.cos(3 * s)) * np.cos(2 * s),
        "y": lambda s: (7 + 2 * np.cos(3 * s)) * np.sin(2 * s),
        "z": lambda s: 2 * np.sin(3 * s),
    }
    imprint(Model(beta=1), state, curves=[knot], relax=True)
    entries, events = tracked(Model(beta=1), state, 0.1, 0.5, 22)
    assert entries[0].closed.tolist() == [True] and entries[-1].closed.tolist() == [True, True]
    assert {event.kind for _, event in events} == {"reconnection"}
    a, b = entries[-1].paths
    da, db = (np.roll(path, -1, axis=0) - path for path in (a, b))
    gaps = (a + da / 2)[:, None] - (b + db / 2)
    linking = (np.cross(da[:, None], db) * gaps).sum(axis=2) / np.linalg.norm(gaps, axis=2) ** 3
    assert abs(linking.sum()) / (4 * np.pi) < 0.1


@pytest.mark.parametrize("seed", range(5))
def test_the_matching_is_as_cheap_as_scipys(seed):
    random = np.random.default_rng(seed)
    costs = random.normal(size=(40, 33)) * (random.random((40, 33)) < 0.2)
    rows, columns = np.nonzero(costs)
    chosen = cheapest_matching(costs.shape, rows, columns, costs[rows, columns])
    assert len(set(chosen[chosen >= 0])) == (chosen >= 0).sum()
    least = costs.clip(None, 0)[linear_sum_assignment(costs.clip(None, 0))].sum()
    assert costs[np.arange(40), chosen][chosen >= 0].sum() == pytest.approx(least)
