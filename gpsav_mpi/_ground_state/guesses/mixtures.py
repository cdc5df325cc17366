"""Starting states for several components: mixed, side by side, nested, or with interlaced vortices.

A symmetric start stays symmetric, so each way in which a mixture can order needs a guess.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import permutations

import numpy as np

from ..._model.density import density
from ..._operators.hamiltonian import Hamiltonian
from ..._space.grid import Field, Grid, RealField
from .cloud import TRIANGULAR, Guess, cloud_of, vortex_counts

# A lattice's second basis vector, and the offset from one component's lattice to the next's.
_LATTICES = {
    "interlaced triangular": (TRIANGULAR, (1 + TRIANGULAR) / 3),
    "interlaced square": (1j, (1 + 1j) / 2),
    "shared triangular": (TRIANGULAR, 0j),
}
_SEPARATIONS = {
    **{f"side by side along {name}": (axis,) for axis, name in enumerate("xyz")},
    "side by side along x + y": (0, 1),
    "nested": (),
}
_DOMINANT = 0.97  # the share of the mass in a guess that favours one component
_OVERLAP = 0.1  # the amplitude that a component keeps outside its own domain
_ALL_ORDERS_UP_TO, _ORDERS_BEYOND = 5, 120  # components; a sample of the orders of more


def mixture_guesses(grid: Grid, hamiltonian: Hamiltonian, masses: Sequence[float]) -> list[Guess]:
    return list(_Mixture(grid, hamiltonian, masses).guesses())


class _Mixture:
    """The builder of a mixture's guesses, from an estimated cloud for each component."""

    def __init__(self, grid: Grid, hamiltonian: Hamiltonian, masses: Sequence[float]) -> None:
        self._grid, self._hamiltonian, terms = grid, hamiltonian, hamiltonian.terms
        self._count, self._is_total = terms.components, len(masses) == 1
        each = [masses[0] / self._count] * self._count if self._is_total else masses
        self._masses = np.array(each)
        self._clouds = [cloud_of(grid, hamiltonian, self._masses, c) for c in range(self._count)]
        # The coupling sets the relative phases: those of its lowest eigenvector.
        strengths = hamiltonian.strengths.tolist()
        coupling = terms.total("mixing", np.eye(self._count, dtype=complex), g=strengths)
        matrix = np.array([row + np.zeros(self._count) for row in coupling])
        lowest = np.linalg.eigh(matrix)[1][:, 0]
        self._phases = np.exp(1j * np.angle(lowest * lowest[np.argmax(abs(lowest) > 0.1)].conj()))
        is_mutual = (terms.powers[terms.nonlinear] > 0).sum(axis=1) > 1
        self._may_separate = (hamiltonian.strengths[terms.nonlinear][is_mutual] > 0).any()

    def guesses(self) -> Iterator[Guess]:
        if self._hamiltonian.omega:
            yield from self._lattices()
        yield self._guess("mixed, Thomas-Fermi", lambda c: self._clouds[c].thomas_fermi())
        yield self._guess("mixed, Gaussian", lambda c: self._clouds[c].gaussian())
        yield from self._in_wells()
        for name, axes in _SEPARATIONS.items() if self._may_separate else ():
            for order in self._orders() if max(axes, default=0) < self._grid.ndim else ():
                numbers = "-".join(str(c + 1) for c in order)
                domain = partial(self._domain, axes, order)
                yield self._guess(f"{name}, in the order {numbers}", domain)
        for favoured in range(self._count) if self._is_total else ():
            masses = np.full(self._count, (1 - _DOMINANT) / (self._count - 1))
            masses[favoured] = _DOMINANT
            yield self._guess(f"mostly component {favoured + 1}", self._with_own_vortices, masses)

    def _in_wells(self) -> Iterator[Guess]:
        """Yield a guess for each well in which an attractive component could gather.

        The other components that attract are put in the same well.
        """
        for c in np.flatnonzero(self._masses).tolist():
            if (cloud := self._clouds[c]).strength >= 0:
                continue
            for number, well in enumerate(cloud.wells(), 1):
                shape = partial(self._gathered, well)
                yield self._guess(f"in well {number} of component {c + 1}", shape)

    def _gathered(self, well: tuple[RealField, float], c: int) -> Field:
        """Return component c in the well if it attracts, and else as a Thomas-Fermi cloud."""
        cloud = self._clouds[c]
        return cloud.in_well(*well) if cloud.strength < 0 else cloud.thomas_fermi()

    def _orders(self) -> list[tuple[int, ...]]:
        """Return the orders in which the components that have mass can lie."""
        filled = np.flatnonzero(self._masses).tolist()
        if len(filled) <= _ALL_ORDERS_UP_TO:
            return list(permutations(filled))
        random = np.random.default_rng(0)
        return [tuple(random.permutation(filled).tolist()) for _ in range(_ORDERS_BEYOND)]

    def _lattices(self) -> Iterator[Guess]:
        expected = max(cloud.expected_vortices for cloud in self._clouds)
        for count in vortex_counts(expected):
            for name, (site, offset) in _LATTICES.items():
                for place, centre in (("a site", 0j), ("a bond", 0.5 + 0j))[: 1 + (count > 1)]:
                    build = partial(self._lattice, count, expected, site, offset, centre)
                    yield self._guess(f"{count} vortices each, {name}, about {place}", build)

    def _lattice(
        self, count: int, expected: float, site: complex, offset: complex, centre: complex, c: int
    ) -> Field:
        """Return component c's vortex lattice, shifted by ``offset`` from the one before.

        A cloud that expects ``expected`` vortices gets ``count``, and a smaller cloud gets fewer.
        """
        cloud = self._clouds[c]
        own = round(count + cloud.expected_vortices - expected)
        centre += offset * (c - (self._count - 1) / 2)
        return cloud.lattice(max(own, 0), centre, 1, site, is_centred=not offset)

    def _with_own_vortices(self, c: int) -> Field:
        """Return component c with as many vortices as its own cloud expects."""
        cloud = self._clouds[c]
        return cloud.lattice(round(cloud.expected_vortices), 0j, 1)

    def _domain(self, axes: tuple[int, ...], order: tuple[int, ...], c: int) -> Field:
        """Return component c confined to its domain, with the components in the given ``order``.

        The domains follow each other along the sum of ``axes``, or outwards if there are no axes.
        """
        grid, psi = self._grid, self._with_own_vortices(c)
        weights = density(psi) / grid.inner(psi, psi).real
        offsets = [r - grid.integrate(weights * r) for r in grid.coordinates]
        least_variance = min(grid.spacing) ** 2
        scaled = [r / (grid.integrate(weights * r**2) + least_variance) ** 0.5 for r in offsets]
        # Roughly the share of the mass that lies before each point.
        if axes:
            before = (1 + np.tanh(0.85 * sum(scaled[axis] for axis in axes) / len(axes) ** 0.5)) / 2
        else:
            before = -np.expm1(-sum(r**2 for r in scaled) / grid.ndim)
        shares = self._masses / self._masses.sum()
        earlier = order[: order.index(c)] if c in order else ()
        distance = before - (shares[list(earlier)].sum() + shares[c] / 2)
        return psi * (_OVERLAP + np.exp(-((distance / (0.05 + shares[c] / 2)) ** 4)))

    def _guess(
        self, name: str, shape: Callable[[int], Field], masses: RealField | None = None
    ) -> Guess:
        """Return a guess whose component c is ``shape(c)``, scaled to its mass and phase."""

        def build() -> Field:
            psi = np.empty((self._count, *self._grid.local_shape), np.complex128)
            for c, mass in enumerate(self._masses if masses is None else masses):
                psi[c] = shape(c)
                psi[c] *= self._phases[c] * np.sqrt(mass / self._grid.inner(psi[c], psi[c]).real)
            return psi

        return Guess(name, build)
