"""Find vortices: signed points in 2D, connected lines and rings in 3D."""

from dataclasses import replace

import numpy as np

from ..._space.grid import Field, Grid
from ..box import peak_densities
from ..state import State, components_of
from .faces import Faces, survey
from .probe import Probe
from .result import Vortices

__all__ = ["Vortices", "find_vortices", "vortices_on_root"]

# A component whose peak density is below this share of the highest holds only the steps' error.
_EMPTY = 1e-10


def find_vortices(state: State) -> Vortices:
    """The vortices inside each component. All ranks call it together and get the same answer."""
    found: Vortices = state.grid.comm.bcast(vortices_on_root(state))
    return found


def vortices_on_root(state: State) -> Vortices:
    """The same, but the other ranks get none. So only rank 0 ever holds all the lines."""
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
    surveyed = survey(grid, psi)
    probe = Probe(grid, psi, surveyed)
    return probe.serve(lambda: _joined(grid, surveyed.faces, probe)) or Vortices(grid.ndim)


def _joined(grid: Grid, faces: Faces | None, probe: Probe) -> Vortices | None:
    if faces is None or not len(faces.keys):
        return None
    # They need SciPy, which takes a while to load.
    from .lines import trace_lines
    from .points import locate_points

    if grid.ndim == 3:
        return Vortices(3, lines=trace_lines(grid, faces, probe))
    places, charges = locate_points(faces, probe)
    return Vortices(2, np.array(grid.bounds)[:, 0] + places * grid.spacing, charges)
