"""Vortex lines as they are drawn: inside the box, and cut where they pass through its faces."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.float64]
_ON_FACE = 1e-4  # of a side: a line that strays no further beyond a face is not cut


@dataclass(frozen=True)
class Polyline:
    """The points of one line, in order along it. A ring does not repeat its first point."""

    points: Reals
    closed: bool

    @property
    def path(self) -> Reals:
        """Ready to draw: a ring ends at its first point."""
        return np.concatenate([self.points, self.points[:1]]) if self.closed else self.points


def cut_at_faces(line: Polyline, bounds: Reals) -> list[Polyline]:
    """Each piece runs right up to the face."""
    low, sides = bounds[:, 0], np.ptp(bounds, axis=1)
    path = np.unwrap((line.path - low) / sides + _ON_FACE, period=1, axis=0)
    boxes = np.floor(path)
    if (boxes == boxes[0]).all():
        return [
            Polyline(
                line.points - np.floor((line.points - low) / sides + _ON_FACE) * sides, line.closed
            )
        ]
    pieces, start, first = [], path[0], 1
    for k in np.flatnonzero(np.diff(boxes, axis=0).any(axis=1)).tolist():
        axes = np.flatnonzero(boxes[k] != boxes[k + 1])
        step = path[k + 1] - path[k]
        for share in np.sort((np.maximum(boxes[k], boxes[k + 1]) - path[k])[axes] / step[axes]):
            end = path[k] + share * step
            pieces.append(np.vstack([start, path[first : k + 1], end]))
            start, first = end, k + 1
    pieces.append(np.vstack([start, path[first:]]))
    if line.closed:  # its first point is no end
        pieces[0] = np.vstack([pieces.pop() - boxes[-1] + boxes[0], pieces[0][1:]])
    return [
        Polyline(low + (piece - np.floor(piece.mean(axis=0)) - _ON_FACE) * sides, False)
        for piece in pieces
        if np.ptp(piece, axis=0).max() > 3 * _ON_FACE
    ]
