"""A split step, on the same discrete operator and the same terms as the SAV scheme.

The drive's work is one more unknown, and gains its share in each sub-step.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._compiled.jit import pinned
from ..._errors import NumericalError
from ..._measure.observables import add_spectrum
from ..._model.equation import Equation
from ..._model.state import State
from ..._operators.symbols import Symbol
from ..._operators.term_kernels import with_terms
from ..._space.grid import Field, RealField
from ..._space.split_transform import SplitTransform
from ..scheme import Scheme
from . import kernels
from .composition import composition
from .dissipation import SplitDissipation
from .kernels import KINETIC_POWER, KickSums, KickTerms
from .sub_steps import LinearStep, SplitStage, SubSteps

_NO_MARKS = np.zeros((0, 1))
_QUIET = 1e-11  # short waves weaker than this, relative to ψ, could be round-off
_GOLDEN_SECTION = (3 - 5**0.5) / 2
# When a kick's sums are taken: before or after it, outside or inside the coupling's sub-steps.
_BEFORE, _AFTER, _BEFORE_INSIDE, _AFTER_INSIDE = range(4)


class Energies(NamedTuple):
    """The mass and the energy of a state, and a scale to judge changes of the energy by."""

    mass: float
    total: float
    internal: float  # the size of the parts that no constant in V changes


class _StepSums(NamedTuple):
    """What one step adds up on its way, as views of an array that is reduced in one call."""

    rotation_work: RealField
    short_waves: RealField
    kicks: RealField  # [kick, when, entry of KickSums]
    last_linear: SplitStage  # the stage in whose spectra the short waves are measured


class Split(Scheme):
    """The time-splitting scheme, of order 2, 4 or 6."""

    def __init__(self, equation: Equation, state: State, order: int, c0: float) -> None:
        grid, count = state.grid, equation.components
        transform = SplitTransform(grid, count, np.complex128)
        self._exchange, self._composition = transform.exchange, composition(order)
        storage = self._exchange.storage
        super().__init__(equation, state, order // 2, 0.0, storage)
        self._sub_steps = SubSteps(self, self._composition, transform)
        add_sums = with_terms(kernels.add_kick_sums, equation.terms, equation.dissipates)
        self._add_sums = pinned(add_sums)
        self._dissipation = SplitDissipation(self, storage) if equation.dissipates else None
        self._indicators = [0.0]
        self._add_short_waves = pinned(kernels.add_short_waves)
        self._least_short_waves = _QUIET**2 * (math.pi / min(grid.spacing)) ** (2 * KINETIC_POWER)
        # Offsets to subtract from the traps, so that a deep trap costs no digits. Any would do.
        lowest = grid.layout.min(self.drive.traps.planes[-1].min(axis=(1, 2)))
        self._offsets = np.resize(lowest, count)

    def advance(self, step: float, end: float) -> None:
        """Take one step. It fails only if ψ is zero or not finite, and ψ is then not restored."""
        state, drive, terms = self.state, self.drive, self.equation.terms
        if self.equation.driven:
            drive.sample(state.time, end)
            self._offsets = drive.samples[-2, : terms.components].copy()
        work = drive.jump_work_at_start()
        stages = self._sub_steps.stages(step)
        if dissipation := self._dissipation:
            losing = dissipation.begin(self._offsets)
            stages[0].pointwise.gains[:] = losing.gains

        sums = self._pass_through(stages)
        kicks = KickSums.unpack(sums.kicks[:, :_BEFORE_INSIDE], terms)
        last = KickSums.unpack(sums.kicks[-1, _AFTER], terms)
        is_stale = terms.convolved and (terms.mixes or dissipation)
        if dissipation:
            is_stale = dissipation.finish(losing, step, kicks) or is_stale
        integrals = self.observer.integrals(state.psi) if is_stale else last.integrals
        if self.equation.driven:
            work += sums.rotation_work.item() + self._pointwise_work(stages, kicks)
        self._note_indicators(step, last, integrals[terms.contact], sums.short_waves.item())
        self.auxiliaries.set_from(integrals[terms.nonlinear])
        state.previous, state.previous_step = None, 0.0
        state.work += work + drive.jump_work_at_end()

    def energy(self, observed: dict[str, float]) -> float:
        return observed["hamiltonian"]

    def energies(self) -> Energies:
        """Return the present mass and energy, far faster than measuring all the observables."""
        state, terms, count = self.state, self.equation.terms, self.equation.components
        now, layout = self.drive.at(state.time), state.grid.layout
        traps, profiles = self.drive.traps.planes[-1:], self.drive.loss_profiles.planes[-1:]
        raw, none = np.zeros(KickSums.size(terms)), np.zeros(terms.count + count)
        phi = self.long_range.of(state.psi)
        # With no strengths, the potential is the trap alone.
        trap_only = KickTerms(traps, profiles, none, none, none[None], none, phi)
        self._add_sums(raw, layout.planes(state.psi), 0, trap_only, self._offsets)
        sums = KickSums.unpack(layout.sum(raw) * state.grid.cell_volume, terms)
        local_energies, mass = now.strengths * sums.integrals, float(sums.masses.sum())
        spectral = self.observer.spectral_sums(state.psi)
        linear = spectral.kinetic - now.omega * spectral.angular_momentum + sums.potentials
        total = linear.sum() + self._offsets @ sums.masses + local_energies[terms.energies].sum()
        internal = spectral.kinetic.sum() + abs(local_energies[terms.nonlinear]).sum()
        internal += mass * (abs(now.strengths) @ terms.is_mixing)
        return Energies(mass, float(total), float(internal))

    @property
    def error_indicators(self) -> list[float]:
        return self._indicators

    def _shares(self, pieces: int) -> list[float]:
        """Return unequal lengths for the finer steps of step doubling.

        A mode that resonates with a step may do so with its halves too, and hide from the check.
        """
        return [2 * _GOLDEN_SECTION / pieces, 2 * (1 - _GOLDEN_SECTION) / pieces] * (pieces // 2)

    def _pass_through(self, stages: list[SplitStage]) -> _StepSums:
        """Take all the sub-steps on ψ, and return the integrals that were found on the way."""
        grid, terms, psi = self.state.grid, self.equation.terms, self.state.psi
        raw = np.zeros(2 + 4 * len(stages) * KickSums.size(terms))
        kicks = raw[2:].reshape(len(stages), 4, -1)
        sums = _StepSums(raw[:1], raw[1:2], kicks, stages[-2])  # the last stage is only a kick
        kick, linear = partial(self._kick, sums), partial(self._linear_step, sums)
        with self._exchange.in_place(grid.layout.planes(psi)):
            self._sub_steps.take(stages, psi, kick, linear)
        grid.layout.sum_in_place(raw)
        raw *= grid.cell_volume
        if not (terms.mixes or self._dissipation):
            kicks[:, _BEFORE] = kicks[:, _AFTER]
        if terms.mixes:
            convolved = np.flatnonzero(terms.is_nonlocal)
            kicks[:, :_BEFORE_INSIDE, convolved] = kicks[:, _BEFORE_INSIDE:, convolved]
        return sums

    def _kick(self, sums: _StepSums, stage: SplitStage, tile: Field, first: int) -> None:
        """Apply a stage's kick and coupling to a tile, and add up the integrals that are needed."""
        is_summed, is_last = self.equation.driven or self._dissipation, not stage.in_planes
        # Φ belongs to the densities between the two mixings, so its integrals are taken there.
        sums_inside = is_summed and stage.mixings and self.equation.terms.convolved

        def add_sums(when: int) -> None:
            out = sums.kicks[stage.number, when]
            self._add_sums(out, tile, first, stage.pointwise, self._offsets)

        if is_summed and (stage.mixings or self._dissipation):  # the densities will change
            add_sums(_BEFORE)
        if stage.mixings:
            kernels.mix_components(tile, stage.mixings[0])
        if sums_inside:
            add_sums(_BEFORE_INSIDE)
        self._sub_steps.kick(tile, first, stage.pointwise, sum(stage.lengths), stage.damping)
        if sums_inside:
            add_sums(_AFTER_INSIDE)
        if stage.mixings:
            kernels.mix_components(tile, stage.mixings[1])
        if is_summed or is_last:
            add_sums(_AFTER)
        if is_last:
            self.state.grid.layout.planes(self.state.psi)[:, first : first + tile.shape[1]] = tile

    def _linear_step(
        self, sums: _StepSums, linear: LinearStep, spectra: Field, corner: tuple[int, int]
    ) -> None:
        """Apply a linear sub-step to a tile of spectra, and add up the work of a changing Ω."""
        if linear is sums.last_linear.in_planes or linear is sums.last_linear.along_x:
            self._add_short_waves(sums.short_waves, spectra, corner, linear.symbol)
        if not linear.spin_up:
            linear.factor(spectra, corner)
            return
        before = _rotation(linear.symbol, spectra, corner) * linear.symbol.scale
        linear.factor(spectra, corner)
        after = before  # only damping can change it
        if self._dissipation:
            after = _rotation(linear.symbol, spectra, corner) / linear.symbol.scale
        sums.rotation_work[0] += linear.spin_up * (before + after) / 2

    def _pointwise_work(self, stages: list[SplitStage], kicks: KickSums) -> float:
        """Return the work that the changing traps and strengths do in the kicks of one step."""
        (before, after, _), energies = self._composition, self.equation.terms.energies
        strength_rates = np.array([stage.strength_rates for stage in stages])
        rates = (kicks.integrals * strength_rates[:, None])[..., energies].sum(axis=2)
        rates += kicks.trap_rates.sum(axis=2)
        return float(before @ rates[:, _BEFORE] + after @ rates[:, _AFTER])

    def _note_indicators(
        self, step: float, sums: KickSums, interactions: RealField, short_waves: float
    ) -> None:
        """Set the error indicators: the potential's spread, the short waves and the density.

        A collapsing cloud lowers the first as it raises the other two.
        """
        masses = sums.masses
        if not 0 < masses.sum() < math.inf or not np.isfinite(sums[1:]).all():
            raise NumericalError(f"psi is zero or not finite at t = {self.state.time:.10g}.")
        means = sums.potentials / np.maximum(masses, 1e-300)
        variance = (sums.squared_potentials - masses * means**2).sum() / masses.sum()
        coupling = abs(self.drive.at_stages.strengths).max(axis=0) @ self.equation.terms.is_mixing
        spread = math.sqrt(max(variance, 0.0)) + float(coupling)
        short_waves = math.sqrt(short_waves / masses.sum() + self._least_short_waves)
        density = float(interactions.sum() / masses.sum() ** 2)
        # What a short wave adds need not fall by the scheme's order when the step is cut.
        errors = (step ** (self.order + 1) * spread, step * short_waves, step * density**2)
        self._indicators = [each ** (self.order / (2 * self.order + 2)) for each in errors]


def _rotation(symbol: Symbol, spectra: Field, corner: tuple[int, int]) -> float:
    """Return a tile's share of the rotation energy per unit Ω, from its spectra."""
    sums = np.zeros(2)
    for c in range(len(spectra)):
        add_spectrum(sums, spectra[c : c + 1], corner, symbol, _NO_MARKS)
    return float(sums[1])
