"""Identities and events, from states with known vortices."""

import numpy as np
import pytest
from scipy.optimize import curve_fit, linear_sum_assignment, minimize

from gpsav_mpi import (
    Grid,
    Model,
    Simulation,
    State,
    Stepper,
    find_ground_state,
    find_vortices,
    imprint,
)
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


def tracked(model, state, step, interval, end, note=lambda entry: None):
    tracker, entries, events = Tracker(state.grid, 1.0, None, 1), [], []

    def look(_):
        entry, new = tracker.add(find_vortices(state), state.time)
        entries.append(entry)
        events.extend((state.time, event) for event in new)
        note(entry)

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
    ends, close = {}, State(state.grid, state.psi.copy())  # the shortest way between the lines

    def note(entry):
        """Follow the approach on ψ's own zeros, which the grid's cells would blur at the end."""
        last = ends[max(ends)] if ends else nearest_points(*entry.paths)
        if 0.3 < length(last) < 1:
            ends[entry.time] = nearest_zeros(state, last)
            close.psi, close.time = state.psi.copy(), state.time

    entries, ((when, event),) = tracked(model, state, 0.025, 0.025, 8, note)
    assert (event.kind, event.before, event.after) == ("reconnection", [1, 2], [3, 4])
    assert np.linalg.norm(event.place - ends[max(ends)].mean(axis=0)) < 0.5

    # The law holds only close to the meeting. Its time is fitted along with the power.
    stepper = Stepper(model, close, scheme="split")
    while length(last := ends[max(ends)]) > 0.08:
        stepper.advance(0.002)
        ends[close.time] = nearest_zeros(close, last)
    times, gaps = np.transpose([(t, length(pair)) for t, pair in ends.items()][-10:])
    meeting, power = fitted_power_law(times, gaps)
    assert power == pytest.approx(0.5, abs=0.05) and abs(meeting - when) < 0.1
    for other in (0.4, 0.6):
        assert fitted_power_law(times, (meeting - times) ** other)[1] == pytest.approx(other)

    found = {entry.time: length(nearest_points(*entry.paths)) for entry in entries}
    resolved = [t for t, pair in ends.items() if length(pair) > 1.5 * state.grid.spacing[0]]
    assert max(abs(found[t] - length(ends[t])) for t in resolved) < state.grid.spacing[0] / 5
    before, after = np.interp([meeting - 0.15, meeting + 0.15], list(found), list(found.values()))
    assert after > before


def fitted_power_law(times, gaps):
    """t₀ and p of the best a (t₀ − t)^p, from a start that is far from the square root."""
    (_, meeting, power), _ = curve_fit(
        lambda t, size, meeting, power: size * (meeting - t) ** power,
        times,
        gaps,
        p0=(1, times[-1] + 0.3, 1),
        bounds=([0, times[-1], 0], np.inf),
        gtol=1e-14,
    )
    return meeting, power


def length(pair):
    return np.linalg.norm(pair[0] - pair[1])


def nearest_points(*paths):
    first, second = (np.concatenate(np.linspace(path[:-1], path[1:], 6)) for path in paths)
    gaps = np.linalg.norm(first[:, None] - second, axis=2)
    i, j = np.unravel_index(gaps.argmin(), gaps.shape)
    return np.array([first[i], second[j]])


def nearest_zeros(state, guess):
    """The two zeros of ψ's Fourier series, one near each point, that are closest together."""
    grid, spectrum = state.grid, np.fft.fftn(state.psi, norm="forward")
    wavenumbers = 2 * np.pi * np.array([*map(np.fft.fftfreq, grid.points, grid.spacing)])

    def psi_at(point):
        x, y, z = np.exp(1j * wavenumbers * (point - np.array(grid.bounds)[:, 0])[:, None])
        return spectrum @ z @ y @ x

    reach = length(guess) / 4  # or both could slide onto one line
    found = minimize(
        lambda both: length(both.reshape(2, 3)),
        guess.ravel(),
        bounds=[(each - reach, each + reach) for each in guess.ravel()],
        constraints={
            "type": "eq",
            "fun": lambda both: np.array([*map(psi_at, both.reshape(2, 3))]).view(float),
        },
        tol=1e-10,
    )
    assert found.success
    return found.x.reshape(2, 3)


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
