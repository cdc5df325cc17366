"""Step with V − shift, and put the phase back afterwards.

The schemes turn a mode of energy E by about Eτ only while Eτ is small. A constant in V adds to
every E, and would slow all motion. With the chemical potential μ as the shift, it drops out.
Any shift keeps the mass and the scheme's energy, so it may change from step to step.
"""

import math

import numpy as np

from .._physics.hamiltonian import as_planes
from .._physics.observables import Observer
from .._physics.state import State
from .._physics.symbols import Symbol
from .._space.grid import Field, RealField
from .._space.jit import lean_kernel
from .drive import Drive, Instant

# While |μ|τ is below this, a fixed step is left unshifted, as in the paper. It is a hair above 0.2,
# which round numbers can hit exactly, so that round-off does not decide.
UNSHIFTED_BELOW = 0.2 + 1e-9


class EnergyShift:
    """``given`` is a constant to use. Without one it is μ, wherever |μ|τ reaches ``threshold``."""

    def __init__(
        self, state: State, drive: Drive, observer: Observer, symbols: tuple[Symbol, Symbol]
    ) -> None:
        self._state, self._drive, self._observer, self._symbols = state, drive, observer, symbols
        self.given: float | None = None
        self.threshold = UNSHIFTED_BELOW
        self.energy_is_kept = False
        self._energy_less_work = self._mass = 0.0
        self._known_state: tuple[float | None, float] | None = None

    def at_samples(self, step: float, now: Instant | None) -> RealField:
        """The shift at each time that the drive was sampled at. It follows a trap that moves.

        ``now`` holds the coefficients at the state's time, if the model is driven.
        """
        samples = self._drive.samples
        if self.given is not None:
            return np.full(len(samples), self.given)
        rise = samples[:, 0] - (samples[0, 0] if now is None else now.trap)
        # Measuring μ takes a transform. It follows from the energy, which only the work changes.
        is_known = self._known_state == (self._state.q, self._state.work)
        if is_known and not self.energy_is_kept:
            is_known = step * abs(self._mu(now) + rise).max() < 0.8 * self.threshold
        if not is_known:
            self._measure(now)
        shifts = self._mu(now) + rise
        return shifts if step * abs(shifts).max() >= self.threshold else np.zeros_like(shifts)

    def note_state(self) -> None:
        """The state was reached by this scheme's own steps, so its energy is still known."""
        if self._mass:
            self._known_state = (self._state.q, self._state.work)

    def forget(self) -> None:
        self._known_state = None

    def _mu(self, now: Instant | None) -> float:
        state, beta = self._state, (now or self._drive.start).beta
        return (self._energy_less_work + state.work + beta / 2 * state._quartic) / self._mass

    def _measure(self, now: Instant | None) -> None:
        state = self._state
        trap, beta, omega = now or self._drive.mean_at(state.time, state.psi)
        sums, self._mass = self._observer.spectral_sums(state.psi, self._symbols), self._drive.mass
        linear = sums.kinetic - omega * sums.angular_momentum + self._mass * trap
        self._energy_less_work = linear + beta / 2 * state._quartic - state.work
        self.note_state()


def turn_phase(psi: Field, angle: float) -> None:
    """Multiply by exp(−i angle) in place.

    A rounded phase factor does not have modulus 1, and the same one in every step would make the
    mass drift. Three shears (Paeth's rotation) keep areas whatever their rounding.
    """
    if angle:
        half_turns = round(angle / math.pi) if math.isfinite(angle) else 0
        rest = angle - half_turns * math.pi
        _shear(as_planes(psi), math.tan(rest / 2), -math.sin(rest), -1.0 if half_turns % 2 else 1.0)


@lean_kernel
def _shear(psi: Field, outer: float, inner: float, sign: float) -> None:
    for plane in range(psi.shape[0]):
        for column in range(psi.shape[1]):
            value = psi[plane, column]
            real = value.real + outer * value.imag
            imaginary = value.imag + inner * real
            psi[plane, column] = complex(sign * (real + outer * imaginary), sign * imaginary)
