"""MPI-parallel SAV Gauss-collocation solver for the rotating Gross-Pitaevskii equation.

The names in ``__all__`` are the public API. Whatever starts with an underscore may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from ._errors import GpsavError, InputError, NumericalError, RunStopped, StorageError
from ._version import __version__

if TYPE_CHECKING:
    from ._ground_state.search import GroundState, find_ground_state
    from ._measure.flow import measure_flow
    from ._model.model import Model
    from ._model.state import State
    from ._plots.figures import figures
    from ._results.run import open_run
    from ._run.from_python import run
    from ._simulation.simulation import Simulation
    from ._space.grid import Grid
    from ._stepping.stepper import Stepper
    from ._storage.state_file import load_state, save_state
    from ._vortices.find import find_vortices
    from ._vortices.imprint.imprint import imprint

__all__ = [
    "GpsavError",
    "Grid",
    "GroundState",
    "InputError",
    "Model",
    "NumericalError",
    "RunStopped",
    "Simulation",
    "State",
    "Stepper",
    "StorageError",
    "__version__",
    "figures",
    "find_ground_state",
    "find_vortices",
    "imprint",
    "load_state",
    "measure_flow",
    "open_run",
    "run",
    "save_state",
]

# Loaded on first use, so that light commands do not wait for numba.
_HOMES = {
    "Grid": "_space.grid",
    "GroundState": "_ground_state.search",
    "Model": "_model.model",
    "Simulation": "_simulation.simulation",
    "State": "_model.state",
    "Stepper": "_stepping.stepper",
    "figures": "_plots.figures",
    "find_ground_state": "_ground_state.search",
    "find_vortices": "_vortices.find",
    "imprint": "_vortices.imprint.imprint",
    "measure_flow": "_measure.flow",
    "open_run": "_results.run",
    "run": "_run.from_python",
    "load_state": "_storage.state_file",
    "save_state": "_storage.state_file",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
