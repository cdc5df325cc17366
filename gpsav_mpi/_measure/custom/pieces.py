"""The variables of a user's quantity on this rank's block, a few planes at a time.

Pieces stay in cache, and a formula's temporaries stay small however long it is.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._model.density import density
from ..._model.equation import Equation
from ..._model.state import State, components_of
from ..._operators.symbols import derivatives, on_columns
from ..._space.collective import together
from ..._space.fourier import Fourier
from ..._space.grid import Field, Grid, RealField
from ..._space.split_transform import SplitTransform, spectrum_blocks
from .geometry import Indices
from .variables import MOMENTUM, REAL, FieldName, Quantity, axis_names, field_name

_PIECE_POINTS = 2**15


class Piece:
    """The ``rows`` of a block along its first axis. A field is worked out when it is first used.

    ``psi``, ``traps`` and the ``gradient`` along each axis are indexed [component, x, ...].
    """

    def __init__(
        self,
        rows: slice,
        coordinates: Mapping[str, Any],
        psi: Field,
        particle_masses: RealField,
        traps: Sequence[RealField] = (),
        gradient: Mapping[int, Field] | None = None,
    ) -> None:
        self.rows, self._known = rows, dict(coordinates)
        self._psi, self._masses = psi, particle_masses
        self._traps, self._gradient = traps, gradient or {}

    def evaluate(self, quantity: Quantity) -> RealField:
        """Return the quantity at each point of the piece."""
        values = quantity(**{name: self._variable(name) for name in quantity.variables})
        return np.broadcast_to(values, self._psi.shape[1:])

    def _variable(self, name: str) -> Any:
        if name not in self._known:
            field = field_name(name)
            assert field is not None
            if field.component is None and field.kind in ("density", "current"):
                parts = (self._variable(f"{name}_{c + 1}") for c in range(len(self._psi)))
                self._known[name] = reduce(np.add, parts)
            else:
                self._known[name] = self._field(field)
        return self._known[name]

    def _field(self, field: FieldName) -> Any:
        c = field.component or 0
        psi = self._psi[c]
        if field.kind == "potential":
            return self._traps[c % len(self._traps)]
        if field.axis is None:
            return psi if field.kind == "psi" else density(psi)
        slope = self._gradient[field.axis][c]
        return slope if field.kind == "dpsi" else (psi.conj() * slope).imag / self._masses[c]


class Block(NamedTuple):
    """This rank's share of real or momentum space.

    ``indices`` places it on each whole axis, counted from the lowest coordinate. All ranks must
    run through all their ``pieces``, since making one may communicate.
    """

    indices: list[Indices]
    pieces: Iterator[Piece]


def block_of(space: str, equation: Equation, state: State, names: Collection[str]) -> Block:
    """Return the block on which the variables ``names`` can be had. All ranks call it together."""
    if space == MOMENTUM:
        return _momentum_block(equation, state)
    grid, psi = state.grid, components_of(state)
    fields = [field for field in map(field_name, names) if field]
    needs_traps = any(field.kind == "potential" for field in fields)
    traps = np.empty((equation.traps.rows if needs_traps else 0, *grid.local_shape))
    if needs_traps:
        with together(grid.comm):
            equation.traps.sample(grid, state.time, traps)
    axes = sorted({field.axis for field in fields if field.axis is not None})
    runs = _with_gradient(grid, psi, axes) if axes else ((rows, {}) for rows in _runs(psi[0]))

    def pieces() -> Iterator[Piece]:
        for rows, gradient in runs:
            coordinates = _coordinates(REAL, grid.coordinates, rows, state.time)
            own_traps = list(traps[:, rows])
            yield Piece(
                rows, coordinates, psi[:, rows], equation.particle_masses, own_traps, gradient
            )

    return Block([np.arange(each.start, each.stop) for each in grid.local_slices], pieces())


def _momentum_block(equation: Equation, state: State) -> Block:
    """Return a block of (2π)^(−d/2) ∫ψ exp(−ik·x) dx, whose density integrates to the mass."""
    grid = state.grid
    with Fourier(grid) as fourier:
        spectra = fourier.spectrum[None]
        if state.components > 1:
            spectra = np.empty((state.components, *fourier.spectrum.shape), complex)
        for psi, spectrum in zip(components_of(state), spectra, strict=True):
            fourier.field[...] = psi
            fourier.forward()
            spectrum[...] = fourier.spectrum
    wavenumbers = np.ix_(*fourier.wavenumbers)
    # The discrete transform counts x from the corner of the box.
    first, *others = (
        spacing / math.sqrt(2 * math.pi) * np.exp(-1j * k * low)
        for k, spacing, (low, _) in zip(wavenumbers, grid.spacing, grid.bounds, strict=True)
    )
    in_plane = math.prod(others)

    def pieces() -> Iterator[Piece]:
        for rows in _runs(spectra[0]):
            coordinates = _coordinates(MOMENTUM, wavenumbers, rows, state.time)
            psi = spectra[:, rows] * (first[rows] * in_plane)
            yield Piece(rows, coordinates, psi, equation.particle_masses)

    indices = [modes + count // 2 for modes, count in zip(fourier.modes, grid.points, strict=True)]
    return Block(indices, pieces())


def _runs(field: Field) -> list[slice]:
    count = max(1, _PIECE_POINTS // math.prod(field.shape[1:]))
    return [slice(first, min(first + count, len(field))) for first in range(0, len(field), count)]


def _coordinates(space: str, axes: Sequence[RealField], rows: slice, time: float) -> dict[str, Any]:
    names = axis_names(space, len(axes))
    return dict(zip(names, (axes[0][rows], *axes[1:]), strict=True), t=time)


def _with_gradient(
    grid: Grid, psi: Field, axes: Sequence[int]
) -> Iterator[tuple[slice, dict[int, Field]]]:
    """Yield runs of planes, each with the spectral derivatives of ψ along ``axes``."""
    layout, transform = grid.layout, SplitTransform(grid, len(psi), np.complex128)
    planes, block = layout.planes(psi), spectrum_blocks(grid)[0]
    added = layout.ndim - grid.ndim  # a 1D grid is one plane
    factors = {
        axis: 1j * on_columns(derivatives(grid, own)[0], own, block) / math.prod(layout.points[1:])
        for axis in axes
        if (own := axis + added)
    }
    if across_planes := len(factors) < len(axes):
        for first, tile in transform.tiles:
            tile.values[...] = planes[:, first : first + tile.values.shape[1]]
            transform.exchange.put(tile.values, first)
        factor = 1j * derivatives(grid, 0)[0][:, None] / layout.points[0]
        transform.along_x(lambda lines, _: np.multiply(lines, factor, out=lines))

    for first, tile in transform.tiles:
        rows, gradient = slice(first, first + tile.values.shape[1]), {}
        if across_planes:
            transform.exchange.get(tile.values, first)
            gradient[0] = tile.values.copy()
        if factors:
            tile.values[...] = planes[:, rows]
            tile.forward()
            spectrum = tile.spectrum.copy()
            for axis, factor in factors.items():
                np.multiply(spectrum, factor, out=tile.spectrum)
                tile.backward()
                gradient[axis] = tile.values.copy()
        shape = (len(psi), -1, *grid.local_shape[1:])
        rows = slice(0, grid.points[0]) if added else rows
        yield rows, {axis: slope.reshape(shape) for axis, slope in gradient.items()}
