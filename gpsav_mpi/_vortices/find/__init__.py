"""Find vortices: signed points in 2D, connected lines and rings in 3D.

One principle holds throughout: the charge that is reported within a closed path in the gas is the
winding of the phase along that path. So every zero is judged by the dark patch that it lies in.

    survey.py      each rank finds the faces that wind and the dark cells, and the cloud (cloud.py)
    sections.py    plane by plane, the patches (patches.py) tell vortices from ghosts and holes
    points.py      in 2D, that is all
    strands.py     in 3D the faces are joined into strands
    tunnels.py     a hole through the gas becomes one line
    lines.py       strands are cut at the edge, bundled (bundles.py) and drawn (polylines.py)
"""

from .finder import find_vortices, noise_warning, vortices_on_root
from .result import Vortices
from .settings import FinderSettings

__all__ = ["FinderSettings", "Vortices", "find_vortices", "noise_warning", "vortices_on_root"]
