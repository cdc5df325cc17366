"""The three second-order schemes that the paper compares with.

Each step is an implicit-midpoint step, which is Gauss collocation with one stage, so they share
the main scheme's solver and their timings can be compared with its own.
"""

from abc import abstractmethod

import numpy as np

from .._physics.density import density, quartic_integral
from .._physics.model import Model
from .._physics.state import State
from .._space.grid import Field, RealField
from .convergence import NotConverged
from .scheme import Scheme

# Growth of ∫|ψ|⁴ in one step. SIFD's explicit term can be unstable while every solve converges.
_BLOWN_UP = 100


class _SecondOrder(Scheme):
    finite_differences: bool

    def __init__(self, model: Model, state: State) -> None:
        super().__init__(model, state, 1, self.finite_differences)

    def _midpoint(self, start: Field, span: float, extra: RealField | float, g: float) -> Field:
        """The change over ``span`` under  i ψ_t = (L + extra + g|ψ|²) ψ."""
        strength = np.array([g])
        self.solver.set_trap(self.drive.potential + extra)
        self.solver.solve(start, span, self.drive.omega, g, lambda _: strength)
        return self.solver.slopes[0]

    def _accept(self, step: float, after: Field, previous: Field | None) -> None:
        state = self.state
        with np.errstate(over="ignore"):
            quartic = quartic_integral(state.grid, after)
        if not quartic < _BLOWN_UP * (state.q or 0) ** 2:
            self.solver.forget()
            raise NotConverged("blew up")
        if self.model.driven:
            self._add_work(step, after)
        state.psi[...] = after
        state.q = quartic**0.5  # so that the SAV scheme can take over from here
        state.previous, state.previous_step = previous, 0.0 if previous is None else step

    def _add_work(self, step: float, after: Field) -> None:
        """By the midpoint rule, over the step from the state to ``after``."""
        state = self.state
        self.drive.sample(state.time, step)
        quartic = np.array([quartic_integral(state.grid, (state.psi + after) / 2)])
        slopes = (after - state.psi)[None]
        state.work += self.drive.work(state.psi, slopes, quartic, self.observer, self.symbols)

    def _linear_energy(self, psi: Field, time: float) -> float:
        sums = self.observer.spectral_sums(psi, self.symbols)
        trap = self.state.grid.integrate(self.drive.trap_at(time) * density(psi))
        return sums.kinetic + trap - self.model.omega_at(time) * sums.angular_momentum

    def energy(self, observed: dict[str, float]) -> float:
        return self._linear_energy(self.state.psi, self.state.time) + observed["interaction_energy"]


class Cnfd(_SecondOrder):
    """i(ψ⁺ − ψ)/τ = [L_fd + β(|ψ⁺|² + |ψ|²)/2] (ψ⁺ + ψ)/2  (Bao and Cai)."""

    finite_differences = True
    _MOST_PASSES = 30
    _SETTLED = 1e-15

    def advance(self, step: float) -> None:
        psi, grid = self.state.psi, self.state.grid
        self.drive.sample(self.state.time, step)
        beta = float(self.drive.beta[0])
        self.solver.predict(step)
        # The mean of the two densities is the midpoint's plus |ψ⁺ − ψ|²/4, which is small and
        # can lag. Its error moves ψ by about τ times as much.
        extra = beta / 4 * density(self.solver.slopes[0])
        for _ in range(self._MOST_PASSES):
            change = self._midpoint(psi, step, extra, beta)
            used, extra = extra, beta / 4 * density(change)
            if step * grid._max(np.abs(extra - used).max()) <= self._SETTLED:
                self._accept(step, psi + change, None)
                return
        self.solver.forget()
        raise NotConverged(f"did not settle in {self._MOST_PASSES} passes")


class _ThreeLevel(_SecondOrder):
    """Steps from the level before, ψ⁻, to ψ⁺. At the start ψ⁻ is ψ itself, no time earlier.

    That first step, like any of a new length, is off by O(τ²) once, which keeps order 2. It
    also keeps LIFP's mass and energy exactly as they were at the start.
    """

    def advance(self, step: float) -> None:
        state = self.state
        before, earlier = self._level_before()
        span = earlier + step
        self.drive.sample(state.time - earlier, span)
        after = self._leap(before, span, float(self.drive.beta[0]) * density(state.psi))
        self._accept(step, after, state.psi.copy())

    def _level_before(self) -> tuple[Field, float]:
        state = self.state
        return (state.psi, 0.0) if state.previous is None else (state.previous, state.previous_step)

    @abstractmethod
    def _leap(self, before: Field, span: float, mean_field: RealField) -> Field: ...


class Sifd(_ThreeLevel):
    """i(ψ⁺ − ψ⁻)/(2τ) = L_fd (ψ⁺ + ψ⁻)/2 + β|ψ|²ψ  (Bao and Cai)."""

    finite_differences = True

    def _leap(self, before: Field, span: float, mean_field: RealField) -> Field:
        # Half of the explicit term on either side of a linear step is the same equation.
        kick = -0.5j * span * mean_field * self.state.psi
        start = before + kick
        start += self._midpoint(start, span, 0.0, 0.0) + kick
        return start


class Lifp(_ThreeLevel):
    """i(ψ⁺ − ψ⁻)/(2τ) = [L_h + β|ψ|²] (ψ⁺ + ψ⁻)/2  (Cui, Cai and Wang)."""

    finite_differences = False

    def _leap(self, before: Field, span: float, mean_field: RealField) -> Field:
        return before + self._midpoint(before, span, mean_field, 0.0)

    def energy(self, observed: dict[str, float]) -> float:
        state = self.state
        before, _ = self._level_before()
        linear = sum(self._linear_energy(level, state.time) for level in (state.psi, before))
        overlap = state.grid.integrate(density(state.psi) * density(before))
        return (linear + self.model.beta_at(state.time) * overlap) / 2
