"""Vortices in 3D: pierced faces, joined cell by cell."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..._space.grid import Grid
from .faces import Faces
from .result import VortexLine

# In cells. Anything shorter is a line that grazes the cloud's edge, or a loop round one grid edge.
_SHORTEST = 3.0


def trace_lines(grid: Grid, faces: Faces) -> tuple[VortexLine, ...]:
    points = np.array(grid.points)
    lines = []
    for chain, loops in _chains(_successors(grid, faces)):
        path = faces.zeros[chain + chain[:1] if loops else chain]
        steps = np.diff(path, axis=0)
        wraps = np.round(steps / points) * points
        steps -= wraps
        if np.linalg.norm(steps, axis=1).sum() < _SHORTEST:
            continue
        # A line that leaves through the periodic boundary goes on beyond it.
        path[1:] -= np.cumsum(wraps, axis=0)
        closed = loops and not wraps.sum(axis=0).any()
        length = float(np.linalg.norm(steps * grid.spacing, axis=1).sum())
        if closed:
            path = path[:-1]
        elif loops:
            path = _cut_at_boundary(path, points)
        lines.append(VortexLine(np.array(grid.bounds)[:, 0] + path * grid.spacing, closed, length))
    return tuple(lines)


def _cut_at_boundary(path: np.ndarray, points: np.ndarray) -> np.ndarray:
    """One period of an endless line, from one side of the box to the other."""
    period = path[-1] - path[0]
    axis = np.abs(period).argmax()
    first = int((path[:-1, axis] % points[axis]).argmin())
    path = np.concatenate([path[first:-1], path[: first + 1] + period])
    return path - np.floor(path.mean(axis=0) / points) * points


def _successors(grid: Grid, faces: Faces) -> list[int]:
    """For each face, the one by which its line leaves the cell that it enters; −1 for none."""
    behind = faces.corners - np.eye(3, dtype=int)[faces.normals]
    above, below = (
        np.ravel_multi_index(tuple(cells.T), grid.points, mode="wrap")
        for cells in (faces.corners, behind)
    )
    forwards = faces.windings > 0
    exits = defaultdict(list)
    for face, cell in enumerate(np.where(forwards, below, above).tolist()):
        exits[cell].append(face)
    successors = []
    for face, cell in enumerate(np.where(forwards, above, below).tolist()):
        choices = exits[cell]
        if len(choices) > 1:  # two lines share the cell: take the nearer way out
            gaps = np.linalg.norm(faces.zeros[choices] - faces.zeros[face], axis=1)
            successors.append(choices.pop(int(gaps.round(6).argmin())))
        else:
            successors.append(choices.pop() if choices else -1)
    return successors


def _chains(successors: list[int]) -> Iterator[tuple[list[int], bool]]:
    """Runs of faces, and whether each comes back to its start. Open ones come first."""
    faces = range(len(successors))
    visited = [False] * len(successors)
    for first in [*sorted(set(faces) - set(successors)), *faces]:
        chain, face = [], first
        while face >= 0 and not visited[face]:
            visited[face] = True
            chain.append(face)
            face = successors[face]
        if chain:
            yield chain, face == first
