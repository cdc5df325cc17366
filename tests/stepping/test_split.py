"""Time splitting: against exact solutions, and against the SAV scheme for every term."""

import numpy as np
import pytest
from cases import (
    COUPLED,
    EVERY_TERM,
    LOSSES,
    MIXTURE,
    blob,
    driven_model,
    evolve,
    harmonic,
    other_blob,
    rates,
    relative_gap,
    skewed_trap,
    swinging_gaussian,
)
from runs import columns, run

from gpsav_mpi import Grid, InputError, Model, Simulation, State, Stepper
from gpsav_mpi._stepping.split import propagator

pytestmark = pytest.mark.filterwarnings("ignore:the (box|grid) may be too")

LINE = ((24,), [(-6, 5)])
PLANE = ((15, 18), [(-5, 4), (-4, 5)])
BOX = ((9, 10, 7), [(-4, 3), (-3, 4), (-3, 3)])
STILL = {"beta": 8, "omega": 0.6, "potential": skewed_trap}
END = 0.4
# Steps at which each order has set in, and is still far from round-off.
STEPS = {2: (40, 80), 4: (12, 24), 6: (8, 16)}


def start(model, box):
    fields = [blob, other_blob] if len(box[0]) > 1 else [lambda x: blob(x, 0 * x), other_blob]
    return State(Grid(*box), fields[: model.components])


def gaps_to_hsav(model, box, order, column):
    """In ψ and in the column, at two steps."""
    exact = evolve(model, start(model, box), END, 20, order=12)
    runs = [
        evolve(model, start(model, box), END, n, scheme="split", order=order) for n in STEPS[order]
    ]
    return (
        [relative_gap(each.state.psi, exact.state.psi) for each in runs],
        [abs(each.measure()[column] - exact.measure()[column]) for each in runs],
    )


@pytest.mark.parametrize("order", [2, 4, 6])
@pytest.mark.parametrize(
    ("model", "box"),
    [
        (Model(**STILL), PLANE),
        (Model(**STILL), BOX),
        (Model(**STILL | {"omega": 0}), BOX),
        (Model(beta=lambda t: 8 + 9 * t, potential=lambda x, *, t: (x - t) ** 2), LINE),
        (driven_model(), PLANE),
        (driven_model(), BOX),
        (Model(**MIXTURE), BOX),
        (Model(**COUPLED), PLANE),
    ],
    ids=["2d", "3d", "at rest", "1d", "driven 2d", "driven 3d", "mixture", "coupled"],
)
def test_split_converges_to_the_state_of_hsav_at_its_order(model, box, order):
    in_psi, in_work = gaps_to_hsav(model, box, order, "work")
    assert rates(in_psi) == pytest.approx(order, abs=0.35)
    if model.driven and min(in_work) > 1e-13:
        assert rates(in_work) > order - 0.5


@pytest.mark.parametrize(
    ("arguments", "column"),
    [
        (STILL | {"damping": 0.2}, "energy_lost"),
        (STILL | {"damping": 0.2, "chemical_potential": 3.0}, "mass_lost"),
        (STILL | {"absorption": LOSSES["absorption"][0]}, "mass_lost"),
        (STILL | {"three_body_loss": 3.0}, "energy_lost"),
        (EVERY_TERM, "energy_lost"),
        (EVERY_TERM, "work"),
    ],
    ids=["damping", "held mu", "absorption", "three-body loss", "every term", "its work"],
)
def test_with_damping_and_losses_it_converges_at_order_two(arguments, column):
    for gaps in gaps_to_hsav(Model(**arguments), PLANE, 2, column):
        assert rates(gaps) == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("has_tables", [True, False])
def test_it_follows_the_exact_swing_and_keeps_the_mass(has_tables, monkeypatch):
    if not has_tables:
        monkeypatch.setattr(propagator, "LARGEST_KEPT_TABLE", 0)
    grid = Grid((48, 48), [(-9, 9)] * 2)
    state = State(grid, swinging_gaussian(grid, 0))
    stepper = evolve(
        Model(beta=0, omega=0.5, potential=harmonic), state, 3, 60, scheme="split", order=6
    )
    assert relative_gap(state.psi, swinging_gaussian(grid, 3, omega=0.5)) < 1e-11
    assert abs(stepper.measure()["mass"] - 1) < 1e-12


def test_a_coupling_adds_nothing_to_the_transforms_drift_of_the_mass():
    masses = []
    for coupling in (None, [[0, 0.3], [0.3, 0]]):
        model = Model(beta=[[8, 5], [5, 6]], potential=harmonic, coupling=coupling)
        masses.append(evolve(model, start(model, PLANE), 3, 300, scheme="split").measure()["mass"])
    assert abs(masses[1] / masses[0] - 1) < 3e-13


def test_a_constant_in_the_trap_changes_only_the_phase():
    def solve(offset):
        model = Model(**STILL | {"potential": lambda x, y: skewed_trap(x, y) + offset})
        simulation = Simulation(model, start(model, PLANE), scheme="split", tolerance=1e-7)
        simulation.run(END)
        return simulation.state

    plain, deep = solve(0), solve(-4000)
    assert deep.step == plain.step
    assert relative_gap(deep.psi, plain.psi * np.exp(4000j * END)) < 1e-11


@pytest.mark.parametrize("tolerance", [1e-4, 1e-7, 1e-10])
@pytest.mark.parametrize("arguments", [STILL, COUPLED], ids=["still", "driven mixture"])
def test_it_meets_a_tolerance_and_knows_its_error(arguments, tolerance):
    model = Model(**arguments)
    exact = evolve(model, start(model, PLANE), 1, 80, order=12).state.psi
    simulation = Simulation(model, start(model, PLANE), scheme="split", tolerance=tolerance)
    simulation.run(1)
    error = relative_gap(simulation.state.psi, exact)
    assert tolerance / 1000 < error < 2 * tolerance
    assert 0.3 < simulation.measure()["error_estimate"] / error < 30


@pytest.mark.parametrize("tolerance", [1e-4, 1e-5, 1e-7])
@pytest.mark.parametrize("beta", [-1.5, 1.0])
def test_it_does_not_step_over_a_focus(beta, tolerance):
    """The cloud falls together within a few of its first steps, and the error surges."""
    model, grid = Model(beta=beta, potential=lambda x: 12.5 * x**2), Grid((128,), [(-7, 7)])
    x = grid.axes[0]
    cloud = (1 + 0.4 * x) * np.exp(-((x - 0.8) ** 2) / 3 + 0.5j * x) / 2
    exact = evolve(model, State(grid, cloud.copy()), 0.5, 200, order=10).state.psi
    simulation = Simulation(model, State(grid, cloud.copy()), scheme="split", tolerance=tolerance)
    simulation.run(0.5)
    error = relative_gap(simulation.state.psi, exact)
    assert error < 2 * tolerance * 0.5
    assert simulation.measure()["error_estimate"] > 0.3 * error


def test_a_jump_of_the_drive_does_its_work_once(tmp_path):
    works = []
    for scheme in ("hsav", "split"):
        assert run(tmp_path / scheme, "model.beta=10 + 9*(t > 0.045)", f"time.scheme={scheme}") == 0
        works.append(columns(tmp_path / scheme)["work"][-1])
    assert works[0] > 0.1
    assert works[1] == pytest.approx(works[0], rel=1e-6)


@pytest.mark.parametrize(
    ("settings", "cause", "remedies"),
    [
        (["time.order=8"], "has the orders 2, 4 and 6", ["time.order=6", "time.scheme=hsav"]),
        (
            ["time.order=4", "model.damping=0.1"],
            "at order 2 only",
            ["time.order=2", "time.scheme=hsav"],
        ),
        (["time.order=6", "model.three_body_loss=1"], "at order 2 only", ["time.order=none"]),
    ],
)
def test_other_orders_are_refused_and_the_remedies_work(
    settings, cause, remedies, tmp_path, capsys
):
    assert run(tmp_path / "out", "time.scheme=split", *settings) == 2
    message = capsys.readouterr().err
    assert cause in message and "time.order" in message
    for remedy in remedies:
        assert run(tmp_path / remedy, "time.scheme=split", *settings, remedy) == 0


def test_python_refuses_them_too():
    model = Model(**STILL, absorption=0.1)
    with pytest.raises(InputError, match="at order 2 only"):
        Stepper(model, start(model, PLANE), scheme="split", order=4)
