"""What whole runs report of holes, edges, mixtures and noise, against the winding of their ψ."""

import re

import numpy as np
import pytest
from runs import columns, contents, run, state_in
from scipy.ndimage import map_coordinates
from turbulence import cell_windings

from gpsav_mpi import open_run

STIRRED_RING = """
[grid]
points = [56, 56]
bounds = [[-8, 8], [-8, 8]]
[parameters]
rate = 0.12
[model]
beta = 150
potential = '''4 * (hypot(x, y) - 4)^2 + 5 * clip(min(t / 6, (24 - t) / 10), 0, 1)
    * exp(-2 * (y * cos(rate * t) - x * sin(rate * t))^2)
    * (x * cos(rate * t) + y * sin(rate * t) > 0)'''
[ground_state]
[time]
scheme = "split"
step = 0.02
end = 30
[output]
diagnostics_every = 0.5
vortices_every = 0.1
snapshot_every = 2
"""
OBSTACLE = """
[grid]
points = [64, 48]
bounds = [[-18, 18], [-13.5, 13.5]]
[model]
beta = 1
potential = "6 * exp(-((x + 8 - 0.28 * (t - 15 * tanh(t / 15)))^2 + y^2) / 5)"
[ground_state]
mass = 950
[time]
scheme = "split"
step = 0.08
end = 56
[output]
diagnostics_every = 0.8
vortices_every = 0.8
"""
RABI = """
[grid]
points = [48, 48]
bounds = [[-6, 6], [-6, 6]]
[model]
beta = [[30, 30], [30, 30]]
potential = "(x^2 + y^2) / 2"
coupling = [[0, -1.25], [-1.25, 0]]
[ground_state]
mass = [0.5, 0.5]
coupling = [[0, 0], [0, 0]]
[imprint]
vortices = [{ position = [0, 0], component = 1 }]
relax = true
[time]
scheme = "split"
step = 0.02
end = 0.84
[output]
vortices_every = 0.04
"""
QUENCH = """
[grid]
points = [64, 64]
bounds = [[-22, 22], [-22, 22]]
[model]
beta = 1
potential = 0
damping = 0.25
chemical_potential = "min(t / 10, 1)"
[initial]
psi = "1e-4"
[imprint]
noise = 200
seed = 4
[time]
scheme = "split"
step = 0.05
end = 70
[output]
diagnostics_every = 0.5
vortices_every = 0.5
"""
DOUBLE = """
[grid]
points = [56, 56]
bounds = [[-6.5, 6.5], [-6.5, 6.5]]
[model]
beta = 24
potential = "(x^2 + y^2) / 2"
[ground_state]
[imprint]
vortices = [{ position = [0, 0], charge = 2 }]
relax = true
noise = 1e-2
[time]
scheme = "split"
step = 0.02
end = 70
[output]
vortices_every = 0.2
"""
QUARTET = """
[grid]
points = [48, 48]
bounds = [[-12, 12], [-12, 12]]
[model]
beta = 1
potential = 0
[initial]
psi = "1"
[imprint]
vortices = [
    { position = [-6, 2] }, { position = [-6, -2], charge = -1 },
    { position = [6, 2] }, { position = [6, -2], charge = -1 },
]
relax = true
[time]
scheme = "split"
step = 0.05
end = 4
[output]
diagnostics_every = 1
vortices_every = 1
"""


def winding_round(path, radius, half_side):
    """That of a stored state along a circle about the middle of its box."""
    psi = state_in(path)[0]
    circle = radius * np.exp(2j * np.pi * np.arange(721) / 720)
    cells = (np.array([circle.real, circle.imag]) + half_side) * len(psi) / (2 * half_side)
    phases = np.unwrap(np.angle(map_coordinates(psi, cells, order=5)))
    return round((phases[-1] - phases[0]) / (2 * np.pi))


@pytest.fixture(scope="module")
def stirred(tmp_path_factory):
    out = tmp_path_factory.mktemp("ring") / "run"
    assert run(out, text=STIRRED_RING) == 0
    return out


def test_a_stirred_ring_logs_a_slip_for_each_quantum_and_nothing_afterwards(stirred):
    """The entry at t = 14.8 catches a vortex in the middle of the weak link."""
    result, winding = open_run(stirred), winding_round(stirred / "final.h5", 4, 8)
    tracks, slips = result.tracks, [e for e in result.events if e["kind"] == "phase_slip"]
    in_hole = np.hypot(tracks["x"], tracks["y"]) < 1.5
    charges = [tracks["charge"][in_hole & (tracks["t"] == t)].sum() for t in np.unique(tracks["t"])]
    assert winding > 1 and charges[-1] == winding
    assert len(slips) == abs(np.diff(charges, prepend=0)).sum() == winding
    assert len(set(tracks["id"][in_hole])) == 1
    assert result.events[-1]["t"] < 22
    rows = columns(stirred)
    assert set(rows["vortex_count"][rows["t"] > 22]) == {1}
    assert set(rows["vortex_charge"][rows["t"] > 22]) == {winding}


def test_a_resumed_run_knows_its_holes(stirred, tmp_path):
    slip = next(e["t"] for e in open_run(stirred).events if e["kind"] == "phase_slip")
    out = tmp_path / "run"
    assert run(out, f"time.end={slip - 0.1}", text=STIRRED_RING) == 0
    assert run(out, f"time.end={slip + 1}", "--resume", text=STIRRED_RING) == 0
    resumed, unbroken = (
        [(round(e["t"], 6), e["kind"], e["before"], e["after"]) for e in open_run(each).events]
        for each in (out, stirred)
    )
    assert resumed == unbroken[: len(resumed)] and "phase_slip" in [e[1] for e in resumed]


def test_a_slow_obstacle_sheds_nothing(tmp_path):
    assert run(tmp_path / "run", text=OBSTACLE) == 0
    assert not open_run(tmp_path / "run").events
    assert not columns(tmp_path / "run")["vortex_count"].any()


@pytest.mark.wide
def test_a_vortex_is_followed_while_it_is_inside_the_whole_gas(tmp_path):
    """The coupling drains component 1 on the side towards which its vortex moves."""
    assert run(tmp_path / "run", text=RABI) == 0
    result = open_run(tmp_path / "run")
    own = {name: values[result.tracks["component"] == 1] for name, values in result.tracks.items()}
    assert len(own["t"]) == 22 and set(own["id"]) == {1}
    psi = state_in(tmp_path / "run/final.h5")[0]
    i, j = ((np.array([own["x"][-1], own["y"][-1]]) + 6) * 4).astype(int)
    assert cell_windings(psi[0])[i, j] == 1 and np.hypot(own["x"][-1], own["y"][-1]) > 1.2


@pytest.mark.wide
def test_a_gas_without_an_edge_has_no_exit_and_no_net_charge(tmp_path):
    assert run(tmp_path / "run", text=QUENCH) == 0
    kinds, rows = {e["kind"] for e in open_run(tmp_path / "run").events}, columns(tmp_path / "run")
    assert "annihilation" in kinds and "exit" not in kinds
    assert not rows["vortex_charge"].any()
    windings = cell_windings(state_in(tmp_path / "run/final.h5")[0])
    assert rows["vortex_count"][-1] == abs(windings).sum() > 4


@pytest.mark.wide
def test_no_id_passes_to_another_vortex_at_the_rim(tmp_path, capsys):
    assert run(tmp_path / "run", text=DOUBLE) == 0
    assert "1 vortex of charge +2" in capsys.readouterr().out
    result = open_run(tmp_path / "run")
    assert {"split", "exit", "birth"} <= {e["kind"] for e in result.events}
    places, ids = result.tracks["x"] + 1j * result.tracks["y"], result.tracks["id"]
    assert max(abs(np.diff(places[ids == each])).max(initial=0) for each in set(ids)) < 1.2


def test_a_moving_region_reports_its_own_and_logs_the_crossings(tmp_path):
    assert run(tmp_path / "run", "vortices.region=x > 3.5 * t - 8", text=QUARTET) == 0
    assert columns(tmp_path / "run")["vortex_count"].tolist() == [4, 2, 2, 2, 2]
    assert [(e["t"], e["kind"]) for e in open_run(tmp_path / "run").events] == [(1, "exit")] * 2


def test_without_the_finder_there_are_no_vortex_files_or_columns(tmp_path, capsys):
    assert run(tmp_path / "on", "vortices.find=false", text=QUARTET) == 2
    assert "output.vortices_every" in capsys.readouterr().err
    out = tmp_path / "off"
    assert run(out, "vortices.find=false", "output.vortices_every=none", text=QUARTET) == 0
    assert not [name for name in [*columns(out), *map(str, contents(out))] if "vort" in name[-13:]]


def test_the_smoothing_that_a_noisy_state_is_advised_finds_its_vortices(tmp_path, capsys):
    assert run(tmp_path / "quiet", "time=none", text=QUARTET) == 0
    noise = np.random.default_rng(1).normal(size=(48, 48, 2)) @ [0.5, 0.5j]
    np.save(tmp_path / "noisy.npy", state_in(tmp_path / "quiet/final.h5")[0] + noise)
    settings = (f"initial.file={tmp_path / 'noisy.npy'}", "imprint=none", "time=none")
    assert run(tmp_path / "raw", *settings, text=QUARTET) == 0
    (remedy,) = re.findall(r"vortices.smoothing = [\d.]+", capsys.readouterr().err)
    assert run(tmp_path / "smooth", *settings, remedy, text=QUARTET) == 0
    assert "mostly noise" not in capsys.readouterr().err
    assert columns(tmp_path / "smooth")["vortex_count"].tolist() == [4]


def test_too_long_an_interval_is_named_once_with_one_that_does(tmp_path, capsys):
    """Each pair goes half way round the box to the other's place."""
    assert run(tmp_path / "long", "time.end=80", "output.vortices_every=40", text=QUARTET) == 0
    (remedy,) = re.findall(r"output.vortices_every = [\d.]*\d", capsys.readouterr().err)
    assert run(tmp_path / "short", "time.end=40", remedy, text=QUARTET) == 0
    assert "too far" not in capsys.readouterr().err
    result = open_run(tmp_path / "short")
    x = result.tracks["x"][result.tracks["id"] == result.tracks["id"][0]]
    assert not result.events and x[0] < -5 and x[-1] > 2
