"""The three second-order schemes that the paper compares with.

Each step is an implicit-midpoint step, which is Gauss collocation with one stage, so they share
the main scheme's solver and their timings can be compared with its own.
"""

from abc import abstractmethod

import numpy as np

from ..._model.density import density, quartic_integral
from ..._model.equation import Equation
from ..._model.state import State, quartic_from_q
from ..._space.grid import Field, RealField
from ..scheme import StepError, relative_distance
from ..solver.stage_solver import StageEquations
from ..solver.stopping_rule import NotConverged
from .collocation import Collocation
from .energy_shift import turn_phase

# Growth of ∫|ψ|⁴ in one step. SIFD's explicit term can be unstable while every solve converges.
_BLOWN_UP = 100
_MOST_PASSES, _SETTLED = 30, 1e-15  # of the Crank-Nicolson step


class _SecondOrder(Collocation):
    """The base class of the second-order schemes, built on the implicit midpoint rule."""

    def __init__(self, equation: Equation, state: State, order: int, c0: float) -> None:
        super().__init__(equation, state, 1, 0.0)

    @property
    def _beta(self) -> float:
        """The interaction strength β at the middle of the sampled step."""
        return float(self.drive.at_stages.strengths[0, 0])

    def _midpoint(
        self, start: Field, span: float, shifts: RealField, extra: RealField | float, g: float
    ) -> Field:
        """Return the midpoint rule's change of ``start`` over the time ``span``.

        The equation is i ψ_t = (L − shift + extra + g|ψ|²) ψ.
        """
        drive, strengths = self.drive, np.array([[g, 0.0]])
        self.solver.set_fields(drive.traps.at_stages + extra, drive.loss_profiles.at_stages)
        omega = drive.at_stages.omega.copy()
        self.solver.solve(
            start, StageEquations(span, omega, np.zeros(1), shifts[1:-1], lambda *_: strengths)
        )
        return self.solver.slopes[0, 0]

    def _crank_nicolson(self, step: float, end: float) -> None:
        """Take one Crank-Nicolson step, by repeating a midpoint step until its density settles."""
        psi, grid = self.state.psi, self.state.grid
        shifts = self._sample(step, end)
        beta, angle = self._beta, self._predict(step, shifts)
        # The mean of the two densities is the midpoint's plus |ψ⁺ − ψ|²/4, which is small and
        # can lag. Its error moves ψ by about τ times as much.
        extra = beta / 4 * density(self.solver.slopes[0, 0])
        for _ in range(_MOST_PASSES):
            change = self._midpoint(psi, step, shifts, extra, beta)
            used, extra = extra, beta / 4 * density(change)
            if step * grid.layout.max(np.abs(extra - used).max()) <= _SETTLED:
                self._accept(step, psi + change, angle, shifts)
                return
        self.solver.discard_guess()
        raise NotConverged(f"did not settle in {_MOST_PASSES} passes")

    def _accept(self, step: float, after: Field, angle: RealField, shifts: RealField) -> None:
        """Make ``after`` the state's ψ, and add the drive's work.

        ``after`` still lacks the phase ``angle``, which the energy shift took from it.
        """
        state, drive = self.state, self.drive
        with np.errstate(over="ignore"):
            quartic = quartic_integral(state.grid, after)
        if not quartic < _BLOWN_UP * quartic_from_q(state):
            self.solver.discard_guess()
            raise NotConverged("blew up")
        if self.equation.driven:  # the work, by the midpoint rule
            middle, grid = (state.psi + after) / 2, state.grid
            integrals = np.array([[quartic_integral(grid, middle) / 2]])
            masses = np.array([[grid.inner(middle, middle).real]])
            del middle
            state.work += drive.jump_work_at_start()
            state.work += drive.work((after - state.psi)[None, None], integrals, masses, shifts)
        previous = state.psi.copy() if isinstance(self, _ThreeLevel) else None
        state.psi[...] = after
        turn_phase(state.grid, state.psi, angle)
        state.q = quartic**0.5  # so that the SAV scheme can take over from here
        state.previous, state.previous_step = previous, 0.0 if previous is None else step
        state.work += drive.jump_work_at_end()
        self.shift.note_state()

    def _linear_energy(self, psi: Field, time: float) -> float:
        sums = self.observer.spectral_sums(psi, self.symbols)
        now = self.drive.at(time)
        trap = self.state.grid.integrate(now.traps[0] * density(psi))
        return float(sums.kinetic[0] + trap - now.omega * sums.angular_momentum[0])

    def energy(self, observed: dict[str, float]) -> float:
        return self._linear_energy(self.state.psi, self.state.time) + observed["interaction_energy"]


class Cnfd(_SecondOrder):
    """The Crank-Nicolson finite-difference scheme of Bao and Cai.

    i(ψ⁺ − ψ)/τ = [L_fd + β(|ψ⁺|² + |ψ|²)/2] (ψ⁺ + ψ)/2
    """

    finite_differences = True

    def advance(self, step: float, end: float) -> None:
        self._crank_nicolson(step, end)


class _ThreeLevel(_SecondOrder):
    """The base class of the schemes that leap from the time level before, ψ⁻, to the next, ψ⁺.

    LIFP starts with ψ⁻ = ψ, at the same time. That first step, like any of a new length, is off by
    O(τ²) once, which keeps order 2. It also keeps the mass and energy exactly as they were at the
    start. No leap spans a switch of the drive: the scheme starts afresh there.
    """

    def advance(self, step: float, end: float) -> None:
        state, drive = self.state, self.drive
        before, earlier = self._level_before()
        if self.switches.is_at(state.time, step):
            before, earlier = state.psi, 0.0
        after, angle, is_shifted = self._next_level(before, earlier, step, end)
        drive.sample(state.time, end)
        self._accept(step, after, angle, drive.samples[:, :1] * is_shifted)

    def step_error(self, step: float, end: float, whole: Field, pieces: int) -> StepError:
        """Estimate a step's error, with two half steps of the midpoint rule as the reference.

        Their distance from ``whole`` shows the gap between the even and the odd time levels, which
        does not add up from step to step. So what a step adds is taken from a leap over their
        middle.
        """
        state, grid = self.state, self.state.grid
        start, middle = state.psi.copy(), state.time + step / 2
        state.psi[...] = self._midpoint_step(step / 2, middle)
        state.time, state.q = middle, quartic_integral(grid, state.psi) ** 0.5
        halves = self._midpoint_step(step / 2, end)
        leapt, angle, _ = self._next_level(start, step / 2, step / 2, end)
        turn_phase(grid, leapt, angle)
        # The halves keep a quarter of the error. A real leap is twice as long and serves two steps.
        local = 4 / 3 * 2**3 / 2 * relative_distance(grid, leapt, halves)
        return StepError(local, relative_distance(grid, whole, halves))

    def _midpoint_step(self, step: float, end: float) -> Field:
        """Return ψ after one step of the implicit midpoint rule, and leave the state as it is."""
        psi, shifts = self.state.psi, self._sample(step, end)
        after = psi + self._midpoint(psi, step, shifts, 0.0, self._beta)
        turn_phase(self.state.grid, after, step * shifts[1])
        return after

    def _next_level(
        self, before: Field, earlier: float, step: float, end: float
    ) -> tuple[Field, RealField, bool]:
        """Return ψ⁺ without the energy shift's phase, that phase, and whether there is a shift."""
        state, drive = self.state, self.drive
        now = drive.row_at(state.time) if self.equation.driven else None
        drive.sample(state.time - earlier, end)
        shifts = self.shift.at_samples(step, now)
        # The trapezoidal rule on either side, so that two leaps agree on the step that they share.
        present = shifts[0]
        if earlier and now is not None and self.shift.given is None and shifts.any():
            present = present + now[0] - drive.samples[0, 0]
        if (angle := earlier * (shifts[0] + present) / 2).any():
            before = before.copy()
            turn_phase(state.grid, before, angle)
        mean_field = self._beta * density(state.psi)
        after = self._leap(before, earlier + step, shifts, mean_field)
        return after, step * (present + shifts[-1]) / 2, bool(shifts.any())

    def _level_before(self) -> tuple[Field, float]:
        """Return ψ⁻ and how much earlier it is, or ψ and 0 if the state has no ψ⁻."""
        state = self.state
        return (state.psi, 0.0) if state.previous is None else (state.previous, state.previous_step)

    @abstractmethod
    def _leap(
        self, before: Field, span: float, shifts: RealField, mean_field: RealField
    ) -> Field: ...


class Sifd(_ThreeLevel):
    """The semi-implicit finite-difference scheme of Bao and Cai.

    i(ψ⁺ − ψ⁻)/(2τ) = L_fd (ψ⁺ + ψ⁻)/2 + β|ψ|²ψ
    """

    finite_differences = True

    def advance(self, step: float, end: float) -> None:
        """Take a leap, or a Crank-Nicolson step at the start and after a switch.

        A rougher start would set the even and the odd time levels apart, and their gap grows.
        """
        if self.state.previous is None or self.switches.is_at(self.state.time, step):
            self._crank_nicolson(step, end)
        else:
            super().advance(step, end)

    def _leap(self, before: Field, span: float, shifts: RealField, mean_field: RealField) -> Field:
        # Half of the explicit term on either side of a linear step is the same equation.
        kick = -0.5j * span * mean_field * self.state.psi
        start = before + kick
        start += self._midpoint(start, span, shifts, 0.0, 0.0) + kick
        return start


class Lifp(_ThreeLevel):
    """The linearly implicit Fourier pseudo-spectral scheme of Cui, Cai and Wang.

    i(ψ⁺ − ψ⁻)/(2τ) = [L_h + β|ψ|²] (ψ⁺ + ψ⁻)/2
    """

    def _leap(self, before: Field, span: float, shifts: RealField, mean_field: RealField) -> Field:
        return before + self._midpoint(before, span, shifts, mean_field, 0.0)

    def energy(self, observed: dict[str, float]) -> float:
        state = self.state
        before, _ = self._level_before()
        linear = sum(self._linear_energy(level, state.time) for level in (state.psi, before))
        overlap = state.grid.integrate(density(state.psi) * density(before))
        beta = float(self.drive.at(state.time).strengths[0])
        return (linear + beta * overlap) / 2
