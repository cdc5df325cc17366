"""The energy shift: a step is taken with V − shift, and the phase is put back afterwards.

The schemes turn a mode of energy E by about Eτ only while Eτ is small. A constant in V adds to
every E, and would slow all motion. With the chemical potential μ as the shift, it drops out.
Any shift keeps the mass and the scheme's energy, so it may change from step to step.
"""

import math

import numpy as np

from ..._compiled.jit import lean_kernel
from ..._model.losses import energy_lost, mass_lost
from ..._space.grid import Field, Grid, RealField
from ..scheme import Scheme

# While |μ|τ is below this, a fixed step is left unshifted, as in the paper. It is a hair above 0.2,
# which round numbers can hit exactly, so that round-off does not decide.
UNSHIFTED_BELOW = 0.2 + 1e-9
# With less than this share of the mass left, subtracting the losses leaves too few digits.
_LEAST_LEFT = 1e-3


class EnergyShift:
    """The choice of the energy shift for each step.

    ``given`` is a constant that the user chose. Without one the shift is μ wherever |μ|τ reaches
    ``threshold``, and otherwise 0. Each component has its own shift, but components that a coupling
    joins share one.
    """

    def __init__(self, scheme: Scheme) -> None:
        self._terms, self._state, self._drive = scheme.equation.terms, scheme.state, scheme.drive
        self._observer, self._symbols = scheme.observer, scheme.symbols
        self._auxiliaries = scheme.auxiliaries
        self._powers = self._terms.powers[self._terms.nonlinear]
        self._excess_powers = self._powers.sum(axis=1) - 1
        self.given: float | None = None
        self.threshold = UNSHIFTED_BELOW
        self.energy_is_kept = False
        # The last measured energy and mass, with the work and the losses up to then undone.
        self._energy = self._mass = self._mass_then = 0.0
        self._known_state: tuple[float | None, float] | None = None

    def at_samples(self, step: float, now: RealField | None) -> RealField:
        """Return each component's shift at each time that the drive was sampled at.

        The shift follows a moving trap. ``now`` is the drive's row at the state's time, if driven.
        """
        drive = self._drive
        shape = (len(drive.samples), self._terms.components)
        if self.given is not None:
            return np.full(shape, self.given)
        mu = self._mu_from_energy(now)
        if mu is not None and self.energy_is_kept:
            return np.full(shape, mu if step * abs(mu) >= self.threshold else 0.0)
        rise = np.zeros(shape)
        if now is not None:
            rise = drive.mean_potentials_in(drive.samples) - drive.mean_potentials_in(now)
        if mu is not None and step * abs(mu + rise).max() < 0.8 * self.threshold:
            return np.zeros(shape)
        shifts = self._measure(now) + rise
        if self._terms.mixes:
            weights = self._terms.joined(drive.at_stages.strengths) * drive.masses[:, None]
            shifts = shifts @ weights / np.maximum(weights.sum(axis=0), 1e-300)
        return shifts * (step * abs(shifts).max(axis=0) >= self.threshold)

    def note_state(self) -> None:
        """Note that this scheme's own steps led to the state, so that its energy is still known."""
        if self._mass:
            self._known_state = (self._state.q, self._state.work)

    def invalidate(self) -> None:
        """Have μ measured afresh for the next step."""
        self._known_state = None

    def _mu_from_energy(self, now: RealField | None) -> float | None:
        """Return μ from the known energy of one component, which saves a transform, or None."""
        state = self._state
        mass = self._mass - mass_lost(state)
        is_known = self._known_state == (state.q, state.work)
        if not is_known or self._terms.components > 1 or mass < _LEAST_LEFT * self._mass_then:
            return None
        energy = self._energy + state.work - energy_lost(state)
        return float(energy + self._nonlinear_energies(now) @ self._excess_powers) / mass

    def _measure(self, now: RealField | None) -> RealField:
        """Measure and return each component's μ, less what a coupling to the others adds."""
        state, drive = self._state, self._drive
        row = drive.row_at(state.time) if now is None else now
        sums, masses = self._observer.spectral_sums(state.psi, self._symbols), drive.masses
        rotation = drive.numbers_in(row).omega * sums.angular_momentum
        linear = sums.kinetic - rotation + masses * drive.mean_potentials_in(row)
        nonlinear = self._nonlinear_energies(now)
        self._energy = linear.sum() + nonlinear.sum() - state.work + energy_lost(state)
        self._mass_then = masses.sum()
        self._mass = self._mass_then + mass_lost(state)
        self.note_state()
        return (linear + nonlinear @ self._powers) / np.maximum(masses, 1e-300)

    def _nonlinear_energies(self, now: RealField | None) -> RealField:
        drive = self._drive
        strengths = drive.at_stages.strengths[0] if now is None else drive.numbers_in(now).strengths
        return strengths[self._terms.nonlinear] * self._auxiliaries.integrals


def turn_phase(grid: Grid, psi: Field, angles: RealField) -> None:
    """Multiply each component by exp(−i angle) in place.

    A rounded phase factor does not have modulus 1, and the same one in every step would make the
    mass drift. Three shears (Paeth's rotation) keep areas whatever their rounding.
    """
    for field, angle in zip(grid.layout.planes(psi), angles.tolist(), strict=True):
        if angle:
            half_turns = round(angle / math.pi) if math.isfinite(angle) else 0
            rest = angle - half_turns * math.pi
            _shear(field, math.tan(rest / 2), -math.sin(rest), -1.0 if half_turns % 2 else 1.0)


@lean_kernel
def _shear(psi: Field, outer: float, inner: float, sign: float) -> None:
    """Rotate each value in the complex plane by three shears, and multiply it by ``sign``."""
    for plane in range(psi.shape[0]):
        for column in range(psi.shape[1]):
            value = psi[plane, column]
            real = value.real + outer * value.imag
            imaginary = value.imag + inner * real
            psi[plane, column] = complex(sign * (real + outer * imaginary), sign * imaginary)
