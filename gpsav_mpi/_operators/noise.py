"""Seeded noise that does not depend on how the grid is split."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._space.fourier import Fourier
from .._space.grid import Field, Grid

# Noise at the grid scale would only alias, and high-order steps would not resolve it in time.
_SHARE_OF_NYQUIST = 0.25


def smooth_noise(grid: Grid, seed: int) -> Field:
    """Return complex noise of mean square 1, from long waves of equal size and random phase."""
    with Fourier(grid) as fourier:
        kept = [
            np.flatnonzero(np.abs(modes) <= max(1, _SHARE_OF_NYQUIST * points / 2))
            for modes, points in zip(fourier.modes, grid.points, strict=True)
        ]
        bits = _scramble(np.array([seed % 2**64], np.uint64))
        for modes in np.ix_(*(m[indices] for m, indices in zip(fourier.modes, kept, strict=True))):
            bits = _scramble(bits + modes.astype(np.uint64))
        fourier.spectrum[...] = 0
        fourier.spectrum[np.ix_(*kept)] = np.exp(2j * np.pi * (bits / 2.0**64))
        fourier.backward()
        return fourier.field / np.sqrt(grid.layout.sum(bits.size))


def _scramble(bits: NDArray[Any]) -> NDArray[Any]:
    """Hash integers by SplitMix64 (Steele, Lea and Flood).

    A mode's phase is then a function of the seed and the mode's numbers alone.
    """
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
