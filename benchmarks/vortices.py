"""What finding and following vortex lines costs, beside the steps."""

from typing import Any

from gpsav_mpi import State, Stepper, find_vortices
from gpsav_mpi._config import load_config
from gpsav_mpi._physics.tracking.tracker import Tracker
from gpsav_mpi._run.config_model import build_model
from gpsav_mpi._space.grid import Grid

from .timing import advance, in_turns, seconds, spread, step_timer


def _tangle(points: int) -> tuple[Stepper, float]:
    """The Taylor-Green flow, once its multiple lines have come apart. Gives its step too."""
    config = load_config(
        "configs/taylor-green.toml", [f"parameters.points={points}", "parameters.charge=2"]
    )
    assert config.initial and config.time and config.time.step
    state = State(Grid(config.grid.points, config.grid.bounds), config.initial.psi)
    stepper = Stepper(build_model(config.model), state, scheme="split")
    advance(stepper, 2 * config.time.step, 60)
    return stepper, config.time.step


def tracking() -> dict[str, Any]:
    result: dict[str, Any] = {}
    for points in (96, 128, 192):
        stepper, step = _tangle(points)
        state, tracker = stepper.state, Tracker(stepper.state.grid, 1.0, None, 1)

        def track(state: State = state, tracker: Tracker = tracker) -> float:
            return seconds(lambda: tracker.add(find_vortices(state), state.time))

        track()
        steps, tracks = in_turns(step_timer(stepper, step, 2), track)
        cells = find_vortices(state).total_length / state.grid.spacing[0]
        result[f"{points}^3"] = {
            "cells of line": round(cells),
            "per cent of ten split steps": spread(10 * tracks / steps),
            "ms": spread(1e3 * tracks),
        }
    return result
