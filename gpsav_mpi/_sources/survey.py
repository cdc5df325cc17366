"""Measuring a field in its file, a slab at a time, and judging whether it fits the grid's box."""

import math
from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from .._space.collective import together
from .._space.grid import RealField
from .._space.patch import on_axis
from .._space.resample import is_same
from .containers import opened
from .layout import FileLayout

_SLAB_POINTS = 2**20
MOST_LOST = 1e-6  # the share of the mass that the grid's box may cut off
# Where the box changes: the shares of the peak density on a face that bring a warning and an error.
_EDGE_WARNING, _EDGE_LIMIT = 1e-7, 1e-3


@dataclass(frozen=True)
class FileSurvey:
    """The mass of a field in a file, its L_z per unit mass, and where the mass lies.

    ``profiles`` holds, for each axis, the mass on each plane of points across that axis.
    """

    mass: float
    lz: float
    profiles: list[RealField]


def survey(layout: FileLayout, comm: MPI.Intracomm, readers: int) -> FileSurvey:
    """Measure the field in a file.

    All ranks call it together, and the first ``readers`` of them share the work.
    """
    points, ndim = layout.points, len(layout.points)
    profiles, lz = np.zeros((ndim, max(points))), 0.0
    with together(comm):
        if comm.rank < readers:
            for axis in range(min(ndim, 2)):
                lz += _sum_slabs(layout, axis, comm.rank, readers, profiles)
    cell = math.prod(np.ptp(layout.box, axis=1) / points)
    profiles, lz = comm.allreduce(profiles) * cell, comm.allreduce(lz) * cell
    mass = float(profiles[0].sum())
    own = [row[:count] for row, count in zip(profiles, points, strict=True)]
    return FileSurvey(mass, lz / mass if mass else 0.0, own)


def _sum_slabs(layout: FileLayout, axis: int, rank: int, ranks: int, profiles: RealField) -> float:
    """Return the sum of x p_y (``axis`` 0) or −y p_x (``axis`` 1) over this rank's slabs.

    The slabs are cut across ``axis``, so each is whole along the axis of the derivative. The pass
    with ``axis`` 0 also adds the density to ``profiles``. Neither sum includes the cell's volume.
    """
    points, ndim, lz = layout.points, len(layout.points), 0.0
    step, other = max(1, _SLAB_POINTS * points[axis] // math.prod(points)), 1 - axis
    with opened(layout.request) as contents, np.errstate(all="ignore"):
        for start in range(rank * step, points[axis], ranks * step):
            place = [slice(0, count) for count in points]
            place[axis] = slice(start, min(start + step, points[axis]))
            psi = layout.read(contents, tuple(place)).astype(complex)
            if not np.isfinite(psi).all():
                raise layout.request.refusal("file", "holds values that are not finite. Mend them.")
            if axis == 0:
                n = (abs(psi) ** 2).sum(axis=0)
                for each in range(ndim):
                    profiles[each, place[each]] += n.sum(axis=tuple(set(range(ndim)) - {each}))
            if ndim > 1:
                spacing = np.ptp(layout.box[other]) / points[other]
                k = 2 * np.pi * np.fft.fftfreq(points[other], spacing)
                k[len(k) // 2] *= len(k) % 2  # the Nyquist mode has no direction
                arm = on_axis(_places(layout, axis)[place[axis]], axis, ndim)
                power = abs(np.fft.fft(psi, axis=other + 1, norm="ortho")) ** 2
                lz += (-1) ** axis * float((power * arm * on_axis(k, other, ndim)).sum())
    return lz


def _places(layout: FileLayout, axis: int) -> RealField:
    """Return the coordinates of the file's points along an axis."""
    return np.linspace(*layout.box[axis], layout.points[axis], endpoint=False)


def fit_box(layout: FileLayout, found: FileSurvey) -> tuple[list[bool], list[str]]:
    """Return whether to treat the field as periodic along each axis, and any warnings.

    Raise InputError if the field is zero, if the grid's box would cut off some of the gas, or if
    the box changes along an axis where the gas reaches the faces.
    """
    request, periodic, warnings = layout.request, [], []
    if not found.mass:
        raise request.refusal("file", "holds a field that is zero. Give one that has mass.")
    for axis, profile in enumerate(found.profiles):
        old, new = layout.box[axis], request.box[axis]
        name, count = request.space[axis], len(profile)
        edge = max(profile[0], profile[-1]) / profile.max()
        spacing, places = np.ptp(old) / count, _places(layout, axis)
        is_as_long = abs(np.ptp(old) - np.ptp(new)) < 1e-6 * spacing
        # Wrap round if the gas fills its box, or if the box moves by less than a cell.
        periodic.append(bool(is_as_long and (edge > 0.1 or abs(old[0] - new[0]) < spacing)))
        if periodic[-1] or is_same(old, new, count):
            continue
        lost = profile[(places < new[0] - spacing / 2) | (places > new[1])].sum() / found.mass
        theirs = f"[{old[0]:.8g}, {old[1]:.8g}]"
        if lost > MOST_LOST:
            raise request.refusal(
                "file",
                f"is on another box, {theirs} along {name}, and grid.bounds would cut off "
                f"{lost:.1e} of its mass. Widen grid.bounds to hold it.",
            )
        if edge > _EDGE_LIMIT:
            raise request.refusal(
                "file",
                f"is on another box, and its gas reaches the faces along {name}, so what lies "
                f"beyond them is unknown. Keep {theirs} in grid.bounds for that axis.",
            )
        if edge > _EDGE_WARNING:
            warnings.append(
                f"the field in {request.file} has {edge:.0e} of its peak density on its faces "
                f"along {name}, and is cut off there. Make it in a wider box if that matters."
            )
    return periodic, warnings
