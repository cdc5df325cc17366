"""Starting states built from the trap alone. They do not depend on how the grid is split."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ..._operators.fields import normalize, vortex_factor
from ..._operators.hamiltonian import Hamiltonian
from ..._space.grid import Field, Grid, RealField
from ..._space.halo import extended
from ..trap import effective_potential

# The vortex-free rim of a cloud is about this wide, in units of |Ω|^−½.
_RIM = 1.3
_HOLLOW = 0.7  # of the peak: a cloud that is thinner in its middle may hold its vortices there
_MOST_WELLS = 8
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
TRIANGULAR = np.exp(1j * np.pi / 3)
# Where the cloud's centre lies in a triangular lattice of unit spacing.
_CENTRES = {"a site": 0j, "a triangle": (1 + TRIANGULAR) / 3, "a bond": 0.5 + 0j}
# In a round trap a few vortices form one ring, or a ring about one vortex, so one centre will do.
_CLUSTERS = {
    **dict.fromkeys((1, 6, 7, 8, 9), ("a site",)),
    **dict.fromkeys((2, 4, 10), ("a bond",)),
    **dict.fromkeys((3, 5), ("a triangle",)),
}
# A square grid exerts no torque on a triangular lattice at 0° or 15°, even where that is a saddle.
_OFF_AXIS = np.exp(1j * np.pi / 24)


@dataclass(frozen=True)
class Guess:
    """A starting state with a name, which is built only when it is needed.

    ``build_rotated`` builds the same lattice at another angle, to be tried if this guess wins.
    """

    name: str
    build: Callable[[], Field]
    build_rotated: Callable[[], Field] | None = None


def make_guesses(grid: Grid, hamiltonian: Hamiltonian, mass: float) -> list[Guess]:
    """Return the guesses for one component, the likeliest first.

    A good energy early on cuts the later trials short.
    """
    cloud = cloud_of(grid, hamiltonian, [mass], 0)
    smooth = [Guess("Thomas-Fermi", cloud.thomas_fermi)] if cloud.strength > 0 else []
    smooth.append(Guess("Gaussian", cloud.gaussian))
    if cloud.strength < 0:  # an attractive gas gathers in one well, which need not be the nearest
        smooth += [
            Guess(f"in well {k}", partial(cloud.in_well, *well))
            for k, well in enumerate(cloud.wells(), 1)
        ]
    if hamiltonian.omega == 0:
        return smooth
    lattices = []
    for count, centre, turned in _arrangements(cloud):
        name = f"{count} {'vortex' if count == 1 else 'vortices'} about {centre}"
        lattice = partial(cloud.lattice, count, _CENTRES[centre])
        rotated = partial(lattice, _OFF_AXIS) if count > 1 and cloud.is_round else None
        name += ", turned" if turned else ""
        lattices.append(Guess(name, partial(lattice, 1j**turned), rotated))
    if cloud.expected_winding is not None:
        nearest = sorted(range(-1, 3), key=lambda k: abs(k - cloud.expected_winding % 1))  # type: ignore[operator]
        windings = [math.floor(cloud.expected_winding) + k for k in nearest]
        build = cloud.with_winding
        lattices[:0] = [Guess(f"winding {q}", partial(build, q)) for q in windings if q]
    return smooth + lattices if cloud.expected_vortices < 1 else lattices + smooth


def cloud_of(
    grid: Grid, hamiltonian: Hamiltonian, masses: Sequence[float] | RealField, c: int
) -> "Cloud":
    """Return the cloud of component c, estimated as if all components had its shape.

    Its equation is multiplied by its particle mass m, which makes it that of unit particle mass.
    """
    contact, mass = hamiltonian.terms.terms[0], float(hamiltonian.particle_masses[c])
    betas = hamiltonian.strengths[: len(contact.labels)].tolist()
    strength = contact.potential(list(masses), betas)
    trap = hamiltonian.trap_of(c)
    build = partial(Cloud, grid, trap if mass == 1 else mass * trap, mass * hamiltonian.omega)
    cloud, terms = build(mass * strength[c]), hamiltonian.terms
    if terms.components > 1 or terms.nonlinear.stop == 1 or cloud.strength <= 0:
        return cloud
    # The further terms swell or shrink the cloud, as a contact term with their share of μ would.
    psi = cloud.thomas_fermi()
    normalize(grid, psi, masses[0])
    integrals = terms.energy_integrals(grid, psi, hamiltonian.long_range.of(psi)[0])
    shares = (hamiltonian.strengths * terms.degrees * integrals)[terms.nonlinear]
    return build(cloud.strength * float(np.clip(shares.sum() / shares[0], 0.5, 4)))


def vortex_counts(expected: float) -> list[int]:
    """Return the numbers of vortices to try, the nearest to ``expected`` first."""
    if expected < 12:
        counts = range(max(1, math.floor(0.75 * expected) - 1), math.ceil(1.25 * expected) + 2)
    else:
        stride = round(0.07 * expected)
        counts = range(round(expected) - 2 * stride, round(expected) + 2 * stride + 1, stride)
    return sorted(counts, key=lambda count: abs(count - expected))


def _arrangements(cloud: "Cloud") -> list[tuple[int, str, bool]]:
    """Return the lattices to try: a vortex count, a centre, and whether to turn by 90°."""
    turns = [False] if cloud.is_round else [False, True]
    return [
        (count, centre, turned)
        for count in vortex_counts(cloud.expected_vortices)
        for centre in (_CLUSTERS.get(count) if cloud.is_round or count < 3 else None) or _CENTRES
        for turned in (turns if count > 2 else [False])
    ]


class Cloud:
    """The size and shape that the condensate should roughly have."""

    def __init__(self, grid: Grid, trap: RealField, omega: float, strength: float) -> None:
        """Fit the cloud to the trap. ``strength`` is β times the mass."""
        self._grid, self._trap, self._omega, self.strength = grid, trap, omega, strength
        self._zero_point, self._trap_centre, self._widths = self._fit_gaussian()
        height = self._height(self._omega)
        self._mu = self._fit_chemical_potential(height, strength)
        density = self._profile(height, self._mu)
        self.centre, covariance = self._moments(density)
        self.expected_vortices, self._flow = 0.0, 0.0
        self.expected_winding: float | None = None  # about the hole, if the cloud has one
        if not omega:
            return
        variances, axes = np.linalg.eigh(covariance[:2, :2])
        self.is_round = bool(variances[1] < 1.02 * variances[0])
        self._long_axis = 1 + 0j if self.is_round else _upper(complex(*axes[:, 1]))
        self._aspect = 1.0 if self.is_round else (variances[1] / variances[0]) ** 0.25
        x, y = grid.coordinates[:2]
        radii = self._radius((x + 1j * y - complex(*self.centre[:2])) / self._long_axis)
        inside = height <= max(self._mu, self._zero_point)
        radius = float(grid.layout.max(np.where(inside, radii, 0.0).max()))
        # Feynman's density of Ω/π, over the cloud without its rim.
        self.expected_vortices = max(math.sqrt(abs(self._omega)) * radius - _RIM, 0.0) ** 2
        self._flow = abs(omega) * (radius + math.hypot(*self.centre[:2]))
        squares = (x - self.centre[0]) ** 2 + (y - self.centre[1]) ** 2
        is_central = squares <= max(0.1 * radius, *grid.spacing[:2]) ** 2
        central, peak = grid.layout.max([density.max(where=is_central, initial=0), density.max()])
        if central < _HOLLOW * peak:
            weighted = grid.integrate(density / (squares + radius**2 / 100))
            self.expected_winding = omega / (weighted / grid.integrate(density))

    @property
    def wavenumbers(self) -> RealField:
        """A low estimate of the highest wave number that the gas will need along each axis."""
        waves = np.full(self._grid.ndim, math.sqrt(2 * max(self._mu, 0) + 4 * self._zero_point))
        waves[:2] += 0.6 * self._flow
        return np.maximum(waves, 3 / self.oscillator_lengths)

    def excess_along(self, axis: int) -> RealField:
        """Return how far the trap's floor lies above the gas's energy, at each point of an axis.

        The floor is the minimum over the other axes. The grid must be on one rank.
        """
        others = tuple(other for other in range(self._grid.ndim) if other != axis)
        return self._height(self._omega).min(axis=others) - max(self._mu, 0) - 2 * self._zero_point

    def with_winding(self, winding: int) -> Field:
        """Return the Thomas-Fermi state with one vortex of charge ``winding`` at its centre."""
        return self._with_vortices([(self.centre[:2].tolist(), winding)])

    def _with_vortices(self, vortices: list[tuple[Sequence[float], int]]) -> Field:
        psi, core = self.thomas_fermi(), (max(self._mu, 0) + 4 * self._zero_point) ** -0.5
        psi *= vortex_factor(self._grid, vortices, core)
        return psi

    def wells(self) -> list[tuple[RealField, float]]:
        """Return the place and a width of the trap's lowest local minima, if it has several."""
        grid = self._grid
        found: list[tuple[RealField, float]] = []
        height = self._height(self._omega).astype(np.float32)
        height[~_is_local_minimum(grid, height)] = np.inf
        width = float(max(self.oscillator_lengths.min() / 1.5, *grid.spacing))
        while len(found) < _MOST_WELLS:
            at = np.unravel_index(height.argmin(), height.shape)
            own = [float(r.flat[k]) for r, k in zip(grid.coordinates, at, strict=True)]
            lowest, place = min(grid.comm.allgather((float(height[at]), own)))
            if lowest > 4 * self._zero_point + self.strength**2:
                break
            found.append((np.array(place), width))
            squares = sum((r - p) ** 2 for r, p in zip(grid.coordinates, place, strict=True))
            height[squares < (2 * width) ** 2] = np.inf
        return found if len(found) > 1 else []

    def in_well(self, place: RealField, width: float) -> Field:
        """Return a Gaussian state in one of the ``wells``."""
        squares = sum((r - at) ** 2 for r, at in zip(self._grid.coordinates, place, strict=True))
        return self._wave_function(np.exp(-squares / (2 * width**2)))

    @property
    def oscillator_lengths(self) -> RealField:
        """The oscillator length along each axis, of the harmonic trap most like this one."""
        return (self._widths**2 / self._zero_point) ** 0.25

    def gaussian(self) -> Field:
        terms = zip(self._grid.coordinates, self._trap_centre, self._widths, strict=True)
        squares = sum(((c - at) / (2 * width)) ** 2 for c, at, width in terms)
        return self._wave_function(np.exp(-squares))

    def thomas_fermi(self) -> Field:
        return self._wave_function(self.amplitude())

    def amplitude(self) -> RealField:
        """Return the Thomas-Fermi amplitude, unscaled, with all the symmetry of the trap."""
        return np.sqrt(self._profile(self._height(self._omega), self._mu))

    def lattice(
        self,
        count: int,
        centre: complex,
        turn: complex,
        site: complex = TRIANGULAR,
        *,
        is_centred: bool = True,
    ) -> Field:
        """Return the Thomas-Fermi state with ``count`` vortices on a lattice.

        Points of the plane are complex numbers. The lattice has the basis 1 and ``site``, and is
        multiplied by the phase ``turn``. Its sites nearest to ``centre`` are used. With
        ``is_centred`` their mean is moved to the centre of the cloud.
        """
        if not count:
            return self.thomas_fermi()
        reach = math.ceil(self._aspect * math.sqrt(count)) + 2
        steps = np.arange(-reach, reach + 1)
        sites = (steps[:, None] + site * steps - centre).ravel() * turn
        sites *= math.sqrt(math.pi / (site.imag * abs(self._omega)))
        # Rounded, so that round-off cannot choose among sites at the same distance.
        sites = sites[np.argsort(self._radius(sites).astype(np.float32), kind="stable")[:count]]
        sites -= sites.mean() * is_centred
        jitter = np.exp(1j * _GOLDEN_ANGLE * np.arange(count) ** 2)
        sites += 0.02 * abs(self._omega) ** -0.5 * jitter
        sites = complex(*self.centre[:2]) + self._long_axis * sites
        charge = 1 if self._omega > 0 else -1
        return self._with_vortices([((at.real, at.imag), charge) for at in sites])

    def _wave_function(self, amplitude: RealField) -> Field:
        """Return a state with this amplitude, slightly tilted where symmetry could mislead."""
        grid = self._grid
        psi = amplitude.astype(np.complex128)
        if self._omega != 0:
            x, y = grid.coordinates[:2]
            # A cloud off the axis is carried round by the frame.
            psi *= np.exp(1j * self._omega * (self.centre[0] * y - self.centre[1] * x))
        if self._omega != 0 or self.strength < 0:
            # A symmetric start can end on a saddle, or leave it whichever way round-off points.
            terms = zip(grid.coordinates, self.centre, self._widths, (1, 0.6j, 0.4), strict=False)
            psi *= 1 + 0.02 * sum(tilt * np.tanh((c - at) / width) for c, at, width, tilt in terms)
        return psi

    def _radius(self, offsets: Field) -> RealField:
        """Return distances in the plane, stretched so that the cloud's outline is a circle."""
        return np.hypot(offsets.real / self._aspect, offsets.imag * self._aspect)

    def _height(self, omega: float) -> RealField:
        """Return the effective potential at the rotation ``omega``, measured from its minimum."""
        height = effective_potential(self._grid, self._trap, omega)
        height -= self._grid.layout.min(height.min())
        return height

    def _fit_gaussian(self) -> tuple[float, RealField, RealField]:
        """Return the zero-point energy T, and the centre and widths of the density exp(−V/T).

        T is chosen to make that density as wide as its zero-point motion, which is exact in an
        isotropic harmonic trap.
        """
        height, energy = self._height(0.0), 1.0
        for _ in range(8):
            centre, covariance = self._moments(np.exp(-height / energy))
            variances = np.diag(covariance)
            energy = math.sqrt(energy * np.mean(0.25 / variances))
        return energy, centre, np.sqrt(variances)

    def _profile(self, height: RealField, mu: float) -> RealField:
        """Return the Thomas-Fermi β|ψ|², with an edge softened by the zero-point energy."""
        return self._zero_point * np.logaddexp(0.0, (mu - height) / self._zero_point)

    def _fit_chemical_potential(self, height: RealField, strength: float) -> float:
        """Return the μ at which the integral of the profile reaches ``strength``."""
        mu = -3 * self._zero_point  # low enough that the profile is Boltzmann's
        for _ in range(50):
            profile = self._profile(height, mu)
            total = self._grid.integrate(profile)
            if total >= 0.99 * strength:
                break
            # Newton's method on log(total), which is concave, so it rises to the root.
            slope = self._grid.integrate(-np.expm1(-profile / self._zero_point))
            mu += math.log(strength / total) * total / slope
        return mu

    def _moments(self, density: RealField) -> tuple[RealField, RealField]:
        """Return the centre and the covariance of a density, at least as wide as one cell."""
        grid = self._grid
        density = density / grid.integrate(density)
        centre = np.array([grid.integrate(density * c) for c in grid.coordinates])
        offsets = [c - at for c, at in zip(grid.coordinates, centre, strict=True)]
        covariance = np.diag([grid.integrate(density * offset**2) for offset in offsets])
        if grid.ndim > 1:
            product_xy = offsets[0] * offsets[1]
            covariance[0, 1] = covariance[1, 0] = grid.integrate(density * product_xy)
        return centre, covariance + np.diag(np.square(grid.spacing) / 12)


def _is_local_minimum(grid: Grid, height: NDArray[np.float32]) -> NDArray[np.bool_]:
    """Return whether each point is no higher than any of its neighbours."""
    around = extended(grid, height if grid.ndim > 1 else height[:, None])
    nx, ny, nz = (count - 2 for count in around.shape)
    lowest = around[1:-1, 1:-1, 1:-1].copy()
    for i, j, k in product(range(3), repeat=3):
        np.minimum(lowest, around[i : i + nx, j : j + ny, k : k + nz], out=lowest)
    return height <= lowest.reshape(height.shape)


def _upper(axis: complex) -> complex:
    """Return ``axis`` or its negative, so that the eigensolver's choice of sign does not matter."""
    return axis if (axis * np.exp(0.3j)).imag > 0 else -axis
