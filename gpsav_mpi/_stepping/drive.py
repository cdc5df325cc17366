"""The model's coefficients over one step, and the work that their change does."""

from typing import NamedTuple

import numpy as np

from .._errors import NumericalError
from .._physics.hamiltonian import as_planes
from .._physics.model import Model
from .._physics.observables import Observer
from .._physics.state import State
from .._physics.symbols import Symbol
from .._schedule import time_rounding
from .._space.collective import together
from .._space.grid import Field, RealField
from .._space.plans import aligned
from .drive_kernels import trap_misfit, trap_moments, trap_work
from .gauss import Gauss, differentiation, legendre_basis, sample_points, to_legendre
from .switches import Switches

# The highest Legendre coefficient over the largest, beyond which an end may lie on a jump.
_ABRUPT = 0.2
_NO_WEIGHTS = np.zeros((0, 1))


class Instant(NamedTuple):
    """The coefficients at one time. ``trap`` is V averaged over a density."""

    trap: float
    beta: float
    omega: float


class Drive:
    """Samples the model at both ends of a step and at the stage times.

    ``beta``, ``omega`` and ``potential`` hold the stage values. ``samples`` has a row for each
    time and the columns of an Instant; ``spectra`` has the sizes of their Legendre coefficients
    from degree 1 up. If the step begins or ends on a jump, that end is sampled just inside it,
    and ``start`` keeps the coefficients at the start itself.
    """

    def __init__(
        self, model: Model, state: State, method: Gauss, observer: Observer, switches: Switches
    ) -> None:
        self._model, self._state, self._grid, self._method = model, state, state.grid, method
        self._observer, self._switches = observer, switches
        self._fractions = sample_points(method)
        # The polynomial through the ends and the nodes gives rates of change that keep the
        # quadrature's full order, and need no derivative from the user.
        self._rates = method.weights[:, None] * differentiation(method)
        self._to_legendre, self._from_legendre = to_legendre(method)
        self.trap_moves = model._trap_moves
        count = len(self._fractions)
        self.traps = aligned((count if self.trap_moves else 1, *self._grid.local_shape), float)
        self.potential = self.traps[1:-1] if self.trap_moves else self.traps
        self.traps[-1] = model.potential_at(self._grid, state.time)
        # The last of the traps, and these numbers, belong to the known time.
        (self._numbers,) = model._numbers_at(self._grid.comm, [state.time])
        self._known_time: float | None = state.time
        self._sampled_ahead: tuple[float, float] | None = None
        self._may_jump = False
        self.samples = np.tile([0.0, *self._numbers], (count, 1))
        self.spectra = np.zeros((count - 1, 3))
        self.start = Instant(*self.samples[0].tolist())
        self.mass = 0.0

    @property
    def beta(self) -> RealField:
        return self.samples[1:-1, 1].copy()

    @property
    def omega(self) -> RealField:
        return self.samples[1:-1, 2].copy()

    def at(self, time: float) -> tuple[RealField, float, float]:
        """V, β and Ω. The next call or sample may overwrite V."""
        if self._model.driven and time != self._known_time:
            self._known_time = self._sampled_ahead = None
            (self._numbers,) = self._evaluate([time], self.traps[-1:])
            self._known_time = time
        beta, omega = self._numbers
        return self.traps[-1], beta, omega

    def mean_at(self, time: float, psi: Field) -> Instant:
        _, beta, omega = self.at(time)
        (mass, level), *_ = self._moments(psi, self.traps[-1:], _NO_WEIGHTS)
        self.mass = mass * self._grid.cell_volume
        return Instant(level / mass, beta, omega)

    def look_ahead(self, start: float, end: float) -> None:
        """Sample a step before it is taken. If it is then taken, it uses these samples."""
        self.sample(start, end)
        self._sampled_ahead = (start, end)

    def sample(self, start: float, end: float) -> None:
        """Evaluate whatever varies."""
        is_done, self._sampled_ahead = self._sampled_ahead == (start, end), None
        if is_done or not self._model.driven:
            return
        step, self._end = end - start, end
        self.times = [*(start + step * self._fractions[:-1]).tolist(), end]
        trap, *first = self.at(start)
        if self.trap_moves:
            self.traps[0] = trap
        self._known_time = None
        self.samples[:, 1:] = [first, *self._evaluate(self.times[1:], self.traps[1:])]
        self._analyse()
        self.start = Instant(*self.samples[0].tolist())
        self._numbers, self._known_time = self.samples[-1, 1:].tolist(), end

        noise = 1e-13 * abs(self.samples).max(axis=0)
        is_abrupt = (self.spectra[-1] > _ABRUPT * self.spectra.max(axis=0) + noise).any()
        self._may_jump = is_abrupt or any(self._switches.is_at(t, step) for t in (start, end))
        if self._may_jump:
            inset = min(max(2 * time_rounding(start, end), 1e-9 * step), 1e-3 * step)
            self._known_time = None
            ends = slice(None, None, len(self.times) - 1)
            self.times[ends] = start + inset, end - inset
            self.samples[ends, 1:] = self._evaluate(self.times[ends], self.traps[ends])
            self._analyse()

    def misfit(self, time: float, *, from_start: bool = False) -> RealField:
        """How far V (its rms over the density), β and Ω are from the sampled polynomial.

        With ``from_start``, how far they are from the first sample.
        """
        grid, start, end = self._grid, self.times[0], self.times[-1]
        basis = legendre_basis(np.array([(time - start) / (end - start)]), len(self.times))
        weights = np.eye(len(self.times))[0] if from_start else basis[0] @ self._to_legendre
        trap = np.empty((int(self.trap_moves), *grid.local_shape))
        (numbers,) = self._evaluate([time], trap)
        squares = 0.0
        if self.trap_moves:
            fields = (as_planes(self._state.psi), as_planes(trap[0]), _stacked_planes(self.traps))
            squares = float(grid._sum(trap_misfit(*fields, weights))) * grid.cell_volume
        return abs(
            np.array([np.sqrt(squares / self.mass), *weights @ (numbers - self.samples[:, 1:])])
        )

    def work(
        self,
        slopes: Field,
        quartic: RealField,
        symbols: tuple[Symbol, Symbol],
        shifts: RealField | None = None,
    ) -> float:
        """∫ (∫V̇|ψ|² − Ω̇ L_z + ½β̇ quartic) dt over the sampled step, from its stages.

        The stages are those of V − ``shifts``, and so is their share of the work.
        """
        grid, method, psi = self._grid, self._method, self._state.psi
        _, beta_rates, spin_ups = (self._rates @ (self.samples - self.samples[0])).T
        work = float(beta_rates @ quartic) / 2
        if self.trap_moves:
            levels = np.zeros(len(self.traps)) if shifts is None else shifts - shifts[0]
            fields = (as_planes(psi), _stacked_planes(slopes), _stacked_planes(self.traps))
            local = trap_work(*fields, levels, method.integrate, self._rates)
            work += float(grid._sum(local)) * grid.cell_volume + self.mass * float(levels[-1])
        for spin_up, weights in zip(spin_ups.tolist(), method.integrate, strict=True):
            if spin_up:
                stage = np.tensordot(weights, slopes, axes=1)
                stage += psi
                work -= spin_up * self._observer.spectral_sums(stage, symbols).angular_momentum
        return work

    def jump_work_at_start(self, quartic: float, symbols: tuple[Symbol, Symbol]) -> float:
        """ψ stands still through a jump, so the work is the change of the energy."""
        if not self._may_jump:
            return 0.0
        return self._energy_of(self.samples[0] - self.start, quartic, symbols)

    def jump_work_at_end(self, quartic: float, symbols: tuple[Symbol, Symbol]) -> float:
        """The same, once ψ has been stepped."""
        if not self._may_jump:
            return 0.0
        psi = self._state.psi
        (mass, level), *_ = self._moments(psi, self.traps[-1:], _NO_WEIGHTS)
        inside = np.array([level / mass, *self.samples[-1, 1:]])
        return self._energy_of(self.mean_at(self._end, psi) - inside, quartic, symbols)

    def _energy_of(
        self, change: RealField, quartic: float, symbols: tuple[Symbol, Symbol]
    ) -> float:
        trap, beta, omega = change.tolist()
        energy = self.mass * trap + beta * quartic / 2
        if omega:
            sums = self._observer.spectral_sums(self._state.psi, symbols)
            energy -= omega * sums.angular_momentum
        return energy

    def _evaluate(self, times: list[float], traps: RealField) -> list[list[float]]:
        """Fill ``traps`` if the trap moves, and give β and Ω at each time."""
        numbers = self._model._numbers_at(self._grid.comm, times)
        if self.trap_moves:
            with together(self._grid.comm):
                for time, trap in zip(times, traps, strict=True):
                    self._model._sample_potential(self._grid, time, trap)
        return numbers

    def _analyse(self) -> None:
        weights = self._to_legendre if self.trap_moves else _NO_WEIGHTS
        (mass, level), *moments = self._moments(self._state.psi, self.traps, weights)
        if not 0 < mass < np.inf:
            raise NumericalError(f"psi is zero or not finite at t = {self._state.time:.10g}.")
        self.mass = mass * self._grid.cell_volume
        self.samples[:, 0] = level / mass
        self.spectra = abs(self._to_legendre @ (self.samples - self.samples[0]))[1:]
        if self.trap_moves:
            means, squares = np.array(moments).T / mass
            rise = self._from_legendre @ means
            self.samples[:, 0] += rise - rise[0]
            self.spectra[:, 0] = np.sqrt(squares[1:])

    def _moments(self, psi: Field, traps: RealField, weights: RealField) -> list[list[float]]:
        sums = np.zeros((1 + len(weights), 2))
        trap_moments(sums, as_planes(psi), _stacked_planes(traps), weights)
        return self._grid._sum(sums).tolist()


def _stacked_planes(fields: np.ndarray) -> np.ndarray:
    return fields.reshape(*fields.shape[:2], -1)
