"""Find vortices: signed points in 2D, connected lines and rings in 3D."""

from dataclasses import replace

import numpy as np

from ..._space.grid import Field, Grid
from ..box import peak_densities
from ..state import State, components_of
from .faces import pierced_faces
from .lines import trace_lines
from .points import locate_points
from .result import Vortices

__all__ = ["Vortices", "find_vortices"]

# A component whose peak density is below this share of the highest holds only the steps' error.
_EMPTY = 1e-10


def find_vortices(state: State) -> Vortices:
    """The vortices inside each component. All ranks call it together and get the same answer."""
    grid, fields = state.grid, components_of(state)
    if len(fields) == 1:
        return _in_field(grid, fields[0])
    peaks = peak_densities(grid, state.psi)
    found = [
        _in_field(grid, psi) if peak > _EMPTY * max(peaks) else Vortices(grid.ndim)
        for psi, peak in zip(fields, peaks, strict=True)
    ]
    return replace(
        found[0],
        positions=np.concatenate([each.positions for each in found]),
        charges=np.concatenate([each.charges for each in found]),
        lines=tuple(line for each in found for line in each.lines),
        components=np.repeat(np.arange(len(found)) + 1, [each.count for each in found]),
    )


def _in_field(grid: Grid, psi: Field) -> Vortices:
    if grid.ndim == 1:
        return Vortices(1)
    faces = pierced_faces(grid, psi)
    if grid.ndim == 2:
        return Vortices(2, *locate_points(grid, psi, faces))
    return Vortices(3, lines=trace_lines(grid, faces))
