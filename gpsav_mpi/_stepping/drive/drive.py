"""The model's coefficients over one step, and the work that their change does."""

from typing import Any, NamedTuple

import numpy as np

from ..._errors import NumericalError
from ..._measure.observables import Observer
from ..._model.equation import Equation, Instant, Numbers
from ..._model.state import State, components_of, quartic_from_q
from ..._operators.symbols import Symbol
from ..._space.grid import RealField
from ..auxiliary import Auxiliaries
from ..gauss import Gauss, differentiation, legendre_basis, sample_points, to_legendre
from ..schedule import time_rounding
from .sampled_field import SampledField
from .switches import Switches

# If the last Legendre coefficient exceeds this share of the largest, an end may lie on a jump.
_ABRUPT = 0.2
# These stand in for the spreads of L_z and of the energy, which would take a transform to measure.
_TYPICAL_LZ = _TYPICAL_ENERGY = 10.0
_TYPICAL_WAVENUMBER = 3.0
# A component with a smaller share of the mass is solved only to the round-off of the whole gas.
_LEAST_SHARE = 1e-12
_FAINT = 0.01  # of the total mass


class DriveColumns(NamedTuple):
    """The order of the columns in which Drive gives a figure for each coefficient."""

    traps: Any  # one figure for all components, as a root mean square over the gas
    loss_profiles: Any  # likewise
    numbers: Any  # one for each of the equation's Numbers


def split_columns(rows: RealField) -> DriveColumns:
    """Return named views of the columns of one row, or of a stack of rows."""
    return DriveColumns(rows[..., 0], rows[..., 1], rows[..., 2:])


class Drive:
    """The model's coefficients, sampled at both ends of a step and at its stage times.

    The coefficients are the traps and the loss profiles, which vary in space, and the equation's
    Numbers, which do not. ``samples`` has a row for each time: each component's trap averaged over
    its density, then the numbers.

    ``variation`` has a row for each Legendre degree from 1 up, and the columns of DriveColumns. It
    holds the sizes of the Legendre coefficients over the step.

    If the step begins or ends on a jump, that end is sampled just inside the step. ``start`` keeps
    the row of the exact start.
    """

    def __init__(
        self,
        equation: Equation,
        state: State,
        method: Gauss,
        observer: Observer,
        symbols: tuple[Symbol, Symbol],
        auxiliaries: Auxiliaries,
    ) -> None:
        self._equation, self._state, self._method = equation, state, method
        self._observer, self._symbols, self._auxiliaries = observer, symbols, auxiliaries
        grid, self._count = state.grid, equation.components
        self.switches = Switches(equation, grid.comm)
        self._fractions = sample_points(method)
        # The polynomial through the ends and the nodes gives rates of change that keep the
        # quadrature's full order, and need no derivative from the user.
        self._rates = method.weights[:, None] * differentiation(method)
        self._to_legendre, self._from_legendre = to_legendre(method)
        times = len(self._fractions)
        self.traps, self.loss_profiles = self._fields = [
            SampledField(grid, fields, self._count, times, state.time)
            for fields in (equation.traps, equation.loss_profiles)
        ]
        # These numbers, and each field's last sample, are the values at _known_time.
        (self._numbers,) = equation.numbers_at(grid.comm, [state.time])
        self._known_time: float | None = state.time
        self._sampled_ahead: tuple[float, float] | None = None
        self._may_jump = False
        self.samples = np.tile([*np.zeros(self._count), *self._numbers], (times, 1))
        self.at_stages = self.numbers_in(self.samples[1:-1])
        self.variation = np.zeros((times - 1, 2 + len(self._numbers)))
        self.times, self._end, self._mean_loss_profile = [state.time] * times, state.time, 0.0
        self.start = self.samples[0].copy()
        self.masses = np.zeros(self._count)
        # A cloud far from the axis has a spread of L_z that grows with its distance.
        distance = float(np.linalg.norm(np.mean(grid.bounds[:2], axis=1))) if grid.ndim > 1 else 0.0
        self._typical_lz = _TYPICAL_LZ + _TYPICAL_WAVENUMBER * distance

    @property
    def is_changing(self) -> bool:
        """Whether any coefficient changes within the sampled step."""
        return bool(self.variation.any())

    def at_first_stage(self) -> Instant:
        """Return the coefficients at the first Gauss node of the sampled step."""
        traps, profiles = (field.at_stages[0] for field in self._fields)
        return Instant(traps, float(self.at_stages.omega[0]), self.at_stages.strengths[0], profiles)

    def numbers_in(self, rows: RealField) -> Numbers:
        """Return the Numbers that rows like those of ``samples`` hold."""
        return self._equation.unpack(rows[..., self._count :])

    def mean_potentials_in(self, rows: RealField) -> RealField:
        """Return each component's mean trap plus its detuning, from rows of ``samples``."""
        detunings = self.numbers_in(rows).strengths @ self._equation.terms.to_detunings
        return rows[..., : self._count] + detunings

    def at(self, time: float) -> Instant:
        """Return the coefficients at ``time``. The next call or sample may overwrite the fields."""
        if self._equation.driven and time != self._known_time:
            self._known_time = self._sampled_ahead = None
            (self._numbers,) = self._evaluate([time], slice(-1, None))
            self._known_time = time
        numbers = self._equation.unpack(self._numbers)
        traps, profiles = (field.values[-1] for field in self._fields)
        return Instant(traps, float(numbers.omega), numbers.strengths, profiles)

    def row_at(self, time: float) -> RealField:
        """Return a row like those of ``samples`` for ``time``, averaged over the state's ψ."""
        self.at(time)
        return np.append(self._mean_traps(self.traps.moments(self._state.psi)), self._numbers)

    def look_ahead(self, start: float, end: float) -> None:
        """Sample a step before it is taken. If it is then taken, it uses these samples."""
        self.sample(start, end)
        self._sampled_ahead = (start, end)

    def sample(self, start: float, end: float) -> None:
        """Evaluate the time-dependent coefficients over the step from ``start`` to ``end``."""
        is_done, self._sampled_ahead = self._sampled_ahead == (start, end), None
        if is_done or not self._equation.driven:
            return
        step, self._end, numbers = end - start, end, self.samples[:, self._count :]
        self.times = [*(start + step * self._fractions[:-1]).tolist(), end]
        self.at(start)
        for field in self._fields:
            field.copy_last_to_first()
        self._known_time = None
        numbers[0], numbers[1:] = self._numbers, self._evaluate(self.times[1:], slice(1, None))
        self._analyse()
        self.start = self.samples[0].copy()
        self._numbers, self._known_time = numbers[-1].copy(), end

        noise = 1e-13 * self.sizes()
        is_abrupt = (self.variation[-1] > _ABRUPT * self.variation.max(axis=0) + noise).any()
        self._may_jump = is_abrupt or any(self.switches.is_at(t, step) for t in (start, end))
        if self._may_jump:
            inset = min(max(2 * time_rounding(start, end), 1e-9 * step), 1e-3 * step)
            self._known_time = None
            ends = slice(None, None, len(self.times) - 1)
            self.times[ends] = start + inset, end - inset
            numbers[ends] = self._evaluate(self.times[ends], ends)
            self._analyse()

    def sizes(self) -> RealField:
        """Return the size of each coefficient in the sampled step, in the order of DriveColumns."""
        sizes = abs(self.samples).max(axis=0)
        traps, numbers = sizes[: self._count].max(), sizes[self._count :]
        return np.hstack(DriveColumns(traps, self._mean_loss_profile, numbers))

    def judged_masses(self) -> RealField:
        """Return the mass that each component's error is relative to: as a rule, the total mass.

        A reservoir can regrow a faint component by itself, and its error with it. So with one, each
        group of joined components is judged by its own size.
        """
        if not self._equation.has_reservoir:
            return np.full(self._count, self.masses.sum())
        return self.sum_over_groups(self.masses[None])[0]

    def sum_over_groups(self, rows: RealField) -> RealField:
        """Replace each component's entry by the sum over the components that are joined to it.

        The last row holds the sizes that errors are relative to, so it is kept away from zero.
        """
        sums = rows @ self._equation.terms.joined(self.at_stages.strengths)
        sums[-1] = np.maximum(sums[-1], _LEAST_SHARE * sums[-1].max())
        return sums

    def has_faint_component(self) -> bool:
        """Return whether a component is judged by itself and is too faint to show in the totals."""
        if not (self._equation.has_reservoir and self.masses.any()):
            return False
        return bool((self.judged_masses() < _FAINT * self.masses.sum())[self.masses > 0].any())

    def rates_per_unit(self) -> RealField:
        """Return roughly how fast a unit of each coefficient changes ψ, as in DriveColumns."""
        terms = self._equation.terms
        density = abs(quartic_from_q(self._state)) / self.masses.sum()
        damping = [self.at_stages.damping.max()] * self._count
        numbers = [self._typical_lz, _TYPICAL_ENERGY, *damping, *terms.rates(density)]
        return np.hstack(DriveColumns(traps=1.0, loss_profiles=1.0, numbers=numbers))

    def coefficient_rates(self) -> RealField:
        """Return roughly how fast each number changes ψ, at its largest in the sampled step."""
        largest = abs(self.samples[1:-1, self._count :]).max(axis=0)
        return largest * split_columns(self.rates_per_unit()).numbers

    def misfit(self, time: float, *, from_start: bool = False) -> RealField:
        """Return how far each coefficient at ``time`` is from the polynomial through its samples.

        With ``from_start``, return its distance from the first sample. The entries are in the order
        of DriveColumns.
        """
        state, start, end = self._state, self.times[0], self.times[-1]
        basis = legendre_basis(np.array([(time - start) / (end - start)]), len(self.times))
        weights = np.eye(len(self.times))[0] if from_start else basis[0] @ self._to_legendre
        (numbers,) = self._equation.numbers_at(state.grid.comm, [time])
        misfits = [self._rms(f.squared_misfits(state.psi, time, weights)) for f in self._fields]
        gaps = weights @ (numbers - self.samples[:, self._count :])
        return abs(np.append(misfits, gaps))

    def work(
        self, slopes: np.ndarray, integrals: RealField, masses: RealField, shifts: RealField
    ) -> float:
        """Return the work ∫ (∫V̇|ψ|² − Ω̇ L_z + Σ ġ_a F_a) dt over the sampled step.

        ``integrals`` and ``masses`` have a row for each stage, and ``shifts`` holds the energy
        shift at each sample.
        """
        state, method, energies = self._state, self._method, self._equation.terms.energies
        rates = self.numbers_in(self._rates @ (self.samples - self.samples[0]))
        work = (rates.strengths[:, energies] * integrals[:, energies]).sum()
        work += self.traps.work(state.psi, slopes, method, self._rates)
        if not self._equation.dissipates:
            # The stages' masses are off by O(τ^(s+1)), so a large offset takes the exact ones.
            rise = shifts - shifts[0]
            work += rise[-1] @ self.masses - (self._rates @ rise * masses).sum()
        for spin_up, weights in zip(rates.omega.tolist(), method.integrate, strict=True):
            if spin_up:
                stage = np.einsum("j,cj...->c...", weights, slopes)
                stage += components_of(state)
                sums = self._observer.spectral_sums(stage, self._symbols)
                work -= spin_up * sums.angular_momentum.sum()
        return float(work)

    def jump_work_at_start(self) -> float:
        """Return the work of a jump at the step's start: the change of the energy at fixed ψ."""
        return self._energy_of(self.samples[0] - self.start) if self._may_jump else 0.0

    def jump_work_at_end(self) -> float:
        """Return the work of a jump at the step's end, once ψ and the q_a have been stepped."""
        if not self._may_jump:
            return 0.0
        inside = self.samples[-1].copy()
        inside[: self._count] = self._mean_traps(self.traps.moments(self._state.psi))
        return self._energy_of(self.row_at(self._end) - inside)

    def _energy_of(self, change: RealField) -> float:
        """Return the energy that a change of a row of ``samples`` adds to the present state."""
        state, terms, numbers = self._state, self._equation.terms, self.numbers_in(change)
        integrals = np.zeros(terms.count)
        if numbers.strengths[terms.nonlinear.stop : terms.energies.stop].any():
            integrals = self._observer.integrals(state.psi)
        integrals[terms.nonlinear] = self._auxiliaries.integrals
        energy = self.masses @ change[: self._count] + numbers.strengths @ integrals
        if numbers.omega:
            sums = self._observer.spectral_sums(state.psi, self._symbols)
            energy -= numbers.omega * sums.angular_momentum.sum()
        return float(energy)

    def _evaluate(self, times: list[float], where: slice) -> RealField:
        """Fill the samples ``where`` of the traps and loss profiles, and return the numbers."""
        numbers = self._equation.numbers_at(self._state.grid.comm, times)
        for field in self._fields:
            field.evaluate(times, where)
        return numbers

    def _mean_traps(self, moments: RealField) -> RealField:
        """Return each component's mean trap, or 0 if it is empty, and update ``masses``."""
        self.masses = moments[:, 0, 0]
        if not 0 < self.masses.sum() < np.inf:
            raise NumericalError(f"psi is zero or not finite at t = {self._state.time:.10g}.")
        return moments[:, 0, 1] / np.maximum(self.masses, 1e-300)

    def _analyse(self) -> None:
        """Compute the mean traps in ``samples``, and ``variation``, from the evaluated samples."""
        count, psi, variation = self._count, self._state.psi, split_columns(self.variation)
        moments = self.traps.moments(psi, self._to_legendre)
        self.samples[:, :count] = self._mean_traps(moments)
        numbers, mass = self.samples[:, count:], self.masses.sum()
        variation.numbers[:] = abs(self._to_legendre @ (numbers - numbers[0]))[1:]
        if self.traps.varies:
            rise = self._from_legendre @ moments[:, 1:, 0].T / np.maximum(self.masses, 1e-300)
            self.samples[:, :count] += rise - rise[0]
            variation.traps[:] = self._rms(moments[:, 2:, 1])
        if self.loss_profiles.varies:
            moments = self.loss_profiles.moments(psi, self._to_legendre)
            self._mean_loss_profile = moments[:, 0, 1].sum() / mass
            variation.loss_profiles[:] = self._rms(moments[:, 2:, 1])

    def _rms(self, integrals: RealField) -> RealField:
        """Return the root mean square of a quantity c over the gas, given ∫n c² for each row."""
        return np.sqrt(np.resize(1 / self.judged_masses(), len(integrals)) @ integrals)
