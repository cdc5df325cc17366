"""The whole equation in plain NumPy, integrated by SciPy, in 1D and 2D.

It shares no code with the package for the terms that are written out here. A later term falls back
on its own formulas, which tests/terms/ checks against its energy.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import erfcx

from gpsav_mpi._model.terms import TERMS


class Lines:
    """``values`` maps each key of [model] to a function of t, which gives arrays for the fields."""

    def __init__(self, points, bounds, values, particle_masses, options):
        self.values, self.options, self.count = values, options, len(particle_masses)
        self.axes = tuple(range(1, 1 + len(points)))
        self.shape = (self.count, *points)
        self.spacing = np.ptp(bounds, axis=1) / points
        self.r = coordinates(points, bounds)
        self.k = np.ix_(*map(wavenumbers, points, self.spacing))
        self.kinetic = sum(k**2 for k in self.k) / 2 / self.by_component(particle_masses)
        # The Nyquist mode counts in second derivatives, and is zero in first ones.
        self.slopes = [
            np.where(abs(k) * h > np.pi - 1e-9, 0, k)
            for k, h in zip(self.k, self.spacing, strict=True)
        ]
        self.kernels = {
            key: self._kernel(key) for key in values if key in TERMS and TERMS[key].is_nonlocal
        }

    def by_component(self, values):
        return np.reshape(values, (-1, *[1] * len(self.axes)))

    def overlaps(self, first, second):
        """Re⟨first, second⟩ of each component."""
        return (first.conj() * second).real.sum(axis=self.axes) * self.spacing.prod()

    def multiply(self, factor, fields):
        if len(self.axes) == 1:
            return np.fft.ifft(factor * np.fft.fft(fields))
        return np.fft.ifft2(factor * np.fft.fft2(fields))

    def forces(self, psi, t):
        """Each energy's gradient, and each loss's rate times ψ, by key."""
        n = abs(psi) ** 2
        found = {"potential": self.multiply(self.kinetic, psi) + self.values["potential"](t) * psi}
        if "omega" in self.values:
            (x, y), (px, py) = self.r, (self.multiply(k, psi) for k in self.slopes)
            found["omega"] = -self.values["omega"](t) * (x * py - y * px)
        for key in TERMS:
            if key in self.values:
                found[key] = self._force(key, self.values[key](t), psi, n)
        return found

    def declared_energy(self, key, psi, t):
        """A term's energy, from its own integrands."""
        term = TERMS[key](self.count)
        integrands = term.integrands(self._seen(key, abs(psi) ** 2), psi)
        parts = zip(term.strengths(self.values[key](t)), integrands, strict=True)
        return sum(g * np.sum(f) for g, f in parts) * self.spacing.prod()

    def slope(self, t, flat):
        psi = flat.reshape(self.shape)
        forces = self.forces(psi, t)
        losses = sum(forces.pop(key) for key in TERMS if key in forces and TERMS[key].is_loss)
        gradient = sum(forces.values())
        change = -1j * gradient - losses
        if "damping" in self.values:
            mu = self.by_component(self._mu(psi, gradient, t))
            change -= self.values["damping"](t) * (gradient - mu * psi)
        return change.ravel()

    def solve(self, psi, times, tolerance=1e-10):
        """From the first of ``times`` to the last. The others are where the model is abrupt."""
        flat = psi.ravel()
        for start, end in pairwise(times):
            inside = (start + 1e-12, end - 1e-12)

            def slope(t, flat, inside=inside):
                return self.slope(min(max(t, inside[0]), inside[1]), flat)

            # The state may shrink a thousandfold, and its error must shrink with it.
            bounds = {"rtol": tolerance, "atol": 1e-4 * tolerance}
            flat = solve_ivp(slope, (start, end), flat, "DOP853", [end], **bounds).y[:, -1]
        return flat.reshape(self.shape)

    def _mu(self, psi, gradient, t):
        if "chemical_potential" in self.values:
            return self.values["chemical_potential"](t)
        joined = np.eye(self.count)
        if "coupling" in self.values:
            joined = np.linalg.matrix_power(joined + (self.values["coupling"](t) != 0), self.count)
        sums = (joined > 0) @ np.transpose([self.overlaps(psi, gradient), self.overlaps(psi, psi)])
        return sums[:, 0] / np.maximum(sums[:, 1], 1e-300)

    def _force(self, key, value, psi, n):
        def matrix_times(fields):
            return (value @ fields.reshape(self.count, -1)).reshape(self.shape)

        match key:
            case "beta":
                return matrix_times(n) * psi
            case "coupling":
                return matrix_times(psi)
            case "dipolar":
                return matrix_times(self.multiply(self.kernels[key], n).real) * psi
            case "lhy":
                return value * n**1.5 * psi
            case "absorption":
                return value * psi
            case "three_body_loss":
                return self.by_component(value) / 2 * n**2 * psi
        term = TERMS[key](self.count)
        g = list(value) if term.varies_in_space else term.strengths(value)
        parts = zip(term.potential(self._seen(key, n), g), psi, term.mixing(psi, g), strict=True)
        return np.array([potential * own + mixing for potential, own, mixing in parts])

    def _seen(self, key, n):
        """The densities as a term's formulas take them."""
        return [*n, *(self.multiply(self.kernels[key], n).real if key in self.kernels else ())]

    def _kernel(self, key):
        """For dipoles in 2D, the closed form of the average over a Gaussian along z."""
        if key != "dipolar":
            points, kernel = self.shape[1:], TERMS[key](1).kernel(self.options)
            return kernel.on_modes(points, self.spacing, [*map(np.arange, points)]).reshape(points)
        width, axis = self.options["thickness"], np.array(self.options["dipole_axis"])
        x, y, z = axis / np.linalg.norm(axis)
        (kx, ky), (px, py) = self.k, self.slopes
        size = np.hypot(kx, ky)
        q = size * width / np.sqrt(2)
        along = (x * kx) ** 2 + (y * ky) ** 2 + 2 * x * y * px * py
        share = along / np.maximum(size**2, 1e-300) - z**2
        return 3 * z**2 - 1 + 3 * np.sqrt(np.pi) * q * erfcx(q) * share


def coordinates(points, bounds):
    axes = (np.linspace(*pair, n, endpoint=False) for pair, n in zip(bounds, points, strict=True))
    return np.ix_(*axes)


def wavenumbers(count, spacing):
    return 2 * np.pi * np.fft.fftfreq(count, spacing)
