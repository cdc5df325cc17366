"""Vortex lines as they are drawn: inside the box, and cut where they pass through its faces."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
_ON_FACE = 1e-4  # a line that passes a face by less than this fraction of the box is not cut


@dataclass(frozen=True)
class Polyline:
    """One line's points, in order along its vorticity. A ring does not repeat its first point."""

    points: Reals
    closed: bool
    charge: int = 1

    @property
    def path(self) -> Reals:
        """The points to draw, which for a ring end with the first point again."""
        return np.concatenate([self.points, self.points[:1]]) if self.closed else self.points

    @property
    def length(self) -> float:
        return float(np.linalg.norm(np.diff(self.path, axis=0), axis=1).sum())

    def midway(self) -> tuple[Reals, Reals]:
        """Return the point half way along the line, and the unit tangent there."""
        path = self.path
        distances = np.linalg.norm(np.diff(path, axis=0, prepend=path[:1]), axis=1).cumsum()
        behind, middle, ahead = np.transpose(
            [np.interp(distances[-1] * np.array([0.48, 0.5, 0.52]), distances, r) for r in path.T]
        )
        return middle, (ahead - behind) / (np.linalg.norm(ahead - behind) or 1.0)


def cut_at_faces(line: Polyline, bounds: Reals) -> list[Polyline]:
    """Move a line into the periodic box, and cut it where it passes through a face.

    Each of the pieces that are returned runs right up to the face.
    """
    low, sides = bounds[:, 0], np.ptp(bounds, axis=1)
    path = np.unwrap((line.path - low) / sides + _ON_FACE, period=1, axis=0)
    boxes = np.floor(path)
    if (boxes == boxes[0]).all():
        inside = line.points - np.floor((line.points - low) / sides + _ON_FACE) * sides
        return [replace(line, points=inside)]
    pieces, start, first = [], path[0], 1
    for k in np.flatnonzero(np.diff(boxes, axis=0).any(axis=1)).tolist():
        axes = np.flatnonzero(boxes[k] != boxes[k + 1])
        step = path[k + 1] - path[k]
        for share in np.sort((np.maximum(boxes[k], boxes[k + 1]) - path[k])[axes] / step[axes]):
            end = path[k] + share * step
            pieces.append(np.vstack([start, path[first : k + 1], end]))
            start, first = end, k + 1
    pieces.append(np.vstack([start, path[first:]]))
    if line.closed:  # a ring does not end at its first point, so join the pieces that meet there
        pieces[0] = np.vstack([pieces.pop() - boxes[-1] + boxes[0], pieces[0][1:]])
    pieces = [piece for piece in pieces if np.ptp(piece, axis=0).max() > 3 * _ON_FACE]
    in_box = [low + (piece - np.floor(piece.mean(axis=0)) - _ON_FACE) * sides for piece in pieces]
    return [Polyline(points, False, line.charge) for points in in_box]
