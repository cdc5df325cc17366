"""The move of a field to other points, in the same box or another, by its Fourier series."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .grid import Field, Grid
from .patch import Patch, Place, on_axis

Bounds = Sequence[Sequence[float]]


def resample(patch: Patch, bounds: Bounds, target: Grid, periodic: Sequence[bool] = ()) -> Field:
    """Return this rank's block of a field, interpolated from the box ``bounds`` to ``target``.

    The target may be on fewer ranks than the patch. Modes that it cannot hold are dropped. Outside
    ``bounds`` the field is 0, except along the axes that are ``periodic``.
    """
    for axis in (1, 2, 0)[: target.ndim] if target.ndim == 3 else range(target.ndim)[::-1]:
        old, new, count = bounds[axis], target.bounds[axis], target.points[axis]
        if count != patch.shape[axis] or not is_same(old, new, count):
            wraps = bool(periodic) and periodic[axis]
            patch = patch.along(axis, partial(_lines, axis, old, new, count, wraps), count)
    return patch.at(target.local_slices)


def is_same(first: Sequence[float], second: Sequence[float], points: int) -> bool:
    """Return whether two (low, high) intervals agree to a millionth of the grid spacing."""
    return bool(np.allclose(first, second, rtol=0, atol=1e-6 * (second[1] - second[0]) / points))


def _lines(
    axis: int,
    old: Sequence[float],
    new: Sequence[float],
    count: int,
    wraps: bool,
    lines: Field,
    _: Place,
) -> Field:
    """Return ``lines`` resampled along ``axis`` to ``count`` points, from bounds old to new."""
    size, spectra = (
        lines.shape[axis],
        np.moveaxis(np.fft.fft(lines, axis=axis, norm="forward"), axis, -1),
    )
    is_same_box = is_same(old, new, count)
    ratio = 1.0 if is_same_box else (new[1] - new[0]) / (old[1] - old[0])
    highest = min(size // 2, int(count / ratio / 2 + 1e-9))
    modes = np.arange(-highest, highest + 1)
    # The Nyquist mode of an even grid is a cosine: half of it belongs to each sign.
    spectra = spectra[..., modes] * np.where(2 * abs(modes) == size, 0.5, 1)
    if is_same_box:
        folded = np.zeros((*spectra.shape[:-1], count), np.complex128)
        folded[..., modes[1:]] = spectra[..., 1:]
        folded[..., -highest] += spectra[..., 0]
        return np.moveaxis(np.fft.ifft(folded, norm="forward"), -1, axis)
    places = (new[0] - old[0]) / (old[1] - old[0]) + ratio / count * np.arange(count)
    values = _series_at(spectra, modes, places)
    values *= wraps | ((places > -0.5 / size) & (places < 1 - 0.5 / size))
    return np.moveaxis(values, -1, axis)


def _series_at(spectra: Field, modes: Any, places: Any) -> Field:
    """Return a Fourier series at evenly spaced ``places``, given as shares of the period.

    It uses Bluestein's convolution. SciPy's chirp transform does the same, but its module takes
    most of a second to load.
    """
    half_turns, first, count = places[1] - places[0], len(modes), len(places)
    size = 1 << (first + count - 2).bit_length()
    chirp = np.exp(1j * np.pi * half_turns * np.arange(1 - first, max(first, count)) ** 2)
    weights = np.exp(2j * np.pi * places[0] * np.arange(first)) * chirp[first - 1 :][:first]
    product = np.fft.fft(spectra * weights, size) * np.fft.fft(
        chirp[: first + count - 1].conj(), size
    )
    values = np.fft.ifft(product)[..., first - 1 : first - 1 + count]
    return values * (chirp[first - 1 :][:count] * np.exp(2j * np.pi * modes[0] * places))


def rotated(grid: Grid, field: Field, angle: float) -> Field:
    """Return ``field`` turned anticlockwise about the z axis, by three shears.

    The field must be clear of the sides of the box.
    """

    def shear(axis: int, slope: float, lines: Field, place: Place) -> Field:
        k = on_axis(grid.layout.wavenumbers(axis), axis, grid.ndim)
        shifts = slope * on_axis(grid.axes[1 - axis][place[1 - axis]], 1 - axis, grid.ndim)
        return np.fft.ifft(np.fft.fft(lines, axis=axis) * np.exp(-1j * k * shifts), axis=axis)

    patch = Patch.of(grid, field)
    for axis, slope in ((1, np.tan(angle / 2)), (0, -np.sin(angle)), (1, np.tan(angle / 2))):
        patch = patch.along(axis, partial(shear, axis, slope), grid.points[axis])
    return patch.at(grid.local_slices)
