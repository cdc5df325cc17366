"""The dark patches of grid planes: the cores, the holes and the vacuum outside."""

import numpy as np
from numpy.typing import ArrayLike

from ..._compiled.jit import inlined, kernel
from ..._space.grid import RealField
from .records import Flags, Indices, Records

# Over a core of charge q the density averages at least 1/(q + 1) of that on its rim, and between
# two cores or on a nodal line at least 1/3. A hole is emptier than all of these.
_EMPTIER, _FULLEST_HOLE = 0.9, 1 / 3
# From this charge on, a core looks just like the hole of a ring trap. In 2D both count as holes.
_GIANT = 5
# Spray can fill a hole up to the threshold. The hole is then known by many zeros that cancel, in a
# patch that is more compact than a dark soliton.
_FEWEST_CANCELLING, _LEAST_ROUNDNESS = 4, 0.3
_CELLS_A_POINT = 1.5  # with more cells to a dark point, a patch is too narrow to judge as a hole
_CELLS_A_CHARGE = 7  # a coarse grid scatters the zeros of a multiple vortex over this area


class Patches:
    """The connected sets of dark cells in whole planes, at one contour of the density.

    A patch is open if it goes round the periodic box, as the vacuum outside a cloud does. Every
    other one lies within a closed path, and its charge is the winding of the phase along that path.
    ``shape`` counts the planes, their rows and the cells of a row. Centres are in that order too.
    """

    def __init__(self, runs: Records, shape: tuple[int, ...]) -> None:
        self._shape, keys = shape, _keys(shape, runs["plane"], runs["row"], runs["start"])
        order = np.argsort(keys, kind="stable")
        runs, self._keys = runs.take(order), keys[order]
        row_starts = np.searchsorted(self._keys, shape[2] * np.arange(shape[0] * shape[1] + 1))
        self._labels, images, self.is_open = _flood(runs, row_starts, shape[1], shape[2])
        rows = runs["row"] + shape[1] * images[:, 0]
        starts = runs["start"] + shape[2] * images[:, 1]
        widths = runs["stop"] - runs["start"]

        self.charges: Indices = self._total(runs["charge"]).astype(np.int64)
        self.areas, quanta = self._total(widths), abs(self.charges)
        points, deficits = self._total(runs["dark_points"]), self._total(runs["deficit"])
        fullest = _EMPTIER * np.minimum(_FULLEST_HOLE, 1 / (quanta + 1))
        if shape[0] == 1:
            fullest[quanta >= _GIANT] = _FULLEST_HOLE
        is_empty = deficits > (1 - fullest) * points
        holds_spray = self._total(runs["zeros"]) - quanta >= _FEWEST_CANCELLING
        holds_spray &= self._roundness(rows, starts, widths) > _LEAST_ROUNDNESS
        self.is_within: Flags = ~self.is_open & (self._total(runs["in_cloud"]) > self.areas / 2)
        is_wide = self.areas <= _CELLS_A_POINT * points
        self.is_hole: Flags = self.is_within & (is_empty | holds_spray) & is_wide
        self.is_deep: Flags = self._total(runs["deep"]) > self.areas / 2
        self.is_broken_core: Flags = (quanta > 2) & (self.areas <= _CELLS_A_CHARGE * quanta)

        first = runs.take(np.unique(self._labels, return_index=True)[1])
        self.first_cells = np.column_stack([first["plane"], first["row"], first["start"]])
        moments = runs["deficit"] * rows, runs["deficit"] * starts + runs["moment"]
        means = [self._total(each) / np.maximum(deficits, 1e-30) for each in moments]
        self.centres: RealField = np.column_stack([first["plane"], *means])

    def at(self, cells: Indices) -> Indices:
        """Return the number of the patch that holds each of these dark cells."""
        return self._labels[np.searchsorted(self._keys, _keys(self._shape, *cells.T), "right") - 1]

    def _total(self, values: ArrayLike) -> RealField:
        """Return, for each patch, the sum of ``values`` over its runs."""
        return np.bincount(self._labels, np.asarray(values, float), len(self.is_open)).astype(float)

    def _roundness(self, rows: Indices, starts: Indices, widths: Indices) -> RealField:
        """Return each patch's area over that of a disc with the same radius of gyration."""
        variances = self._total(widths * (widths**2.0 + 1) / 12) / self.areas
        for places in (rows, starts + widths / 2):
            means = self._total(widths * places) / self.areas
            variances += self._total(widths * (places - means[self._labels]) ** 2) / self.areas
        return self.areas / (2 * np.pi * variances)


def _keys(shape: tuple[int, ...], planes: Indices, rows: Indices, columns: Indices) -> Indices:
    return (planes.astype(np.int64) * shape[1] + rows) * shape[2] + columns


@inlined
def _first_reaching(runs: Records, first: int, end: int, column: int) -> int:
    """Return the first of the runs ``first`` to ``end`` that reaches ``column``, by bisection."""
    while first < end:
        middle = (first + end) // 2
        if runs[middle].stop < column:
            first = middle + 1
        else:
            end = middle
    return first


@kernel
def _flood(
    runs: Records, row_starts: Indices, rows: int, columns: int
) -> tuple[Indices, Indices, Flags]:
    """Label the patches: the sets of runs that touch, if only at a corner. The runs are sorted.

    Return each run's patch, the periodic image of each run in which its patch is in one piece, and
    for each patch whether it touches an image of itself.
    """
    labels, images = np.full(len(runs), -1), np.zeros((len(runs), 2), np.int64)
    is_open, waiting, count = np.zeros(len(runs), np.bool_), np.empty(len(runs), np.int64), 0
    for seed in range(len(runs)):
        if labels[seed] >= 0:
            continue
        labels[seed], waiting[0], size = count, seed, 1
        while size:
            size -= 1
            this = waiting[size]
            run = runs[this]
            for row in range(run.row - 1, run.row + 2):
                up = -1 if row < 0 else int(row == rows)  # how often the box's faces are crossed
                line = run.plane * rows + row - up * rows
                for across in range(-int(run.start == 0), 1 + int(run.stop == columns)):
                    start, stop = run.start - across * columns, run.stop - across * columns
                    image = images[this, 0] + up, images[this, 1] + across
                    end = row_starts[line + 1]
                    other = _first_reaching(runs, row_starts[line], end, start)
                    while other < end and runs[other].start <= stop:
                        if labels[other] < 0:
                            images[other, 0], images[other, 1] = image
                            labels[other], waiting[size], size = count, other, size + 1
                        elif (images[other, 0], images[other, 1]) != image:
                            is_open[count] = True
                        other += 1
        count += 1
    return labels, images, is_open[:count]
