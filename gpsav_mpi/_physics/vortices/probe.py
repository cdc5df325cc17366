"""Let rank 0 look at the density anywhere, while the other ranks answer for their blocks."""

from collections.abc import Callable
from itertools import product
from typing import TypeVar

import numpy as np

from ..._space.grid import Field, Grid, RealField
from ..density import density
from .faces import DARK, Flags, Survey

Result = TypeVar("Result")
_MOST_CHORD_SAMPLES = 64
_RAYS = np.exp(2j * np.pi * (np.arange(32) + 0.3) / 32)
_SHORE = 10 * DARK
_MOST_ELONGATED = 10


class Probe:
    """Places are in cells, with three coordinates also in 2D."""

    def __init__(self, grid: Grid, psi: Field, survey: Survey) -> None:
        self._grid, self._psi, self._survey = grid, psi, survey
        self.sides = np.array((*grid.points, 1)[:3])

    def serve(self, work: Callable[[], Result]) -> Result | None:
        """Do ``work`` on rank 0, whose result it gives. All ranks call it together."""
        comm = self._grid.comm
        if comm.rank == 0:
            result = work()
            comm.bcast(None)
            return result
        while (points := comm.bcast(None)) is not None:
            self._look_up(points)
        return None

    def nearest_image(self, offsets: RealField) -> RealField:
        return offsets - np.round(offsets / self.sides) * self.sides

    def are_joined(self, first: RealField, second: RealField, darks: RealField) -> Flags:
        """Whether the chord between each pair of places stays within a cell of the dark."""
        chords = self.nearest_image(second - first)
        corners = np.array([(*each, 0)[:3] for each in product((0, 1), repeat=self._grid.ndim)])
        joined = np.ones(len(first), bool)
        for most in (3, _MOST_CHORD_SAMPLES):  # a few samples show most that are not
            count = int(min(abs(chords[joined]).max(initial=0) + 3, most))
            shares = np.linspace(0, 1, count + 2)[1:-1] if most == 3 else np.linspace(0, 1, count)
            places = first[joined, None] + np.c_[shares] * chords[joined, None]
            levels = self._levels(np.floor(places)[:, :, None] + corners)
            joined[joined] = (levels.min(axis=2) < darks[joined, None]).all(axis=1)
        return joined

    def hole_about(self, place: RealField, normal: RealField, is_flat: bool) -> RealField | None:
        """The centre of the dark patch about a place, in a plane, if the gas goes all round it.

        A flat zero counts only in a roundish patch, since a nodal line has gas on both sides too.
        """
        first = np.cross(normal, np.eye(3)[np.argmin(abs(normal).round(6))])
        first /= np.linalg.norm(first)
        second = np.cross(normal / np.linalg.norm(normal), first)
        rays = np.outer(_RAYS.real, first) + np.outer(_RAYS.imag, second)
        lengths = np.arange(0, self.sides.max(), 0.5)
        for _ in range(3):
            is_gas = self._levels(np.round(place + lengths[:, None, None] * rays)) > _SHORE
            if not is_gas.any(axis=0).all():
                return None
            reach = np.maximum(lengths[is_gas.argmax(axis=0)] - 0.25, 1e-3)
            place = place + 2 / 3 * reach**3 @ rays / (reach**2).sum()
        is_round = reach.min() > max(0.5, reach.max() / _MOST_ELONGATED)
        return place if is_round or not is_flat else None

    def _levels(self, points: RealField) -> RealField:
        """The density over its peak at grid points. Beyond a cloud's box it is 0."""
        indices = points.astype(np.int32)[..., : self._grid.ndim]
        sides = self.sides[: self._grid.ndim]
        indices = np.where(self._survey.is_filled, indices % sides, indices).astype(np.int32)
        return self._look_up(self._grid.comm.bcast(indices)) / self._survey.peak

    def _look_up(self, indices: np.ndarray) -> RealField:
        grid = self._grid
        local = indices - [part.start for part in grid.local_slices]
        is_own = ((local >= 0) & (local < grid.local_shape)).all(axis=-1)
        values = np.zeros(is_own.shape)
        values[is_own] = density(self._psi[tuple(local[is_own].T)])
        return grid.layout.sum(values)
