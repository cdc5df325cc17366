"""Measure a field in its file, a slab at a time, and judge whether it fits the config's box."""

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
MOST_LOST = 1e-6  # of the mass
# Shares of the largest density, on a face that is about to be opened.
_EDGE_WARNING, _EDGE_LIMIT = 1e-7, 1e-3


@dataclass(frozen=True)
class FileSurvey:
    """``profiles`` holds the mass on each plane, for each axis. ``lz`` is per unit mass."""

    mass: float
    lz: float
    profiles: list[RealField]


def survey(layout: FileLayout, comm: MPI.Intracomm, readers: int) -> FileSurvey:
    """The first ranks, as many as there are ``readers``, share the work."""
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
    """Through slabs across x or y. Gives the part of L_z that has the other's derivative."""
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
                k[len(k) // 2] *= len(k) % 2
                arm = on_axis(_places(layout, axis)[place[axis]], axis, ndim)
                power = abs(np.fft.fft(psi, axis=other + 1, norm="ortho")) ** 2
                lz += (-1) ** axis * float((power * arm * on_axis(k, other, ndim)).sum())
    return lz


def _places(layout: FileLayout, axis: int) -> RealField:
    return np.linspace(*layout.box[axis], layout.points[axis], endpoint=False)


def fit_box(layout: FileLayout, found: FileSurvey) -> tuple[list[bool], list[str]]:
    """The axes along which the field is periodic, and any warnings. It refuses to cut the gas."""
    request, periodic, warnings = layout.request, [], []
    if not found.mass:
        raise request.refusal("file", "holds a field that is zero. Give one that has mass.")
    for axis, profile in enumerate(found.profiles):
        old, new = layout.box[axis], request.box[axis]
        name, count = request.space[axis], len(profile)
        edge = max(profile[0], profile[-1]) / profile.max()
        spacing, places = np.ptp(old) / count, _places(layout, axis)
        is_as_long = abs(np.ptp(old) - np.ptp(new)) < 1e-6 * spacing
        # A gas that fills its box is periodic, and so is any field for less than a cell.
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
