"""Dipolar interaction:  E = ½ Σ c_cd ∫n_c Φ[n_d],  with  Φ̂[n] = (3 (k·d)²/k² − 1) n̂.

Write 1/k² as ∫ exp(−s k²) ds. Each Gaussian in that sum is a product of one factor per axis,
and an open boundary is easy along one axis: take the factor to real space, keep the distances that
occur in the box, and transform it back on twice the points. So the kernel has no images and no
cut-off radius in a box of any shape, and each rank builds its own part without communicating.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .contact import Contact
from .term import InteractionKernel, Option, Values

Reals = NDArray[np.float64]
# The trapezoidal rule in ln s errs by about exp(−π²/spacing). Its ends leave out under 1e-14.
_LOG_SPACING, _NARROWEST, _WIDEST = 0.28, 1e-16, 1e9
# From this s, in cells², a Gaussian has no spectrum left at the Nyquist mode and may be sampled.
_RESOLVED = 4.5
_ROOM_FOR_UNRESOLVED = 128  # cells, within which the narrower Gaussians die out


class Dipolar(Contact):
    """Dipolar interaction, which has the form of contact interaction with Φ for one density."""

    key = "dipolar"
    column = "dipolar_energy"
    example = ""
    is_nonlocal = True
    options = MappingProxyType(
        {
            "dipole_axis": Option("direction", (0.0, 0.0, 1.0)),
            "dipolar_boundary": Option(("open", "periodic"), "open"),
            "thickness": Option("length", None),
        }
    )

    def integrands(self, n: Values, psi: Values) -> Values:
        phi = n[self.components :]
        return [
            n[c] * phi[c] / 2 if c == d else (n[c] * phi[d] + n[d] * phi[c]) / 2
            for c, d in self._pairs
        ]

    def potential(self, n: Values, g: Values) -> Values:
        return super().potential(n[self.components :], g)

    def kernel(self, options: Mapping[str, Any]) -> "DipolarKernel":
        x, y, z = (part / math.hypot(*options["dipole_axis"]) for part in options["dipole_axis"])
        return DipolarKernel(options["dipolar_boundary"] == "open", (x, y, z), options["thickness"])


@dataclass(frozen=True)
class DipolarKernel(InteractionKernel):
    """The kernel 3 (k·d)²/k² − 1 of dipoles that lie along the unit vector d, their ``axis``."""

    axis: tuple[float, float, float]
    thickness: float | None  # in 2D, ψ goes as exp(−z²/2 thickness²)
    lowest, highest = -1.0, 2.0

    @property
    def is_even_in_x(self) -> bool:
        return not (self.axis[0] and any(self.axis[1:]))

    def fault(self, ndim: int) -> tuple[str, str] | None:
        if ndim == 1:
            return "dipolar", "needs a 2D or a 3D grid. For a tube, take a long and narrow 3D box"
        if ndim == 2 and self.thickness is None:
            return "thickness", (
                "is missing. A 2D dipolar gas needs the width of its Gaussian along z, which is "
                "1/sqrt(the trap frequency along z)"
            )
        return None

    def on_modes(
        self, points: Sequence[int], spacing: Sequence[float], modes: Sequence[NDArray[Any]]
    ) -> Reals:
        thickness = [self.thickness] if self.thickness and len(points) == 2 else []
        shortest = min(*spacing, *thickness)
        longest = max(*np.multiply(points, spacing), *thickness)
        ends = math.log(_NARROWEST * shortest**2), math.log(_WIDEST * longest**2)
        s = np.exp(np.arange(*ends, _LOG_SPACING))
        factors = [
            _gaussians(s / h**2, count, self.is_open).take(own, axis=2, mode="wrap")
            / h ** np.arange(3)[:, None, None]
            for count, h, own in zip(points, spacing, modes, strict=True)
        ]
        constant, d = -1.0, np.outer(self.axis, self.axis)
        if thickness:
            # Average over kz, after putting k² − kx² − ky² for kz². Odd powers of kz drop out.
            factors.append((1 + 2 * s / thickness[0] ** 2)[None, :, None] ** -0.5)
            constant, d = 3 * d[2, 2] - 1, d[:2, :2] - d[2, 2] * np.eye(2)
        x, y, z = factors
        values = np.full([each.shape[2] for each in factors], constant)
        for i, j in combinations_with_replacement(range(len(d)), 2):
            if weight := 3 * d[i, j] * (1 + (i != j)) * _LOG_SPACING:
                px, py, pz = np.bincount([i, j], minlength=3)
                for row, along_y in enumerate(y[py].T):
                    values[:, row] += x[px].T @ ((weight * s * along_y)[:, None] * z[pz])
        if not (self.is_open or thickness or any(own[0] for own in modes)):
            values[0, 0, 0] = 0  # k = 0 has no direction, so it gets the mean over all
        return values


def _gaussians(s: Reals, count: int, is_open: bool) -> Reals:
    """Return k^p exp(−s k²) along an axis of unit spacing, indexed [p up to 2, s, mode]."""
    size = max(2 * count, _ROOM_FOR_UNRESOLVED) if is_open else count
    k = 2 * np.pi * np.fft.fftfreq(size)
    odd = np.where(2 * np.arange(size) == size, 0, k)  # the Nyquist mode has no direction
    spectra = np.array([k**0, odd, k**2])[:, None] * np.exp(-np.outer(s, k**2))
    if not is_open:
        return spectra
    r = np.r_[0:count, -count:0]
    in_space = np.fft.ifft(spectra)[..., r]
    wide = s[s > _RESOLVED, None]
    bell, slope = np.exp(-(r**2) / (4 * wide)) / np.sqrt(4 * np.pi * wide), r / (2 * wide)
    in_space[:, s > _RESOLVED] = bell, 1j * slope * bell, (1 / (2 * wide) - slope**2) * bell
    in_space[..., count] = 0  # no two points are so far apart
    return np.fft.fft(in_space).real
