"""What the outputs are given: the run that they write for, and the figures of its state."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar

from .._config import Config, Formula
from .._errors import NumericalError
from .._measure.flow import Flow, measure_flow
from .._model.model import Model
from .._model.state import State
from .._space.collective import on_root
from .._space.grid import Grid, RealField
from .._storage.log import RunLog
from .._storage.run_folder import RunFolder
from .._vortices.find import FinderSettings, Vortices, noise_warning, vortices_on_root

Result = TypeVar("Result")


@dataclass
class RunContext:
    """The config, the grid, the folder and the log of one run."""

    config: Config
    grid: Grid
    folder: RunFolder
    log: RunLog

    def on_root(self, function: Callable[[], Result]) -> Result:
        """Call ``function`` on rank 0, and give all ranks its result or its error."""
        return on_root(self.grid.comm, function)

    def warn_not_finite(self, key: str, time: float) -> None:
        """Warn, once in a job, that the user's quantity under ``key`` has given nan."""
        self.log.warn_once(
            key,
            f"{key} is not finite at t = {time:.6g}, and is written as nan wherever that happens. "
            "Look for a division by zero, an overflow, or a root or logarithm of 0 or less.",
        )


@dataclass
class Measurements:
    """The figures of the state at one step. Each is measured once, when it is first asked for.

    Measuring communicates, so all ranks must ask for the same figures.
    """

    run: RunContext
    model: Model
    state: State
    observe: Callable[[], dict[str, float]]

    @cached_property
    def observables(self) -> dict[str, float]:
        """The step count, the time ``t``, the mass, the energies and the moments, by column."""
        return self.observe()

    @cached_property
    def flow(self) -> Flow:
        """The parts of the kinetic energy, and their spectra."""
        return measure_flow(self.model, self.state)

    @cached_property
    def vortices(self) -> Vortices | None:
        """The vortices, which only rank 0 gets; None if the finder is off."""
        return find_in_run(self.run, self.state)

    @property
    def known_vortices(self) -> Vortices | None:
        """The vortices if they have been found already, and otherwise None."""
        return vars(self).get("vortices")


def refuse_overflow(observables: dict[str, float]) -> dict[str, float]:
    """Return the observables, or raise NumericalError if one of them is not finite."""
    if overflowed := [name for name, value in observables.items() if not math.isfinite(value)]:
        raise NumericalError(
            f"{overflowed[0]} is not finite at t = {observables['t']:.10g}. "
            "Reduce time.step, or the size of the state or of the coefficients."
        )
    return observables


def find_in_run(run: RunContext, state: State) -> Vortices | None:
    """Find the vortices as [vortices] says, or return None if the finder is off. Collective."""
    table = run.config.vortices
    if not table.find:
        return None
    region = None if table.region is None else partial(_region, table.region, state.time)
    settings = FinderSettings(region, table.threshold, table.smoothing)
    found = vortices_on_root(state, settings)
    if found._is_noisy:
        advice = noise_warning(run.grid, settings, "vortices.")
        text = f"at t = {state.time:.6g}, {advice} vortices.find = false turns the finder off."
        run.log.warn_once("noisy vortices", text)
    return found


def _region(formula: Formula, time: float, *coordinates: RealField) -> RealField:
    return formula(**dict(zip("xyz", coordinates, strict=False)), t=time)
