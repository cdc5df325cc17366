"""The sub-steps of a composition, on tiles.

A stage is one pass over the planes and one along x, with one exchange each way:

    along y, kick, within the planes  |  along x

½kz² commutes with the rest of the linear part, so it is applied once a stage, and the sub-step
along y need not transform z. Without rotation that sub-step is left out altogether. A nonlocal
term needs the whole density before any kick, so it breaks the pass over the planes in two.

The coefficients follow the polynomial through the drive's samples, which keeps the order.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._compiled.jit import pinned
from ..._model.equation import Numbers
from ..._operators.symbols import Symbol, split_symbols, symbol_along_y
from ..._operators.term_kernels import with_terms
from ..._space.grid import Field, RealField
from ..._space.split_transform import PlaneTile, SplitTransform
from ..gauss import interpolation
from ..scheme import Scheme
from . import kernels
from .composition import Composition
from .kernels import KickTerms
from .propagator import Factor, Propagator

_ALONG_Y, _IN_PLANES, _ALONG_X = range(3)


class LinearStep(NamedTuple):
    """A sub-step of the kinetic and rotation terms, which multiplies spectra by a factor."""

    factor: Factor
    symbol: Symbol
    spin_up: float  # the change of Ω during the sub-step


class SplitStage(NamedTuple):
    """One stage of a split step: a kick, with the coupling and linear sub-steps around it."""

    number: int
    along_y: LinearStep | None
    mixings: tuple[Field, Field] | None
    pointwise: KickTerms
    lengths: tuple[float, float]  # the two parts of the kick: τ times the α before it and after it
    damping: float
    strength_rates: RealField  # τ d/dt of the terms' strengths
    in_planes: LinearStep | None  # the last stage ends with its kick
    along_x: LinearStep | None


# Each acts in place on a tile, and is told the tile's first plane, or its first row and column.
KickAction = Callable[[SplitStage, Field, int], None]
LinearAction = Callable[[LinearStep, Field, tuple[int, int]], None]


def plain_linear_step(sub_step: LinearStep, spectra: Field, corner: tuple[int, int]) -> None:
    """Apply a linear sub-step to a tile of spectra, and measure nothing."""
    sub_step.factor(spectra, corner)


class SubSteps:
    """The planning and the execution of a composition's sub-steps, for a scheme's equation."""

    def __init__(self, scheme: Scheme, composition: Composition, transform: SplitTransform) -> None:
        grid, equation, long_range = scheme.state.grid, scheme.equation, scheme.long_range
        self._long_range, self._waiting = long_range, long_range.room(1, np.complex128)[0]
        self._equation, self._drive, self._composition = equation, scheme.drive, composition
        self._transform, self._planes = transform, grid.layout.planes
        self._weights, self._rate_weights = interpolation(scheme.method, composition.times)
        self.kick = pinned(with_terms(kernels.kick, equation.terms, equation.dissipates))
        self._planned: tuple[float, list[SplitStage]] = (0.0, [])

        omega, damping = (equation.coefficients[key] for key in ("omega", "damping"))
        self._rotates, varies = not omega.is_zero, omega.varies or damping.varies
        self._symbols = _, in_planes, along_x = symbol_along_y(grid), *split_symbols(grid)
        depth, whole_depth = math.prod(grid.layout.block[2:]), math.prod(grid.layout.points[2:])
        if not self._rotates:
            depth, whole_depth = along_x.columns.shape[1], in_planes.columns.shape[1]
        self._propagators = [
            Propagator(symbol, equation.particle_masses, runs, varies)
            for symbol, runs in zip(self._symbols, (depth, whole_depth, depth), strict=True)
        ]
        tiles = dict.fromkeys(tile for _, tile in transform.tiles)
        self._y_plans = {tile: tile.plan_along_y() for tile in tiles if self._rotates}

    def stages(self, step: float) -> list[SplitStage]:
        """Return the stages of the step that the drive has sampled."""
        if self._equation.driven or self._planned[0] != step:
            self._planned = (step, self._plan(step))
        return self._planned[1]

    def take(
        self,
        stages: list[SplitStage],
        psi: Field,
        kick: KickAction,
        linear: LinearAction = plain_linear_step,
    ) -> None:
        """Run the stages on ψ, calling ``kick`` and ``linear`` on each tile.

        ``psi`` is only read. ``kick`` must apply the kick, and copy out any values that it wants.
        """
        transform, planes = self._transform, self._planes(psi)

        def along_x(sub_step: LinearStep, spectra: Field, first: int) -> None:
            linear(sub_step, spectra, (0, first))

        def load_tile(stage: SplitStage, tile: PlaneTile, first: int) -> None:
            values = tile.values
            if stage.number:
                transform.exchange.get(values, first)
            else:
                values[...] = planes[:, first : first + values.shape[1]]
            if stage.along_y:
                forward, backward = self._y_plans[tile]
                forward()
                linear(stage.along_y, values, (first, 0))
                backward()

        for stage in stages:
            if waits := self._waiting.size > 0:
                for first, tile in transform.tiles:
                    load_tile(stage, tile, first)
                    self._waiting[:, first : first + tile.values.shape[1]] = tile.values
                    self._put_densities(stage, tile.values, first, 0.0)
                self._convolve(stage)
            for first, tile in transform.tiles:
                values = tile.values
                if waits:
                    values[...] = self._waiting[:, first : first + values.shape[1]]
                else:
                    load_tile(stage, tile, first)
                kick(stage, values, first)
                if stage.in_planes:
                    tile.forward()
                    linear(stage.in_planes, tile.spectrum, (first, 0))
                    tile.backward()
                    transform.exchange.put(values, first)
            if stage.along_x:
                transform.along_x(partial(along_x, stage.along_x))

    def _put_densities(self, stage: SplitStage, tile: Field, first: int, length: float) -> None:
        """Give the convolution a tile's densities as they will be ``length`` into the kick."""
        if stage.mixings:
            kernels.mix_components(tile, stage.mixings[0])
        if length:
            self.kick(tile, first, stage.pointwise, length, stage.damping)
        self._long_range.put(tile, first)

    def _convolve(self, stage: SplitStage) -> None:
        """Compute the nonlocal potential Φ for a stage's kick."""
        long_range = self._long_range
        long_range.convolve(long_range.values)
        if self._equation.dissipates:  # the kick changes the densities, so take Φ from its middle
            for first, tile in self._transform.tiles:
                tile.values[...] = self._waiting[:, first : first + tile.values.shape[1]]
                self._put_densities(stage, tile.values, first, sum(stage.lengths) / 2)
            long_range.convolve(long_range.values)

    def _plan(self, step: float) -> list[SplitStage]:
        drive, terms, (before, after, _) = self._drive, self._equation.terms, self._composition
        changes = drive.samples - drive.samples[0]
        numbers = drive.numbers_in(drive.samples[0] + self._weights @ changes)
        rates = drive.numbers_in(self._rate_weights @ changes)
        damped = step * (1 - 1j * numbers.damping)
        # For the α before and after each kick: its length, the frame's turn and the change of Ω.
        into, out_of = (
            np.transpose([shares * damped, shares * damped * numbers.omega, shares * rates.omega])
            for shares in (before, after)
        )
        legs = (out_of[:-1] + into[1:]).tolist()
        gains, last, stages = np.zeros(terms.components), len(legs), []
        fields, phi = (drive.traps.planes, drive.loss_profiles.planes), self._long_range.values
        strengths = numbers.strengths * ~(terms.is_detuning & terms.mixes)

        def linear(direction: int, part: list[complex], z: complex = 0) -> LinearStep:
            factor = self._propagators[direction].factor(part[0], part[1], z)
            return LinearStep(factor, self._symbols[direction], part[2].real)

        for k, (entering, leaving) in enumerate(zip(into.tolist(), out_of.tolist(), strict=True)):
            along_y = in_planes = along_x = None
            if k and self._rotates:
                along_y = linear(_ALONG_Y, entering)
            if k < last:
                in_planes = linear(_IN_PLANES, leaving if self._rotates else legs[k], legs[k][0])
                along_x = linear(_ALONG_X, legs[k])
            mixings = self._mixings(numbers, k, (entering[0], leaving[0])) if terms.mixes else None
            weights = (self._weights[k], self._rate_weights[k])
            pointwise = KickTerms(*fields, *weights, strengths[k : k + 1], gains, phi)
            lengths = (step * float(before[k]), step * float(after[k]))
            kick = (pointwise, lengths, float(numbers.damping[k]), rates.strengths[k])
            stages.append(SplitStage(k, along_y, mixings, *kick, in_planes, along_x))
        return stages

    def _mixings(
        self, numbers: Numbers, k: int, lengths: tuple[complex, complex]
    ) -> tuple[Field, Field]:
        """Return the exact flows of the coupling and its detunings, before and after a kick."""
        terms, g = self._equation.terms, numbers.strengths[k]
        matrix = np.array(terms.total("mixing", np.eye(terms.components), g=g), np.complex128)
        eigenvalues, vectors = np.linalg.eigh(matrix + np.diag(g @ terms.to_detunings))
        # As 1 plus a change, or the eigenvectors' round-off would alter the mass in every kick.
        changes = [vectors * np.expm1(-1j * t * eigenvalues) @ vectors.conj().T for t in lengths]
        return np.eye(len(eigenvalues)) + changes[0], np.eye(len(eigenvalues)) + changes[1]
