"""Starting states for a gas that can hold itself together: one droplet, or an array of them."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ..._measure.box import periodic_axes
from ..._model.terms.dipolar import DipolarKernel
from ..._operators.hamiltonian import Hamiltonian
from ..._space.grid import Field, Grid, RealField
from .cloud import Cloud, Guess, cloud_of, make_guesses

# Neighbouring droplets lie about a roton's wavelength apart. The spacings to try are in
# oscillator lengths of the trap along the dipoles.
_CLOSEST, _FURTHEST, _SPACINGS = 3.7, 8.5, 6
_MOST_COUNTS = 12  # how many numbers of droplets to try along a periodic axis
# Where the cloud's centre lies, along and across the rows, in units of the spacing.
_CENTRES = {"a droplet": (0.0, 0.0), "a gap": (0.5, 0.0), "a triangle": (0.5, 0.5 / math.sqrt(3))}


def weakest_repulsion(hamiltonian: Hamiltonian) -> float:
    """Return β plus the dipolar strength in its most attractive direction, for one component."""
    beta, dipolar = (hamiltonian.strength_of(key) for key in ("beta", "dipolar"))
    kernel = hamiltonian.long_range.kernel
    return beta + (min(dipolar * kernel.lowest, dipolar * kernel.highest) if kernel else 0.0)


def liquid_density(hamiltonian: Hamiltonian) -> float:
    """Return the density of zero pressure in the bulk of a large droplet, or 0 if none forms."""
    lhy = hamiltonian.strength_of("lhy")
    return (5 * min(weakest_repulsion(hamiltonian), 0.0) / (6 * lhy)) ** 2 if lhy else 0.0


def guesses_with_droplets(grid: Grid, hamiltonian: Hamiltonian, mass: float) -> list[Guess]:
    """Return the guesses for one component, with droplets if the model could have them."""
    kernel, liquid = hamiltonian.long_range.kernel, liquid_density(hamiltonian)
    usual = make_guesses(grid, hamiltonian, mass)
    if not liquid and not (kernel and kernel.is_open and weakest_repulsion(hamiltonian) < 0):
        return usual
    cloud = cloud_of(grid, hamiltonian, [mass], 0)
    filled = periodic_axes(grid, cloud.thomas_fermi(), hamiltonian.traps)
    droplets = _Droplets(grid, hamiltonian, cloud, filled)
    if not liquid:  # without a trap it may still be a soliton
        return list(droplets.single(None)) if any(filled) else usual
    single = list(droplets.single(mass / liquid))
    if kernel is None:
        is_free = all(filled) and mass < liquid * math.prod(np.ptp(grid.bounds, axis=1)) / 2
    else:
        is_free = kernel.is_open and all(filled)
    # A gas that fills the box can have less energy than a metastable droplet, but is not wanted.
    return single if is_free else [*usual, *droplets.arrays(), *single]


class _Droplets:
    """The builder of droplet guesses. ``filled`` marks the axes that the gas fills."""

    def __init__(
        self, grid: Grid, hamiltonian: Hamiltonian, cloud: Cloud, filled: list[bool]
    ) -> None:
        self._grid, self._cloud, self._filled = grid, cloud, np.array(filled)
        self._kernel = kernel = hamiltonian.long_range.kernel
        self._dipolar = hamiltonian.strength_of("dipolar")
        self._sides = np.ptp(grid.bounds, axis=1)
        self._axis = np.array(kernel.axis if isinstance(kernel, DipolarKernel) else [0] * 3)
        centre = np.where(filled, np.mean(grid.bounds, axis=1), cloud.centre)
        self._offsets = [r - at for r, at in zip(grid.coordinates, centre, strict=True)]

    def single(self, volume: float | None) -> Iterator[Guess]:
        """Yield guesses of one droplet of about ``volume``, or of a soliton if that is None.

        They are too small rather than too large, since a droplet that starts too wide may
        evaporate.
        """
        grid, has_axis = self._grid, bool(self._axis[: self._grid.ndim].any())
        if volume is None:
            radius = self._sides[self._filled].min() / 12
        else:
            radius = volume ** (1 / grid.ndim) / 2
        aspects = (1,) if not has_axis else (3, 10) if self._dipolar > 0 else (1, 1 / 3)
        for aspect in aspects:
            shape = f", {aspect:.2g} times as long as wide" if has_axis else ""
            yield Guess(f"one droplet{shape}", partial(self._droplet, radius, aspect))

    def _droplet(self, radius: float, aspect: float) -> Field:
        """Return a droplet that is ``aspect`` times as long, along the dipoles, as it is wide."""
        grid, axis = self._grid, self._axis[: self._grid.ndim]
        axis = axis / (np.linalg.norm(axis) or 1.0)
        width = max(radius * aspect ** (-1 / grid.ndim), min(grid.spacing))
        length = min(width * aspect, max(self._sides @ abs(axis) / 5, width))
        along = self._along(axis) ** 2
        squared = (sum(r**2 for r in self._offsets) - along) / width**2 + along / length**2
        # Flat on top, with exponential tails. The cloud keeps it within the trap.
        profile = np.exp(-np.sqrt(1 + squared**2) / np.sqrt(1 + np.sqrt(squared.clip(0)) / 3))
        return profile * self._cloud.amplitude() + 0j

    def arrays(self) -> Iterator[Guess]:
        """Yield rows and triangular lattices of droplets in the plane across the dipoles."""
        if not isinstance(self._kernel, DipolarKernel) or self._dipolar <= 0:
            return
        (long, across), extents = self._plane()
        lengths, thickness = self._cloud.oscillator_lengths, self._kernel.thickness
        length = thickness if len(lengths) == 2 else np.hypot.reduce(self._axis * lengths)
        assert length is not None
        spacings = np.geomspace(_CLOSEST * length, _FURTHEST * length, _SPACINGS)
        period = float(self._sides @ (self._filled & (abs(long[: len(lengths)]) > 0.99)))
        if period:
            fewest, most = max(2, math.floor(period / spacings[-1])), period / spacings[0]
            counts = np.unique(np.linspace(fewest, max(most, fewest), _MOST_COUNTS).round())
            spacings = period / counts
        for spacing in spacings[spacings < extents[0]].tolist():
            waves = {"a row": [long]}
            if extents[1] > spacing:
                waves["a lattice"] = [across / math.sqrt(3) + sign * long for sign in (1, -1)]
            for kind, directions in waves.items():
                for name, (u, v) in list(_CENTRES.items())[: 1 if period else 1 + len(directions)]:
                    wavevectors = [2 * math.pi / spacing * each for each in directions]
                    build = partial(self._array, wavevectors, spacing * (u * long + v * across))
                    yield Guess(f"{kind} of droplets {spacing:.3g} apart, about {name}", build)

    def _plane(self) -> tuple[RealField, RealField]:
        """Return the cloud's longer and shorter direction across the dipoles, and their extents."""
        grid, n = self._grid, self._cloud.amplitude() ** 2
        n /= grid.integrate(n)
        covariance = np.zeros((3, 3))
        covariance[: grid.ndim, : grid.ndim] = [
            [grid.integrate(n * (a * b)) for a in self._offsets] for b in self._offsets
        ]
        # A slight bias, so that round-off does not choose the directions in a round cloud.
        covariance += 1e-6 * covariance.trace() * np.diag([3, 2, 1])
        across = np.eye(3) - np.outer(self._axis, self._axis)
        variances, directions = np.linalg.eigh(across @ covariance @ across)
        directions *= np.where([0.9, 0.5, 0.2] @ directions < 0, -1, 1)
        return directions.T[:0:-1], 4 * np.sqrt(variances[:0:-1])

    def _array(self, wavevectors: list[RealField], centre: RealField) -> Field:
        """Return the cloud modulated by plane waves, with one droplet at ``centre``."""
        ndim, lowest = self._grid.ndim, 2 * math.pi / self._sides
        fitted = [
            np.where(self._filled, lowest * np.round(k[:ndim] / lowest), k[:ndim])
            for k in wavevectors
        ]
        if len(fitted) > 1:
            fitted.append(np.sum(fitted, axis=0))
        waves = sum(np.cos(self._along(k) - k @ centre[:ndim]) - 1 for k in fitted)
        return self._cloud.thomas_fermi() * np.exp(1.5 * waves / len(wavevectors))

    def _along(self, direction: RealField) -> RealField:
        """Return the scalar product of ``direction`` with each point's offset from the centre."""
        pairs = zip(direction, self._offsets, strict=True)
        return sum((each * r for each, r in pairs), np.zeros(1))
