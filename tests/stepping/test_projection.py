"""Under a tolerance the stages are solved in part, and the invariants are put back."""

import numpy as np
import pytest
from cases import COUPLED, blob, evolve, harmonic, other_blob, relative_gap, skewed_trap

from gpsav_mpi import Grid, Model, Simulation, State, find_ground_state
from gpsav_mpi._stepping import registry

pytestmark = pytest.mark.filterwarnings("ignore:the (box|grid) may be too")

PLANE = ((24, 27), [(-6, 6), (-7, 6)])
ONE = {"beta": 8, "omega": 0.6, "potential": skewed_trap}
PAIR = ONE | {"beta": [[8, 5], [5, 6]], "particle_mass": [1.0, 1.7]}
CASES = {
    "one": (ONE, [blob]),
    "attractive": (ONE | {"beta": -2}, [blob]),
    "weak": (ONE | {"beta": 1e-4}, [blob]),
    "all but free": (ONE | {"beta": 1e-9}, [blob]),
    "deep": (ONE | {"potential": lambda x, y: skewed_trap(x, y) - 400}, [blob]),
    "mixture": (PAIR, [blob, other_blob]),
    "one empty": (PAIR, [blob, 0]),
    "coupled": (PAIR | {"coupling": [[0.3, 0.7j], [-0.7j, 0]]}, [blob, 0]),
}


def follow(simulation, end):
    return [simulation.measure(), *(simulation.measure() for _ in simulation._loop.steps(end))]


def drift(rows, name):
    return max(abs(row[name] - rows[0][name]) for row in rows) / (abs(rows[0][name]) or 1)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
@pytest.mark.parametrize("case", CASES)
def test_the_invariants_hold_at_every_step_and_the_tolerance_is_met(case, tolerance):
    arguments, fields = CASES[case]
    model, grid = Model(**arguments), Grid(*PLANE)
    simulation = Simulation(model, State(grid, fields), tolerance=tolerance)
    rows = follow(simulation, 1.0)
    own_masses = ["mass_1", "mass_2"] if len(fields) == 2 and case != "coupled" else []
    for name in ["mass", "modified_energy", *own_masses]:
        assert drift(rows, name) < 1e-13, name
    exact = evolve(model, State(grid, fields), 1, 60, order=10).state.psi
    assert relative_gap(simulation.state.psi, exact) < 2 * tolerance
    # The auxiliary variables must not hide a drift of the true energy.
    assert drift(rows, "hamiltonian") < tolerance


def test_it_takes_far_fewer_sweeps_than_the_full_solve_for_the_same_error(monkeypatch):
    model, grid = Model(**ONE), Grid(*PLANE)
    exact = evolve(model, State(grid, blob), 1, 60, order=10).state.psi

    def solve():
        simulation = Simulation(model, State(grid, blob), tolerance=1e-6)
        sweeps = sum(row["iterations"] for row in follow(simulation, 1.0))
        return sweeps, relative_gap(simulation.state.psi, exact)

    sweeps, error = solve()
    monkeypatch.setattr(registry, "_SOLVED_IN_FULL", 1.0)
    full_sweeps, full_error = solve()
    assert sweeps < 0.5 * full_sweeps
    assert error < 1.5 * full_error


def test_a_long_run_does_not_drift():
    simulation = Simulation(Model(**ONE), State(Grid(*PLANE), blob), tolerance=1e-5)
    first = simulation.measure()
    simulation.run(90)
    assert simulation.state.step > 1500
    for name in ("mass", "modified_energy"):
        assert drift([first, simulation.measure()], name) < 1e-12


@pytest.mark.parametrize("nudge", [0, 1e-6, 1e-3])
def test_a_stationary_state_is_not_stirred_by_the_projection(nudge):
    model, grid = Model(beta=30, potential=harmonic), Grid(*PLANE)
    psi = find_ground_state(grid, model, tolerance=1e-11).state.psi
    psi = psi * np.exp(1j * nudge * grid.coordinates[0])
    simulation = Simulation(model, State(grid, psi.copy()), tolerance=1e-5)
    rows = follow(simulation, 3.0)
    assert max(drift(rows, "mass"), drift(rows, "modified_energy")) < 1e-13
    exact = evolve(model, State(grid, psi.copy()), 3, 100, order=8).state.psi
    assert relative_gap(simulation.state.psi, exact) < 2 * 1e-5 * 3


@pytest.mark.parametrize("in_place", [False, True])
def test_a_state_that_the_user_changes_keeps_its_new_energy(in_place):
    model, grid = Model(**ONE), Grid(*PLANE)
    simulation, kick = Simulation(model, State(grid, blob)), np.exp(0.5j * grid.coordinates[0])
    simulation.run(0.2)
    if in_place:
        simulation.state.psi[...] *= kick
    else:
        simulation.state.psi = 1.2 * kick * simulation.state.psi
    exact = evolve(model, State(grid, simulation.state.psi.copy()), 0.3, 20, order=10).state.psi
    assert drift(follow(simulation, 0.5), "modified_energy") < 1e-13
    assert relative_gap(simulation.state.psi, exact) < 2e-6


def test_a_driven_run_keeps_its_mass_and_its_energy_once_the_drive_rests():
    model = Model(**COUPLED)
    assert (
        drift(
            follow(Simulation(model, State(Grid(*PLANE), [blob, 0]), tolerance=1e-3), 1.0), "mass"
        )
        < 1e-14
    )

    ramp = Model(**ONE | {"beta": lambda t: 8 + 20 * min(t, 0.2)}, switch_times=[0.2])
    simulation = Simulation(ramp, State(Grid(*PLANE), blob), tolerance=1e-4)
    before = simulation.measure()
    simulation.run(0.2)
    rows = follow(simulation, 1.0)
    assert drift(rows, "modified_energy") < 1e-13
    gained = rows[-1]["hamiltonian"] - before["hamiltonian"]
    assert gained > 0.1 and rows[-1]["work"] == pytest.approx(gained, rel=1e-4)
