"""A split step, on the same discrete operator and the same terms as the SAV scheme.

The drive's work is one more unknown, and gains its share in each sub-step.
"""

import math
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
from .kernels import KINETIC_POWER, MASS, POTENTIAL, POTENTIAL_SQUARED, TALLIES, TRAP_RATE, Local
from .sub_steps import LinearStep, Stage, SubSteps

_NO_MARKS = np.zeros((0, 1))
_QUIET = 1e-11  # short waves weaker than this, relative to ψ, could be round-off
_GOLDEN_SECTION = (3 - 5**0.5) / 2


class Energies(NamedTuple):
    mass: float
    total: float
    internal: float  # the size of the parts that no constant in V changes


class Split(Scheme):
    def __init__(self, equation: Equation, state: State, order: int, c0: float) -> None:
        grid, count = state.grid, equation.components
        transform = SplitTransform(grid, count, np.complex128)
        self._exchange, self._composition = transform.exchange, composition(order)
        storage = self._exchange.storage
        super().__init__(equation, state, order // 2, 0.0, storage)
        self._sub_steps = SubSteps(
            grid, equation, self.drive, self.method, self._composition, transform, self.long_range
        )
        self._tally = pinned(with_terms(kernels.tally, equation.terms, equation.dissipates))
        self._dissipation = (
            SplitDissipation(equation, state, self.drive, self.long_range, storage)
            if equation.dissipates
            else None
        )
        self._indicators = [0.0]
        self._add_short_waves = pinned(kernels.add_short_waves)
        self._least_short_waves = _QUIET**2 * (math.pi / min(grid.spacing)) ** (2 * KINETIC_POWER)
        # Constants to take from the traps where a deep one would cost digits. Any would do.
        lowest = grid.layout.min(self.drive.traps.planes[-1].min(axis=(1, 2)))
        self._offsets = np.resize(lowest, count)

    def advance(self, step: float, end: float) -> None:
        """Only a ψ that is not finite, or has vanished, can fail, and is then not as it was."""
        state, drive, terms = self.state, self.drive, self.equation.terms
        if self.equation.driven:
            drive.sample(state.time, end)
            self._offsets = drive.samples[-2, : terms.components].copy()
        work = drive.jump_work_at_start()
        stages = self._sub_steps.stages(step)
        if self._dissipation:
            stages[0].local.gains[:] = self._dissipation.begin(self._offsets)

        tallies, rotation_work = self._pass_through(stages)
        integrals, own = tallies[..., : terms.count], tallies[..., terms.count :]
        own = own.reshape(len(stages), 2, -1, TALLIES)
        last, is_stale = integrals[-1, 1], terms.convolved and (terms.mixes or self._dissipation)
        if self._dissipation:
            sums = integrals.reshape(4, -1), own[..., MASS].reshape(4, -1)
            is_stale = self._dissipation.finish(step, *sums) or is_stale
        if is_stale:
            last = self.observer.integrals(state.psi)
        if self.equation.driven:
            work += rotation_work + self._pointwise_work(integrals, own[..., TRAP_RATE])
        self._note_indicators(step, own[-1, 1], last[terms.contact])
        self.auxiliaries.set_from(last[terms.nonlinear])
        state.previous, state.previous_step = None, 0.0
        state.work += work + drive.jump_work_at_end()

    def energy(self, observed: dict[str, float]) -> float:
        return observed["hamiltonian"]

    def energies(self) -> Energies:
        """Of the present state, in far less time than all the observables."""
        state, terms, count = self.state, self.equation.terms, self.equation.components
        now, layout = self.drive.at(state.time), state.grid.layout
        traps, profiles = self.drive.traps.planes[-1:], self.drive.loss_profiles.planes[-1:]
        sums, none = np.zeros(terms.count + TALLIES * count), np.zeros(terms.count + count)
        phi = self.long_range.of(state.psi)
        local = Local(
            traps, profiles, none, none, none[None], none, phi
        )  # the potential is the trap
        self._tally(sums, layout.planes(state.psi), 0, local, self._offsets)
        sums = layout.sum(sums) * state.grid.cell_volume
        own, local_energies = (
            sums[terms.count :].reshape(count, -1),
            now.strengths * sums[: terms.count],
        )
        spectral = self.observer.spectral_sums(state.psi)
        linear = spectral.kinetic - now.omega * spectral.angular_momentum + own[:, POTENTIAL]
        total = linear.sum() + self._offsets @ own[:, MASS] + local_energies[terms.energies].sum()
        internal = spectral.kinetic.sum() + abs(local_energies[terms.nonlinear]).sum()
        internal += own[:, MASS].sum() * (abs(now.strengths) @ terms.is_mixing)
        return Energies(float(own[:, MASS].sum()), float(total), float(internal))

    @property
    def error_indicators(self) -> list[float]:
        return self._indicators

    def _shares(self, pieces: int) -> list[float]:
        """A mode that resonates with a step may do so with its halves, and hide from the check."""
        return [2 * _GOLDEN_SECTION / pieces, 2 * (1 - _GOLDEN_SECTION) / pieces] * (pieces // 2)

    def _pass_through(self, stages: list[Stage]) -> tuple[RealField, float]:
        """Gives the tallies, indexed [kick, before or after it, entry], and the work of Ω."""
        grid, terms = self.state.grid, self.equation.terms
        self._psi = grid.layout.planes(self.state.psi)
        sums = np.zeros(2 + 4 * len(stages) * (terms.count + TALLIES * terms.components))
        self._rotation_work, self._short_waves = sums[:1], sums[1:2]
        self._tallies = sums[2:].reshape(len(stages), 4, -1)
        self._last_flowing = stages[-2]  # the last stage is only a kick
        with self._exchange.in_place(self._psi):
            self._sub_steps.take(stages, self.state.psi, self._kick, self._flow)
        grid.layout.sum_in_place(sums)
        sums *= grid.cell_volume
        if not (terms.mixes or self._dissipation):
            self._tallies[:, 0] = self._tallies[:, 1]
        if terms.mixes:
            convolved = np.flatnonzero(terms.is_nonlocal)
            self._tallies[:, :2, convolved] = self._tallies[:, 2:, convolved]
        return self._tallies[:, :2], float(sums[0])

    def _kick(self, stage: Stage, tile: Field, first: int) -> None:
        is_tallied, is_last = self.equation.driven or self._dissipation, not stage.in_planes
        # Φ belongs to the densities between the two mixings, so its integrals are taken there.
        tallies_between = is_tallied and stage.mixings and self.equation.terms.convolved

        def tally(place: int) -> None:
            self._tally(self._tallies[stage.number, place], tile, first, stage.local, self._offsets)

        if is_tallied and (stage.mixings or self._dissipation):  # the densities will change
            tally(0)
        if stage.mixings:
            kernels.mix_components(tile, stage.mixings[0])
        if tallies_between:
            tally(2)
        self._sub_steps.kick(tile, first, stage.local, sum(stage.lengths), stage.damping)
        if tallies_between:
            tally(3)
        if stage.mixings:
            kernels.mix_components(tile, stage.mixings[1])
        if is_tallied or is_last:
            tally(1)
        if is_last:
            self._psi[:, first : first + tile.shape[1]] = tile

    def _flow(self, flow: LinearStep, spectra: Field, corner: tuple[int, int]) -> None:
        if flow is self._last_flowing.in_planes or flow is self._last_flowing.along_x:
            self._add_short_waves(self._short_waves, spectra, corner, flow.symbol)
        if not flow.spin_up:
            flow.factor(spectra, corner)
            return
        before = _rotation(flow.symbol, spectra, corner) * flow.symbol.scale
        flow.factor(spectra, corner)
        after = before  # only damping can change it
        if self._dissipation:
            after = _rotation(flow.symbol, spectra, corner) / flow.symbol.scale
        self._rotation_work += flow.spin_up * (before + after) / 2

    def _pointwise_work(self, integrals: RealField, trap_rates: RealField) -> float:
        (before, after, _), energies = self._composition, self.equation.terms.energies
        rates = (integrals * self._sub_steps.rates.strengths[:, None])[..., energies].sum(axis=2)
        rates += trap_rates.sum(axis=2)
        return float(before @ rates[:, 0] + after @ rates[:, 1])

    def _note_indicators(self, step: float, sums: RealField, interactions: RealField) -> None:
        """Splitting errs by how far the potential varies, by short waves and by high densities.

        A cloud that falls together lowers the first as it raises the others.
        """
        masses = sums[:, MASS]
        if not 0 < masses.sum() < math.inf or not np.isfinite(sums).all():
            raise NumericalError(f"psi is zero or not finite at t = {self.state.time:.10g}.")
        means = sums[:, POTENTIAL] / np.maximum(masses, 1e-300)
        variance = (sums[:, POTENTIAL_SQUARED] - masses * means**2).sum() / masses.sum()
        coupling = abs(self.drive.at_stages.strengths).max(axis=0) @ self.equation.terms.is_mixing
        spread = math.sqrt(max(variance, 0.0)) + float(coupling)
        short_waves = math.sqrt(self._short_waves[0] / masses.sum() + self._least_short_waves)
        density = float(interactions.sum() / masses.sum() ** 2)
        # What a short wave adds need not fall by the scheme's order when the step is cut.
        errors = (step ** (self.order + 1) * spread, step * short_waves, step * density**2)
        self._indicators = [each ** (self.order / (2 * self.order + 2)) for each in errors]


def _rotation(symbol: Symbol, spectra: Field, corner: tuple[int, int]) -> float:
    """The sum over a tile of the power times what Ω multiplies."""
    sums = np.zeros(2)
    for c in range(len(spectra)):
        add_spectrum(sums, spectra[c : c + 1], corner, symbol, _NO_MARKS)
    return float(sums[1])
