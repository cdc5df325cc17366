"""Watch the energy balance of a scheme that does not keep it by construction.

Splitting cannot tell a mode that turns by a multiple of π in a step from one that stands still. The
interaction then feeds that mode without end, and the energy shows it long before the density does.
"""

import math
from collections.abc import Callable

import numpy as np

from .._accuracy import WARNING_ERROR
from .._errors import NumericalError
from .._physics.losses import energy_lost
from .._schemes import DEFAULT_SCHEME
from .._stepping.split.scheme import Split
from .choices import round_down

_STEPS_A_LOOK = {2: 16, 4: 4, 6: 4}  # by order. A look costs less than one stage of a step.
_RUINOUS_ERROR = 0.05
_ROUND_OFF = 1e-13  # of the energy
# The fastest mode's turn in a step, below which none can resonate.
_SAFE_TURN = 0.9 * math.pi


class EnergyWatch:
    """The balance is the energy, less the work, plus what was lost."""

    def __init__(self, scheme: Split, warn_once: Callable[[str], None], every_step: bool) -> None:
        self._scheme, self._state, self._warn_once = scheme, scheme.state, warn_once
        self._interval = 1 if every_step else _STEPS_A_LOOK[scheme.order]
        self._last = math.nan
        self._after_try: float | None = None
        self._sample = math.nan

    @property
    def is_due(self) -> bool:
        """Whether the next step is to be looked at."""
        return (self._state.step + 1) % self._interval == 0

    def _balance(self) -> float:
        """It also notes the mass and the energies that a change is judged by."""
        scheme, state = self._scheme, self._state
        energies = scheme.energies()
        widest = max(high - low for low, high in state.grid.bounds)
        self._mass, self._noise = energies.mass, _ROUND_OFF * abs(energies.total)
        self._scale = energies.internal + energies.mass * (math.pi / widest) ** 2
        return energies.total - state.work + energy_lost(state)

    def error_of_step(self) -> float:
        """About the least relative error of ψ that could change the balance as this step has.

        For a watch on every step, before ``after_step``.
        """
        self._after_try = self._balance()
        change = abs(self._after_try - self._last)
        return max(change - self._noise, 0.0) / (2 * self._scale)

    def safe_step(self) -> float:
        """The longest with which no mode of the grid resonates."""
        scheme, grid = self._scheme, self._state.grid
        highest = np.pi / np.array(grid.spacing)
        fastest = (highest**2).sum() / (2 * scheme.equation.particle_masses.min())
        if grid.ndim > 1:
            reach = abs(np.array(grid.bounds[:2])).max(axis=1)
            fastest += abs(scheme.drive.at(self._state.time).omega) * (reach @ highest[1::-1]) / 2
        return round_down(_SAFE_TURN / float(fastest + 2 * scheme.mean_field_rate()))

    def before_step(self) -> None:
        """What the user does to ψ between steps is no fault of the scheme's."""
        if self._state.grid.layout.max(int(self._sample_of_psi() != self._sample)):
            self._last = self._balance()

    def after_step(self, step: float, *, looks: bool) -> None:
        self._sample = self._sample_of_psi()
        if not looks:
            return
        sampling, time = self._state._accuracy.sampling, self._state.time
        before = self._last
        self._last = self._balance() if self._after_try is None else self._after_try
        sampling.imbalance += (self._last - before) * (abs(self._last - before) > self._noise)
        # The error of ψ, if all of that energy went into the slowest modes that can resonate.
        error = math.sqrt(abs(sampling.imbalance) * step / (math.pi * self._mass))
        if error < WARNING_ERROR or step <= (safe := self.safe_step()):
            return
        text = (
            f"by t = {time:.6g} time splitting has put the energy balance out by "
            f"{abs(sampling.imbalance) / self._scale:.1e} of the kinetic and interaction energy. "
            f"Steps of {step:.3g} can resonate with the grid's fastest modes, which then grow "
            f'without end. Run it again with time.scheme = "{DEFAULT_SCHEME}" at order 4 or more, '
            f"which cannot resonate, or with time.step = {safe:g}."
        )
        self._warn_once(text)
        if error > _RUINOUS_ERROR:
            raise NumericalError(f"stopped before the state turns to noise: {text}")

    def _sample_of_psi(self) -> float:
        return float(self._state.psi.reshape(-1)[::101].sum().real)
