"""Find vortices: signed points in 2D, connected lines and rings in 3D."""

from ..state import State
from .faces import pierced_faces
from .lines import trace_lines
from .points import locate_points
from .result import Vortices

__all__ = ["Vortices", "find_vortices"]


def find_vortices(state: State) -> Vortices:
    """The vortices inside the cloud. All ranks call it together and get the same answer."""
    grid = state.grid
    faces = pierced_faces(grid, state.psi)
    if grid.ndim == 2:
        return Vortices(2, *locate_points(grid, state.psi, faces))
    return Vortices(3, lines=trace_lines(grid, faces))
