"""Vortices in evolved flows with sound and noise, against the windings on a refined grid."""

from itertools import pairwise

import launch
import numpy as np
import pytest
from turbulence import (
    CELL,
    INTERVAL,
    TRAPS,
    cell_windings,
    inlets,
    piercings,
    refined_zeros,
    turbulent_flow,
    with_noise,
)

from gpsav_mpi import Grid, State, find_vortices
from gpsav_mpi._vortices.track.tracker import Tracker

pytestmark = pytest.mark.filterwarnings("ignore:the (grid|box)")
CASES = [
    pytest.param((trap, ndim, seed), id=f"{trap}-{ndim}D-{seed}", marks=marks)
    for ndim, seed, marks in (
        (2, 0, ()),
        (3, 0, pytest.mark.wide),
        *((ndim, seed, pytest.mark.slow) for ndim in (2, 3) for seed in range(1, 5)),
    )
    for trap in TRAPS
]


@pytest.fixture(scope="module", params=CASES)
def flow(request):
    trap, ndim, seed = request.param
    return turbulent_flow(trap, ndim, seed, end=24 if ndim == 2 else 9)


def planes_of(flow, psi):
    """Each gives a plane of ψ, its bulk, and the places in cells and the charges found in it."""
    found, grid = find_vortices(State(flow.grid, psi)), flow.grid
    if grid.ndim == 2:
        yield psi, flow.bulk, (found.positions - np.array(grid.bounds)[:, 0]) / CELL, found.charges
        return
    for axis, count in enumerate(grid.points):
        order = (axis, (axis + 1) % 3, (axis + 2) % 3)
        for index in range(count // 2 % 7, count, 7):
            fields = (each.transpose(order)[index] for each in (psi, flow.bulk))
            yield (*fields, *piercings(found.lines, grid, axis, index))


def distances(first, second, shape):
    offsets = first[:, None] - second
    return np.linalg.norm(offsets - np.round(offsets / shape) * shape, axis=2)


def unexplained(places, charges, others, other_charges, bulk):
    """Those in the bulk that the other list lacks. A pair within three cells may be left out."""
    is_bulk = bulk[tuple((places.round().astype(int) % bulk.shape).T)]
    is_paired = (distances(places, places, bulk.shape) < 3) & (charges[:, None] * charges < 0)
    is_seen = (distances(places, others, bulk.shape) < 1.5) & (charges[:, None] * other_charges > 0)
    return places[is_bulk & ~is_paired.any(axis=1) & ~is_seen.any(axis=1)].tolist(), is_bulk.sum()


@pytest.mark.parametrize("noise", [0, 0.02])
def test_no_vortex_is_missing_from_the_bulk_and_none_is_invented(flow, noise):
    compared = 0
    for seed, psi in enumerate(flow.fields[::3]):
        for plane, bulk, *found in planes_of(flow, with_noise(psi, noise, seed)):
            reference = refined_zeros(plane)
            inland = bulk & ~inlets(plane, abs(psi).max() ** 2, bulk)
            missing, count = unexplained(*reference, *found, inland)
            assert (missing, unexplained(*found, *reference, bulk)[0]) == ([], [])
            compared += count
    assert compared > 50


def test_the_charge_within_a_closed_path_in_the_gas_is_its_winding(flow):
    random, tried = np.random.default_rng(0), 0
    for seed, psi in enumerate(flow.fields[::5]):
        for plane, _, places, charges in planes_of(flow, with_noise(psi, 0.01, seed)):
            is_gas, windings = abs(plane) ** 2 > 0.05 * abs(psi).max() ** 2, cell_windings(plane)
            places = places % plane.shape
            for _ in range(300 if psi.ndim == 2 else 90):
                (a, b), (c, d) = (np.sort(random.choice(n, 2, False)) for n in plane.shape)
                low, high = places - [a, c], [b, d] - places
                margins = np.minimum(low, high).min(axis=1)
                path = np.r_[is_gas[[a, b], c : d + 1].flat, is_gas[a : b + 1, [c, d]].flat]
                if path.all() and (abs(margins) > 0.5).all():
                    assert charges[margins > 0].sum() == windings[a:b, c:d].sum()
                    tried += 1
    assert tried > 100


def padded(flow, psi):
    """The state in a wider box. Along an axis that the gas fills there is nothing to pad."""
    pads = np.multiply(flow.is_open, [13, 30, 7][: psi.ndim])
    wide = Grid(flow.grid.points + 2 * pads, flow.grid.bounds + CELL * np.outer(pads, [-1, 1]))
    return State(wide, np.pad(psi, np.c_[pads, pads]))


def places_of(found):
    return np.concatenate([found.positions, *(n.points for n in found.lines)][found.ndim - 2 :])


def periodic_sum(flow, places):
    """It depends neither on the order of the places nor on their periodic images."""
    return np.exp(2j * np.pi * places / np.ptp(flow.grid.bounds, axis=1)).sum(axis=0)


def test_padding_with_vacuum_and_shifting_change_nothing(flow):
    shift = np.array([41, 17, 22][: flow.grid.ndim])
    for field in flow.fields[::7]:
        psi = field.copy()
        for axis in np.flatnonzero(flow.is_open):  # spray has reached the faces
            np.moveaxis(psi, axis, 0)[[0, 1, -2, -1]] = 0
        found = find_vortices(State(flow.grid, psi))
        shifted = State(flow.grid, np.roll(psi, shift, range(psi.ndim)))
        for state, offset in ((padded(flow, psi), 0), (shifted, CELL * shift)):
            other = find_vortices(state)
            assert sorted(other.charges) == sorted(found.charges)
            assert sorted(n.charge for n in other.lines) == sorted(n.charge for n in found.lines)
            assert other.total_length == pytest.approx(found.total_length, rel=1e-3)
            if psi.ndim == 2:
                sums = periodic_sum(flow, other.positions - offset)
                np.testing.assert_allclose(sums, periodic_sum(flow, found.positions), atol=1e-3)


def test_spray_that_crosses_the_faces_of_the_box_changes_nothing_in_the_bulk(flow, request):
    if request.node.callspec.id == "harmonic-3D-4":
        request.applymarker(pytest.mark.xfail(reason="a point moves by 0.03 cells", strict=True))
    for psi in flow.fields[3::7]:
        both = [places_of(find_vortices(s)) for s in (State(flow.grid, psi), padded(flow, psi))]
        for own, other in (both, both[::-1]):
            gaps = distances(own[flow.in_bulk(own)], other, np.ptp(flow.grid.bounds, axis=1))
            assert gaps.min(axis=1).max() < 0.01 * CELL


def test_tracks_keep_to_their_vortices_and_events_account_for_all_changes(flow):
    tracker = Tracker(flow.grid, 1.0, None, 1)
    history = [
        tracker.add(find_vortices(State(flow.grid, psi)), k * INTERVAL)
        for k, psi in enumerate(flow.fields)
    ]
    for (old, _), (new, events) in pairwise(history):
        was, now = (dict(zip(e.ids.tolist(), e.charges.tolist(), strict=True)) for e in (old, new))
        before, after = ({i for e in events for i in getattr(e, n)} for n in ("before", "after"))
        assert {i: was[i] for i in was.keys() - before} == {i: now[i] for i in now.keys() - after}
        exits = np.reshape([e.place for e in events if e.kind == "exit"], (-1, flow.grid.ndim))
        assert not flow.in_bulk(exits).any()
        if flow.grid.ndim == 2:
            _, i, j = np.intersect1d(old.ids, new.ids, return_indices=True)
            moves = distances(old.points[i], new.points[j], np.ptp(flow.grid.bounds, axis=1))
            assert moves.diagonal().max() < 3
            for event in events:  # charge appears and vanishes only at an edge
                change = sum(now[i] for i in event.after) - sum(was[i] for i in event.before)
                assert not (change and flow.bulk.all())


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_kernels_stay_within_their_arrays(tmp_path):
    """numba checks no index unless it is asked to."""
    checked = {"NUMBA_BOUNDSCHECK": "1", "GPSAV_CACHE": str(tmp_path)}
    options = ["-p", "no:cacheprovider", "-m", "not slow", __file__]
    done = launch.python("-m", "pytest", *options, env=checked, timeout=850)
    assert done.returncode == 0, done.stdout
