"""The public Simulation, its schedule, and the example script."""

import re

import numpy as np
import pytest
from launch import python

from gpsav_mpi import Grid, InputError, Model, Simulation, State, load_state, save_state
from gpsav_mpi._stepping.schedule import count_steps, is_due, next_time, reached, step_size

MODEL = Model(beta=5, omega=0.3, potential=lambda x, y: (x**2 + y**2) / 2)


def gaussian(grid=None):
    grid = grid or Grid((16, 18), ((-6, 6), (-6, 6)))
    return State(grid, lambda x, y: np.exp(-((x - 0.5) ** 2 + y**2) / 2) / np.sqrt(np.pi))


def test_the_end_is_reached_exactly_by_a_shorter_step():
    # The ground state of the oscillator turns its phase at the rate 1.
    grid = Grid((48, 48), ((-8, 8), (-8, 8)))
    state = State(grid, lambda x, y: np.exp(-(x**2 + y**2) / 2))
    start = state.psi.copy()
    Simulation(Model(beta=0, potential=MODEL.potential), state, step=0.02, order=6).run(0.1234)
    assert (state.time, state.step) == (0.1234, 7)
    assert np.abs(state.psi - start * np.exp(-0.1234j)).max() < 1e-12


def test_callbacks_keep_their_schedule_and_leave_the_trajectory_alone():
    watched, plain = (Simulation(MODEL, gaussian(), step=0.01) for _ in range(2))
    on_grid, off_grid = [], []
    watched.every(0.03, lambda simulation: on_grid.append(simulation.measure()["t"]))
    watched.every(0.025, lambda simulation: off_grid.append(simulation.state.time))
    watched.run(0.06)
    watched.run(0.1)
    plain.run(0.1)
    assert on_grid == [0, 0.03, 0.06, 0.09]
    assert off_grid == [0, 0.03, 0.05, 0.08, 0.1]
    assert np.array_equal(watched.state.psi, plain.state.psi)


@pytest.mark.parametrize("scheme", ["hsav", "lifp"])
@pytest.mark.parametrize("pause", [0.0, 0.05])
def test_a_saved_state_goes_on_as_if_unbroken(tmp_path, scheme, pause):
    options = {"step": 0.01, "scheme": scheme, "c0": 1.0}
    unbroken, first = gaussian(), gaussian()
    Simulation(MODEL, unbroken, **options).run(0.1)
    if pause:
        Simulation(MODEL, first, **options).run(pause)
    save_state(tmp_path / "state.h5", first)
    second = load_state(str(tmp_path / "state.h5"))
    Simulation(MODEL, second, **options).run(0.1)
    assert (second.time, second.step) == (0.1, 10)
    assert np.abs(second.psi - unbroken.psi).max() < 1e-13


@pytest.mark.parametrize(
    ("step", "end", "steps"),
    [
        (0.001, 100, 100_000),
        (1 / 3, 1, 3),
        (0.3333333, 1, 3),
        (0.03, 1, 34),
        (5, 1, 1),
        (1, 1e-7, 1),
    ],
)
def test_times_do_not_drift(step, end, steps):
    time, sizes, due = 0.0, [], 0
    while not reached(time, end, step):
        target = next_time(time, end, step)
        sizes.append(step_size(time, target, step))
        due += is_due(0.1, time, target)
        time = target
    assert time == end
    assert len(sizes) == count_steps(0, end, step) == steps
    assert set(sizes[:-1]) <= {step}
    assert due == min(steps, round(end * 10))


def test_bad_arguments_are_named():
    with pytest.raises(InputError, match="step"):
        Simulation(MODEL, gaussian(), step=0)
    simulation = Simulation(MODEL, gaussian(), step=0.01)
    with pytest.raises(InputError, match="interval"):
        simulation.every(-1, print)
    with pytest.raises(InputError, match="finite"):
        simulation.run(float("inf"))
    simulation.run(0.02)
    with pytest.raises(InputError, match="already at"):
        simulation.run(0.01)


@pytest.mark.wide
def test_the_example_runs_under_mpirun(tmp_path, pytestconfig):
    result = python(pytestconfig.rootpath / "examples/quench.py", ranks=2, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    widths = [float(width) for width in re.findall(r"y_rms = (\S+)", result.stdout)]
    assert len(widths) == 6
    assert widths[-1] < widths[1] < widths[0]  # the tighter trap squeezes the cloud
    assert load_state(tmp_path / "runs/quench.h5").time == 1
