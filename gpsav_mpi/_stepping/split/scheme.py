"""A split step, on the same discrete operator and the same terms as the SAV scheme.

A stage is one pass over the planes and one along x, with one exchange each way:

    along y, kick, within the planes  |  along x

½kz² commutes with the rest of the linear part, so it is applied once a stage, and the first of
those transforms leaves z alone. Without rotation it falls away altogether.

The coefficients follow the polynomial through the drive's samples, which keeps the order. The
drive's work is one more unknown, and gains its share in each sub-step.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._compiled.jit import pinned
from ..._errors import NumericalError
from ..._physics.equation import Equation, Numbers
from ..._physics.observables import add_spectrum
from ..._physics.state import State
from ..._physics.symbols import Symbol, symbol_along_y
from ..._physics.term_kernels import with_terms
from ..._space.grid import Field, RealField
from ..._space.split_transform import PlaneTile, SplitTransform
from ..gauss import interpolation
from ..scheme import Scheme
from . import kernels
from .composition import composition
from .dissipation import SplitDissipation
from .kernels import MASS, POTENTIAL, POTENTIAL_SQUARED, TALLIES, TRAP_RATE, Local
from .propagator import Factor, Propagator

_NO_MARKS = np.zeros((0, 1))


class Energies(NamedTuple):
    mass: float
    total: float
    internal: float  # the size of the parts that no constant in V changes


class _Flow(NamedTuple):
    """A linear sub-step."""

    factor: Factor
    symbol: Symbol
    spin_up: float  # the change of Ω that falls to it


class _Stage(NamedTuple):
    """A kick, the coupling and the flows on either side of it, and the flow along x after that."""

    along_y: _Flow | None
    mixings: tuple[Field, Field] | None
    local: Local
    length: float
    damping: float
    in_planes: _Flow | None
    along_x: _Flow | None


class Split(Scheme):
    def __init__(self, equation: Equation, state: State, order: int, c0: float) -> None:
        grid, terms, count = state.grid, equation.terms, equation.components
        self._transform = SplitTransform(grid, count, np.complex128)
        storage = self._transform.exchange.storage
        super().__init__(equation, state, order // 2, 0.0, storage)
        self._composition = composition(order)
        self._weights, self._rate_weights = interpolation(self.method, self._composition.times)
        self._kick, self._tally = (
            pinned(with_terms(kernel, terms, equation.dissipates))
            for kernel in (kernels.kick, kernels.tally)
        )
        self._dissipation = (
            SplitDissipation(equation, state, self.drive, storage) if equation.dissipates else None
        )
        self._prepare_flows()
        self._planned: tuple[float, list[_Stage]] = (0.0, [])
        self._curvature = 0.0
        # Constants to take from the traps where a deep one would cost digits. Any would do.
        lowest = -grid.layout.max(-self.drive.traps.planes[-1].min(axis=(1, 2)))
        self._levels = np.resize(lowest, count)

    def _prepare_flows(self) -> None:
        equation, grid = self.equation, self.state.grid
        omega, damping = (equation.coefficients[key] for key in ("omega", "damping"))
        self._rotates, self._y_symbol = not omega.is_zero, symbol_along_y(grid)
        in_planes, along_x = self.symbols
        depth, whole_depth = math.prod(grid.layout.block[2:]), math.prod(grid.layout.points[2:])
        if not self._rotates:
            depth, whole_depth = along_x.columns.shape[1], in_planes.columns.shape[1]
        self._along_y, self._in_planes, self._along_x = (
            Propagator(symbol, equation.particle_masses, runs, omega.varies or damping.varies)
            for symbol, runs in (
                (self._y_symbol, depth),
                (in_planes, whole_depth),
                (along_x, depth),
            )
        )
        tiles = dict.fromkeys(tile for _, tile in self._transform.tiles)
        self._y_plans = {tile: tile.plan_along_y() for tile in tiles if self._rotates}

    def advance(self, step: float, end: float) -> None:
        """Only a ψ that is not finite, or has vanished, can fail, and is then not as it was."""
        state, drive, terms = self.state, self.drive, self.equation.terms
        if self.equation.driven:
            drive.sample(state.time, end)
            self._levels = drive.samples[-2, : terms.components].copy()
        work = drive.jump_work_at_start()
        if self.equation.driven or self._planned[0] != step:
            self._planned = (step, self._plan(step))
        stages = self._planned[1]
        if self._dissipation:
            stages[0].local.gains[:] = self._dissipation.begin(self._levels)

        tallies, rotation_work = self._pass_through(stages)
        integrals, own = tallies[..., : terms.count], tallies[..., terms.count :]
        own = own.reshape(len(stages), 2, -1, TALLIES)
        last = integrals[-1, 1]
        if self._dissipation and self._dissipation.finish(
            step, integrals.reshape(4, -1), own[..., MASS].reshape(4, -1)
        ):
            last = terms.energy_integrals(state.grid, state.psi)
        if self.equation.driven:
            work += rotation_work + self._pointwise_work(integrals, own[..., TRAP_RATE])
        self._note_potential(step, own[-1, 1])
        self.auxiliaries.set_from(last[terms.nonlinear])
        state.previous, state.previous_step = None, 0.0
        state.work += work + drive.jump_work_at_end()

    def energy(self, observed: dict[str, float]) -> float:
        return observed["hamiltonian"]

    def energies(self) -> Energies:
        """Of the present state, in far less time than all the observables."""
        state, terms, count = self.state, self.equation.terms, self.equation.components
        now, layout = self.drive.at(state.time), state.grid.layout
        traps, layers = self.drive.traps.planes[-1:], self.drive.layers.planes[-1:]
        sums, none = np.zeros(terms.count + TALLIES * count), np.zeros(terms.count + count)
        local = Local(traps, layers, none, none, none[None], none)  # then the potential is the trap
        self._tally(sums, layout.planes(state.psi), 0, local, self._levels)
        sums = layout.sum(sums) * state.grid.cell_volume
        own, local_energies = (
            sums[terms.count :].reshape(count, -1),
            now.strengths * sums[: terms.count],
        )
        spectral = self.observer.spectral_sums(state.psi)
        linear = spectral.kinetic - now.omega * spectral.angular_momentum + own[:, POTENTIAL]
        total = linear.sum() + self._levels @ own[:, MASS] + local_energies[terms.energies].sum()
        internal = spectral.kinetic.sum() + abs(local_energies[terms.nonlinear]).sum()
        internal += own[:, MASS].sum() * (abs(now.strengths) @ terms.is_mixing)
        return Energies(float(own[:, MASS].sum()), float(total), float(internal))

    @property
    def curvature(self) -> float:
        return self._curvature

    def _plan(self, step: float) -> list[_Stage]:
        drive, terms, (before, after, _) = self.drive, self.equation.terms, self._composition
        changes = drive.samples - drive.samples[0]
        numbers = drive.numbers_in(drive.samples[0] + self._weights @ changes)
        self._rates = drive.numbers_in(self._rate_weights @ changes)  # times the step
        damped = step * (1 - 1j * numbers.damping)
        # For the α before each kick and the one after it: the length, the angle and the spin-up.
        into, out_of = (
            np.transpose(
                [shares * damped, shares * damped * numbers.omega, shares * self._rates.omega]
            )
            for shares in (before, after)
        )
        legs = (out_of[:-1] + into[1:]).tolist()
        gains, last, stages = np.zeros(terms.components), len(legs), []
        strengths = numbers.strengths * ~(terms.is_level & terms.mixes)

        def flow(kind: Propagator, symbol: Symbol, part: list[complex], z: complex = 0) -> _Flow:
            return _Flow(kind.factor(part[0], part[1], z), symbol, part[2].real)

        for k, (entering, leaving) in enumerate(zip(into.tolist(), out_of.tolist(), strict=True)):
            along_y = in_planes = along_x = None
            if k and self._rotates:
                along_y = flow(self._along_y, self._y_symbol, entering)
            if k < last:
                part = leaving if self._rotates else legs[k]
                in_planes = flow(self._in_planes, self.symbols[0], part, legs[k][0])
                along_x = flow(self._along_x, self.symbols[1], legs[k])
            mixings = self._mixings(numbers, k, (entering[0], leaving[0])) if terms.mixes else None
            fields = (drive.traps.planes, drive.layers.planes)
            weights = (self._weights[k], self._rate_weights[k])
            local = Local(*fields, *weights, strengths[k : k + 1], gains)
            length, damping = step * float(before[k] + after[k]), float(numbers.damping[k])
            stages.append(_Stage(along_y, mixings, local, length, damping, in_planes, along_x))
        return stages

    def _mixings(
        self, numbers: Numbers, k: int, lengths: tuple[complex, complex]
    ) -> tuple[Field, Field]:
        """The flows of the coupling, with its detunings, before and after a kick."""
        terms, g = self.equation.terms, numbers.strengths[k]
        matrix = np.array(terms.total("mixing", np.eye(terms.components), g=g), np.complex128)
        levels, vectors = np.linalg.eigh(matrix + np.diag(g @ terms.to_levels))
        first, second = (vectors * np.exp(-1j * t * levels) @ vectors.conj().T for t in lengths)
        return first, second

    def _pass_through(self, stages: list[_Stage]) -> tuple[RealField, float]:
        """Gives the tallies, indexed [kick, before or after it, entry], and the work of Ω."""
        grid, transform, terms = self.state.grid, self._transform, self.equation.terms
        psi, exchange = grid.layout.planes(self.state.psi), transform.exchange
        sums = np.zeros(1 + 2 * len(stages) * (terms.count + TALLIES * terms.components))
        self._rotation_work, tallies = sums[:1], sums[1:].reshape(len(stages), 2, -1)
        with exchange.in_place(psi):
            for stage, own in zip(stages, tallies, strict=True):
                for first, tile in transform.tiles:
                    planes = psi[:, first : first + tile.values.shape[1]]
                    if stage is stages[0]:
                        tile.values[...] = planes
                    else:
                        exchange.get(tile.values, first)
                    self._within_planes(stage, tile, first, own)
                    if stage is stages[-1]:
                        planes[...] = tile.values
                    else:
                        exchange.put(tile.values, first)
                if stage.along_x:
                    transform.along_x(partial(self._flow_along_x, stage.along_x))
        grid.layout.sum_in_place(sums)
        sums *= grid.cell_volume
        if not (terms.mixes or self._dissipation):
            tallies[:, 0] = tallies[:, 1]
        return tallies, float(sums[0])

    def _within_planes(
        self, stage: _Stage, tile: PlaneTile, first: int, tallies: RealField
    ) -> None:
        values = tile.values
        if stage.along_y:
            forward, backward = self._y_plans[tile]
            forward()
            self._flow(stage.along_y, values, (first, 0))
            backward()
        is_tallied = self.equation.driven or self._dissipation
        if is_tallied and (stage.mixings or self._dissipation):  # the densities will change
            self._tally(tallies[0], values, first, stage.local, self._levels)
        if stage.mixings:
            kernels.mix_components(values, stage.mixings[0])
        self._kick(values, first, stage.local, stage.length, stage.damping)
        if stage.mixings:
            kernels.mix_components(values, stage.mixings[1])
        if is_tallied or not stage.in_planes:
            self._tally(tallies[1], values, first, stage.local, self._levels)
        if stage.in_planes:
            tile.forward()
            self._flow(stage.in_planes, tile.spectrum, (first, 0))
            tile.backward()

    def _flow_along_x(self, flow: _Flow, spectra: Field, first: int) -> None:
        self._flow(flow, spectra, (0, first))

    def _flow(self, flow: _Flow, spectra: Field, corner: tuple[int, int]) -> None:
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
        rates = (integrals * self._rates.strengths[:, None])[..., energies].sum(axis=2)
        rates += trap_rates.sum(axis=2)
        return float(before @ rates[:, 0] + after @ rates[:, 1])

    def _note_potential(self, step: float, sums: RealField) -> None:
        """Splitting errs by how far the potential varies over the gas, so that is the curvature."""
        masses = sums[:, MASS]
        if not 0 < masses.sum() < math.inf or not np.isfinite(sums).all():
            raise NumericalError(f"psi is zero or not finite at t = {self.state.time:.10g}.")
        means = sums[:, POTENTIAL] / np.maximum(masses, 1e-300)
        variance = (sums[:, POTENTIAL_SQUARED] - masses * means**2).sum() / masses.sum()
        coupling = abs(self.drive.at_stages.strengths).max(axis=0) @ self.equation.terms.is_mixing
        spread = math.sqrt(max(variance, 0.0)) + float(coupling)
        self._curvature = step ** (self.order / 2) * spread ** (self.order / (2 * self.order + 2))


def _rotation(symbol: Symbol, spectra: Field, corner: tuple[int, int]) -> float:
    """The sum over a tile of the power times what Ω multiplies."""
    sums = np.zeros(2)
    for c in range(len(spectra)):
        add_spectrum(sums, spectra[c : c + 1], corner, symbol, _NO_MARKS)
    return float(sums[1])
