"""Vortices in 2D: one entry for each core, and one for each hole with circulation."""

import numpy as np

from ..._space.collective import together
from ..._space.grid import Grid, RealField
from ..._space.halo import extended
from ..._space.periodic import wrapped
from .records import SHARED, SINGLE, Indices
from .result import Surroundings, Vortices
from .sections import Planes
from .settings import FinderSettings


def locate_points(
    grid: Grid, plane: Planes, shore: Indices, settings: FinderSettings, time: float
) -> Vortices:
    """Return the point vortices on rank 0, and an empty result on the other ranks.

    All ranks call it together. Rank 0 holds the judged ``plane``, and ``shore`` is each rank's own
    part of the points along the edges of the dark regions.
    """
    shores, borders = grid.comm.gather(shore), grid.comm.gather(_border(grid, settings, time))
    with together(grid.comm):
        if shores is None or borders is None:
            return Vortices(2)
        shore, border = np.concatenate(shores), np.concatenate(borders)
        return _on_root(grid, plane, shore, border, settings, time)


def _on_root(
    grid: Grid,
    plane: Planes,
    shore: Indices,
    border: Indices,
    settings: FinderSettings,
    time: float,
) -> Vortices:
    """Return the vortices of the cores and then of the holes, with what the tracker needs."""

    def in_box(cells: RealField) -> RealField:
        return np.array(grid.bounds)[:, 0] + wrapped(cells[:, :2], grid.points) * grid.spacing

    faces = plane.faces[np.isin(plane.faces["kind"], (SINGLE, SHARED))]
    _, first, cores = np.unique(faces["section"], return_index=True, return_inverse=True)
    charges = np.bincount(cores, faces["winding"]).astype(np.int64)
    places = in_box(faces["centre"][first])
    is_kept = (charges != 0) & (np.bincount(cores, faces["is_certain"]) > 0)
    is_kept &= settings.in_region(tuple(places.T), time)
    is_single = faces["kind"][first] == SINGLE
    velocities = np.where(is_single[:, None], faces["velocity"][first, :2], np.nan)[is_kept]

    holes = plane.holes()
    is_seen = settings.in_region(tuple(in_box(holes.centres).T), time)
    centres, circulations = in_box(holes.centres[is_seen]), holes.charges[is_seen]
    has_entry = circulations != 0
    rows = np.where(has_entry, is_kept.sum() + has_entry.cumsum() - 1, -1)

    # The rim of any patch but a core is an edge: of a hole in the region, or else an outer one.
    patches = plane.dark_patches[0]
    hole_of = np.full(len(patches.is_open) + 1, -1)
    hole_of[holes.patches[is_seen]] = np.arange(len(centres))
    beside = patches.at(np.roll(shore, 1, axis=1))
    is_edge = (patches.is_open | patches.is_hole)[beside]
    surroundings = Surroundings(
        velocities=np.concatenate([velocities, np.full((has_entry.sum(), 2), np.nan)]),
        edge=in_box(np.concatenate([shore[is_edge, :2], border + 0.5])),
        edge_holes=np.append(hole_of[beside[is_edge]], np.full(len(border), -1)),
        hole_centres=centres,
        hole_radii=np.sqrt(holes.areas[is_seen] * grid.cell_volume / np.pi),
        hole_rows=rows,
    )
    return Vortices(
        2,
        np.concatenate([places[is_kept], centres[has_entry]]),
        np.append(charges[is_kept], circulations[has_entry]),
        _surroundings=(surroundings,),
    )


def _border(grid: Grid, settings: FinderSettings, time: float) -> Indices:
    """Return this rank's cells through which the region's border passes."""
    if settings.region is None:
        return np.empty((0, 2), np.int64)
    with together(grid.comm):
        is_inside = np.array(settings.in_region(grid.coordinates, time))
    corners = extended(grid, is_inside)[1:, 1:, 1]
    differs = (corners[1:, :-1] != is_inside) | (corners[:-1, 1:] != is_inside)
    return np.argwhere(differs) + [part.start for part in grid.local_slices]
