"""What a user's observables and views cost, beside a step of `split`."""

from dataclasses import replace
from functools import partial
from typing import Any

from gpsav_mpi import Stepper
from gpsav_mpi._config import Formula
from gpsav_mpi._measure.custom.geometry import Geometry
from gpsav_mpi._measure.custom.reductions import integrals, view
from gpsav_mpi._measure.custom.variables import MOMENTUM, REAL, variables_of

from .problems import EXAMPLE_1
from .timing import seconds, step_timer, time_ratio

_OF_THE_DENSITY = ("x*y*density", "density*(x < 0)", "density^2", "(x^2 - y^2)*density")
_OBSERVABLES = {
    "five observables": (*_OF_THE_DENSITY, "exp(-(x - 1)^2 - y^2 - z^2)*density"),
    "five, with the trap and a current": (*_OF_THE_DENSITY[:3], "potential*density", "y*current_x"),
    "five, with all three currents": (*_OF_THE_DENSITY[:2], "current_x", "current_y", "current_z"),
}
_VIEWS: dict[str, tuple[str, dict[str, float], str, int]] = {
    "column density along z": (REAL, {}, "z", 1),
    "column density along x": (REAL, {}, "x", 1),
    "slice": (REAL, {"y": 0.0}, "", 1),
    "volume of stride 4": (REAL, {}, "", 4),
    "time of flight": (MOMENTUM, {}, "z", 1),
}


def against_a_step() -> dict[str, Any]:
    """Time each at 128³, over one step of order 4. Writing is left out."""
    problem = replace(EXAMPLE_1, points=128)
    model, state = problem.model(), problem.state()
    step = step_timer(Stepper(model, state, scheme="split"), 0.001)
    formula = partial(Formula, variables=variables_of(REAL, 3, 1, 1))
    actions: dict[str, Any] = {
        name: partial(integrals, model, state, [formula(text) for text in texts])
        for name, texts in _OBSERVABLES.items()
    }
    for name, settings in _VIEWS.items():
        geometry = Geometry(state.grid.points, state.grid.bounds, *settings)
        actions[name] = partial(view, model, state, formula("density"), geometry)
    return {name: time_ratio(partial(seconds, each), step, 15) for name, each in actions.items()}
