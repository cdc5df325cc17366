"""The scales of length and time, and the equation's coefficients, that follow from [units]."""

import math

import numpy as np

from .._model.scales import Scales
from .formula.operations import COUPLINGS, UNIT_NAMES
from .schema import UnitsTable
from .species import MASSES, moment_of


class Gas:
    """An atomic gas as [units] describes it, converted to the units of the equation.

    Lengths are in units of √(ħ/mω₀), and ψ has unit mass. ``couplings`` is empty until ``confine``
    is called.
    """

    def __init__(self, table: UnitsTable) -> None:
        from scipy import constants  # it is slow to load, and most configs do without

        self.table, species = table, table.species or ""
        mass = (table.atomic_mass or MASSES[species]) * constants.atomic_mass
        self.moment = table.magnetic_moment
        if self.moment is None and species:
            self.moment = moment_of(species)
        angular = 2 * math.pi * table.frequency
        length = math.sqrt(constants.hbar / mass / angular)
        self.scales = Scales(1e6 * length, 1e3 / angular, table.atoms)
        self.bohr_radius = constants.value("Bohr radius") / length
        moment = (self.moment or 0.0) * constants.value("Bohr magneton")
        self.scattering_length = table.scattering_length * self.bohr_radius
        self.dipolar_length = constants.mu_0 * moment**2 * mass / (12 * math.pi * constants.hbar**2)
        self.dipolar_length /= length
        self.width: float | None = None  # along the axes that the grid lacks
        self.couplings: dict[str, float] = {}

    @property
    def units(self) -> dict[str, float]:
        """The size of one Hz, kHz, μm and ms in the equation's units, by its name in formulas."""
        hertz, micron = 1 / self.table.frequency, 1 / self.scales.length_um
        values = (hertz, 1e3 * hertz, micron, micron, 1 / self.scales.time_ms)
        return dict(zip(UNIT_NAMES, values, strict=False))

    def confine(self, tight_axes: int, width: float) -> None:
        """Set the contact, dipolar and Lee–Huang–Yang couplings β, c and λ.

        Along each of the ``tight_axes`` axes that the grid lacks, ψ goes as exp(−r²/2 width²).
        """
        self.width = width if tight_axes else None
        atoms, a, dipolar = self.table.atoms, self.scattering_length, self.dipolar_length
        pairs = 4 * math.pi * atoms * (2 * math.pi * width**2) ** (-tight_axes / 2)
        lhy = 128 * math.sqrt(math.pi) / 3 * atoms**1.5 * _mean_over_directions(a, dipolar)
        lhy *= (math.sqrt(2 / 5) * (math.pi * width**2) ** -0.75) ** tight_axes
        self.couplings = dict(zip(COUPLINGS, (pairs * a, pairs * dipolar, lhy), strict=True))


def _mean_over_directions(a: float, dipolar: float) -> float:
    """Return Re ∫₀¹ (a + a_dd (3u² − 1))^(5/2) du, the Lee–Huang–Yang term's angular mean.

    Directions in which the gas attracts add nothing.
    """
    if a + 2 * dipolar <= 0:
        return 0.0
    start = math.sqrt((dipolar - a) / (3 * dipolar)) if dipolar > a else 0.0
    # With u = start + (1 − start) v², the integrand is smooth where it vanishes.
    nodes, weights = np.polynomial.legendre.leggauss(64)
    v = (nodes + 1) / 2
    u = start + (1 - start) * v**2
    return float(weights @ ((a + dipolar * (3 * u**2 - 1)).clip(0) ** 2.5 * v) * (1 - start))
