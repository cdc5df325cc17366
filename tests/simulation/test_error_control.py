"""The estimate against the true error, and the steps that a tolerance chooses."""

import re
import warnings

import numpy as np
import pytest
from cases import (
    blob,
    driven_model,
    evolve,
    example_6_1,
    harmonic,
    relative_gap,
    swinging_gaussian,
)
from runs import CLOUD, columns, run, state_in

from gpsav_mpi import Grid, InputError, Model, NumericalError, Simulation, State
from gpsav_mpi._cli.main import main

PLANE = ((48, 48), [(-9, 9)] * 2)


def swing():
    grid = Grid(*PLANE)
    return Model(beta=0, omega=0.5, potential=harmonic), State(grid, swinging_gaussian(grid, 0))


def stirred():
    def trap(x, y, t):
        return harmonic(x, y) + 4 * np.exp(-harmonic(x - np.cos(2 * t), y - np.sin(2 * t)))

    return Model(beta=20, potential=trap), State(Grid((64, 64), [(-8, 8)] * 2), blob)


# Each case's start, its end, and a step that leaves an error of about 1e-5 at order 4.
CASES = {
    "no interaction": (swing, 6.0, 0.05),
    "example 6.1": (lambda: example_6_1(100), 1.0, 0.025),
    "stirrer": (stirred, 1.0, 0.01),
    "all driven": (lambda: (driven_model(), State(Grid(*PLANE), blob)), 1.0, 0.01),
}
# These small grids have a true solution of their own, which is all that the step is judged on.
pytestmark = pytest.mark.filterwarnings("ignore:the (box|grid) may be too")


@pytest.fixture(scope="module", params=CASES)
def case(request):
    start, end, step = CASES[request.param]
    model, state = start()
    if start is swing:
        exact = swinging_gaussian(state.grid, end, omega=0.5)
    else:
        exact = evolve(model, state, end, round(end / step), order=14).state.psi

    def solve(**options):
        """The true error, and the measurements at the start and the end."""
        simulation = Simulation(*start(), **options)
        first = simulation.measure()
        simulation.run(end)
        return relative_gap(simulation.state.psi, exact), first, simulation.measure()

    return solve, end, step


@pytest.mark.parametrize(
    ("options", "share"),
    [({"order": 2}, 0.25), ({"order": 4}, 1), ({"order": 6}, 2), ({"scheme": "lifp"}, 0.25)],
    ids=str,
)
def test_the_estimate_is_near_the_true_error(case, options, share):
    solve, _, step = case
    error, first, last = solve(step=share * step, **options)
    assert first["error_estimate"] == 0
    assert 0.3 < last["error_estimate"] / error < 30
    assert last["step_size"] == pytest.approx(share * step)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
@pytest.mark.wide
def test_a_tolerance_bounds_the_error_and_keeps_the_invariants(case, tolerance):
    solve, end, _ = case
    error, first, last = solve(tolerance=tolerance)
    assert tolerance * end / 1000 < error < 2 * tolerance * end
    assert 0.3 < last["error_estimate"] / error < 30
    assert abs(last["mass"] / first["mass"] - 1) < 1e-13
    if not last["work"]:
        assert abs(last["modified_energy"] / first["modified_energy"] - 1) < 1e-13


@pytest.mark.parametrize("scheme", ["cnfd", "sifd", "lifp"])
@pytest.mark.wide
def test_second_order_schemes_meet_a_tolerance_too(scheme):
    def solve(**options):
        state = State(Grid((24, 24), [(-6, 6)] * 2), blob)
        Simulation(Model(beta=3, potential=harmonic), state, scheme=scheme, **options).run(0.5)
        return state.psi

    assert relative_gap(solve(tolerance=1e-3), solve(step=2e-4)) < 2 * 1e-3 * 0.5


@pytest.mark.parametrize("scheme", ["hsav", "cnfd", "sifd", "lifp"])
def test_estimating_leaves_the_trajectory_alone(scheme):
    watched, bare = (State(Grid((24, 24), [(-6, 6)] * 2), blob) for _ in range(2))
    Simulation(driven_model(), watched, step=0.01, scheme=scheme).run(0.3)
    evolve(driven_model(), bare, 0.3, 30, scheme=scheme)
    assert abs(watched.psi - bare.psi).max() < 1e-13
    assert watched.work == pytest.approx(bare.work, abs=1e-12)


@pytest.mark.wide
def test_the_step_changes_seldom_and_stays_under_the_longest():
    for longest in (None, 0.03):
        simulation, steps = Simulation(*swing(), step=longest, tolerance=1e-6), []
        for _ in simulation._loop.steps(40.0):
            steps.append(simulation.measure()["step_size"])
        assert len(steps) > 100
        assert np.count_nonzero(abs(np.diff(steps)) > 1e-9) <= 5
        assert max(steps) <= (longest or np.inf) * (1 + 1e-6)


def test_output_lands_exactly_on_its_times(tmp_path, capsys):
    settings = ("time.step=none", "output.diagnostics_every=0.3", "output.snapshot_every=0.35")
    assert run(tmp_path / "out", *settings, text=CLOUD) == 0
    assert "tolerance of 1e-06" in capsys.readouterr().out
    rows = columns(tmp_path / "out")
    assert rows["t"].tolist() == [0, 0.3, 0.6, 0.9, 1]
    snapshots = sorted((tmp_path / "out").glob("snapshots/*.h5"))
    assert [state_in(path)[1]["time"] for path in snapshots] == [0, 0.35, 0.7]
    assert 0 < rows["error_estimate"][-1] < 2e-6


def test_the_summary_info_and_a_plot_give_the_error(tmp_path, capsys):
    out = tmp_path / "out"
    assert run(out, text=CLOUD) == 0
    stated = f"{columns(out)['error_estimate'][-1]:.1e} in psi"
    assert stated in capsys.readouterr().out
    assert main(["info", str(out)]) == 0
    assert stated in capsys.readouterr().out
    assert main(["plot", str(out)]) == 0
    assert (out / "plots/accuracy.png").exists()


@pytest.mark.wide
@pytest.mark.parametrize("scheme", ["hsav", "lifp"])
def test_a_long_step_is_warned_of_early_and_both_remedies_work(scheme):
    end = 30.0 if scheme == "hsav" else 3.0

    def solve(**options):
        model, state = swing()
        simulation, times = Simulation(model, state, scheme=scheme, **options), []
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for _ in simulation._loop.steps(end):
                times += [state.time] * (len(caught) - len(times))
        error = relative_gap(state.psi, swinging_gaussian(state.grid, end, omega=0.5))
        return error, [(t, str(each.message)) for t, each in zip(times, caught, strict=True)]

    error, ((time, text),) = solve(step=0.4 if scheme == "hsav" else 0.1, energy_shift=0)
    assert error > 0.01 and time < end / 5
    remedies = dict(re.findall(r"with (step|tolerance) = ([\d.e-]*\d)", text))
    assert len(remedies) == 2
    for name, value in remedies.items():
        error, caught = solve(**{name: float(value)}, energy_shift=0)
        assert error < 0.01 and not caught


@pytest.mark.wide
@pytest.mark.parametrize(
    ("beta", "cause"),
    [
        (lambda t: 0.5 / (0.5 - t) if t < 0.5 else 1e12, "blows up"),
        (lambda t: 5 + np.sin(1e18 * t), "never reach"),
    ],
)
def test_a_tolerance_that_cannot_be_met_ends_the_run(beta, cause):
    state = State(Grid((12, 12), [(-5, 5)] * 2), blob)
    with pytest.raises(NumericalError, match=cause):
        Simulation(Model(beta=beta, potential=harmonic), state).run(1)
    assert state.time < 0.5 and np.isfinite(state.psi).all()


@pytest.mark.parametrize("tolerance", [0, -1e-6, np.nan, "tight"])
def test_a_tolerance_must_be_positive(tolerance):
    with pytest.raises(InputError, match="tolerance must be a positive number"):
        Simulation(*swing(), tolerance=tolerance)
