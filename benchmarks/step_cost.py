"""What a step costs on one rank: against the printed solver, against FFTW, and when driven."""

from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from gpsav_mpi import Model, State, Stepper
from gpsav_mpi._config import Formula

from .printed import PrintedSolver
from .problems import EXAMPLE_1, EXAMPLE_2, EXAMPLE_3, Problem, largest_gap
from .timing import REPEATS, advance, in_turns, pair_timer, seconds, spread, step_timer, time_ratio

# With how many of them to time at once.
_USUAL_STEPS = ((EXAMPLE_1, 0.01, 4), (EXAMPLE_2, 0.004, 4), (EXAMPLE_3, 0.005, 1))


def against_printed() -> dict[str, Any]:
    problem, step = EXAMPLE_3, 0.005
    printed = PrintedSolver(problem, problem.state().psi, 4, step)
    ours = Stepper(problem.model(), problem.state())
    for _ in range(3):
        printed.advance()
        ours.advance(step)
    agreement = largest_gap(ours.state.psi, printed.psi)
    before = printed.sweeps
    theirs, own, pair = in_turns(
        lambda: seconds(printed.advance), step_timer(ours, step, 10), pair_timer(problem.shape)
    )
    return {
        "times_faster": spread(theirs / own),
        "pairs_a_step": spread(own / pair),
        "pair_ms": spread(1e3 * pair),
        "our_sweeps": ours.iterations,
        "printed_sweeps": (printed.sweeps - before) / REPEATS,
        "largest_difference": agreement,
    }


def refined(points: int) -> tuple[Problem, float]:
    """Example 6.1 on a finer grid, with the step cut so that the sweeps do not grow in number."""
    return replace(EXAMPLE_1, points=points), 0.005 * (64 / points) ** 2


def sweep_cost() -> dict[str, Any]:
    """A whole step's time, residuals and all, over its stages and sweeps."""
    result: dict[str, Any] = {}
    for points in (64, 128, 256):
        problem, step = refined(points)
        stepper = Stepper(problem.model(), problem.state())
        advance(stepper, step, 2)

        def stage_sweep(
            stepper: Stepper = stepper, step: float = step, points: int = points
        ) -> float:
            elapsed, sweeps = advance(stepper, step, max(1, (128 // points) ** 3))
            return elapsed / (2 * sweeps)

        own, pair = in_turns(stage_sweep, pair_timer(problem.shape))
        result |= {f"pairs_{points}": spread(own / pair), f"sweeps_{points}": stepper.iterations}
    return result


def split_stage() -> dict[str, Any]:
    """A step of order 6 over its ten stages, in pairs."""
    result = {}
    for points in (64, 128):
        problem, step = refined(points)
        stepper = Stepper(problem.model(), problem.state(), scheme="split", order=6)
        own, pair = step_timer(stepper, step, (128 // points) ** 2), pair_timer(problem.shape)
        ratio = time_ratio(own, pair, 15)
        result[f"pairs_{points}"] = {name: value / 10 for name, value in ratio.items()}
    return result


def stirrer() -> dict[str, Any]:
    """A Gaussian beam, written as a config would, circling against standing still."""
    result = {}
    for problem, trap in ((EXAMPLE_2, "(x^2 + y^2)/2"), (EXAMPLE_3, "(x^2 + y^2 + z^2)/2")):
        beam = trap + " + 10 * exp(-((x - 3*cos(CLOCK))^2 + (y - 3*sin(CLOCK))^2))"
        steppers = [
            Stepper(_model(problem, beam.replace("CLOCK", clock)), problem.state())
            for clock in ("0", "t")
        ]
        still, moving = (step_timer(each, 0.004, 3) for each in steppers)
        result[f"ratio_{len(problem.shape)}d"] = time_ratio(moving, still, 15)
    return result


def _model(problem: Problem, potential: str) -> Model:
    formula = Formula(potential, key="model.potential", parameters={})

    def moving(x: Any, y: Any, z: Any = 0.0, *, t: float) -> Any:
        return formula(x=x, y=y, z=z, t=t)

    model = Model(beta=problem.beta, omega=problem.omega, potential=moving)
    return model if "t" in formula.variables else model.at(0)


def _rim(problem: Problem, *coordinates: Any) -> Any:
    """An absorbing layer on the outer third of each axis."""
    return sum(5 * np.maximum(3 * abs(r) / problem.half_width - 2, 0) ** 2 for r in coordinates)


def further_terms() -> dict[str, Any]:
    """A step's time over that of one component with contact interaction, at order 4."""
    result: dict[str, Any] = {}
    for problem, step, count in _USUAL_STEPS:
        plain, beta = problem.model(), problem.beta
        mixture = replace(plain, beta=[[beta, 0.9 * beta], [0.9 * beta, 1.1 * beta]])
        coupling: dict[str, Any] = {"coupling": [[0, 0.5], [0.5, 0]]}
        losses: dict[str, Any] = {"absorption": partial(_rim, problem), "three_body_loss": beta}
        models = {
            "two components": mixture,
            "two coupled": replace(mixture, **coupling),
            "damping": replace(plain, damping=0.03),
            "losses": replace(plain, **losses),
        }
        result[problem.name] = {}
        for name, model in models.items():
            start, share = problem.state(), model.components**-0.5
            state = State(start.grid, [share * start.psi] * model.components)
            steppers = (Stepper(model, state), Stepper(plain, start))
            further, usual = (step_timer(each, step, count) for each in steppers)
            result[problem.name][name] = time_ratio(further, usual, 30)
            result[problem.name][f"{name}, sweeps"] = " against ".join(
                str(each.iterations) for each in steppers
            )
    return result


def dipolar_step() -> dict[str, Any]:
    """With c = β/2, over the same step of hsav without dipoles."""
    result: dict[str, Any] = {}
    for (problem, step, count), boundary in product(_USUAL_STEPS, ("open", "periodic")):
        dipoles = {"dipolar": problem.beta / 2, "dipolar_boundary": boundary, "thickness": 0.5}
        models = (replace(problem.model(), **dipoles), problem.model())  # type: ignore[arg-type]
        timers = [step_timer(Stepper(model, problem.state()), step, count) for model in models]
        result[f"{problem.name}, {boundary}"] = time_ratio(timers[0], timers[1], 30)
    return result


def large_steps() -> dict[str, Any]:
    """Order 6 to T = 1 at steps where the printed iteration diverges."""
    result: dict[str, Any] = {}
    for problem, step in ((EXAMPLE_2, 0.02), (EXAMPLE_3, 0.03)):
        stepper = Stepper(problem.model(), problem.state(), order=6)
        start, sweeps, halvings = stepper.measure(), [], 0
        while stepper.state.time < 1 - step / 2:
            stepper.advance(step)
            sweeps.append(stepper.iterations)
            halvings += stepper.halvings
        drift = stepper.measure()["modified_energy"] / start["modified_energy"] - 1
        result[problem.name] = {"sweeps": np.mean(sweeps), "halvings": halvings, "drift": drift}
    return result
