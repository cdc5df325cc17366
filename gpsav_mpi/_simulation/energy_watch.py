"""Watch the energy balance of a scheme that does not keep it by construction.

Splitting cannot tell a mode that turns by a multiple of π in a step from one that stands still. The
interaction then feeds that mode without end, and the energy shows it long before the density does.
"""

import math
from collections.abc import Callable

from .._errors import NumericalError
from .._model.accuracy import WARNING_ERROR
from .._model.losses import energy_lost, remnant_weight
from .._stepping.registry import DEFAULT_SCHEME
from .._stepping.split.resonance import SAFE_TURN, fastest_kinetic_rate, rotation_rate
from .._stepping.split.scheme import Split
from .choices import round_down

_STEPS_PER_CHECK = {2: 16, 4: 4, 6: 4}  # by order. A check costs less than one stage of a step.
_RUINOUS_ERROR = 0.05
_ROUND_OFF = 1e-13  # of the energy
_ACCOUNTS_FOR = 0.1  # a resonance explains a figure of box or grid if it holds this share of it


class EnergyWatch:
    """A check for resonance of time splitting, by the drift of the energy balance.

    The balance is the energy, less the drive's work, plus the energy that was lost.
    """

    def __init__(self, scheme: Split, warn_once: Callable[[str], None], every_step: bool) -> None:
        self._scheme, self._state, self._warn_once = scheme, scheme.state, warn_once
        self._interval = 1 if every_step else _STEPS_PER_CHECK[scheme.order]
        self._last_balance = math.nan
        self._trial_balance: float | None = None
        self._sample = self._mass = self._noise = self._scale = math.nan

    @property
    def is_due(self) -> bool:
        """Whether the balance is to be checked after the next step."""
        return (self._state.step + 1) % self._interval == 0

    def _balance(self) -> float:
        """Return the balance, and note the mass and the energies that a change is judged by."""
        scheme, state = self._scheme, self._state
        energies = scheme.energies()
        widest = max(high - low for low, high in state.grid.bounds)
        self._mass, self._noise = energies.mass, _ROUND_OFF * abs(energies.total)
        self._scale = energies.internal + energies.mass * (math.pi / widest) ** 2
        return energies.total - state.work + energy_lost(state)

    def error_of_step(self) -> float:
        """Return about the least relative error of ψ that explains this step's change of balance.

        Call it before ``after_step``, and only if every step is checked.
        """
        self._trial_balance = self._balance()
        change = abs(self._trial_balance - self._last_balance)
        return max(change - self._noise, 0.0) / (2 * self._scale)

    def safe_step(self) -> float:
        """Return the longest step with which no mode of the grid resonates."""
        grid, lightest = self._state.grid, self._scheme.equation.particle_masses.min()
        kinetic = fastest_kinetic_rate(grid.points, grid.bounds, lightest)
        return round_down(SAFE_TURN / float(kinetic + self._other_rates()))

    def resonance_advice(self, figure: float) -> str | None:
        """Return advice on a poor figure of the box or the grid, if a resonance can explain it."""
        step = self._state.internal.accuracy.last_step
        if math.isnan(self._last_balance) or step <= self.safe_step():
            return None
        if self._confirmed_share(step) < _ACCOUNTS_FOR * figure:
            return None
        return self._advice(step)

    def before_step(self) -> None:
        """Take the balance afresh if the user changed ψ, since that is no fault of the scheme."""
        if self._state.grid.layout.max(int(self._sample_of_psi() != self._sample)):
            self._last_balance = self._balance()

    def after_step(self, step: float, *, check: bool) -> None:
        """Add the change of the balance to the imbalance, if ``check`` is set, and judge the sum.

        A resonance is warned of, and raises NumericalError once it is about to ruin the state.
        """
        self._sample = self._sample_of_psi()
        if not check:
            return
        sampling, time = self._state.internal.accuracy.sampling, self._state.time
        before = self._last_balance
        self._last_balance = self._balance() if self._trial_balance is None else self._trial_balance
        change = self._last_balance - before
        sampling.imbalance += change * (abs(change) > self._noise)
        if self._stray_share(step) < WARNING_ERROR**2 or step <= self.safe_step():
            return
        sampling.imbalance = min(abs(sampling.imbalance), self._energy_in_fast_waves(step))
        if (error := math.sqrt(self._stray_share(step))) < WARNING_ERROR:
            return
        text = (
            f"by t = {time:.6g} time splitting has put the energy balance out by "
            f"{sampling.imbalance / self._scale:.1e} of the kinetic and interaction energy. "
            f"{self._advice(step)}"
        )
        self._warn_once(text)
        if error > _RUINOUS_ERROR:
            raise NumericalError(f"stopped before the state turns to noise: {text}")

    def _advice(self, step: float) -> str:
        return (
            f"Steps of {step:.3g} can resonate with the grid's fastest modes, which then grow "
            f'without end. Run it again with time.scheme = "{DEFAULT_SCHEME}" at order 4 or more, '
            f"which cannot resonate, or with time.step = {self.safe_step():g}."
        )

    def _stray_share(self, step: float) -> float:
        """Return the share of the mass that the imbalance would be in the slowest resonant mode."""
        return self._share_of(abs(self._state.internal.accuracy.sampling.imbalance), step)

    def _confirmed_share(self, step: float) -> float:
        """Return the ``_stray_share``, limited by the energy that the fast waves really hold."""
        return min(self._stray_share(step), self._share_of(self._energy_in_fast_waves(step), step))

    def _share_of(self, energy: float, step: float) -> float:
        """Return the share of the mass that would hold ``energy`` at the frequency π/step."""
        weight = remnant_weight(self._scheme.equation, self._state)
        return weight * energy * step / (math.pi * self._mass)

    def _energy_in_fast_waves(self, step: float) -> float:
        """Return the kinetic energy of the waves that may resonate. It takes a transform.

        The work and the losses are summed only to the scheme's order, and lost mass takes its
        stray energy with it. So an imbalance is a resonance only as far as it is found there.
        """
        scheme, (in_planes, along_x) = self._scheme, self._scheme.symbols
        least = (SAFE_TURN / step - self._other_rates()) * scheme.equation.particle_masses.min()
        least /= min(self._state.grid.ndim, 2)  # one of the two parts has at least half
        rows, columns = along_x.rows.copy(), in_planes.columns.copy()
        for kinetic in (rows[0], columns[0]):
            kinetic[kinetic < least] = 0
        symbols = in_planes._replace(columns=columns), along_x._replace(rows=rows)
        return float(scheme.observer.spectral_sums(self._state.psi, symbols).kinetic.sum())

    def _other_rates(self) -> float:
        """Return the most that the rotation and the interactions add to a mode's frequency."""
        scheme, grid = self._scheme, self._state.grid
        omega = scheme.drive.at(self._state.time).omega
        return rotation_rate(grid.points, grid.bounds, omega) + 2 * scheme.mean_field_rate()

    def _sample_of_psi(self) -> float:
        """Return a cheap checksum of this rank's ψ, which shows whether it was changed."""
        return float(self._state.psi.reshape(-1)[::101].sum().real)
